"""Choose the routes between robots, and change them in an order that makes no loop.

In an (N, N) table of *hops*, [i, k] is the robot to which i passes packets for k. It is -1 where
that is left to the mesh's own protocol.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from shadow_price_nav.arrays import Bools, Floats, Indices

NO_HOP = -1

_AT_ONCE = 16  # destinations, since SciPy keeps other threads waiting while it searches
_HYSTERESIS = 1.15
"""A route stays until it costs so many times as much as the best one."""


def cheapest_hops(costs: Floats, tolls: Floats, present: Indices, destinations: Indices) -> Indices:
    """Return the hops of the cheapest routes over links of (N, N) costs, infinite for no link.

    A link into a robot that is to pass traffic on costs its (N,) `tolls` times as much, and 0 bars
    the robot. A `present` hop stays while it is nearly the best.
    """
    count = len(costs)
    rows, hops = np.arange(count), np.full(costs.shape, NO_HOP)
    # Routes are searched backwards, from a second copy of each robot that stands for it as an end.
    backwards = np.where(np.isfinite(costs.T), costs.T, 0.0)
    graph = sparse.csr_matrix(np.vstack([backwards * tolls[:, None], backwards]))
    graph.resize(2 * count, 2 * count)
    for ends in np.array_split(destinations, len(destinations) // _AT_ONCE + 1):
        to_go, best = dijkstra(graph, indices=count + ends, return_predecessors=True)
        to_go, best, kept = to_go[:, :count], best[:, :count] % count, present[:, ends].T
        is_last = kept == ends[:, None]
        onwards = np.where(is_last, 0.0, np.take_along_axis(to_go, kept, axis=1))
        firsts = costs[rows, kept] * np.where(
            is_last, 1.0, np.where(tolls > 0, tolls, np.inf)[kept]
        )
        is_kept = (kept != NO_HOP) & (firsts + onwards <= _HYSTERESIS * to_go)
        is_kept &= onwards < to_go  # Routes that only lead nearer cannot loop.
        is_routed = np.isfinite(to_go) & (rows != ends[:, None])
        hops[:, ends] = np.where(is_routed, np.where(is_kept, kept, best), NO_HOP).T
    return hops


def along(hops: Indices, pairs: Bools) -> Indices:
    """Return the table with only those hops that the routes between these (N, N) pairs take."""
    is_needed, (robots, ends) = np.zeros_like(pairs), np.nonzero(pairs)
    while len(robots):
        is_new = (hops[robots, ends] != NO_HOP) & ~is_needed[robots, ends]
        robots, ends = robots[is_new], ends[is_new]
        is_needed[robots, ends] = True
        robots = hops[robots, ends]
    return np.where(is_needed, hops, NO_HOP)


class RouteUpdates:
    """Leads the robots' tables towards the wanted hops, over messages that may be late or lost.

    Until a robot confirms a table, it may still have any earlier one. A hop is changed only if no
    mix of the tables that may be in force would then hold a loop.
    """

    def __init__(self, robots: int) -> None:
        self.hops = np.full((robots, robots), NO_HOP)
        """The hops to send now."""
        self._in_force = [[(0, self.hops[row].copy())] for row in range(robots)]
        """For each robot: the tables that it may have, each with its first sequence number."""

    def confirm(self, robot: int, sequence: int) -> None:
        """Note that a robot has applied the plan of this number."""
        tables = self._in_force[robot]
        while len(tables) > 1 and tables[1][0] <= sequence:
            del tables[0]

    def lapse(self, robot: int) -> None:
        """Note that a robot has no table, since its lease has run out."""
        self.hops[robot] = NO_HOP
        self._in_force[robot] = [(0, self.hops[robot].copy())]

    def is_confirmed(self, robot: int) -> bool:
        return len(self._in_force[robot]) == 1

    def relied_on(self) -> Bools:
        """Return the (N, N) robots and destinations that another robot's table may lead through."""
        relied = np.zeros(self.hops.shape, dtype=bool)
        for table in (table for tables in self._in_force for _, table in tables):
            ends = np.flatnonzero(table != NO_HOP)
            relied[table[ends], ends] = True
        np.fill_diagonal(relied, False)
        return relied

    def links_with(self, host: int) -> Indices:
        """Return the (L, 2) links that packets to or from `host` may take."""
        used = set()
        for robot in range(len(self.hops)):
            used |= {(robot, hop) for hop in self._possible_hops(robot, host)}
            for sender in self._reached(host, robot):
                used |= {(sender, hop) for hop in self._possible_hops(sender, robot)}
        return np.array([link for link in used if link[1] != NO_HOP], dtype=np.intp).reshape(-1, 2)

    def advance(self, wanted: Indices, sequence: int) -> None:
        """Make every change that is safe now. It goes out under this sequence number."""
        for robot, destination in np.argwhere(wanted != self.hops).tolist():
            hop = wanted.item(robot, destination)
            if hop in (NO_HOP, destination) or self._is_safe(robot, hop, destination):
                self.hops[robot, destination] = hop
        for robot, tables in enumerate(self._in_force):
            if not np.array_equal(tables[-1][1], self.hops[robot]):
                tables.append((sequence, self.hops[robot].copy()))

    def _is_safe(self, robot: int, hop: int, destination: int) -> bool:
        """Whether `hop` surely has a route of ours, and none from there can lead to `robot`."""
        has_route = NO_HOP not in self._possible_hops(hop, destination)
        return has_route and robot not in self._reached(hop, destination)

    def _reached(self, start: int, destination: int) -> set[int]:
        """Return the robots through which packets from `start` may pass."""
        reached, frontier = {start}, [start]
        while frontier:
            onwards = self._possible_hops(frontier.pop(), destination) - reached - {NO_HOP}
            reached |= onwards
            frontier += onwards
        return reached

    def _possible_hops(self, robot: int, destination: int) -> set[int]:
        tables = self.hops[robot], *(table for _, table in self._in_force[robot])
        return {table.item(destination) for table in tables}
