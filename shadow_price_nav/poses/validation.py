"""Judge one robot's stream of poses: how often and how late they come, and which are outliers."""

import math
from collections import deque
from typing import NamedTuple

from shadow_price_nav.motion_estimate import LONGEST_HOLD, MotionEstimate
from shadow_price_nav.poses.pose import Pose

LONGEST_DELAY = 2.0
"""Stamps that are steadily more than this many seconds old are taken to come from another clock."""

_CLOCK_STEP = 3.0  # seconds of sudden lateness that mean a clock was set, and not a delay
_SLOWEST_STREAM = 1.25  # seconds between poses, up to which the timeout gives way
_PATIENCE = 1.5  # usual intervals

_LEAP = 0.15  # metres, beyond what speed and noise explain
_TWIST = 0.5  # radians, beyond what _TURN_RATE explains
_TURN_RATE = 4.0  # rad/s
_AT_ZERO = 0.05  # metres, and radians
_DEVIATIONS = 7  # of the noise, between two poses, which is five of their difference


class PoseTiming:
    """Measures the interval and the delay of a robot's poses.

    `given_delay` is its pose_delay. Without one, the stamps tell the delay.
    """

    def __init__(self, timeout: float, given_delay: float | None) -> None:
        self.timeout = timeout
        """The pose_timeout, stretched for a source that steadily sends less often."""
        self.interval = 0.0
        """The usual seconds between poses; 0 until three have come."""
        self.delay = given_delay or 0.0
        """The seconds from the taking of the latest pose to its arrival."""
        self.lateness: float | None = None
        """The latest pose's arrival less its stamp: delay plus clock offset. None if unstamped."""
        self._given_timeout = timeout
        self._given_delay = given_delay
        self._least_lateness = math.inf
        self._intervals: deque[float] = deque(maxlen=5)
        self._arrived = math.inf

    def note(self, time: float, lateness: float | None) -> None:
        """Take the receive time of a pose, and how far its stamp lay behind that."""
        if time > self._arrived:
            self._intervals.append(time - self._arrived)
        self._arrived = time
        if len(self._intervals) > 1:
            self.interval = sorted(self._intervals)[(len(self._intervals) - 1) // 2]
            stretched = _PATIENCE * self.interval if self.interval <= _SLOWEST_STREAM else 0.0
            self.timeout = max(self._given_timeout, stretched)
        self.lateness = lateness
        if self._given_delay is None:
            self.delay = 0.0 if lateness is None else self._delay_behind(lateness)

    def _delay_behind(self, lateness: float) -> float:
        """Return all the lateness if the clocks may agree, or else its excess over the least."""
        if not 0 <= lateness - self._least_lateness <= _CLOCK_STEP:
            self._least_lateness = lateness
        clocks_may_agree = 0 <= self._least_lateness <= LONGEST_DELAY
        return lateness if clocks_may_agree else lateness - self._least_lateness


class _Sample(NamedTuple):
    time: float
    point: complex
    z: float
    yaw: float
    stamp: float


class OutlierGate:
    """Passes one robot's poses on to its `estimate`. Any robot may move at `pace`, in m/s."""

    def __init__(self, pace: float, altitude: bool) -> None:
        self.estimate = MotionEstimate()
        self.restarted = False
        """Whether the latest leap was to the zero of the robot's own frame."""
        self._pace = pace
        self._altitude = altitude
        self._last: _Sample | None = None
        self._suspects: deque[_Sample] = deque(maxlen=2)
        self._suspected_restart = False

    def admit(self, pose: Pose, own: Pose, time: float, interval: float) -> bool:
        """Take a pose in the shared frame, and return whether it is believed.

        `own` is the pose as the robot reported it, and `interval` the usual time between poses.
        """
        height = pose.z if self._altitude else 0.0
        new = _Sample(time, complex(pose.x, pose.y), height, pose.yaw, own.stamp or 0.0)
        last = self._last or new
        restart = own.frame is not None and self._is_restart(last, new, own, interval)
        if restart or self._is_leap(last, new):
            if (velocity := self._velocity_if_borne_out(new)) is None:
                self._suspects.append(new)
                self._suspected_restart = restart
                self.estimate.note_noise(time, new.point)
                return False
            self.restarted = self._suspected_restart
            self.estimate.jump(time, new.point, velocity)
        self._suspects.clear()
        self._last = new
        self.estimate.update(time, new.point)
        return True

    @property
    def _slack(self) -> float:
        return _LEAP + (_DEVIATIONS * self.estimate.noise if self.estimate.noise > 0 else 0.0)

    def _is_leap(self, last: _Sample, new: _Sample) -> bool:
        # In a burst, poses arrive closer together than their stamps say that they were taken.
        span = min(max(new.time - last.time, new.stamp - last.stamp), LONGEST_HOLD)
        reach = self._slack + 2 * max(self._pace, abs(self.estimate.velocity)) * span
        step = math.hypot(abs(new.point - last.point), new.z - last.z)
        return step > reach or _turn(last, new) > _TWIST + _TURN_RATE * span

    def _is_restart(self, last: _Sample, new: _Sample, own: Pose, interval: float) -> bool:
        """Whether the robot reports its own zero, which it was neither at nor about to reach.

        A silence excuses nothing: a robot that comes back from one at its very zero has rebooted.
        """
        if math.hypot(own.x, own.y) > _AT_ZERO:
            return False
        step, span = new.point - last.point, min(new.time - last.time, interval or LONGEST_HOLD)
        if abs(own.yaw) < _AT_ZERO and _turn(last, new) > _TWIST + _TURN_RATE * span:
            return True
        closing = max((self.estimate.velocity * step.conjugate()).real / (abs(step) + 1e-9), 0.0)
        return abs(step) > self._slack + (2 * closing + self._pace) * span

    def _velocity_if_borne_out(self, new: _Sample) -> complex | None:
        """Return None unless `new` is near the latest suspect, or in line with the last two."""
        if not self._suspects:
            return None
        first, latest = self._suspects[0], self._suspects[-1]
        if not self._is_leap(latest, new):
            return self.estimate.velocity
        if latest.time <= first.time:
            return None
        velocity = (latest.point - first.point) / (latest.time - first.time)
        expected = velocity * (new.time - latest.time)
        is_in_line = abs(new.point - latest.point - expected) <= self._slack + abs(expected) / 2
        return velocity if is_in_line else None


def _turn(last: _Sample, new: _Sample) -> float:
    return abs((new.yaw - last.yaw + math.pi) % math.tau - math.pi)
