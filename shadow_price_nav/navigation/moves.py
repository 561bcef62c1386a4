"""Motion through time among the sites: the moves of one stage, and whole paths of them."""

import math

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.compiled import entry, inner, warm_up
from shadow_price_nav.maps.sites import Sites
from shadow_price_nav.maps.space import Space
from shadow_price_nav.navigation.paths import Paths, RoadmapPaths

STRIDE = 3.4
"""The spacings that the fastest relay drives in one stage."""
BARRED = 1e6


class Moves:
    """The M nearest sites of each site, and what bars a relay from them."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        width = np.sum(sites.lengths <= 1.05 * STRIDE * sites.spacing, axis=1).max()
        ends = np.argsort(sites.lengths, axis=1)[:, :width]
        starts = np.broadcast_to(np.arange(len(ends))[:, None], ends.shape)
        passed = np.array([sites.onwards[ends, starts], sites.onwards[starts, ends], ends])
        self.sites = np.moveaxis(np.where((passed < 0) | (passed == starts), ends, passed), 0, 2)
        """For each move, the first and the last site that it passes, and its end, as (V, M, 3)."""
        self.sites = np.ascontiguousarray(self.sites, dtype=np.intp)
        self.metres = np.take_along_axis(sites.lengths, ends, axis=1).astype(np.float64)
        self._open: dict[int, tuple[object, Floats, Floats]] = {}

    def open_to(
        self, relay: int, here: Floats, space: Space, paths: Paths
    ) -> tuple[Floats, Floats]:
        """Return the cost of each site and the metres of each move, which are BARRED for some.

        A relay's radius, the fence, and robots that block a corridor bar what is open to others. A
        move leads through a barrier if its ends lie at very different distances from the relay.
        """
        points = self._sites.points
        if relay not in self._open or (space.has_obstacles and self._open[relay][0] is not paths):
            fits = space.fence.contains(points) if space.fence else np.ones(len(points), bool)
            metres = self.metres
            if isinstance(paths, RoadmapPaths):
                roadmap, lengths = paths.roadmap, paths.tree_from(here).lengths
                lengths = np.minimum(lengths[roadmap.nearest(points, 1)[:, 0]], BARRED)
                least = roadmap.radius - roadmap.floor.resolution / 2
                fits &= (lengths < BARRED) & (
                    space.map is None or space.floor.clearance(points) >= least
                )
                leaps = np.abs(lengths[self.sites[..., 2]] - lengths[:, None]) * fits[:, None]
                metres = np.where(leaps > 2 * (metres + self._sites.spacing), BARRED, metres)
            self._open[relay] = paths, np.where(fits, 0.0, BARRED), metres
        return self._open[relay][1:]


@entry
def best_path(costs: Floats, moves: Indices, tolls: Floats, start: int, discount: float) -> Indices:
    """Return the H sites that cost least in all, by a dynamic programme over (H, V) costs.

    `moves` (V, M, 3) are two sites that each move passes, and its end. It costs the mean of the
    three, and its entry in the (V, M) `tolls`. Infinite tolls come last, and bar a move.
    """
    to_go, counts = np.zeros((len(costs) + 1, len(moves))), (tolls < math.inf).sum(axis=1)
    for stage in range(len(costs) - 1, -1, -1):
        for site in range(len(moves)):
            own = moves[site], tolls[site], counts[site]
            to_go[stage, site] = discount * _best_move(costs[stage], to_go[stage + 1], *own)[0]
    path = np.empty(len(costs), dtype=np.intp)
    for stage in range(len(costs)):
        start = path[stage] = _best_move(
            costs[stage], to_go[stage + 1], moves[start], tolls[start], counts[start]
        )[1]
    return path


@inner
def _best_move(
    costs: Floats, to_go: Floats, moves: Indices, tolls: Floats, count: int
) -> tuple[float, int]:
    least, best = math.inf, moves[0, 2]
    for move in range(count):
        first, second, end = (
            np.uintp(moves[move, 0]),
            np.uintp(moves[move, 1]),
            np.uintp(moves[move, 2]),
        )
        cost = (costs[first] + costs[second] + costs[end]) * (1 / 3) + to_go[end] + tolls[move]
        if cost < least:
            least, best = cost, moves[move, 2]
    return least, best


@entry
def walk(
    lengths: NDArray[np.float32],
    onwards: NDArray[np.int32],
    stops: Indices,
    waits: Floats,
    metres: Floats,
) -> tuple[Indices, Floats]:
    """Return where P robots are after (P, T) rising metres, and how long they have waited there.

    Each goes through its (P, W) `stops`. Waits count as the metres that it could have driven.
    """
    sites, waited = np.empty(metres.shape, dtype=np.intp), np.zeros(metres.shape)
    for robot in range(len(stops)):
        site, stop, arrival, departure = stops[robot, 0], 1, 0.0, waits[robot, 0]
        for time in range(metres.shape[1]):
            while stop < stops.shape[1]:
                goal = stops[robot, stop]
                onward = onwards[goal, site] if onwards[goal, site] >= 0 else site
                if departure + lengths[site, onward] / 2 > metres[robot, time]:
                    break
                arrival = departure = departure + lengths[site, onward]
                if onward in (goal, site):
                    departure += waits[robot, stop]
                    stop += 1
                site = onward
            sites[robot, time], waited[robot, time] = site, max(metres[robot, time] - arrival, 0)
    return sites, waited


@warm_up
def _example() -> None:
    one, rows = np.ones((1, 1)), np.zeros((1, 1), dtype=np.intp)
    walk(one.astype(np.float32), rows.astype(np.int32), rows, one, one)
    best_path(one, np.zeros((1, 1, 3), dtype=np.intp), one, 0, 1.0)
