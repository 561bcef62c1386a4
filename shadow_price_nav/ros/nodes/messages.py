"""Poses and commands as ROS messages."""

import math
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix

from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.settings.robot import Robot

POSE_MESSAGES = {
    "odometry": Odometry,
    "pose": PoseStamped,
    "pose_with_covariance": PoseWithCovarianceStamped,
    "nav_sat_fix": NavSatFix,
}


def pose_message(pose_type: str, pose: Pose, frame: str, stamp: Any) -> Any:
    """A message of any pose type but nav_sat_fix; what is unknown becomes 0."""
    message = POSE_MESSAGES[pose_type]()
    message.header.stamp, message.header.frame_id = stamp, frame
    inner = getattr(message.pose, "pose", message.pose)
    z, yaw = (float(value) if math.isfinite(value) else 0.0 for value in (pose.z, pose.yaw))
    inner.position.x, inner.position.y, inner.position.z = float(pose.x), float(pose.y), z
    inner.orientation.z, inner.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def command_type(relay: Robot) -> Any:
    return TwistStamped if relay.stamped else Twist


def command_message(relay: Robot, command: Sequence[float], frame: str, stamp: Any) -> Any:
    """Linear x, linear y and angular z, as the type that this relay wants."""
    message = twist = command_type(relay)()
    if relay.stamped:
        message.header.stamp, message.header.frame_id, twist = stamp, frame, message.twist
    twist.linear.x, twist.linear.y, twist.angular.z = command
    return message


def read_command(message: Any) -> tuple[float, float, float]:
    twist = getattr(message, "twist", message)
    return twist.linear.x, twist.linear.y, twist.angular.z
