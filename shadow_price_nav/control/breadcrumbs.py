"""The way that a robot came, by its own odometry."""

import math
from collections import deque
from typing import NamedTuple

Point = tuple[float, float]

_SPACING = 0.05  # m between crumbs
_MOST_CRUMBS = 2000
_PARKED_SPACING = 0.5
"""Metres. A parked robot's noise must not push its real track out of memory."""


class Odometry(NamedTuple):
    """A planar pose in `frame`, and when it was measured."""

    time: float
    x: float
    y: float
    yaw: float
    frame: str = ""

    @property
    def point(self) -> Point:
        return self.x, self.y


class Breadcrumbs:
    """The last `reach` metres of a track, as points. Time spent parked takes none of it."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        self._spacing = max(_SPACING, reach / _MOST_CRUMBS)
        self._crumbs: deque[tuple[Point, float]] = deque()
        """Each with the length of the track up to it, the newest last."""

    def __len__(self) -> int:
        return len(self._crumbs)

    def drop(self, point: Point, driving: bool) -> None:
        """Note that the robot is at `point`."""
        if not self._crumbs:
            self._crumbs.append((point, 0.0))
        last, length = self._crumbs[-1]
        step = math.dist(point, last)
        if step >= max(self._spacing, 0 if driving else _PARKED_SPACING):
            self._crumbs.append((point, length + step))
            while length + step - self._crumbs[0][1] > self._reach:
                self._crumbs.popleft()

    def pick_up(self, point: Point, radius: float) -> Point | None:
        """Take the newest crumbs within `radius` of `point`; return the next, if one is left."""
        while self._crumbs and math.dist(point, self._crumbs[-1][0]) <= radius:
            self._crumbs.pop()
        return self._crumbs[-1][0] if self._crumbs else None

    def forget(self) -> None:
        self._crumbs.clear()
