"""Spots at which a relay might stand, and their links to the fleet."""

from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, nearest
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.links import LinkModel

_ACROSS_THE_FLOOR = 800
_NEARBY = 32
_STEPS = np.geomspace(0.003, 0.5, 96)
"""Of moves from where a relay is, in d0."""
_IN_THE_GAPS = 160
_REMEMBERED = 1000


@dataclass(frozen=True, eq=False)
class Spots:
    """(S, D) positions, with the (S, N) strengths and spreads of their links to every robot."""

    points: Floats
    strengths: Floats
    spreads: Floats

    @classmethod
    def at(cls, points: Floats, links: LinkModel, fleet: Floats) -> "Spots":
        strengths = links.strengths(points, fleet)
        return cls(
            points, strengths, np.broadcast_to(links.spreads(points, fleet), strengths.shape)
        )

    def __getitem__(self, which: Indices) -> "Spots":
        return Spots(self.points[which], self.strengths[which], self.spreads[which])

    def __add__(self, other: "Spots") -> "Spots":
        names = ("points", "strengths", "spreads")
        return Spots(*(np.vstack([getattr(self, name), getattr(other, name)]) for name in names))


class FixedSpots:
    """Spots that stay, so that their links to a position need working out only once."""

    def __init__(self, points: Floats, links: LinkModel) -> None:
        self.points, self._links = points, links
        self._known: OrderedDict[bytes, Spots] = OrderedDict()

    def towards(self, fleet: Floats) -> Spots:
        """The spots, with their links to robots at these (N, D) positions."""
        columns = [self._column(position) for position in fleet]
        strengths = np.hstack([column.strengths for column in columns])
        return Spots(self.points, strengths, np.hstack([column.spreads for column in columns]))

    def _column(self, position: Floats) -> Spots:
        key = position.tobytes()
        if key not in self._known:
            self._known[key] = Spots.at(self.points, self._links, position[None])
            if len(self._known) > _REMEMBERED:
                self._known.popitem(last=False)
        self._known.move_to_end(key)
        return self._known[key]


class SpotSource:
    """Offers each relay allowed spots: all over the floor if there is one, else drawn at random."""

    def __init__(self, links: LinkModel, workspace: Workspace, tasks: Floats) -> None:
        self._links, self._workspace, self._tasks = links, workspace, tasks
        self._random = np.random.default_rng(0)
        self._floors: dict[tuple[int, ...], FixedSpots] = {}

    def offer(self, fleet: Floats, relay: int) -> Spots:
        """For one relay of a fleet at (N, D) positions. The first spot is where it is."""
        row, workspace = len(self._tasks) + relay, self._workspace
        if workspace.space.has_obstacles:
            nodes = workspace.reachable(relay)
            points = workspace.roadmap(relay).points[nodes]
            nearby = _at_height(nearest(points, fleet[row], _NEARBY), fleet[row])
            spots = Spots.at(np.vstack([fleet[row], nearby]), self._links, fleet)
            spots += self._floor(relay, nodes, fleet[row]).towards(fleet)
        else:
            spots = Spots.at(self._drawn(fleet, row), self._links, fleet)
        allowed = workspace.uncrowded(spots.points, np.delete(fleet, row, axis=0))
        allowed[0] = True
        return spots if allowed.all() else spots[np.flatnonzero(allowed)]

    def _floor(self, relay: int, nodes: Indices, position: Floats) -> FixedSpots:
        """Spots that are no further outside the task robots' box than a long link."""
        roadmap = self._workspace.roadmap(relay)
        key = (id(roadmap), nodes[0], *position[2:])
        if key not in self._floors:
            points, tasks = roadmap.points[nodes], self._tasks[:, :2]
            outside = np.hypot(*(points - np.clip(points, tasks.min(axis=0), tasks.max(axis=0))).T)
            near = nodes[outside <= outside.min() + self._links.d0 / 2]
            points = _at_height(roadmap.points[roadmap.thinned(near, _ACROSS_THE_FLOOR)], position)
            self._floors[key] = FixedSpots(points, self._links)
        return self._floors[key]

    def _drawn(self, fleet: Floats, row: int) -> Floats:
        """Steps of all sizes from where the robot is, and points between pairs of robots."""
        random, workspace, d0 = self._random, self._workspace, self._links.d0
        steps = d0 * _STEPS[:, None] * random.normal(size=(len(_STEPS), fleet.shape[1]))
        first, second = fleet[random.integers(len(fleet), size=(2, _IN_THE_GAPS))]
        between = first + random.uniform(0.2, 0.8, (_IN_THE_GAPS, 1)) * (second - first)
        between += 0.1 * d0 * random.normal(size=between.shape)
        points = np.vstack([fleet[row] + steps, between])
        if workspace.planar:
            points = _at_height(points[:, :2], fleet[row])
        if workspace.space.fence is not None:
            points = workspace.space.fence.nearest_inside(points)
        return np.vstack([fleet[row], points])


def _at_height(points: Floats, position: Floats) -> Floats:
    """(S, 2) points, with the altitude of this position if it has one."""
    return np.hstack([points, np.tile(position[2:], (len(points), 1))])
