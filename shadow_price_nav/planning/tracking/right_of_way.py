"""From goals to velocities among walls: round other robots, and out of each other's way.

A relay whose way is barred waits. If the robot in the way stays, a relay is asked into a lay-by;
any other robot closes that stretch for as long as it stands there.
"""

import math
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.maps.passages import Passage
from shadow_price_nav.planning.tracking.shortest_paths import (
    ShortestPaths,
    distances_along,
    distances_to_legs,
)
from shadow_price_nav.planning.workspace import Workspace

_LOOKAHEAD = 6  # roadmap spacings
_PASSING, _LAY_BY = 1.04, 1.3
"""Multiples of the separation at which a relay passes a robot, and waits for one to pass."""
_STAYED = 0.3
"""Share of the separation within which a robot counts as standing."""
_PATIENCE, _LONG_PATIENCE = 1.0, 6.0
"""Seconds of standing before a robot: where no way leads past it, and where one seems to."""
_RETRY = 45.0  # seconds after which a way that only seemed barred is open again
_WIDER = 1.2
_LAY_BYS = 400  # nodes that are considered


@dataclass(frozen=True, eq=False)
class Crowd:
    """The robots that relays steer round, the relays themselves included."""

    points: Floats
    """(N, 2); NaN for one that is nowhere."""
    kept: Floats
    """(R, N) metres that each relay keeps from each; 0 from itself."""
    rows: Indices
    """(R,): where the relays are among the points."""

    @classmethod
    def of(cls, tasks: Floats, relays: Floats, separation: float) -> "Crowd":
        points = np.vstack([tasks, relays])[:, :2]
        kept = separation * (1 - np.eye(len(relays), len(points), len(tasks)))
        return cls(points, kept, np.arange(len(tasks), len(points)))


@dataclass(frozen=True, eq=False)
class _Standoff:
    since: float
    points: Floats
    """(2, 2): where the relay and the robot in its way stood."""


@dataclass(frozen=True, eq=False)
class _Courtesy:
    """A relay waits at `spot` until the relay `passing` has left `junction` behind."""

    passing: int
    spot: Floats
    junction: Floats
    until: float


class RightOfWayDriver:
    """Drives relays to their goals in a workspace that has obstacles. It may be replaced."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.paths: dict[int, Floats] = {}
        """(L, 2) from each relay that was under way at the last step to its goal."""
        self.stranded: list[int] = []
        """The relays that had no way to their goals."""
        self._closed = np.zeros((0, 4))  # rows of x, y, radius, and the time of reopening
        self._ways: dict[float, ShortestPaths] = {}
        self._standoffs: dict[int, _Standoff] = {}
        self._courtesies: dict[int, _Courtesy] = {}

    def ways(self, relay: int) -> ShortestPaths:
        """Those that are open to this relay now."""
        roadmap = self.workspace.roadmap(relay)
        ways = self._ways.get(roadmap.radius)
        if ways is None or ways.roadmap is not roadmap or ways.closed is not self._closed:
            ways = self._ways[roadmap.radius] = ShortestPaths(roadmap, self._closed)
        return ways

    def drive(
        self,
        time: float,
        relays: Floats,
        goals: Floats,
        speeds: Floats,
        period: float,
        crowd: Crowd,
    ) -> tuple[Floats, Floats]:
        """The goals, with lay-bys in place of some, and velocities that are good for `period`."""
        self._reopen(time, crowd)
        self._end_courtesies(time, crowd)
        targets, velocities = goals.copy(), np.zeros_like(relays)
        for relay, courtesy in self._courtesies.items():
            targets[relay, :2] = courtesy.spot
        self.paths, self.stranded = {}, []
        for relay in np.flatnonzero(np.any(targets != relays, axis=1) & (speeds > 0)).tolist():
            if (path := self.path(relay, relays[relay, :2], targets[relay, :2])) is None:
                self.stranded.append(relay)
                targets[relay] = relays[relay]
            else:
                self.paths[relay] = path
        self._standoffs = {r: s for r, s in self._standoffs.items() if r in self.paths}
        for relay in self.paths:
            velocities[relay, :2] = self._velocity(time, relay, speeds, period, crowd)
        return targets, velocities

    def path(self, relay: int, start: Floats, goal: Floats) -> Floats | None:
        """(L, 2) points that lead a relay from `start` to `goal`, or to the node nearest to it."""
        ways = self.ways(relay)
        if math.dist(start, goal) < _LOOKAHEAD * ways.roadmap.spacing:
            passage = Passage(ways.roadmap, start, self._closed[:, :2], self._closed[:, 2])
            if passage.is_on_floor and passage.sees(goal[None])[0]:
                return np.array([start, goal])
        nodes = ways.path(start, goal)
        return None if nodes is None else np.vstack([start, nodes])

    def _velocity(
        self, time: float, relay: int, speeds: Floats, period: float, crowd: Crowd
    ) -> Floats:
        roadmap, path = self.workspace.roadmap(relay), self.paths[relay]
        here = path[0]
        done = distances_along(path)
        lookahead = max(_LOOKAHEAD * roadmap.spacing, 2 * speeds[relay] * period)
        radii = _PASSING * crowd.kept[relay]
        apart = np.hypot(*(crowd.points - here).T)
        near = np.flatnonzero((radii > 0) & (apart < 1.5 * lookahead + 2 * radii))
        stretch = _next_stretch(path, done, lookahead, crowd.points[near], radii[near])
        passage = Passage(roadmap, here, crowd.points[near], radii[near])
        waypoint = passage.waypoint(stretch[1:]) if passage.is_on_floor else path[1]
        is_barred = waypoint is None
        if waypoint is None:
            waypoint = Passage(roadmap, here, np.zeros((0, 2)), np.zeros(0)).waypoint(stretch[1:])
            waypoint = path[1] if waypoint is None else waypoint
        if (other := _in_the_way(stretch, crowd.points[near], radii[near])) is not None:
            self._face(time, relay, int(near[other]), is_barred, speeds, crowd)
            if is_barred:
                return np.zeros(2)
        way = max(math.dist(waypoint, here), 1e-12)
        speed = min(speeds[relay], way / period, done[-1] / (3 * period))
        return np.asarray((waypoint - here) * speed / way)

    def _face(
        self, time: float, relay: int, other: int, is_barred: bool, speeds: Floats, crowd: Crowd
    ) -> None:
        """Note that a robot is right ahead of a relay, and act once both have stood for long."""
        points, kept = crowd.points[[crowd.rows[relay], other]], crowd.kept[relay, other]
        standoff = self._standoffs.get(relay)
        if standoff is None or np.abs(standoff.points - points).max() > _STAYED * kept:
            self._standoffs[relay] = _Standoff(time, points)
            return
        patience = kept / speeds[relay] + (_PATIENCE if is_barred else _LONG_PATIENCE)
        if time - standoff.since <= patience:
            return
        del self._standoffs[relay]
        for second in np.flatnonzero(crowd.rows == other).tolist():
            if second in self._courtesies and self._courtesies[second].passing == relay:
                return
            if self._give_way(time, second, relay, speeds, crowd):
                return
            if self._give_way(time, relay, second, speeds, crowd):
                return
        if is_barred:
            self._close(points[1], _PASSING * kept, math.inf)
        else:  # the relay may have stood for another reason, such as the operator's stop
            self._close(points[1], _LAY_BY * kept, time + _RETRY)

    def _close(self, point: Floats, radius: float, until: float) -> None:
        """Close the ways past a robot; more widely than before, if that has not helped."""
        is_there = np.hypot(*(self._closed[:, :2] - point).T) < _STAYED * radius
        radius = max(radius, _WIDER * self._closed[is_there, 2].max(initial=0.0))
        self._closed = np.vstack([self._closed[~is_there], [*point, radius, until]])

    def _give_way(
        self, time: float, relay: int, passing: int, speeds: Floats, crowd: Crowd
    ) -> bool:
        """Send a relay to the nearest spot that is clear of the other's path, if there is one."""
        mine = self._courtesies.get(passing)
        if passing not in self.paths or not speeds[relay] or (mine and mine.passing == relay):
            return False
        roadmap, path = self.workspace.roadmap(relay), self.paths[passing]
        kept, here = crowd.kept[relay], crowd.points[crowd.rows[relay]]
        closed = np.vstack([self._closed[:, :3], [*path[0], kept[crowd.rows[passing]]]])
        lengths = ShortestPaths(roadmap, closed).tree_from(here).lengths
        nodes = np.argsort(lengths, kind="stable")[: min(_LAY_BYS, np.isfinite(lengths).sum())]
        spots = roadmap.points[nodes]
        beside = distances_to_legs(spots, path[:-1], path[1:])
        is_clear = beside.min(axis=1) > _LAY_BY * kept[crowd.rows[passing]]
        is_clear &= ~np.any(distances(spots, crowd.points) < _LAY_BY * kept, axis=1)
        if not is_clear.any():
            return False
        best = is_clear.argmax()
        seconds = 4 * (lengths[nodes[best]] + 4 * kept.max()) / speeds[[relay, passing]].min()
        junction = path[1 + beside[best].argmin()]
        self._courtesies[relay] = _Courtesy(
            passing, spots[best], junction, time + seconds + _LONG_PATIENCE
        )
        return True

    def _end_courtesies(self, time: float, crowd: Crowd) -> None:
        for relay, courtesy in list(self._courtesies.items()):
            path = self.paths.get(courtesy.passing)
            kept = crowd.kept[relay, crowd.rows[courtesy.passing]]
            is_due = (
                path is not None
                and distances_to_legs(courtesy.junction[None], path[:-1], path[1:]).min() < kept
            )
            if not is_due or time > courtesy.until or relay in self.stranded:
                del self._courtesies[relay]

    def _reopen(self, time: float, crowd: Crowd) -> None:
        if len(self._closed):
            apart = distances(self._closed[:, :2], crowd.points)
            is_there = np.any(apart < _STAYED * self._closed[:, 2:3], axis=1)
            is_there &= time < self._closed[:, 3]
            if not is_there.all():
                self._closed = self._closed[is_there]


def _next_stretch(
    path: Floats, done: Floats, lookahead: float, centres: Floats, radii: Floats
) -> Floats:
    """The path for about `lookahead` metres, and on to where no robot stands on it."""
    last = min(max(int(np.searchsorted(done, lookahead)), 1), len(path) - 1)
    if len(radii):
        is_free = np.all(distances(path[last:], centres) > radii, axis=1)
        last += int(is_free.argmax())
    return path[: last + 1]


def _in_the_way(stretch: Floats, centres: Floats, radii: Floats) -> int | None:
    """Of the robots that are close ahead on this stretch, the one that is most in the way."""
    if not len(radii):
        return None
    apart = np.hypot(*(centres - stretch[0]).T) / radii
    beside = distances_to_legs(centres, stretch[:-1], stretch[1:]).min(axis=1) / radii
    ahead = np.flatnonzero((apart < 2) & (beside < np.minimum(_LAY_BY, apart - 1e-6)))
    return int(ahead[beside[ahead].argmin()]) if len(ahead) else None
