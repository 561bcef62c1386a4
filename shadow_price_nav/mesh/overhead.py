"""The airtime of our own messages, and how a large fleet sends fewer of them."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.protocol import ZERO_PERIOD
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import Settings

PER_PACKET = 230e-6  # seconds for the backoff, the preamble and the acknowledgement
SHORT, ODOMETRY, STATE = 0.002, 0.007, 0.005  # Mbit in a packet

SMALL_FLEET = 12
"""Up to so many robots, all links are tested, all pairs get routes, and all poses are sent."""

_POSE_PERIOD = 0.1  # seconds
_COMMANDS = 50.0  # per second, to all relays
_CHANGE = 0.15  # of v_max or w_max, at which a command is sent at once
_STOPS = 10  # zero commands that are all sent, before they are thinned out
_MEMORY = 2.0  # seconds


def pose_period(settings: Settings, robot: Robot, is_moving: bool) -> float:
    """Return the least seconds between the poses that a robot's network_node passes on.

    The node sends half as many while the robot stands.
    """
    usual = min(_POSE_PERIOD, robot.pose_timeout / 8)
    longest = robot.pose_timeout / (4 if is_moving else 6)
    return round(min(usual * max(len(settings.robots) / SMALL_FLEET, 1), longest), 3)


class CommandThinning:
    """Leaves out commands that only repeat the last. The safety filter allows for lost ones."""

    def __init__(self, relays: int) -> None:
        self.per_second = np.zeros(relays)
        """How many commands each relay has lately been sent."""
        self._sent, self._rounds = np.zeros((relays, 3)), np.zeros(relays)
        self._zeros = np.zeros(relays)

    def due(self, settings: Settings, commands: Floats, timeouts: Floats | float) -> list[bool]:
        """Return which of a round's (R, 3) commands to send to relays that keep one so long."""
        tick, moves = settings.command_period, commands.any(axis=1)
        limits = np.array([(r.v_max, r.v_max, r.w_max) for r in settings.relays])
        self._zeros = np.where(moves, 0, self._zeros + 1)
        self._rounds += 1
        periods = np.where(moves, min(len(commands) / _COMMANDS, ZERO_PERIOD), ZERO_PERIOD)
        is_due = (self._rounds + 1) * tick > np.minimum(periods, timeouts / 2) + 1e-6
        is_due |= np.any(np.abs(commands - self._sent) > _CHANGE * limits, axis=1)
        is_due |= np.where(moves, ~self._sent.any(axis=1), self._zeros <= _STOPS)
        self._sent[is_due], self._rounds[is_due] = commands[is_due], 0
        self.per_second += (is_due / tick - self.per_second) * min(tick / _MEMORY, 1)
        return list(is_due.tolist())
