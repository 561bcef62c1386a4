"""The goals that one relay could take next, and its path to each."""

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.maps.roadmap import Roadmap
from shadow_price_nav.navigation.paths import points_along
from shadow_price_nav.planning.workspace import Workspace

_STEPS = 0.01, 0.6
"""The least and the greatest move of a goal that is tried, as shares of the reach."""


def drawn_points(
    random: np.random.Generator, fleet: Floats, row: int, here: Floats, reach: float, count: int
) -> Floats:
    """Draw (count, D) points: near the fleet's `row`, near `here`, and between robots."""
    local, dimensions = count // 2, fleet.shape[1]
    steps = reach * np.geomspace(*_STEPS, local)[:, None] * random.normal(size=(local, dimensions))
    centres = np.where(np.arange(local)[:, None] % 3 == 2, here, fleet[row])
    first, second = fleet[random.integers(len(fleet), size=(2, count - local))]
    between = first + random.uniform(0.1, 0.9, (len(first), 1)) * (second - first)
    between += 0.2 * reach * random.normal(size=between.shape)
    return np.vstack([centres + steps, between])


class CandidateGoals:
    """The allowed goals that are nearest to some `points`, for a relay that is `here`.

    The first two are the relay's present `goal`, and where it is.
    """

    def __init__(
        self, workspace: Workspace, relay: int, here: Floats, goal: Floats, points: Floats
    ) -> None:
        self._here = here
        self._roadmap = workspace.roadmap(relay) if workspace.space.has_obstacles else None
        self.goals = np.vstack([goal, here, points])
        if workspace.planar or self._roadmap:
            self.goals[:, 2:] = here[2:]
        if self._roadmap:
            self._tree = workspace.navigator.paths(self._roadmap).tree_from(here)
            self._nodes = self._move_to_nodes(self._roadmap)
        elif workspace.space.fence is not None:
            self.goals = workspace.space.fence.nearest_inside(self.goals)
        self.lengths = distances(self.goals, here[None])[:, 0]
        """The metres to drive to each goal; infinite where there is no path."""
        if self._roadmap:
            driven = np.maximum(self._tree.lengths[self._nodes], self.lengths)
            self.lengths = np.where(self.lengths > 0, driven, 0.0)

    def along(self, chosen: Indices, metres: Floats) -> Floats:
        """Return the (H, S, D) points that the relay reaches in H distances towards S goals."""
        goals, lengths = self.goals[chosen], self.lengths[chosen]
        shares = np.minimum(metres[:, None] / np.maximum(lengths, 1e-300), 1.0)
        points = self._here + shares[..., None] * (goals - self._here)
        if self._roadmap:
            for index in np.flatnonzero(shares[0] < 1).tolist():
                nodes = self._tree.to_root(int(self._nodes[chosen[index]]))[-2::-1]
                path = np.vstack([self._here[:2], self._roadmap.points[nodes]])
                points[:, index, :2] = points_along(path, metres)
        return np.asarray(points)

    def _move_to_nodes(self, roadmap: Roadmap) -> Indices:
        """Move the goals to near nodes that can be reached, and return those nodes.

        The first two goals stay where they are, if the relay fits there.
        """
        near = roadmap.nearest(self.goals, 4)
        nodes = near[np.arange(len(near)), np.isfinite(self._tree.lengths[near]).argmax(axis=1)]
        nodes[0] = near[0, 0]
        moves = np.ones(len(self.goals), dtype=bool)
        needed = max(roadmap.radius - roadmap.floor.resolution, 0.0)
        moves[:2] = roadmap.floor.clearance(self.goals[:2]) <= needed
        self.goals[moves, :2] = roadmap.points[nodes[moves]]
        return np.asarray(nodes)
