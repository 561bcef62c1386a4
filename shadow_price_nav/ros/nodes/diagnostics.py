"""Tells how the planner is doing, on /diagnostics and in the log."""

import re
from time import monotonic

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from shadow_price_nav.fleet.health import health_of
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.ros.nodes.fleet_node import FleetNode
from shadow_price_nav.ros.nodes.graph_check import GraphCheck

_LEVELS = {
    "ok": DiagnosticStatus.OK,
    "warn": DiagnosticStatus.WARN,
    "error": DiagnosticStatus.ERROR,
}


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
