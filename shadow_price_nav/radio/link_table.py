"""Remember the links among the sites, and those of the robots where they stand.

A link's *level* is its margin in dB, taking the signal to fall by 30 dB a decade. It is 0 where the
link is just safe to rely on, whatever the channel.
"""

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.maps.sites import Sites
from shadow_price_nav.radio.links import LinkModel

STEP = 0.25
"""The table holds levels in whole steps of so many dB."""
LEVELS = np.arange(-256, 256) * STEP
"""The level that each entry of the table stands for."""
_REFRESHED = 16  # rows a plan, after the links have changed
_UNEXPLORED = 1.5  # times the known floor, on a map that grows


def levels_of(margins: ArrayLike) -> Floats:
    return -30 * np.log10(np.maximum(1 - np.asarray(margins), 1e-9))


class LinkTable:
    """A square of `entries` into LEVELS. Its *places* are the sites, and then the robots.

    Sites are at the `height` of the relays, which is empty in the plane. A row is worked out when
    it is first needed. What an `older` table knew serves until it is worked out again.
    """

    def __init__(
        self, sites: Sites, robots: int, height: Floats, older: "LinkTable | None"
    ) -> None:
        self.sites = sites
        count = len(sites.points)
        self.places = np.zeros((count + robots, 2 + len(height)))
        self.places[:, 2:], self.places[:count, :2] = height, sites.points
        self.entries = np.zeros((count + robots,) * 2, dtype=np.int16)
        self._versions = np.zeros(count + robots, dtype=np.intp)  # of the links; 0 if not known
        self._links: LinkModel | None = None
        self._version = 1
        self._fresh = np.zeros(0, dtype=np.intp)
        self.unexplored = np.zeros(count)
        """The floor that is taken to lie unknown behind each site, once the map has changed."""
        if older and older.sites.roadmap and sites.roadmap:
            if older.unexplored.any() or older.sites.roadmap.floor is not sites.roadmap.floor:
                frontier = sites.frontier()
                self.unexplored = _UNEXPLORED * frontier / max(frontier.sum(), 1)
            apart = distances(sites.points, older.sites.points)
            twins, is_new = apart.argmin(axis=1), apart.min(axis=1) > sites.spacing / 2
            self.entries[:count, :count] = older.entries[np.ix_(twins, twins)]
            self._versions[:count] = (older._versions[twins] > 0) & ~is_new
            self._fresh = np.flatnonzero(is_new)

    def follow(self, links: LinkModel, robots: Floats) -> None:
        """Take the link model, and the (N, D) positions of the robots."""
        self._version += links is not self._links
        self._links, first = links, len(self.sites.points)
        self._versions[first:] *= np.all(self.places[first:] == robots, axis=1)
        self.places[first:] = robots
        self._work_out(self._fresh)
        self._fresh = self._fresh[:0]

    def prepare(self, needed: Indices, is_refreshing: bool = False) -> None:
        """Work out those of these rows that are not known, and perhaps the oldest of the others."""
        rows = np.unique(needed if is_refreshing else needed[self._versions[needed] == 0])
        rows = rows[np.argsort(self._versions[rows], kind="stable")]
        unknown, old = (np.sum(self._versions[rows] < each) for each in (1, self._version))
        rows = rows[: min(unknown + _REFRESHED, old)]
        self._work_out(rows[rows >= len(self.sites.points)], np.arange(len(self.places)))
        self._work_out(rows[rows < len(self.sites.points)])

    def _work_out(self, rows: Indices, columns: Indices | None = None) -> None:
        """A link is the same both ways, so by default the columns of current rows are skipped."""
        if len(rows) and self._links:
            columns = np.flatnonzero(self._versions < self._version) if columns is None else columns
            levels = levels_of(self._links.margins(self.places[rows], self.places[columns]))
            entries = np.clip(np.round((levels - LEVELS[0]) / STEP), 0, len(LEVELS) - 1)
            self.entries[np.ix_(rows, columns)] = entries
            self.entries[np.ix_(columns, rows)] = entries.T
            self._versions[rows] = self._version
