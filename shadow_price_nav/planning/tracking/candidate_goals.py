"""The goals that one relay could take next, and its way to each."""

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.maps.roadmap import Roadmap
from shadow_price_nav.planning.tracking.shortest_paths import ShortestPaths, points_along
from shadow_price_nav.planning.workspace import Workspace

_STEPS = 0.01, 0.6
"""The least and the greatest move of a goal that is tried, in reaches."""
_AXES = np.array([[1.0, 0.0], [0.7071, 0.7071], [0.0, 1.0], [-0.7071, 0.7071]])


def drawn_spots(
    random: np.random.Generator, fleet: Floats, row: int, here: Floats, reach: float, count: int
) -> Floats:
    """(count, D) spots: near the robot's place in the fleet, near `here`, and between robots."""
    local, dimensions = count // 2, fleet.shape[1]
    steps = reach * np.geomspace(*_STEPS, local)[:, None] * random.normal(size=(local, dimensions))
    centres = np.where(np.arange(local)[:, None] % 3 == 2, here, fleet[row])
    first, second = fleet[random.integers(len(fleet), size=(2, count - local))]
    between = first + random.uniform(0.1, 0.9, (len(first), 1)) * (second - first)
    between += 0.2 * reach * random.normal(size=between.shape)
    return np.vstack([centres + steps, between])


class CandidateGoals:
    """The allowed goals that are nearest to some spots. The first two are `goal` and `here`.

    `lengths` are the metres to drive to each, infinite where there is no way.
    """

    def __init__(
        self,
        workspace: Workspace,
        ways: ShortestPaths | None,
        here: Floats,
        goal: Floats,
        spots: Floats,
    ) -> None:
        self._workspace = workspace
        self._ways = ways
        self._here = here
        self.goals = np.vstack([goal, here, spots])
        if workspace.planar or ways:
            self.goals[:, 2:] = here[2:]
        if ways:
            self._tree = ways.tree_from(here)
            self._nodes = self._reachable_nodes(self.goals)
            self._nodes[0] = ways.roadmap.nearest(goal[None], 1)[0, 0]
            self._move_to_nodes(ways.roadmap)
        elif workspace.space.fence is not None:
            self.goals = workspace.space.fence.nearest_inside(self.goals)
        self.lengths = self.lengths_to(self.goals)

    def lengths_to(self, points: Floats) -> Floats:
        """Metres to drive to each of these (P, D) points."""
        straight = distances(points, self._here[None])[:, 0]
        if self._ways is None:
            return straight
        driven = self._tree.lengths[self._ways.roadmap.nearest(points, 1)[:, 0]]
        return np.asarray(np.where(straight > 0, np.maximum(driven, straight), 0.0))

    def along(self, chosen: Indices, metres: Floats) -> Floats:
        """(H, S, D): where the relay is after H distances on its way to the chosen goals."""
        goals, lengths = self.goals[chosen], self.lengths[chosen]
        shares = np.minimum(metres[:, None] / np.maximum(lengths, 1e-300), 1.0)
        points = self._here + shares[..., None] * (goals - self._here)
        for index in np.flatnonzero(shares[0] < 1).tolist() if self._ways else ():
            assert self._ways
            nodes = self._tree.to_root(int(self._nodes[chosen[index]]))[-2::-1]
            path = np.vstack([self._here[:2], self._ways.roadmap.points[nodes]])
            points[:, index, :2] = points_along(path, metres)
        return np.asarray(points)

    def bar_the_way(self, chosen: Indices) -> Floats:
        """1 for each chosen goal at which a robot could pass the relay on neither side, else 0."""
        workspace, floor = self._workspace, self._workspace.space.map
        if floor is None or self._ways is None:
            return np.zeros(len(chosen))
        radius = self._ways.roadmap.radius
        needed = max(workspace.min_separation, 2 * radius) + radius
        goals = self.goals[chosen, None, None, :2]
        runs = floor.free_run(goals, goals + needed * np.array([_AXES, -_AXES]), 0.0)
        return np.asarray(np.any(runs.max(axis=1) < 1, axis=1), dtype=np.float64)

    def _move_to_nodes(self, roadmap: Roadmap) -> None:
        """The first two goals stay where they are, if the relay fits there."""
        moves = np.ones(len(self.goals), dtype=bool)
        moves[:2] = roadmap.floor.clearance(self.goals[:2]) <= max(
            roadmap.radius - roadmap.floor.resolution, 0.0
        )
        self.goals[moves, :2] = roadmap.points[self._nodes[moves]]

    def _reachable_nodes(self, spots: Floats) -> Indices:
        assert self._ways
        near = self._ways.roadmap.nearest(spots, 4)
        return near[np.arange(len(near)), np.isfinite(self._tree.lengths[near]).argmax(axis=1)]
