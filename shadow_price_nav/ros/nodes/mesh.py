"""The planner's topics to and from each robot's network_node."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from time import monotonic
from typing import Any

from geometry_msgs.msg import PolygonStamped, TransformStamped
from std_msgs.msg import String

from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.mesh.coordinator import UPDATE_PERIOD, MeshCoordinator
from shadow_price_nav.protocol import (
    PATH_TOPIC,
    PLAN_TOPIC,
    POSE_TOPIC,
    STATE_TOPIC,
    NetworkPlan,
    encode,
    in_parts,
)
from shadow_price_nav.robot.nodes.base import IN_PARTS
from shadow_price_nav.ros.nodes.fleet_node import FleetNode, robot_topic
from shadow_price_nav.settings.parameters import Robot

_STEADY = 2.0  # seconds for which short poses must come, before the odometry is given up
_BROKEN_OFF = 0.8  # seconds without a short pose, after which the odometry is asked for again


class MeshTopics:
    """Listens to all robots' poses and states, and sends them their plans.

    The coordinator works in a thread of its own, so that it never delays a command.
    """

    def __init__(self, node: FleetNode, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        robots, receive = node.settings.robots, supervisor.pose_store.receive
        shortened = [r for r in robots if r.position is None and r.pose_type == "odometry"]
        self._sources = [OdometrySource(node, robot, receive) for robot in shortened]
        node.listen_to_poses([robot for robot in robots if robot not in shortened], receive)
        topics = [node.resolve_topic_name(r.pose_topic) if r in shortened else "" for r in robots]
        tasks = enumerate(node.settings.tasks)
        paths = {row: node.resolve_topic_name(r.path_topic) for row, r in tasks if r.path_topic}
        for row in paths:
            topic = robot_topic(robots[row].name, PATH_TOPIC)
            node.listen(PolygonStamped, topic, partial(self._take_path, row))
        self._coordinator = supervisor.mesh = MeshCoordinator(node.settings, topics, paths)
        self._publishers = [
            node.create_publisher(String, robot_topic(robot.name, PLAN_TOPIC), IN_PARTS)
            for robot in robots
        ]
        for row, robot in enumerate(robots):
            node.listen(String, robot_topic(robot.name, STATE_TOPIC), partial(self._take, row))
        self._thread, self._states = ThreadPoolExecutor(1), dict[int, tuple[str, float]]()
        self._work: Future[None] | None = None
        node.every(UPDATE_PERIOD, self._update)

    def close(self) -> None:
        self._thread.shutdown()

    def _take(self, row: int, message: String, _: float) -> None:
        self._states[row] = message.data, monotonic()

    def _take_path(self, row: int, message: PolygonStamped, _: float) -> None:
        points = [(point.x, point.y) for point in message.polygon.points]
        self._supervisor.hear_path(row, points, message.header.frame_id)

    def _update(self) -> None:
        for source in self._sources:
            source.choose()
        if self._work is None or self._work.done():
            if self._work:
                self._work.result()  # It raises whatever the thread did.
            states, self._states = self._states, {}
            update = self._supervisor.mesh_update(monotonic())
            self._work = self._thread.submit(self._coordinate, states, update)

    def _coordinate(
        self, states: dict[int, tuple[str, float]], update: Callable[[], dict[int, NetworkPlan]]
    ) -> None:
        for row, state in states.items():
            self._coordinator.receive(row, *state)
        for row, plan in update().items():
            for part in in_parts(plan) if self._coordinator.states[row].probes else [plan]:
                self._publishers[row].publish(String(data=encode(part)))


class OdometrySource:
    """Takes a robot's odometry in short form while its network_node sends that, or else in full.

    DDS sends a topic over the air only while it has a subscriber there.
    """

    def __init__(self, node: FleetNode, robot: Robot, receive: Any) -> None:
        self._node, self._robot, self._receive = node, robot, receive
        self._short_since = self._short_at = -math.inf
        node.listen(TransformStamped, robot_topic(robot.name, POSE_TOPIC), self._take_short)
        self._full = node.listen_to_poses([robot], self._take_full)

    def choose(self) -> None:
        """Subscribe to the full odometry, or end that subscription."""
        if not self._is_short_coming():
            self._full = self._full or self._node.listen_to_poses([self._robot], self._take_full)
        elif self._short_at - self._short_since > _STEADY:
            self._node.stop_listening(self._full)

    def _take_short(self, message: TransformStamped, time: float) -> None:
        is_first, self._short_at = not self._is_short_coming(), monotonic()
        self._short_since = self._short_at if is_first else self._short_since
        if self._short_at > self._short_since or not self._full:
            self._receive(self._robot.name, message, time)

    def _take_full(self, name: str, message: Any, time: float) -> None:
        is_overdue = monotonic() - self._short_at > self._robot.pose_timeout / 3
        if is_overdue or self._short_at == self._short_since:
            self._receive(name, message, time)

    def _is_short_coming(self) -> bool:
        return monotonic() - self._short_at < _BROKEN_OFF
