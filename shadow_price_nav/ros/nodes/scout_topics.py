"""What the planner tells the task robots: how long each keeps its link, and where it may go."""

import math
from contextlib import suppress

from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Float64

from shadow_price_nav.errors import InputError
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.robot.nodes.base import LATCHED
from shadow_price_nav.ros.nodes.fleet_node import LATEST_RELIABLE, FleetNode, robot_topic
from shadow_price_nav.ros.nodes.messages import grid_message

_WITHOUT_PLAN = 0.5  # seconds between messages while no plan comes


class ScoutTopics:
    """Publishes `~/<robot>/time_to_loss` and `~/coverage`, while anyone subscribes."""

    def __init__(self, node: FleetNode, supervisor: Supervisor) -> None:
        self._node, self._supervisor = node, supervisor
        self._coverage = node.create_publisher(OccupancyGrid, "~/coverage", LATCHED)
        self._times = {}
        for row, robot in enumerate(node.settings.tasks):
            with suppress(InputError):  # A robot with topics of its own may have any name.
                topic = robot_topic(f"~/{robot.name.lstrip('/')}", "time_to_loss")
                self._times[row] = node.create_publisher(Float64, topic, LATEST_RELIABLE)
        self._heeded: list[int] = []
        self._looked_at = self._sent_at = -math.inf

    def wants_outlook(self) -> bool:
        """Whether anyone subscribes. A large fleet has many topics, so they are seldom asked."""
        if abs((now := self._node.now()) - self._looked_at) > _WITHOUT_PLAN:
            self._looked_at = now
            self._heeded = [row for row, own in self._times.items() if own.get_subscription_count()]
        return bool(self._heeded)

    def wants_coverage(self) -> bool:
        return bool(self._coverage.get_subscription_count())

    def publish(self, is_new: bool) -> None:
        """Call this at every round, and say whether it brought a new plan."""
        node, supervisor = self._node, self._supervisor
        if is_new and supervisor.report and (grid := supervisor.report.coverage):
            self._coverage.publish(grid_message(grid, supervisor.pose_store.frame, node.stamp()))
        if self._heeded and (is_new or abs(node.now() - self._sent_at) > _WITHOUT_PLAN):
            self._sent_at, times = node.now(), supervisor.times_to_loss().tolist()
            for row in self._heeded:
                if not math.isnan(times[row]):
                    self._times[row].publish(Float64(data=times[row]))
