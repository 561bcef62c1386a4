"""The nodes of simulated task robots and relays.

With planner_host, their ordinary poses and commands pass only while they have a route to the host.
So the two nodes tell each other where their robots are on topics of their own.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Float64, String

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.control.plan import reason_not_to_plan
from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.pose import Pose, rotated, to_fix, to_own_frame
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.ros.nodes.fleet_node import LATEST_RELIABLE, FleetNode, robot_topic
from shadow_price_nav.ros.nodes.messages import (
    command_type,
    pose_message,
    pose_message_type,
    read_command,
    tf_message,
)
from shadow_price_nav.settings.parameter_file import fleet_values
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.simulation.live_experiment import LiveExperiment
from shadow_price_nav.simulation.radios import REPORT_PERIOD, SimulatedRadios
from shadow_price_nav.simulation.relays import SimulatedNetwork, SimulatedRelays
from shadow_price_nav.simulation.scenario import relay_starts
from shadow_price_nav.text.yaml_file import Entry

_PATIENCE = 5.0  # seconds between lines in the log

_STRAGGLERS = 2.0  # seconds to wait for the rest of the task robots, once enough have been heard


class TaskAgentsNode(FleetNode):
    """Moves task robots by the mobility model, and keeps the clock of the experiment."""

    def __init__(self, given: dict[str, Entry]) -> None:
        super().__init__("task_agents_node", fleet_values(given))
        settings = self.settings
        self._experiment = LiveExperiment(settings)
        self._relays = PoseStore(settings)
        self._pose_publishers = {
            row: PosePublisher(self, robot)
            for row, robot in enumerate(settings.tasks)
            if robot.position is None
        }
        self._elapsed = self.create_publisher(Float64, "~/elapsed", 10)
        self.create_subscription(Float64, "planner_node/utility", self._note_utility, 10)
        awaited = settings.relays if settings.wait_for_planner else ()
        self._relay_topics = listen_to_true_poses(self, awaited, self._relays.receive)
        self._contact = SimulatedContact(self, range(len(settings.tasks)))
        self.every_round(self._step)
        self.every(_PATIENCE, lambda: self.get_logger().info(self._experiment.progress()))

    def _note_utility(self, message: Float64) -> None:
        relays_report = len(self._relays.poses) == len(self.settings.relays)
        self._experiment.note(message.data, relays_report)

    def _step(self) -> None:
        experiment, time = self._experiment, self.now()
        self.read_inbox(time)
        positions = experiment.advance(time)
        reached = self._contact.update(positions, time)
        for row, publisher in self._pose_publishers.items():
            x, y, z = (*positions[row].tolist(), 0.0)[:3]
            if reached[row]:
                publisher.publish(Pose(x, y, z, yaw=0.0), time)
        if experiment.running:
            self.stop_listening(self._relay_topics)
            self._elapsed.publish(Float64(data=experiment.elapsed))
        if experiment.over and not self.finished:
            self.finished = True
            print(experiment.summary(), flush=True)


class RelayAgentsNode(FleetNode):
    """Simulates relays. They appear, well placed, once the task robots have been heard."""

    def __init__(self, given: dict[str, Entry]) -> None:
        super().__init__("relay_agents_node", fleet_values(given))
        settings = self.settings
        if any(relay.drive == "external" for relay in settings.relays):
            raise InputError("drive is external, which cannot be simulated; choose another drive")
        self.tasks = PoseStore(settings)
        self._mobile_tasks = sum(robot.position is None for robot in settings.tasks)
        self.relays: SimulatedRelays | None = None
        self._deadline = math.inf
        self.prepare()
        self._task_topics = listen_to_true_poses(self, settings.tasks, self.tasks.receive)
        self._contact = SimulatedContact(self, range(len(settings.tasks), len(settings.robots)))
        self._reached = np.ones(len(settings.relays), dtype=bool)
        self._pose_publishers = [PosePublisher(self, relay) for relay in settings.relays]
        for row, relay in enumerate(settings.relays):
            self.listen(command_type(relay), relay.command_topic, partial(self._obey, row))
        if settings.learn_channel:
            simulate_signals(self)
        self.every_round(self.step)

    def prepare(self) -> None:
        """Let the relays appear if their starts are given, or else get ready to place them."""
        if all(relay.start for relay in self.settings.relays):
            self.appear()
        else:
            from shadow_price_nav.flow.solve import prepare_solver

            prepare_solver()
            self.get_logger().info("the relays will appear once the task robots report their poses")

    def _obey(self, row: int, message: Any, time: float) -> None:
        if self.relays and self._reached[row]:
            self.relays.command(row, read_command(message), time)

    def appear(self) -> SimulatedRelays:
        tasks = self.tasks.snapshot(self.now()).positions[: len(self.settings.tasks)]
        self.relays = SimulatedRelays(self.settings.relays, relay_starts(self.settings, tasks))
        return self.relays

    def step(self) -> None:
        self.read_inbox(time := self.now())
        if self.relays:
            if len(self.tasks.poses) == self._mobile_tasks:  # the frame's name is known
                self.stop_listening(self._task_topics)
            self.relays.advance(time)
            self._reached = self._contact.update(self.relays.positions, time)
            for row in np.flatnonzero(self._reached).tolist():
                pose, publisher = self.relays.pose(row), self._pose_publishers[row]
                publisher.publish(pose, time, self.tasks.frame, self.tasks.reader.datum)
        elif not reason_not_to_plan(self.settings, snapshot := self.tasks.snapshot(time)):
            self._deadline = min(self._deadline, time + _STRAGGLERS)
            if time >= self._deadline or np.all(snapshot.present[: len(self.settings.tasks)]):
                self.appear()


def simulate_signals(node: FleetNode) -> None:
    """Publish the signals that every robot would measure. The node must keep reading its inbox."""
    settings = node.settings
    radios, poses = SimulatedRadios(settings), PoseStore(settings)
    topics = [robot_topic(name, "signal") for name in settings.names]
    publishers = [node.create_publisher(String, topic, LATEST_RELIABLE) for topic in topics]

    def report() -> None:
        snapshot = poses.snapshot(node.now())
        positions = np.where(snapshot.fresh[:, None], snapshot.positions, np.nan)
        for row, text in radios.reports(snapshot.time, positions).items():
            publishers[row].publish(String(data=text))

    node.listen_to_poses(settings.robots, poses.receive)
    node.every(REPORT_PERIOD / 10, report)


class PosePublisher:
    """Publishes a simulated robot's pose just as its settings say that the real one would."""

    def __init__(self, node: FleetNode, robot: Robot) -> None:
        if robot.pose_type == "nav_sat_fix" and node.settings.datum is None:
            raise InputError(f"datum must be set to simulate the fixes of {robot.name}")
        self._node, self._robot = node, robot
        self._last: tuple[float, Pose] | None = None
        self._publisher = node.create_publisher(
            pose_message_type(robot.pose_type), robot.pose_topics[0], LATEST_RELIABLE
        )

    def publish(
        self, pose: Pose, time: float, frame: str = "map", datum: tuple[float, ...] | None = None
    ) -> None:
        """Send a pose in the shared frame, whose name is `frame` and whose zero is at `datum`."""
        robot = self._robot
        stamp = self._node.stamp()
        datum = datum or self._node.settings.datum
        if robot.pose_type == "nav_sat_fix" and datum:
            message = pose_message_type(robot.pose_type)()
            message.header.stamp, message.status.status = stamp, message.status.STATUS_FIX
            message.latitude, message.longitude, message.altitude = to_fix(pose, datum)
        elif robot.pose_type == "tf":
            base = robot.base_frames(own_tree=False)[0]
            message = tf_message(to_own_frame(pose, robot), robot.global_frame, base, stamp)
        else:
            frame = f"{robot.name}/odom" if robot.origin else frame
            message = pose_message(robot.pose_type, to_own_frame(pose, robot), frame, stamp)
        if robot.pose_type == "odometry":
            message.child_frame_id = f"{robot.name}/base_link"
            self._fill_twist(message.twist.twist, pose, time)
        self._publisher.publish(message)

    def _fill_twist(self, twist: Any, pose: Pose, time: float) -> None:
        (since, last), self._last = self._last or (time, pose), (time, pose)
        if (span := time - since) > 0:
            x, y = rotated(pose.x - last.x, pose.y - last.y, -pose.yaw)
            twist.linear.x, twist.linear.y = x / span, y / span
            twist.angular.z = math.remainder(pose.yaw - last.yaw, math.tau) / span


def listen_to_true_poses(
    node: FleetNode, robots: Iterable[Robot], receive: Callable[[str, Any, float], None]
) -> list[Any]:
    """Pass on the robots' poses, and those of simulated ones even while they are out of contact."""

    def take(name: str, message: PoseStamped, time: float) -> None:
        point = message.pose.position
        receive(name, Pose(point.x, point.y, point.z), time)

    mobile = [robot for robot in robots if robot.position is None]
    subscriptions = node.listen_to_poses(mobile, receive)
    if node.settings.planner_host:
        subscriptions += [
            node.listen(PoseStamped, _topic(r), partial(take, r.name)) for r in mobile
        ]
    return subscriptions


class SimulatedContact:
    """Tells a node that moves the robots in these `rows` which of them are in contact."""

    def __init__(self, node: FleetNode, rows: range) -> None:
        settings = node.settings
        self._node = node
        self._rows = rows
        self._network = SimulatedNetwork(settings)
        self._others = PoseStore(settings)
        self._publishers = []
        if settings.planner_host:
            others = [robot for row, robot in enumerate(settings.robots) if row not in rows]
            listen_to_true_poses(node, others, self._others.receive)
            topics = [_topic(settings.robots[row]) for row in rows]
            self._publishers = [
                node.create_publisher(PoseStamped, topic, LATEST_RELIABLE) for topic in topics
            ]

    def update(self, own: Floats, time: float) -> Bools:
        """Take the positions of the node's robots, and return which are in contact."""
        if not self._publishers:
            return np.ones(len(own), dtype=bool)
        stamp = self._node.stamp()
        for publisher, point in zip(self._publishers, own.tolist(), strict=True):
            x, y, z = (*point, 0.0)[:3]
            publisher.publish(pose_message("pose", Pose(x, y, z, yaw=0.0), "map", stamp))
        snapshot = self._others.snapshot(time)
        positions = np.where(snapshot.fresh[:, None], snapshot.positions, np.nan)
        positions[self._rows] = own
        return self._network.update(positions)[self._rows]


def _topic(robot: Robot) -> str:
    return f"simulated/{robot.name.strip('/')}/pose"
