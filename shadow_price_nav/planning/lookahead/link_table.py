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
_REFRESHED = 12  # rows a plan, after the links have changed


def levels_of(margins: ArrayLike) -> Floats:
    return -30 * np.log10(np.maximum(1 - np.asarray(margins), 1e-9))


def edge_of(links: LinkModel) -> float:
    """Return the dB by which a link that is just safe can weaken before it fails."""
    return float(-levels_of(1 - links.range / links.safe_range))


class LinkTable:
    """A square of `entries` into LEVELS. Its *places* are the sites, and then the robots.

    Sites are at the `height` of the relays, which is empty in the plane. A row is worked out when
    it is first needed. What an `older` table knew serves until it is worked out again.
    """

    def __init__(self, sites: Sites, robots: int, height: Floats, older: "LinkTable | None") -> None:
        self.sites = sites
        count = len(sites.points)
        self.places = np.zeros((count + robots, 2 + len(height)))
        self.places[:, 2:], self.places[:count, :2] = height, sites.points
        self.entries = np.zeros((count + robots,) * 2, dtype=np.int16)
        self._versions = np.zeros(count + robots, dtype=np.intp)  # of the links; 0 if not known
        self._links: LinkModel | None = None
        self._version = 1
        self._fresh = np.zeros(0, dtype=np.intp)
        if older is not None and sites.roadmap is not None:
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

    def prepare(self, needed: Indices, refreshed: int = 0) -> None:
        """Work out those of these rows that are not known, and the oldest of the others."""
        rows = np.unique(needed)
        rows = rows[np.argsort(self._versions[rows], kind="stable")]
        unknown, old = (np.sum(self._versions[rows] < each) for each in (1, self._version))
        rows = rows[: min(unknown + refreshed, old)]
        for own in np.split(np.sort(rows), [np.sum(rows < len(self.sites.points))]):
            self._work_out(own)

    def _work_out(self, rows: Indices) -> None:
        assert self._links
        if not len(rows):
            return
        self._versions[rows] = 0
        is_open = self._versions < self._version
        columns = np.flatnonzero(is_open | (rows >= len(self.sites.points)).any())
        if True:
            levels = levels_of(self._links.margins(self.places[rows], self.places[columns]))
            from shadow_price_nav.planning.lookahead.tune import T
            if T.jitter and self.sites.roadmap:
                near = self.places.copy(); c = len(self.sites.points); low = levels
                for k in (1, 2):
                    near[:c, :2] = self.sites.roadmap.points[self.sites.roadmap.nearest(self.sites.points, 3)[:, k]]
                    low = np.minimum(low, levels_of(self._links.margins(near[rows], near[columns])))
                levels = levels + T.jitter * (low - levels)
            entries = np.clip(np.round((levels - LEVELS[0]) / STEP), 0, len(LEVELS) - 1)
            self.entries[np.ix_(rows, columns)] = entries
            self.entries[np.ix_(columns, rows)] = entries.T
        self._versions[rows] = self._version
