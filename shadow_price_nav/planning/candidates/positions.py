"""The positions that a placement search offers a relay, and their links to the fleet."""

from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, nearest
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.links import LinkModel

_ACROSS_THE_FLOOR = 800
_NEARBY = 32
_STEPS = np.geomspace(0.003, 0.5, 96)
"""The lengths of the moves that are tried from where a relay is, in d0."""
_IN_THE_GAPS = 160
_REMEMBERED = 1000


@dataclass(frozen=True, eq=False)
class Candidates:
    """Holds (S, D) positions, and the (S, N) strengths and spreads of their links to all robots."""

    points: Floats
    strengths: Floats
    spreads: Floats

    @classmethod
    def at(cls, points: Floats, links: LinkModel, fleet: Floats) -> "Candidates":
        strengths = links.strengths(points, fleet)
        return cls(
            points, strengths, np.broadcast_to(links.spreads(points, fleet), strengths.shape)
        )

    def __getitem__(self, which: Indices) -> "Candidates":
        return Candidates(self.points[which], self.strengths[which], self.spreads[which])

    def __add__(self, other: "Candidates") -> "Candidates":
        names = ("points", "strengths", "spreads")
        return Candidates(
            *(np.vstack([getattr(self, name), getattr(other, name)]) for name in names)
        )


class FixedCandidates:
    """Candidates that do not move, so that their links to a position are worked out only once."""

    def __init__(self, points: Floats, links: LinkModel) -> None:
        self.points, self._links = points, links
        self._known: OrderedDict[bytes, Candidates] = OrderedDict()

    def towards(self, fleet: Floats) -> Candidates:
        """Return the candidates, with their links to robots at these (N, D) positions."""
        columns = [self._column(position) for position in fleet]
        strengths = np.hstack([column.strengths for column in columns])
        return Candidates(self.points, strengths, np.hstack([column.spreads for column in columns]))

    def _column(self, position: Floats) -> Candidates:
        key = position.tobytes()
        if key not in self._known:
            self._known[key] = Candidates.at(self.points, self._links, position[None])
            if len(self._known) > _REMEMBERED:
                self._known.popitem(last=False)
        self._known.move_to_end(key)
        return self._known[key]


class CandidateSource:
    """Offers a relay allowed positions: from all over the map, or else drawn at random."""

    def __init__(self, links: LinkModel, workspace: Workspace, tasks: Floats) -> None:
        self._links, self._workspace, self._tasks = links, workspace, tasks
        self._random = np.random.default_rng(0)
        self._floors: dict[tuple[int, ...], FixedCandidates] = {}

    def offer(self, fleet: Floats, relay: int) -> Candidates:
        """Return candidates for a relay of the (N, D) fleet. The first is where it is."""
        row, workspace = len(self._tasks) + relay, self._workspace
        if workspace.space.has_obstacles:
            nodes = workspace.reachable(relay)
            points = workspace.roadmap(relay).points[nodes]
            nearby = _at_height(nearest(points, fleet[row], _NEARBY), fleet[row])
            candidates = Candidates.at(np.vstack([fleet[row], nearby]), self._links, fleet)
            candidates += self._floor(relay, nodes, fleet[row]).towards(fleet)
        else:
            candidates = Candidates.at(self._drawn(fleet, row), self._links, fleet)
        allowed = workspace.uncrowded(candidates.points, np.delete(fleet, row, axis=0))
        allowed[0] = True
        return candidates if allowed.all() else candidates[np.flatnonzero(allowed)]

    def _floor(self, relay: int, nodes: Indices, position: Floats) -> FixedCandidates:
        """Return the nodes that lie at most d0 / 2 outside the box around the task robots."""
        roadmap = self._workspace.roadmap(relay)
        key = (id(roadmap), nodes[0], *position[2:])
        if key not in self._floors:
            points, tasks = roadmap.points[nodes], self._tasks[:, :2]
            outside = np.hypot(*(points - np.clip(points, tasks.min(axis=0), tasks.max(axis=0))).T)
            near = nodes[outside <= outside.min() + self._links.d0 / 2]
            points = _at_height(roadmap.points[roadmap.thinned(near, _ACROSS_THE_FLOOR)], position)
            self._floors[key] = FixedCandidates(points, self._links)
        return self._floors[key]

    def _drawn(self, fleet: Floats, row: int) -> Floats:
        """Draw steps of all sizes from where the robot is, and points between pairs of robots."""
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
    """Return the (S, 2) points, with the altitude of this position if it has one."""
    return np.hstack([points, np.tile(position[2:], (len(points), 1))])
