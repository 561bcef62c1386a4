"""Which relay goes to which post of a chain, and whether it would be in contact on the way."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.planning.contact.routes import Routes
from shadow_price_nav.planning.tracking.shortest_paths import ShortestPaths

_NO_WAY = 1e5  # metres


class PostAssignment:
    """For the `relays` in these rows of the fleet. `ways` is None without obstacles."""

    def __init__(self, routes: Routes, ways: ShortestPaths | None, relays: Indices) -> None:
        self.relays = relays
        self._routes = routes
        self._ways = ways
        self._starts = routes.positions[relays]
        self._trees = [ways.tree_from(start[:2]) for start in self._starts] if ways else []

    def to(self, posts: Floats, free: Indices) -> tuple[dict[int, Floats], float, bool]:
        """The posts by relay, of the `free` ones; the longest drive; and if all ways are covered.

        A way is covered by the other robots, where they stand now, and by the other posts.
        """
        if self._ways is None:
            lengths = distances(self._starts, posts)
        else:
            nodes = self._ways.roadmap.nearest(posts, 1)[:, 0]
            lengths = np.minimum([tree.lengths[nodes] for tree in self._trees], _NO_WAY)
        costs = lengths.T**2 + _NO_WAY**2 * 10 * ~np.isin(self.relays, free)
        pairs = list(zip(*linear_sum_assignment(costs)[::-1], strict=True))
        manned = {
            int(self.relays[relay]): np.append(posts[post, :2], self._starts[relay, 2:])
            for relay, post in pairs
        }
        is_covered = self._ways is None or all(
            self._is_covered(relay, int(nodes[post]), np.delete(posts, post, axis=0))
            for relay, post in pairs
        )
        return manned, max(float(lengths[pair]) for pair in pairs), is_covered

    def _is_covered(self, relay: int, node: int, posts: Floats) -> bool:
        assert self._ways
        routes = self._routes
        way = self._ways.roadmap.points[self._trees[relay].to_root(node)]
        way = np.hstack([way, np.tile(self._starts[relay, 2:], (len(way), 1))])
        others = routes.positions[routes.safe[routes.safe != self.relays[relay]]]
        return bool(routes.strain.between(way, np.vstack([others, posts])).min(axis=1).max() <= 1)
