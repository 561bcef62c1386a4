"""Where the task robots will be: they keep their speed, and in a building follow the open way."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.planning.tracking.motion_estimate import MotionEstimate, Territory
from shadow_price_nav.planning.tracking.stillness import Stillness

# Times are in crossings: the time that a relay needs to go one reach.
_HORIZONS = np.array([0.12, 0.45])
_CALM = 0.2  # without motion, after which the fleet is calm
_SMOOTHING = 0.05  # of the velocities

_TURNS = np.radians([0, *(sign * turn for turn in range(10, 131, 10) for sign in (1, -1))])
_APPEAL = np.cos(_TURNS / 1.6)
_LEGS = 3  # between two times
_SIGHT, _WIDTH = 8.0, 0.15  # metres: how far a robot looks, and the clearance that it needs


class Forecast:
    """Of task robots that are first seen at `tasks`. `reach` is the length scale, in metres."""

    def __init__(self, tasks: Floats, reach: float) -> None:
        self.times = np.zeros(0)
        """(H,) seconds until each scene; none in a calm fleet."""
        self.scenes = np.zeros((0, *tasks.shape))
        """(H, K, D) positions."""
        self.last = tasks
        """(K, D): the furthest scene, or where a calm fleet stands."""
        self._territory = Territory(tasks, reach)
        self._stillness = Stillness(tasks, reach)
        self._velocities = np.zeros_like(tasks)

    def update(
        self,
        tasks: Floats,
        motion: MotionEstimate,
        floor: OccupancyMap | None,
        elapsed: float,
        period: float,
        crossing: float,
    ) -> bool:
        """Take a step's positions. Returns whether the robots have moved, or just become calm."""
        count, patience = len(tasks), max(_CALM * crossing, 5 * period)
        settled, noise = motion.settled[:count], motion.noise[:count]
        has_news = self._stillness.update(elapsed, tasks, settled, noise, patience)
        self._territory.update(elapsed, tasks)
        present, soon = motion.ahead(np.array([0.0, 1.0]))[:, :count]
        weight = min(elapsed / (_SMOOTHING * crossing), 1.0)
        self._velocities += weight * (soon - present - self._velocities)
        if self._stillness.calm:
            self.times, self.scenes = self.times[:0], self.scenes[:0]
            self.last = self._stillness.anchors
            return has_news
        self.times = np.maximum(_HORIZONS * crossing, 3 * period * np.arange(1, len(_HORIZONS) + 1))
        if floor is None:
            self.scenes = self._territory.confined(motion.ahead(self.times)[:, :count], self.times)
        else:
            self.scenes = along_corridors(floor, present, self._velocities, self.times)
        self.last = self.scenes[-1]
        return has_news


def along_corridors(
    floor: OccupancyMap, positions: Floats, velocities: Floats, times: Floats
) -> Floats:
    """(H, K, D) positions at H rising times. A robot that meets a dead end stays there."""
    points, predicted = positions.copy(), []
    speeds = np.hypot(velocities[:, 0], velocities[:, 1])
    headings = np.arctan2(velocities[:, 1], velocities[:, 0])
    rows = np.arange(len(points))
    for seconds in np.diff(times, prepend=0.0):
        legs = speeds * seconds / _LEGS
        sight = np.maximum(legs, _SIGHT)[:, None]
        for _ in range(_LEGS):
            angles = headings[:, None] + _TURNS
            directions = np.stack([np.cos(angles), np.sin(angles)], axis=2)
            starts = points[:, None, :2]
            runs = sight * floor.free_run(starts, starts + sight[..., None] * directions, _WIDTH)
            best = np.argmax(runs * _APPEAL, axis=1)
            headings = angles[rows, best]
            points[:, :2] += (
                directions[rows, best] * np.minimum(legs, 0.8 * runs[rows, best])[:, None]
            )
        predicted.append(points.copy())
    return np.array(predicted)
