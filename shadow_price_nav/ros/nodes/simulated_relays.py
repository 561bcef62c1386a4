"""Simulated relays. They appear at optimised positions once the task robots have been heard."""

import math
from functools import partial
from typing import Any

import numpy as np

from shadow_price_nav.control.plan import reason_not_to_plan
from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.ros.nodes.fleet_node import FleetNode
from shadow_price_nav.ros.nodes.messages import command_type, read_command
from shadow_price_nav.ros.nodes.pose_publisher import PosePublisher
from shadow_price_nav.ros.nodes.simulated_signals import simulate_signals
from shadow_price_nav.ros.nodes.true_poses import SimulatedContact, listen_to_true_poses
from shadow_price_nav.simulation.relays import SimulatedRelays
from shadow_price_nav.simulation.scenario import relay_starts

_STRAGGLERS = 2.0  # seconds to wait for the rest of the task robots, once enough have been heard


class RelayAgentsNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("relay_agents_node")
        settings = self.settings
        if any(relay.drive == "external" for relay in settings.relays):
            raise InputError("drive is external, which cannot be simulated; choose another drive")
        self._tasks = PoseStore(settings)
        self._mobile_tasks = sum(robot.position is None for robot in settings.tasks)
        self._relays: SimulatedRelays | None = None
        self._deadline = math.inf
        if all(relay.start for relay in settings.relays):
            self._appear()
        else:
            from shadow_price_nav.flow.solve import prepare_solver

            prepare_solver()
            self.get_logger().info("the relays will appear once the task robots report their poses")
        self._task_topics = listen_to_true_poses(self, settings.tasks, self._tasks.receive)
        self._contact = SimulatedContact(self, range(len(settings.tasks), len(settings.robots)))
        self._reached = np.ones(len(settings.relays), dtype=bool)
        self._pose_publishers = [PosePublisher(self, relay) for relay in settings.relays]
        for row, relay in enumerate(settings.relays):
            self.listen(command_type(relay), relay.command_topic, partial(self._obey, row))
        if settings.in_effect["learn_channel"]:
            simulate_signals(self)
        self.every(settings.command_period, self._step)

    def _obey(self, row: int, message: Any, time: float) -> None:
        if self._relays and self._reached[row]:
            self._relays.command(row, read_command(message), time)

    def _appear(self) -> None:
        tasks = self._tasks.snapshot(self.now()).positions[: len(self.settings.tasks)]
        self._relays = SimulatedRelays(self.settings.relays, relay_starts(self.settings, tasks))

    def _step(self) -> None:
        self.read_inbox(time := self.now())
        if self._relays:
            if len(self._tasks.poses) == self._mobile_tasks:  # the frame's name is known
                self.stop_listening(self._task_topics)
            self._relays.advance(time)
            self._reached = self._contact.update(self._relays.positions, time)
            for row in np.flatnonzero(self._reached).tolist():
                pose, publisher = self._relays.pose(row), self._pose_publishers[row]
                publisher.publish(pose, time, self._tasks.frame, self._tasks.reader.datum)
        elif not reason_not_to_plan(self.settings, snapshot := self._tasks.snapshot(time)):
            self._deadline = min(self._deadline, time + _STRAGGLERS)
            if time >= self._deadline or np.all(snapshot.present[: len(self.settings.tasks)]):
                self._appear()
