"""Simulated bases that obey velocity commands, and stop when commands stop."""

import math
from collections.abc import Sequence

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.control.motion_monitor import command_axes
from shadow_price_nav.control.safety_filter import BASE_TIMEOUT
from shadow_price_nav.poses.pose import Pose, rotated
from shadow_price_nav.settings.robot import Robot


class SimulatedRelays:
    """Relays at (R, D) `positions` in the shared frame; a yaw that is not given is 0."""

    def __init__(
        self, relays: Sequence[Robot], positions: Floats, yaws: Floats | None = None
    ) -> None:
        self._relays = relays
        self.positions = np.array(positions, dtype=np.float64)
        self.yaws = np.zeros(len(relays)) if yaws is None else np.nan_to_num(yaws)
        self._commands = [(0.0, 0.0, 0.0)] * len(relays)
        self._deadlines = [-math.inf] * len(relays)
        self._times = [math.inf] * len(relays)

    def command(self, row: int, twist: Sequence[float], time: float) -> None:
        """Give a relay linear x, linear y and angular z. A command that is not finite stops it."""
        self._move(row, time)
        x, y, turn_rate = twist if all(map(math.isfinite, twist)) else (0.0, 0.0, 0.0)
        sideways = 0.0 if self._relays[row].drive == "differential" else y
        self._commands[row] = (x, sideways, turn_rate)
        self._deadlines[row] = time + BASE_TIMEOUT

    def advance(self, time: float) -> None:
        """Move every relay up to `time`."""
        for row in range(len(self._relays)):
            self._move(row, time)

    def pose(self, row: int) -> Pose:
        x, y, z = (*self.positions[row].tolist(), 0.0)[:3]
        return Pose(x, y, z, float(self.yaws[row]))

    def _move(self, row: int, time: float) -> None:
        if time < self._times[row]:  # the clock has gone back
            self._deadlines[row] = -math.inf
        span = min(time, self._deadlines[row]) - self._times[row]
        self._times[row] = time
        if span > 0:
            x, y, turn_rate = self._commands[row]
            axes = command_axes(self._relays[row], self.yaws[row] + turn_rate * span / 2)
            self.positions[row, :2] += rotated(x * span, y * span, axes)
            self.yaws[row] = math.remainder(self.yaws[row] + turn_rate * span, math.tau)
