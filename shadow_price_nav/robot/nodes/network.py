"""The topics and timer of network_node."""

import math
import time
from typing import Any

from geometry_msgs.msg import Point32, PolygonStamped, Transform, TransformStamped, Vector3
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from shadow_price_nav.protocol import (
    BEACON_PERIOD,
    PATH_TOPIC,
    PERIOD,
    PLAN_TOPIC,
    POSE_TOPIC,
    STATE_TOPIC,
    encode,
    short_path,
)
from shadow_price_nav.robot.agent import NetworkAgent
from shadow_price_nav.robot.nodes.base import IN_PARTS, LATEST, BaseNode
from shadow_price_nav.robot.settings import read_network_settings, robot_values
from shadow_price_nav.text.yaml_file import Entry

_PATH_PERIOD = 2.0  # seconds
_JITTER = 0.2  # the share of its period by which a pose may be early
_AT_REST = 2.0  # periods between the poses of a robot that stands
_STILL = 0.002  # metres, or half as many radians


class NetworkNode(BaseNode):
    """Raises ShadowPriceError if its parameters or its interface cannot be used."""

    def __init__(self, given: dict[str, Entry]) -> None:
        super().__init__("network_node", values := robot_values(given))
        self._settings = read_network_settings(values)
        self.declare_fixed(self._settings)
        self._states = self.create_publisher(String, STATE_TOPIC, LATEST)
        self._poses = self.create_publisher(TransformStamped, POSE_TOPIC, LATEST)
        self._odometry: Any = None
        self._path = ShortPath(self)
        self._pose_topic, self._pose_period = "", 0.0
        self._passed_at = self._state_due = -math.inf
        self._passed: tuple[float, ...] = (math.inf,) * 7
        self._troubled: set[str] = set()
        self._agent = NetworkAgent(self._settings)
        self.create_subscription(String, PLAN_TOPIC, self._take_plan, IN_PARTS)
        self.every(BEACON_PERIOD, self._tick)

    def close(self) -> None:
        self._agent.close()

    def _tick(self) -> None:
        agent = self._agent
        if agent.tick() or time.monotonic() >= self._state_due:
            self._state_due = time.monotonic() + PERIOD - BEACON_PERIOD / 2
            self._states.publish(String(data=encode(agent.state())))
        if agent.plan:
            self.tell("state", f"applying the planner's plans to {self._settings.interface}")
        else:
            self.tell("state", "no plan is in force, so the mesh's own routes hold, with no limits")
        for subject in self._troubled - agent.troubles.keys():
            self.forget(subject)
        for subject, trouble in agent.troubles.items():
            self.warn(subject, trouble)
        self._troubled = set(agent.troubles)

    def _take_plan(self, message: String) -> None:
        if self._agent.receive(message.data):  # Other robots' changes may wait for this one.
            self._states.publish(String(data=encode(self._agent.state())))
        if plan := self._agent.plan:
            self._pose_period = min(plan.pose_period, PERIOD)
            self._path.listen_to(plan.path_topic)
            if plan.pose_topic != self._pose_topic:
                self._listen_to_odometry(plan.pose_topic)

    def _listen_to_odometry(self, topic: str) -> None:
        if self._odometry:
            self.destroy_subscription(self._odometry)
        self._pose_topic, self._odometry = topic, None
        try:
            if topic:
                self._odometry = self.create_subscription(
                    Odometry, topic, self._pass_on, LATEST, raw=True
                )
        except RuntimeError:
            self.warn("poses", f"{topic} is no Odometry topic; correct the planner's pose_topic")

    def _pass_on(self, data: Any) -> None:
        """Send the pose without its velocity and covariances, which are most of its bytes.

        A robot that stands still says so less often.
        """
        now, period = time.monotonic(), self._pose_period
        waited = (now - self._passed_at) / max(period, 1e-3) + _JITTER
        if waited < 1:
            return
        odometry = deserialize_message(data, Odometry)
        point, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
        numbers = point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w
        if waited < _AT_REST and math.dist(numbers, self._passed) < _STILL:
            return
        self._passed, self._passed_at = numbers, now
        pose = Transform(translation=Vector3(x=point.x, y=point.y, z=point.z), rotation=turn)
        self._poses.publish(
            TransformStamped(
                header=odometry.header, child_frame_id=odometry.child_frame_id, transform=pose
            )
        )


class ShortPath:
    """Sends the robot's latest path in short form, again and again, as a message may be lost."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._topic = node, ""
        self._subscription: Any = None
        self._publisher: Any = None
        self._latest: Any = None  # as it came, until it is first sent
        node.every(_PATH_PERIOD, self._send)

    def listen_to(self, topic: str) -> None:
        node = self._node
        if topic == self._topic:
            return
        if self._subscription:
            node.destroy_subscription(self._subscription)
        self._topic, self._subscription, self._latest = topic, None, None
        try:
            if topic:
                self._publisher = self._publisher or node.create_publisher(
                    PolygonStamped, PATH_TOPIC, LATEST
                )
                self._subscription = node.create_subscription(
                    Path, topic, self._take, LATEST, raw=True
                )
        except RuntimeError:
            node.warn("path", f"{topic} is no Path topic; correct the planner's path_topic")

    def _take(self, data: Any) -> None:
        self._latest = data

    def _send(self) -> None:
        if isinstance(self._latest, bytes):
            path = deserialize_message(self._latest, Path)
            self._latest = PolygonStamped(header=path.header)
            self._latest.polygon.points = [Point32(x=x, y=y) for x, y in short_path(path.poses)]
        if self._latest:
            self._publisher.publish(self._latest)
