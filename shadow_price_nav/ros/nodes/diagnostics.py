"""Tells how the planner is doing, on /diagnostics and in the log."""

from time import monotonic

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from shadow_price_nav.fleet.health import health_of
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.poses.frames import listed
from shadow_price_nav.ros.nodes.fleet_node import FleetNode
from shadow_price_nav.settings.robot_parameters import POSE_TYPES

_LEVELS = {
    "ok": DiagnosticStatus.OK,
    "warn": DiagnosticStatus.WARN,
    "error": DiagnosticStatus.ERROR,
}
_STAMPED = {"geometry_msgs/msg/Twist": "false", "geometry_msgs/msg/TwistStamped": "true"}
_POSE_TYPE = {message: value for value, message in POSE_TYPES.items()}


class Diagnostics:
    """Publishes once a second, and logs the message when it changes."""

    def __init__(self, node: FleetNode, supervisor: Supervisor) -> None:
        self._node, self._supervisor, self._logged = node, supervisor, ""
        self._quiet_until = monotonic() + 5  # an ordinary start is nothing to warn of
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        settings, resolve = supervisor.settings, node.resolve_topic_name
        # Each topic, the parameter that sets its type, that one's value, and its value per type.
        self._topics = [
            (resolve(robot.pose_topic), f"{robot.name}.pose_type", robot.pose_type, _POSE_TYPE)
            for robot in settings.robots
            if robot.position is None
        ] + [
            (resolve(r.command_topic), f"{r.name}.stamped", str(r.stamped).lower(), _STAMPED)
            for r in settings.relays
            if r.drive != "external"
        ]
        node.every(1.0, self._publish)

    def _publish(self) -> None:
        node, health = self._node, health_of(self._supervisor, self._type_clashes())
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
        if health.message != self._logged and not starting:
            self._logged = health.message
            # rclpy ties each logging call in the source to one severity.
            if health.level == "ok":
                node.get_logger().info(health.message)
            else:
                node.get_logger().warning(health.message)

    def _type_clashes(self) -> list[str]:
        """Topics whose other end has another message type, which DDS ignores without a word."""
        types = dict(self._node.get_topic_names_and_types())
        clashes = [
            f"the other end of {topic} uses {kind}, so set robots.{parameter} to {values[kind]}"
            for topic, parameter, value, values in self._topics
            for kind in types.get(topic, ())
            if values.get(kind, value) != value
        ]
        return [listed(clashes, 3)] if clashes else []
