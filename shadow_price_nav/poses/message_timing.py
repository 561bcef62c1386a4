"""How often one robot's poses come, and how late."""

import math
from collections import deque

LONGEST_DELAY = 2.0
"""Seconds. Stamps that are steadily older than this are taken to come from another clock."""

_CLOCK_STEP = 3.0  # seconds of sudden lateness that mean a clock was set, and not a delay
_SLOWEST_STREAM = 1.25  # seconds between poses, up to which the timeout gives way
_PATIENCE = 1.5  # usual intervals


class PoseTiming:
    """`given_delay` is the robot's pose_delay; without one, the stamps tell."""

    def __init__(self, timeout: float, given_delay: float | None) -> None:
        self.timeout = timeout
        """pose_timeout, stretched for a source that steadily sends less often."""
        self.interval = 0.0
        """The usual seconds between poses; 0 until three have come."""
        self.delay = given_delay or 0.0
        """Seconds from the taking of the latest pose to its arrival."""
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
        """All of the lateness if the clocks may agree, else its excess over the least seen."""
        if not 0 <= lateness - self._least_lateness <= _CLOCK_STEP:
            self._least_lateness = lateness
        clocks_may_agree = 0 <= self._least_lateness <= LONGEST_DELAY
        return lateness if clocks_may_agree else lateness - self._least_lateness
