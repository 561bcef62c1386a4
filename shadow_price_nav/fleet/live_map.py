"""A map that changes while the fleet runs. Threads do all the work that takes time."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.maps.grid import UNKNOWN, OccupancyMap, cells_at
from shadow_price_nav.maps.tracks import with_tracks
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

_LEG = 0.5  # metres between the points of a track
_MOST_LEGS = 20_000


class LatestMap:
    """Makes maps of what it is offered, one at a time. An offer replaces any that waits."""

    def __init__(self, make: Callable[[Any], OccupancyMap]) -> None:
        self.error: str | None = None
        """Why the latest offer made no map, if it did not."""
        self._make = make
        self._map: OccupancyMap | None = None
        self._waiting: Any = None
        self._making: Future[OccupancyMap] | None = None
        self._thread = ThreadPoolExecutor(1)

    def offer(self, source: Any) -> None:
        self._waiting = source
        self.get()

    def get(self, wait: bool = False) -> OccupancyMap | None:
        """Return the latest map that is ready. It is the same object until the map changes."""
        if self._making and (wait or self._making.done()):
            finished, self._making = self._making, None
            try:
                self._map, self.error = finished.result(), None
            except InputError as error:
                self.error = str(error)
        if self._making is None and self._waiting is not None:
            self._making = self._thread.submit(self._changed, self._waiting)
            self._waiting = None
        return self._map

    def take(self) -> OccupancyMap | None:
        """Return the latest map that is ready, once."""
        latest, self._map = self.get(), None
        return latest

    def _changed(self, source: Any) -> OccupancyMap:
        new, old = self._make(source), self._map
        if old and (old.resolution, old.origin, old.frame) == (
            new.resolution,
            new.origin,
            new.frame,
        ):
            return old if np.array_equal(old.cells, new.cells) else new
        return new


class LiveMap(LatestMap):
    """The map of `map_topic`, with free floor wherever a task robot drove through unknown space.

    Only robots on the ground count, and only those at least as wide as every relay.
    """

    def __init__(self, settings: Settings, read: Callable[[Any], OccupancyMap]) -> None:
        radius = max((relay.radius for relay in settings.relays), default=0.0)
        super().__init__(lambda offer: with_tracks(read(offer[0]), np.array(offer[1]), radius))
        rows = [row for row, robot in enumerate(settings.tasks) if robot.radius >= radius]
        self._ends = dict.fromkeys([] if settings.use_altitude else rows, np.full(2, np.nan))
        self._legs: deque[Floats] = deque(maxlen=_MOST_LEGS)
        self._source: Any = None

    def offer(self, source: Any) -> None:
        self._source = source
        super().offer((source, list(self._legs)))

    def follow(self, snapshot: Snapshot) -> None:
        """Extend the tracks of the robots that are heard, and renew the map if one has left it."""
        for row, end in self._ends.items():
            is_heard = snapshot.fresh[row] and not snapshot.problem
            here = snapshot.positions[row, :2] if is_heard else np.full(2, np.nan)
            if (metres := math.dist(here, end)) < _LEG:
                continue
            self._ends[row] = here
            if metres < 3 * _LEG:  # Of a longer leg, it is not known which way it led.
                self._legs.append(np.array([end, here]))
                if self._map and cells_at(self._map, here) == UNKNOWN:
                    self.offer(self._source)


class PreparedMaps:
    """Lets the solver plan on one map until the next one's roadmaps are ready."""

    def __init__(self) -> None:
        self._latest = LatestMap(_prepared_map)

    def settings(self, settings: Settings, new: OccupancyMap | None) -> Settings:
        """Return these settings with the live map. Raises InputError if a relay fits nowhere."""
        if not settings.map_topic:
            return settings
        if new is not None:
            self._latest.offer(settings.with_map(new))
        floor = self._latest.get() or self._latest.get(wait=True)
        if self._latest.error:
            raise InputError(self._latest.error)
        return settings.with_map(floor)


def _prepared_map(settings: Settings) -> OccupancyMap:
    prepare_map(settings)
    assert settings.map is not None
    return settings.map


def prepare_map(settings: Settings) -> None:
    """Work out all that the first plan on this map would have to."""
    space = settings.space
    for radius in {relay.radius for relay in settings.relays} if space.has_obstacles else ():
        space.roadmap(radius)
    if space.map is not None:
        space.map.obstruction(np.zeros((1, 2)), np.zeros((1, 2)))


def map_problem(settings: Settings, error: str | None, poses: Mapping[str, Pose]) -> str | None:
    """Return why the fleet cannot be steered by the map of `map_topic`, in one line; or None."""
    if not (topic := settings.map_topic):
        return None
    if error:
        return f"the map on {topic} cannot be used: {error}"
    if settings.map is None:
        return f"waiting for a map on {topic}; its publisher must be reliable and transient local"
    frames = {
        robot.name: pose.frame
        for robot in settings.robots
        if robot.origin is None and (pose := poses.get(robot.name)) and pose.frame
    }
    strangers = [name for name, frame in frames.items() if frame != settings.map.frame]
    if strangers and settings.map.frame and not settings.same_frame:
        return (
            f"the map on {topic} is in the frame {settings.map.frame!r}, and the poses of "
            f"{listed(strangers)} are in {frames[strangers[0]]!r}; use poses in the map's frame, "
            "as from pose_type tf, or set same_frame if the two are one"
        )
    return None
