"""With planner_host, simulated robots tell each other where they are on topics of their own.

Their ordinary poses and commands pass only while they have a route to the host.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.ros.nodes.fleet_node import LATEST_RELIABLE, FleetNode
from shadow_price_nav.ros.nodes.messages import pose_message
from shadow_price_nav.settings.robot import Robot
from shadow_price_nav.simulation.network import SimulatedNetwork


def listen_to_true_poses(
    node: FleetNode, robots: Iterable[Robot], receive: Callable[[str, Any, float], None]
) -> list[Any]:
    """As `listen_to_poses`, and simulated robots are heard even when they are out of contact."""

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
    """For a node that moves the robots in these `rows`, and reads its inbox from time to time."""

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
