"""One robot's successive poses: their velocity, their noise, and those that do not belong."""

import math
from collections import deque
from typing import NamedTuple

from shadow_price_nav.poses.pose import Pose

_VELOCITY_WINDOW = 0.15  # seconds; poses closer in time than this give a noisy difference
_SMOOTHING = 0.3  # seconds
_LONGEST_HOLD = 1.25  # seconds for which a driver may repeat one measurement
_LEAP = 0.15  # metres, beyond what speed and noise explain
_TWIST = 0.5  # radians, beyond what _TURN_RATE explains
_TURN_RATE = 4.0  # rad/s
_AT_ZERO = 0.05  # metres
_DEVIATIONS = 7  # of the noise, between two poses: five of their difference


class _Sighting(NamedTuple):
    time: float
    point: complex
    z: float
    yaw: float


class PoseFilter:
    """Follows poses in the shared frame. `pace` is a speed that any robot may reach, in m/s."""

    def __init__(self, pace: float, altitude: bool) -> None:
        self.velocity = 0j
        self.noise = math.nan
        """Standard deviation of a coordinate, in metres; NaN until there is enough to tell."""
        self.restarted = False
        """Whether the latest leap was to the zero of the robot's own frame."""
        self._pace = pace
        self._altitude = altitude
        self._last: _Sighting | None = None
        self._anchor: _Sighting | None = None
        self._suspects: deque[_Sighting] = deque(maxlen=2)
        self._suspected_restart = False
        self._distinct: deque[_Sighting] = deque(maxlen=2)
        self._surprises: deque[float] = deque(maxlen=30)

    def admit(self, pose: Pose, own: Pose, time: float, interval: float) -> bool:
        """Follow a pose, unless it is a leap that later poses have yet to bear out.

        `own` is the pose as the robot reported it, and `interval` the usual time between poses.
        """
        new = self._sighting(pose, time)
        self._note_surprise(new)
        last = self._last or new
        restart = own.frame is not None and self._is_restart(last, new, own, interval)
        if restart or self._is_leap(last, new):
            if not self._bears_out_the_suspects(new):
                self._suspects.append(new)
                self._suspected_restart = restart
                return False
            self.restarted = self._suspected_restart
            self._anchor = new  # a leap is no velocity
        self._suspects.clear()
        self._estimate_noise()
        self._follow(new)
        return True

    def follow(self, pose: Pose, time: float) -> None:
        """Follow a pose without question."""
        self._follow(self._sighting(pose, time))

    def _sighting(self, pose: Pose, time: float) -> _Sighting:
        return _Sighting(time, complex(pose.x, pose.y), pose.z if self._altitude else 0.0, pose.yaw)

    def _follow(self, new: _Sighting) -> None:
        self._last = new
        self._anchor = anchor = self._anchor or new
        if (elapsed := new.time - anchor.time) >= _VELOCITY_WINDOW:
            seen = (new.point - anchor.point) / elapsed
            self.velocity += (seen - self.velocity) * min(elapsed / _SMOOTHING, 1)
            self._anchor = new

    @property
    def _slack(self) -> float:
        return _LEAP + (_DEVIATIONS * self.noise if self.noise > 0 else 0.0)

    def _is_leap(self, last: _Sighting, new: _Sighting) -> bool:
        span = min(new.time - last.time, _LONGEST_HOLD)
        reach = self._slack + 2 * max(self._pace, abs(self.velocity)) * span
        turn = abs((new.yaw - last.yaw + math.pi) % math.tau - math.pi)
        step = math.hypot(abs(new.point - last.point), new.z - last.z)
        return step > reach or turn > _TWIST + _TURN_RATE * span

    def _is_restart(self, last: _Sighting, new: _Sighting, own: Pose, interval: float) -> bool:
        """Whether the robot reports its own zero, which it was neither at nor heading for."""
        step = new.point - last.point
        if math.hypot(own.x, own.y) > _AT_ZERO or abs(step) <= self._slack:
            return False
        closing = max((self.velocity * step.conjugate()).real / abs(step), 0.0)
        span = new.time - last.time
        return abs(step) > self._slack + 2 * closing * span + self._pace * (interval or span)

    def _bears_out_the_suspects(self, new: _Sighting) -> bool:
        """Whether `new` stays with the latest suspect, or carries on the line of the last two."""
        if not self._suspects:
            return False
        first, latest = self._suspects[0], self._suspects[-1]
        if not self._is_leap(latest, new):
            return True
        if latest.time <= first.time:
            return False
        velocity = (latest.point - first.point) / (latest.time - first.time)
        expected = velocity * (new.time - latest.time)
        if abs(new.point - latest.point - expected) > self._slack + abs(expected) / 2:
            return False
        self.velocity = velocity
        return True

    def _note_surprise(self, new: _Sighting) -> None:
        """Keep the second difference of distinct positions, in which steady motion cancels."""
        if self._distinct and new.point == self._distinct[-1].point:
            if new.time - self._distinct[-1].time > _LONGEST_HOLD:
                self._surprises.extend([0.0] * 30)
            return
        if len(self._distinct) == 2:
            first, second = self._distinct
            ratio = min((new.time - second.time) / max(second.time - first.time, 1e-9), 2.0)
            expected = second.point + ratio * (second.point - first.point)
            self._surprises.append(abs(new.point - expected))
        self._distinct.append(new)

    def _estimate_noise(self) -> None:
        """For white noise, a third of the second differences lie below 2.2 deviations.

        Manoeuvres and outliers hardly move that quantile. With few samples, it errs upwards.
        """
        if (count := len(self._surprises)) >= 3:
            self.noise = sorted(self._surprises)[count // 3] / 2.2 * (1 + 4 / count)
