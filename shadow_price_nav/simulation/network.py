"""The network as it really is in simulation: it carries poses and commands only along routes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.control.breadcrumbs import Odometry
from shadow_price_nav.control.onboard import OnboardFailsafe
from shadow_price_nav.poses.pose import to_own_frame
from shadow_price_nav.radio.contact import in_contact
from shadow_price_nav.settings.onboard import read_onboard_settings
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.relays import SimulatedRelays


class SimulatedNetwork:
    """Without planner_host, everything gets through.

    With `onboard`, each relay runs onboard_node's logic with those parameters.
    """

    def __init__(self, settings: Settings, onboard: Mapping[str, Any] | None = None) -> None:
        self.contact = np.ones(len(settings.robots), dtype=bool)
        """(N,): who had a route to the host at the last `update`."""
        self._settings = settings
        self._host = settings.host
        if self._host is not None:
            from shadow_price_nav.simulation.radios import true_links  # loads Numba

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
        self, commands: Floats, in_service: Bools, relays: SimulatedRelays, time: float
    ) -> None:
        """Pass (R, 3) commands to the relays that are in contact."""
        reached = self.contact[len(self._settings.tasks) :].tolist()
        for row, (x, y, turn_rate) in enumerate(commands.tolist()):
            if self._onboard:
                pose = to_own_frame(relays.pose(row), self._settings.relays[row])
                self._onboard[row].receive_odometry(Odometry(time, pose.x, pose.y, pose.yaw))
                if reached[row]:
                    self._onboard[row].receive_command(time, (x, y, turn_rate), in_service[row])
                relays.command(row, self._onboard[row].command(time), time)
            elif reached[row]:
                relays.command(row, (x, y, turn_rate), time)
