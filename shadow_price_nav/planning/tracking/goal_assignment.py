"""Each relay's goal and its way there; and which relay should go to which goal."""

import math

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, distances
from shadow_price_nav.planning.tracking.right_of_way import RightOfWayDriver
from shadow_price_nav.planning.tracking.shortest_paths import distances_along, points_along

_TRADE = 0.9
"""Two relays trade goals if that leaves this share of the squares of their driving times."""
_PARTNERS = 3  # whose ways are looked up


class GoalAssignment:
    """Relays at (R, D) `positions` on their way to `goals`, which are changed in place.

    `movable` (R, D) marks the coordinates that can change. The others must differ by less than
    `near` for two relays to trade, and a goal that is so near needs no way.
    """

    def __init__(
        self,
        driver: RightOfWayDriver | None,
        positions: Floats,
        goals: Floats,
        speeds: Floats,
        movable: Bools,
        near: float,
    ) -> None:
        self.positions = positions
        self.goals = goals
        self.speeds = speeds
        self._driver = driver
        self._movable = movable
        self._near = near
        self._to_go = np.linalg.norm(goals - positions, axis=1)
        for relay, path in driver.paths.items() if driver else ():
            self._to_go[relay] = distances_along(path)[-1]

    def ahead(self, seconds: Floats) -> Floats:
        """(H, R, D): where the relays will be after each of H times."""
        points = np.repeat(self.positions[None], len(seconds), axis=0)
        for relay, goal in enumerate(self.goals):
            if (path := self._path(relay, goal)) is not None:
                points[:, relay, : path.shape[1]] = points_along(path, self.speeds[relay] * seconds)
        return points

    def can_reach(self, goals: Floats) -> bool:
        """Whether each relay has a way to its own of these."""
        return all(self._path(relay, goal) is not None for relay, goal in enumerate(goals))

    def send(self, relay: int, goal: Floats, lengths: Floats) -> None:
        """Give a relay this goal, or a trade for it. `lengths` are its ways to all of the goals.

        With the least squares of the driving times, no relay needs to pass another in a corridor.
        """
        self.goals[relay] = goal
        self._to_go[relay] = lengths[relay]
        speeds = np.maximum(self.speeds, 1e-100)
        mine = (lengths / speeds[relay]) ** 2
        enough = _TRADE * (mine[relay] + (self._to_go / speeds) ** 2)
        at_best = mine + (distances(self.positions, goal[None])[:, 0] / speeds) ** 2
        hopeful = np.flatnonzero(self._alike(relay) & (at_best < enough))
        for other in hopeful[np.argsort(at_best[hopeful] / enough[hopeful])][:_PARTNERS].tolist():
            path = self._path(other, goal)
            length = math.inf if path is None else distances_along(path)[-1]
            if mine[other] + (length / speeds[other]) ** 2 < enough[other]:
                pair = np.ix_([relay, other], self._movable[relay])
                self.goals[pair] = self.goals[pair][::-1]
                self._to_go[[relay, other]] = lengths[other], length
                return

    def _alike(self, relay: int) -> Bools:
        """The other relays that could stand in for this one."""
        is_level = np.abs(self.positions - self.positions[relay]) < self._near
        is_alike = np.all(self._movable | is_level, axis=1) & self._movable.any(axis=1)
        if self._driver:
            radii = np.broadcast_to(self._driver.workspace.radii, len(is_alike))
            is_alike &= radii == radii[relay]
        is_alike[relay] = False
        return np.asarray(is_alike)

    def _path(self, relay: int, goal: Floats) -> Floats | None:
        here = self.positions[relay]
        if self._driver is None or math.dist(here, goal) < self._near:
            return np.array([here, goal])
        known = self._driver.paths.get(relay)
        if known is not None and np.array_equal(known[-1], goal[:2]):
            return known
        return self._driver.path(relay, here[:2], goal[:2])
