"""Simulated relays, and the network that carries their poses and commands."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.contact.routes import in_contact
from shadow_price_nav.control.motion_monitor import command_axes
from shadow_price_nav.control.navigation_goals import GoalSender
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.navigation.paths import points_along, taut_path
from shadow_price_nav.poses.pose import Pose, rotated, to_own_frame, to_shared_frame
from shadow_price_nav.protocol import BASE_TIMEOUT
from shadow_price_nav.robot.failsafe import Odometry, OnboardFailsafe
from shadow_price_nav.robot.settings import read_onboard_settings
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.radios import true_links


class SimulatedRelays:
    """Bases at (R, D) `positions` that obey velocity commands, and stop when the commands stop."""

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


class SimulatedStacks:
    """Stands for the navigation stacks of the relays with drive external.

    A relay drives the shortest path to its latest goal, also out of contact. It passes through
    robots.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._sender = settings, GoalSender(settings)
        self._rows = [row for row, relay in enumerate(settings.relays) if relay.drive == "external"]
        self._trips: dict[int, tuple[float, Floats]] = {}

    def advance(self, time: float, relays: SimulatedRelays) -> None:
        for row, (since, path) in self._trips.items():
            metres = self._settings.relays[row].v_max * max(time - since, 0.0)
            relays.positions[row, :2] = points_along(path, np.array([metres]))[0]

    def take_goals(self, supervisor: Supervisor, contact: Bools, relays: SimulatedRelays) -> None:
        """Take the goals that the planner node would send now. No goal means to stop."""
        settings, snapshot = self._settings, supervisor.snapshot
        known = snapshot, supervisor.pose_store.poses, supervisor.active_plan
        for row, goal in self._sender.due(*known) if self._rows else ():
            if row in self._rows and contact[len(settings.tasks) + row]:
                relay, here = settings.relays[row], relays.positions[row].copy()
                end = to_shared_frame(goal, relay) if goal else relays.pose(row)
                path = taut_path(settings.space, relay.radius, here, np.array([end.x, end.y]))
                self._trips[row] = snapshot.time, path


class SimulatedNetwork:
    """Carries poses and commands only along routes to planner_host, or always if that is unset.

    With `onboard`, each relay runs onboard_node's logic with those parameters.
    """

    def __init__(self, settings: Settings, onboard: Mapping[str, Any] | None = None) -> None:
        self.contact = np.ones(len(settings.robots), dtype=bool)
        """Whether each robot had a route to the host at the last `update`."""
        self._settings = settings
        self._host = settings.host
        if self._host is not None:
            self._links = true_links(settings)
        self._onboard = [
            OnboardFailsafe(read_onboard_settings({**bases, **onboard}))
            for relay in settings.relays
            for bases in [{"drive": relay.drive, "command_frame": relay.command_frame}]
            if onboard is not None
        ]

    def update(self, positions: Floats) -> Bools:
        """Take the true (N, D) positions, NaN for a robot that is away, and return `contact`."""
        if self._host is not None:
            self.contact = in_contact(self._links, positions, self._host)
        return self.contact

    def deliver(
        self, commands: Floats, may_retrace: Bools, relays: SimulatedRelays, time: float
    ) -> None:
        """Pass (R, 3) commands to the relays that are in contact."""
        reached = self.contact[len(self._settings.tasks) :].tolist()
        for row, (x, y, turn_rate) in enumerate(commands.tolist()):
            if self._onboard:
                pose = to_own_frame(relays.pose(row), self._settings.relays[row])
                self._onboard[row].receive_odometry(Odometry(time, pose.x, pose.y, pose.yaw))
                if reached[row]:
                    self._onboard[row].receive_permission(time, may_retrace[row])
                    self._onboard[row].receive_command(time, (x, y, turn_rate))
                relays.command(row, self._onboard[row].command(time), time)
            elif reached[row] and self._settings.relays[row].drive != "external":
                relays.command(row, (x, y, turn_rate), time)
