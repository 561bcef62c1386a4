"""A map that changes while the fleet runs. Threads do all the work that takes time."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.settings.settings import Settings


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

    def _changed(self, source: Any) -> OccupancyMap:
        new, old = self._make(source), self._map
        if old and (old.resolution, old.origin, old.frame) == (
            new.resolution,
            new.origin,
            new.frame,
        ):
            return old if np.array_equal(old.cells, new.cells) else new
        return new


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
