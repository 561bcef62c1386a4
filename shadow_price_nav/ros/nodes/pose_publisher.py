"""Publishes a simulated robot's pose just as its settings say that the real one would."""

import math
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.pose import Pose, rotated, to_fix, to_own_frame
from shadow_price_nav.ros.nodes.fleet_node import LATEST_RELIABLE, FleetNode
from shadow_price_nav.ros.nodes.messages import pose_message, pose_message_type, tf_message
from shadow_price_nav.settings.robot import Robot


class PosePublisher:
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
        """Send a pose in the shared frame: `frame` by name, about `datum` if not the fleet's."""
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
