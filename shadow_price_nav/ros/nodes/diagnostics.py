"""Publish the planner's health on /diagnostics and in the log, with hints from the ROS graph."""

import re
from functools import partial
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.qos import DurabilityPolicy
from rclpy.utilities import get_rmw_implementation_identifier

from shadow_price_nav.diagnostics import MOST_NAMED
from shadow_price_nav.diagnostics.health import health_of
from shadow_price_nav.errors import listed
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.robot.nodes.base import LATCHED
from shadow_price_nav.ros.nodes.fleet_node import FleetNode
from shadow_price_nav.ros.nodes.messages import pose_message_type
from shadow_price_nav.settings.parameters import POSE_TYPES, Robot

_LEVELS = {
    "ok": DiagnosticStatus.OK,
    "warn": DiagnosticStatus.WARN,
    "error": DiagnosticStatus.ERROR,
}

_STAMPED = {"geometry_msgs/msg/Twist": "false", "geometry_msgs/msg/TwistStamped": "true"}
_POSE_TYPE = {message: value for value, message in POSE_TYPES.items()}


class Diagnostics:
    """Publishes once a second, and logs the message when more than its figures change."""

    def __init__(self, node: FleetNode, supervisor: Supervisor) -> None:
        self._node = node
        self._supervisor = supervisor
        self._logged = ""
        self._quiet_until = monotonic() + 5  # an ordinary start is nothing to warn of
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._graph = GraphCheck(node, supervisor)
        node.every(1.0, self._publish)

    def _publish(self) -> None:
        node = self._node
        health = health_of(self._supervisor, self._graph.warnings(), self._graph.pose_topics)
        status = DiagnosticStatus(
            level=_LEVELS[health.level],
            name=f"{node.get_fully_qualified_name().lstrip('/')}: relay fleet",
            hardware_id="shadow_price_nav",
            message=health.message,
            values=[KeyValue(key=key, value=value) for key, value in health.values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = node.stamp()
        self._publisher.publish(message)
        starting = not self._supervisor.loaded and monotonic() < self._quiet_until
        gist = re.sub(r"\b\d[\d.]*", "", health.news)
        if gist != self._logged and not starting:
            self._logged = gist
            # rclpy ties each logging call in the source to one severity.
            if health.level == "ok":
                node.get_logger().info(health.news)
            else:
                node.get_logger().warning(health.news)


class GraphCheck:
    """Finds faults that DDS does not report.

    These are wrong types, rival publishers and latched poses. It also fetches those poses.
    """

    def __init__(self, node: FleetNode, supervisor: Supervisor) -> None:
        self._node = node
        self._supervisor = supervisor
        settings, resolve = supervisor.settings, node.resolve_topic_name
        self.pose_topics = {
            robot.name: " or ".join(resolve(topic) for topic in robot.pose_topics[::2])
            for robot in settings.robots
        }
        """Where each robot's pose is looked for, by its name."""
        self._listened = [r for r in settings.robots if r.position is None and r.pose_type != "tf"]
        self._commanded = {
            resolve(relay.command_topic): relay
            for relay in settings.relays
            if relay.drive != "external"
        }
        self._goal_topics = [
            resolve(relay.target_topic) for relay in settings.relays if relay.drive == "external"
        ]
        self._latched: dict[str, list[Any]] = {}

    def warnings(self) -> list[str]:
        self._fetch_latched_poses()
        kinds = self._type_clashes(), self._rivals(), self._second_publishers()
        hints = self._unheard(), self._amcl(), self._undiscovered()
        return [listed(kind, MOST_NAMED) for kind in (*kinds, *hints) if kind]

    def _type_clashes(self) -> list[str]:
        """Name the topics whose other end has another message type."""
        types = dict(self._node.get_topic_names_and_types())
        # Each topic, the parameter that sets its type, that one's value, and its value per type.
        uses = [
            (self.pose_topics[robot.name], f"{robot.name}.pose_type", robot.pose_type, _POSE_TYPE)
            for robot in self._listened
        ] + [
            (topic, f"{relay.name}.stamped", str(relay.stamped).lower(), _STAMPED)
            for topic, relay in self._commanded.items()
        ]
        return [
            f"the other end of {topic} uses {kind}, so set "
            + (
                "stamped for both this planner and onboard_node to what the robot takes"
                if topic.endswith("/cmd_vel_in")
                else f"robots.{parameter} to {values[kind]}"
            )
            for topic, parameter, value, values in uses
            for kind in types.get(topic, ())
            if values.get(kind, value) != value
        ]

    def _rivals(self) -> list[str]:
        """Name other nodes that command the relays. RViz always offers goals, and is left out."""
        warnings = []
        for topic in (*self._commanded, *self._goal_topics):
            names = self._publishers_if_several(topic)
            if (own := self._node.get_fully_qualified_name()) in names:
                names.remove(own)
            if rivals := [name for name in names if "rviz" not in name]:
                fix = "end that rival, or use a multiplexer"
                if all(name.endswith("/onboard_node") for name in rivals):
                    fix = "set command_topic to {robot}/cmd_vel_in, so that commands pass through"
                warnings.append(
                    f"another node, {listed(rivals)}, also publishes on {topic} and may move the "
                    f"relay whatever this planner says; {fix}"
                )
        return warnings

    def _second_publishers(self) -> list[str]:
        topics = [self.pose_topics[robot.name] for robot in self._listened]
        return [
            f"{topic} has {len(names)} publishers ({listed(names)}), whose poses mix; keep one"
            for topic in topics
            if (names := self._publishers_if_several(topic))
        ]

    def _unheard(self) -> list[str]:
        """Name the relays that report a pose, and take no commands."""
        heard = self._supervisor.pose_store.poses
        return [
            f"nothing subscribes to {topic}"
            for topic, relay in self._commanded.items()
            if relay.name in heard and not self._node.count_subscribers(topic)
        ]

    def _undiscovered(self) -> list[str]:
        """Point to discovery if DDS knows nothing of some robots, and they may be on a mesh.

        Simulated robots are on none, and Zenoh does not discover by multicast.
        """
        settings, heard = self._supervisor.settings, self._supervisor.pose_store.poses
        nodes = self._node.get_node_names_and_namespaces()
        is_simulated = settings.wait_for_planner or self._node.get_parameter("use_sim_time").value
        is_simulated |= any(name.endswith("_agents_node") for name, _ in nodes)
        if is_simulated or "zenoh" in get_rmw_implementation_identifier():
            return []
        namespaces = {space for _, space in nodes}
        unknown = [
            robot.name
            for robot in self._listened
            if robot.name not in heard
            and not self._node.count_publishers(self.pose_topics[robot.name])
            and self.pose_topics[robot.name].rpartition("/")[0] not in namespaces
        ]
        if not unknown or not (heard or settings.planner_host or settings.has_addresses):
            return []
        return [
            f"DDS discovery has found no node of {listed(unknown)}; multicast reaches only one "
            "radio hop, so on a mesh, name all robots in ROS_STATIC_PEERS, and this host in theirs"
        ]

    def _amcl(self) -> list[str]:
        return [
            f"{self.pose_topics[robot.name]} is latched like amcl_pose, which is sent only after "
            f"motion; for a steady pose from TF, set robots.{robot.name}.pose_type to tf"
            for robot in self._listened
            if robot.name in self._latched and robot.pose_type == "pose_with_covariance"
        ]

    def _publishers_if_several(self, topic: str) -> list[str]:
        if self._node.count_publishers(topic) < 2:
            return []
        ends = self._node.get_publishers_info_by_topic(topic)
        return sorted(f"{end.node_namespace.rstrip('/')}/{end.node_name}" for end in ends)

    def _fetch_latched_poses(self) -> None:
        """Subscribe to latched poses, which were sent before this node started.

        Such a subscription matches no other publisher, so it is added only where needed, and only
        until a pose has come.
        """
        pose_store = self._supervisor.pose_store
        for robot in self._listened:
            is_heard = robot.name in pose_store.poses
            if robot.name in self._latched:
                if is_heard:
                    self._node.stop_listening(self._latched[robot.name])
            elif (not is_heard or robot.pose_type == "pose_with_covariance") and self._latches(
                robot
            ):
                kind, receive = (
                    pose_message_type(robot.pose_type),
                    partial(pose_store.receive, robot.name),
                )
                self._latched[robot.name] = (
                    []
                    if is_heard
                    else [self._node.listen(kind, robot.pose_topic, receive, LATCHED)]
                )

    def _latches(self, robot: Robot) -> bool:
        ends = self._node.get_publishers_info_by_topic(self.pose_topics[robot.name])
        return any(end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for end in ends)
