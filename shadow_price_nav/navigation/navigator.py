"""Turn the relays' goals into velocities that lead round walls and other robots.

On an open floor, a relay takes the shortest path round the robots in its way. Among walls, it
follows the roadmap, and a local planner steers it through the next few metres. A relay whose path
is barred waits. If the robot in the way stays, that is a deadlock: a relay then yields in a passing
place, and any other robot closes that stretch of the roadmap for as long as it stands there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.maps.roadmap import Roadmap
from shadow_price_nav.maps.space import Space
from shadow_price_nav.navigation.local_planner import LocalPlanner
from shadow_price_nav.navigation.paths import (
    LOOKAHEAD,
    RoadmapPaths,
    distances_along,
    distances_to_legs,
)
from shadow_price_nav.navigation.visibility_graph import next_waypoint

CLOSING_STEPS = 3
"""A relay slows down so as to reach its goal in so many steps, and does not overshoot it."""

_PASSING, _YIELDING = 1.04, 1.3
"""The multiples of the separation at which a relay passes a robot, and waits for one to pass."""
_STANDING = 0.3
"""The share of the separation by which a robot may move and still count as standing."""
_PATIENCE, _LONG_PATIENCE = 1.0, 6.0
"""The seconds that a relay waits behind a robot if no path leads past it, and if one seems to."""
_RETRY = 45.0  # seconds after which a stretch that only seemed barred is open again
_WIDER = 1.2  # factor by which a closed stretch grows if closing it did not help
_PASSING_PLACES = 400  # nodes that are considered


@dataclass(frozen=True, eq=False)
class Goals:
    """Where R relays should go, and how fast."""

    targets: Floats
    """The (R, D) positions to head for."""
    velocities: Floats
    """The (R, D) velocities that lead there if nothing is in the way."""
    speeds: Floats
    """The (R,) speed limits on a path round obstacles. A relay whose limit is 0 stays."""


@dataclass(frozen=True, eq=False)
class Crowd:
    """The robots that relays steer round, the relays themselves included."""

    points: Floats
    """The (N, 2) positions; NaN for a robot whose place is unknown."""
    kept: Floats
    """The (R, N) metres that each relay keeps from each robot; 0 from itself."""
    rows: Indices
    """The row of each relay among the points."""

    @classmethod
    def of(cls, tasks: Floats, relays: Floats, separation: float, planar: bool) -> "Crowd":
        """Keep one separation from all robots; unless `planar`, only from those at that height."""
        points = np.vstack([tasks, relays])
        kept = separation * (1 - np.eye(len(relays), len(points), len(tasks)))
        kept *= planar | (np.abs(relays[:, None, 2:] - points[:, 2:]).sum(axis=2) < separation)
        return cls(points[:, :2], kept, np.arange(len(tasks), len(points)))


@dataclass(frozen=True, eq=False)
class _Wait:
    """Since when a relay has stood behind a robot, and the (2, 2) positions of the two."""

    since: float
    points: Floats


@dataclass(frozen=True, eq=False)
class _Yield:
    """A relay waits in a passing `place` until the relay `passing` has left `junction` behind."""

    passing: int
    place: Floats
    junction: Floats
    until: float


@dataclass(frozen=True, eq=False)
class _Traffic:
    """What the handling of a deadlock needs to know of the present step."""

    time: float
    roadmaps: list[Roadmap]
    speeds: Floats
    crowd: Crowd


class Navigator:
    """Drives relays to their goals. Each relay must be in the same row at every step."""

    def __init__(self) -> None:
        self._closed = np.zeros((0, 4))  # rows of x, y, radius, and the time of reopening
        self._open_paths: dict[float, RoadmapPaths] = {}
        self._following: dict[int, Floats] = {}  # the path of each relay that is under way
        self._waits: dict[int, _Wait] = {}
        self._yields: dict[int, _Yield] = {}

    def drive(
        self,
        time: float,
        period: float,
        space: Space,
        radii: Sequence[float],
        relays: Floats,
        goals: Goals,
        crowd: Crowd,
    ) -> tuple[Floats, Floats]:
        """Return the (R, D) targets and velocities, which are good for `period` seconds.

        The target of a relay that yields is its passing place, and that of one without a path to
        its goal is where it stands.
        """
        if not space.has_obstacles:
            return goals.targets, _round_robots(space, relays, goals, crowd)
        traffic = _Traffic(time, [space.roadmap(radius) for radius in radii], goals.speeds, crowd)
        self._reopen(traffic)
        self._end_yields(traffic)
        targets, velocities = goals.targets.copy(), np.zeros_like(relays)
        for relay, yielding in self._yields.items():
            targets[relay, :2] = yielding.place
        self._following = {}
        is_under_way = np.any(targets != relays, axis=1) & (goals.speeds > 0)
        for relay in np.flatnonzero(is_under_way).tolist():
            path = self.paths(traffic.roadmaps[relay]).path(relays[relay], targets[relay])
            if path is None:
                targets[relay] = relays[relay]
                self._yields.pop(relay, None)
            else:
                self._following[relay] = path
        self._waits = {relay: w for relay, w in self._waits.items() if relay in self._following}
        for relay in self._following:
            velocities[relay, :2] = self._follow_path(traffic, relay, period)
        return targets, velocities

    def paths(self, roadmap: Roadmap) -> RoadmapPaths:
        """Return the paths on this roadmap that no standing robot has closed."""
        paths = self._open_paths.get(roadmap.radius)
        if paths is None or paths.roadmap is not roadmap or paths.closed is not self._closed:
            paths = self._open_paths[roadmap.radius] = RoadmapPaths(roadmap, self._closed)
        return paths

    def _follow_path(self, traffic: _Traffic, relay: int, period: float) -> Floats:
        """Return the velocity along the next few metres of a relay's path."""
        roadmap, path, crowd = traffic.roadmaps[relay], self._following[relay], traffic.crowd
        here, done, limit = path[0], distances_along(path), traffic.speeds[relay]
        lookahead = max(LOOKAHEAD * roadmap.spacing, 2 * limit * period)
        radii = _PASSING * crowd.kept[relay]
        apart = np.hypot(*(crowd.points - here).T)
        near = np.flatnonzero((radii > 0) & (apart < 1.5 * lookahead + 2 * radii))
        centres, radii = crowd.points[near], radii[near]
        stretch = _next_stretch(path, done, lookahead, centres, radii)
        local = LocalPlanner(roadmap, here, centres, radii)
        waypoint = local.waypoint(stretch[1:]) if local.is_on_floor else path[1]
        is_barred = waypoint is None
        if (other := _in_the_way(stretch, centres, radii)) is not None:
            self._wait_behind(traffic, relay, int(near[other]), is_barred)
            if is_barred:
                return np.zeros(2)
        if waypoint is None:  # whatever bars the path is still far off
            waypoint = LocalPlanner(roadmap, here, centres[:0], radii[:0]).waypoint(stretch[1:])
            waypoint = path[1] if waypoint is None else waypoint
        leg = max(math.dist(waypoint, here), 1e-12)
        speed = min(limit, leg / period, done[-1] / (CLOSING_STEPS * period))
        return np.asarray((waypoint - here) * speed / leg)

    def _wait_behind(self, traffic: _Traffic, relay: int, other: int, is_barred: bool) -> None:
        """Note that a robot is right ahead of a relay, and act once both have stood for long."""
        time, crowd = traffic.time, traffic.crowd
        points, kept = crowd.points[[crowd.rows[relay], other]], crowd.kept[relay, other]
        wait = self._waits.get(relay)
        if wait is None or np.abs(wait.points - points).max() > _STANDING * kept:
            self._waits[relay] = _Wait(time, points)
            return
        patience = kept / traffic.speeds[relay] + (_PATIENCE if is_barred else _LONG_PATIENCE)
        if time - wait.since <= patience:
            return
        del self._waits[relay]
        for second in np.flatnonzero(crowd.rows == other).tolist():
            if second in self._yields and self._yields[second].passing == relay:
                return
            if self._yield(traffic, second, relay) or self._yield(traffic, relay, second):
                return
        if is_barred:
            self._close(points[1], _PASSING * kept, math.inf)
        else:  # the relay may have stood for another reason, such as the operator's stop
            self._close(points[1], _YIELDING * kept, time + _RETRY)

    def _close(self, point: Floats, radius: float, until: float) -> None:
        """Close the paths past a robot; more widely than before, if that has not helped."""
        is_there = np.hypot(*(self._closed[:, :2] - point).T) < _STANDING * radius
        radius = max(radius, _WIDER * self._closed[is_there, 2].max(initial=0.0))
        self._closed = np.vstack([self._closed[~is_there], [*point, radius, until]])

    def _reopen(self, traffic: _Traffic) -> None:
        """Open each closed stretch whose robot has left, or whose time is up."""
        apart = distances(self._closed[:, :2], traffic.crowd.points)
        stays = np.any(apart < _STANDING * self._closed[:, 2:3], axis=1)
        stays &= traffic.time < self._closed[:, 3]
        if not stays.all():
            self._closed = self._closed[stays]

    def _yield(self, traffic: _Traffic, relay: int, passing: int) -> bool:
        """Send a relay to the nearest place clear of the other's path. Returns whether one is."""
        crowd, speeds, theirs = traffic.crowd, traffic.speeds, self._yields.get(passing)
        is_mutual = theirs is not None and theirs.passing == relay
        if passing not in self._following or not speeds[relay] or is_mutual:
            return False
        roadmap, path = traffic.roadmaps[relay], self._following[passing]
        kept, here = crowd.kept[relay], crowd.points[crowd.rows[relay]]
        closed = np.vstack([self._closed[:, :3], [*path[0], kept[crowd.rows[passing]]]])
        lengths = RoadmapPaths(roadmap, closed).tree_from(here).lengths
        count = min(_PASSING_PLACES, np.isfinite(lengths).sum())
        nodes = np.argsort(lengths, kind="stable")[:count]
        places = roadmap.points[nodes]
        beside = distances_to_legs(places, path[:-1], path[1:])
        is_clear = beside.min(axis=1) > _YIELDING * kept[crowd.rows[passing]]
        is_clear &= ~np.any(distances(places, crowd.points) < _YIELDING * kept, axis=1)
        if not is_clear.any():
            return False
        best = is_clear.argmax()
        seconds = 4 * (lengths[nodes[best]] + 4 * kept.max()) / speeds[[relay, passing]].min()
        until = traffic.time + seconds + _LONG_PATIENCE
        self._yields[relay] = _Yield(passing, places[best], path[1 + beside[best].argmin()], until)
        return True

    def _end_yields(self, traffic: _Traffic) -> None:
        for relay, yielding in list(self._yields.items()):
            path = self._following.get(yielding.passing)
            kept = traffic.crowd.kept[relay, traffic.crowd.rows[yielding.passing]]
            is_coming = (
                path is not None
                and distances_to_legs(yielding.junction[None], path[:-1], path[1:]).min() < kept
            )
            if not is_coming or traffic.time > yielding.until:
                del self._yields[relay]


def _round_robots(space: Space, relays: Floats, goals: Goals, crowd: Crowd) -> Floats:
    """Turn each velocity towards the shortest path round the robots in the relay's way."""
    velocities = goals.velocities.copy()
    obstacles = (crowd.kept > 0) & np.isfinite(crowd.points[:, 0])
    for relay in np.flatnonzero(velocities[:, :2].any(axis=1) & obstacles.any(axis=1)).tolist():
        here, target, near = relays[relay, :2], goals.targets[relay, :2], obstacles[relay]
        waypoint = next_waypoint(
            here, target, crowd.points[near], crowd.kept[relay, near], space.fence
        )
        if waypoint is not None and not np.array_equal(waypoint, target):
            leg = waypoint - here
            velocities[relay, :2] = leg * np.hypot(*velocities[relay, :2]) / np.hypot(*leg)
    return velocities


def _next_stretch(
    path: Floats, done: Floats, lookahead: float, centres: Floats, radii: Floats
) -> Floats:
    """Return about `lookahead` metres of the path, and on to where no robot stands on it."""
    last = min(max(int(np.searchsorted(done, lookahead)), 1), len(path) - 1)
    if len(radii):
        is_free = np.all(distances(path[last:], centres) > radii, axis=1)
        last += int(is_free.argmax())
    return path[: last + 1]


def _in_the_way(stretch: Floats, centres: Floats, radii: Floats) -> int | None:
    """Return which of the robots close ahead on this stretch is most in the way, if any is."""
    if not len(radii):
        return None
    apart = np.hypot(*(centres - stretch[0]).T) / radii
    beside = distances_to_legs(centres, stretch[:-1], stretch[1:]).min(axis=1) / radii
    ahead = np.flatnonzero((apart < 2) & (beside < np.minimum(_YIELDING, apart - 1e-6)))
    return int(ahead[beside[ahead].argmin()]) if len(ahead) else None
