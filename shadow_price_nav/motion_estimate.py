"""Estimate one robot's velocity, the noise of its poses, and its position through that noise.

The pose store keeps one estimate per robot, and hands its results to planning and to the safety
filter. A `Tracker`, which is given bare positions, keeps the same. Points are complex: x + iy.
"""

import math
from collections import deque

LONGEST_HOLD = 1.25
"""The seconds for which a driver may repeat one measurement."""

_GAINS = ((0.15, 0.0), (0.25, 0.035), (0.45, 0.13), (0.7, 0.4), (0.9, 0.8), (1.0, 1.0))
"""Alpha-beta filters, from one that takes a robot to stand still to one that trusts every pose."""
_WINDOW = 0.14  # seconds; poses that are closer in time give too noisy a difference
_MEMORY = 20  # updates over which each filter's error is averaged
_NOISE_MEMORY = 30  # poses
_RARE = 0.3  # seconds between poses, in which a robot's speed may change much

_QUICK = 0.3  # the latest pose's share in the quick mean
_MOST_BEHIND = 3.0  # standard deviations between the quick mean and the latest pose
_MOVED = 1.8  # The robot has moved if the two means differ by this many times the pose noise.
_SLIP = 0.4  # the share of commanded motion that is in doubt


class MotionEstimate:
    """Follows the successive planar positions of one robot."""

    def __init__(self) -> None:
        self.velocity = 0j
        """The velocity of the alpha-beta filter that has lately predicted best, in m/s."""
        self.noise = math.nan
        """The standard deviation of a coordinate in metres; NaN until there is enough to tell."""
        self.likely_noise = 0.0
        """The best guess at `noise`, without the allowance that it makes for few samples."""
        self._latest = (-math.inf, 0j)
        self._filters: list[tuple[complex, complex, float]] = []  # position, velocity and error
        self._filtered_at = -math.inf
        self._updates = 0
        self._distinct: deque[tuple[float, complex]] = deque(maxlen=2)
        self._differences: deque[float] = deque(maxlen=_NOISE_MEMORY)
        self._bend: complex | None = None  # the latest second difference
        self._averaged_at = -math.inf
        self._mean = self._quick_mean = 0j
        self._variance = math.inf  # of the mean, in units of one pose's variance

    def update(self, time: float, point: complex) -> None:
        """Take a position that is believed."""
        self.note_noise(time, point)
        # For white noise, one in three samples lies below 4 standard deviations.
        # Manoeuvres and outliers hardly move that quantile. With few samples, it errs upwards.
        if (count := len(self._differences)) >= 3:
            self.likely_noise = sorted(self._differences)[count // 3] / 4.03
            self.noise = self.likely_noise * (1 + 4 / count)
        self._latest = time, point
        if not self._filters:
            self.jump(time, point, 0j)
        elif time - self._filtered_at >= _WINDOW:
            self._filter(time, point)

    def jump(self, time: float, point: complex, velocity: complex) -> None:
        """Go on from this position and velocity, so that a leap does not count as motion."""
        errors = [error for *_, error in self._filters] or [0.0] * len(_GAINS)
        self._filters = [
            (point, velocity * bool(beta), error)
            for (_, beta), error in zip(_GAINS, errors, strict=True)
        ]
        self._filtered_at, self.velocity = time, velocity

    def note_noise(self, time: float, point: complex) -> None:
        """Take a position, believed or not, as a sample of the noise.

        The sample is a third difference of distinct positions, in which smooth motion cancels.
        Noise is alike in all directions, so where poses are rare, a sample that lies along the
        robot's course is taken for a change of speed, and is cut down.
        """
        if self._distinct and point == self._distinct[-1][1]:
            if time - self._distinct[-1][0] > LONGEST_HOLD:
                self._differences.extend([0.0] * _NOISE_MEMORY)
            return
        if len(self._distinct) == 2:
            (first_time, first), (second_time, second) = self._distinct
            ratio = min((time - second_time) / max(second_time - first_time, 1e-9), 2.0)
            bend = point - second - ratio * (second - first)
            if self._bend is not None:
                third, course = bend - self._bend, point - first
                across = abs((third * course.conjugate()).imag) / max(abs(course), 1e-300)
                is_rare = course and time - second_time > _RARE
                # The factor makes up for what the cut takes from true noise.
                cut = 1.24 * min(abs(third), 3 * across)
                self._differences.append(cut if is_rare else abs(third))
            self._bend = bend
        self._distinct.append((time, point))

    def averaged(self, commanded: complex = 0j) -> complex:
        """Return the mean position since the robot last moved without being commanded to.

        `commanded` is the motion that its commands explain since the position before the latest.
        A second, quick mean tells when it has moved, and the slow mean then starts afresh.
        """
        (time, point), noise = self._latest, self.noise
        if time == self._averaged_at:
            return self._mean
        self._averaged_at = time
        if not noise > 0 or math.isinf(self._variance):
            self._mean = self._quick_mean = point
            self._variance = 1.0
            return point
        behind = (self._quick_mean + commanded - point) * (1 - _QUICK)
        self._quick_mean = point + behind / max(abs(behind) / (_MOST_BEHIND * noise), 1.0)
        self._variance += min(_SLIP * abs(commanded) / noise, 1e6) ** 2
        self._variance /= 1 + self._variance
        self._mean += commanded + self._variance * (point - self._mean - commanded)
        if abs(self._quick_mean - self._mean) > _MOVED * noise:
            self._mean, self._variance = self._quick_mean, _QUICK
        return self._mean

    def _filter(self, time: float, point: complex) -> None:
        elapsed, self._filtered_at = time - self._filtered_at, time
        self._updates += 1
        least_alpha, memory = 1 / (self._updates + 1), min(self._updates, _MEMORY)
        for index, (position, velocity, error) in enumerate(self._filters):
            alpha, beta = _GAINS[index]
            position += velocity * elapsed
            surprise = point - position
            self._filters[index] = (
                position + max(alpha, least_alpha) * surprise,
                velocity + beta * surprise / elapsed,
                error + (abs(surprise) ** 2 - error) / memory,
            )
        self.velocity = min(self._filters, key=lambda each: each[2])[1]
