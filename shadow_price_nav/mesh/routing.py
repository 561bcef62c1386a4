"""Choose the routes between all robots, and change them in an order that makes no loop.

In an (N, N) table of *hops*, [i, k] is the robot to which i passes packets for k. It is -1 where
that is left to the mesh's own protocol.
"""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from shadow_price_nav.arrays import Bools, Floats, Indices

NO_HOP = -1

_HYSTERESIS = 1.15
"""A route stays until it costs so many times as much as the best one."""


def cheapest_hops(costs: Floats, obeys: Bools, present: Indices) -> Indices:
    """Return the hops of the cheapest routes over links of (N, N) costs, infinite for no link.

    A `present` hop stays while it is nearly the best. A robot that does not obey our routes gets
    none. It is used only as the last hop, which any protocol makes straight to the destination.
    """
    among_obeying = shortest_path(np.where(obeys[:, None], costs, np.inf), method="D")
    hops, robots = np.full(costs.shape, NO_HOP), np.arange(len(costs))
    for destination in robots:
        last_hops = np.where(robots == destination, 0.0, costs[:, destination])
        to_go = (among_obeying + last_hops).min(axis=1)
        totals = costs + to_go
        best, kept = totals.argmin(axis=1), present[:, destination]
        is_kept = (kept != NO_HOP) & (totals[robots, kept] <= _HYSTERESIS * to_go)
        is_kept &= to_go[kept] < to_go  # Routes that only lead nearer cannot loop.
        is_routed = obeys & np.isfinite(to_go) & (robots != destination)
        hops[is_routed, destination] = np.where(is_kept, kept, best)[is_routed]
    return hops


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

    def links_with(self, host: int) -> Indices:
        """Return the (L, 2) links that packets to or from `host` may take."""
        used = set()
        for robot in range(len(self.hops)):
            used |= {(robot, hop) for hop in self._possible_hops(robot, host)}
            for sender in self._reached(host, robot):
                used |= {(sender, hop) for hop in self._possible_hops(sender, robot)}
        return np.array([link for link in used if link[1] != NO_HOP], dtype=np.intp).reshape(-1, 2)

    def advance(self, wanted: Indices, obeys: Bools, sequence: int) -> None:
        """Make every change that is safe now. It goes out under this sequence number."""
        for robot, destination in np.argwhere(wanted != self.hops).tolist():
            hop = wanted.item(robot, destination)
            if (
                hop in (NO_HOP, destination)
                or not obeys[hop]
                or self._is_safe(robot, hop, destination)
            ):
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
