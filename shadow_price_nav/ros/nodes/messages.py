"""Poses and commands as ROS messages."""

import array
import math
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
    Twist,
    TwistStamped,
    Vector3,
)
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import NavSatFix

from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.settings.parameters import Robot

POSE_MESSAGES = {
    "odometry": Odometry,
    "pose": PoseStamped,
    "pose_with_covariance": PoseWithCovarianceStamped,
    "nav_sat_fix": NavSatFix,
}


def pose_message_type(pose_type: str) -> Any:
    """Return the message class. Raises InputError for TF without tf2_msgs, which only TF needs."""
    if pose_type != "tf":
        return POSE_MESSAGES[pose_type]
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        raise InputError(
            "pose_type is tf, and tf2_msgs is not installed; source a ROS 2 that has it "
            "(apt install ros-$ROS_DISTRO-tf2-msgs), or choose another pose_type"
        ) from None
    return TFMessage


def tf_message(pose: Pose, frame: str, body_frame: str, stamp: Any) -> Any:
    """Make the one transform that puts `body_frame` at this pose in `frame`."""
    plain = pose_message("pose", pose, frame, stamp)
    edge = TransformStamped(header=plain.header, child_frame_id=body_frame)
    point = plain.pose.position
    edge.transform.translation = Vector3(x=point.x, y=point.y, z=point.z)
    edge.transform.rotation = plain.pose.orientation
    return pose_message_type("tf")(transforms=[edge])


def pose_message(pose_type: str, pose: Pose, frame: str, stamp: Any) -> Any:
    """Make a message of any pose type but nav_sat_fix and tf. What is unknown becomes 0."""
    message = POSE_MESSAGES[pose_type]()
    message.header.stamp, message.header.frame_id = stamp, frame
    inner = getattr(message.pose, "pose", message.pose)
    z, yaw = (float(value) if math.isfinite(value) else 0.0 for value in (pose.z, pose.yaw))
    inner.position.x, inner.position.y, inner.position.z = float(pose.x), float(pose.y), z
    inner.orientation.z, inner.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def grid_message(grid: OccupancyMap, frame: str, stamp: Any) -> OccupancyGrid:
    message = OccupancyGrid(data=array.array("b", grid.cells.tobytes()))
    corner = pose_message("pose", Pose(*grid.origin[:2], 0.0, grid.origin[2]), frame, stamp)
    message.header, message.info.origin = corner.header, corner.pose
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution, message.info.map_load_time = grid.resolution, stamp
    return message


def command_type(relay: Robot) -> Any:
    return TwistStamped if relay.stamped else Twist


def command_message(relay: Robot, command: Sequence[float], frame: str, stamp: Any) -> Any:
    """Return linear x, linear y and angular z as a message of the type that this relay wants."""
    message = twist = command_type(relay)()
    if relay.stamped:
        message.header.stamp, message.header.frame_id, twist = stamp, frame, message.twist
    twist.linear.x, twist.linear.y, twist.angular.z = command
    return message


def read_command(message: Any) -> tuple[float, float, float]:
    twist = getattr(message, "twist", message)
    return twist.linear.x, twist.linear.y, twist.angular.z
