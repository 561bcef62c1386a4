"""Poses out of messages, and between a robot's own frame and the shared one.

Messages are read by their fields alone, so those of rclpy and of rosbags both work.
"""

import math
from dataclasses import dataclass, field
from typing import Any

from shadow_price_nav.quaternions import yaw_of
from shadow_price_nav.settings.parameters import Robot

_FARTHEST = 1e9  # metres; a coordinate beyond it is a fault, and would overflow when squared


@dataclass(frozen=True)
class Pose:
    """A position in metres and a heading in radians, NaN where unknown."""

    x: float
    y: float
    z: float = 0.0
    yaw: float = math.nan
    frame: str | None = None
    """The name of the frame that the robot reported in, or None for the shared frame itself."""
    body_frame: str = ""
    stamp: float = field(default=0.0, compare=False)
    """In seconds on the sender's clock; 0 if there is none."""
    fault: str = field(default="", compare=False)
    """Why the position is NaN, if the source is known to have said so."""

    def is_usable(self, altitude: bool) -> bool:
        """Whether the position is finite; z counts only with `altitude`."""
        height = self.z if altitude else 0.0
        return abs(self.x) < _FARTHEST and abs(self.y) < _FARTHEST and abs(height) < _FARTHEST


class PoseReader:
    """Reads Odometry, PoseStamped, PoseWithCovarianceStamped, TransformStamped and NavSatFix.

    Fixes become east, north and up about `datum`: latitude, longitude and an optional altitude.
    What it leaves out is taken from the first fix that has it.
    """

    def __init__(self, datum: tuple[float, ...] | None = None) -> None:
        self.datum = datum

    def read(self, message: Any) -> Pose:
        """Return the message's pose, which is NaN if its sender marks it as void."""
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        if hasattr(message, "latitude"):
            return self._read_fix(message, stamp)
        if hasattr(message, "transform"):
            point, q = message.transform.translation, message.transform.rotation
        else:
            pose = getattr(message.pose, "pose", message.pose)
            point, q = pose.position, pose.orientation
        if not any((point.x, point.y, point.z, q.x, q.y, q.z, q.w)):
            return void_pose("all zeros, quaternion too, as from motion capture that has lost it")
        yaw = yaw_of(q.x, q.y, q.z, q.w)
        frame = message.header.frame_id.lstrip("/")
        body_frame = getattr(message, "child_frame_id", "")
        return Pose(point.x, point.y, point.z, yaw, frame, body_frame, stamp)

    def _read_fix(self, fix: Any, stamp: float) -> Pose:
        if fix.status.status < 0:
            return void_pose(f"no fix: its status is {fix.status.status}, and a fix has 0 or more")
        return self.locate(fix.latitude, fix.longitude, fix.altitude, stamp)

    def locate(self, latitude: float, longitude: float, altitude: float, stamp: float = 0) -> Pose:
        """Return the pose at these degrees, and metres above the ellipsoid (NaN if unknown)."""
        from pymap3d import geodetic2enu

        # Drivers send (0, 0) before their first fix.
        if not (abs(latitude) <= 90 and abs(longitude) <= 360) or latitude == longitude == 0:
            return void_pose(f"no fix: latitude {latitude:g}, longitude {longitude:g}")
        has_altitude = abs(altitude) < _FARTHEST
        self.datum = self.datum or (latitude, longitude)
        if has_altitude and len(self.datum) < 3:
            self.datum = (*self.datum, altitude)
        zero = (*self.datum, 0.0)[:3]
        height = altitude if has_altitude else zero[2]
        east, north, up = geodetic2enu(latitude, longitude, height, *zero)
        return Pose(float(east), float(north), float(up) if has_altitude else math.nan, stamp=stamp)


def void_pose(fault: str) -> Pose:
    """Return a pose that has no position, for this reason."""
    return Pose(math.nan, math.nan, fault=fault)


def rotated(x: Any, y: Any, angle: float) -> tuple[Any, Any]:
    """Turn the vector (x, y), or arrays of such, anticlockwise by `angle` radians."""
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * x - sine * y, sine * x + cosine * y


def to_shared_frame(pose: Pose, robot: Robot) -> Pose:
    """Move a pose that `robot` reported into the shared frame, by the robot's origin."""
    if robot.origin is None or pose.frame is None:
        return pose
    x0, y0, yaw0 = robot.origin
    x, y = rotated(pose.x, pose.y, yaw0)
    return Pose(x0 + x, y0 + y, pose.z, pose.yaw + yaw0, pose.frame, pose.body_frame)


def to_own_frame(pose: Pose, robot: Robot) -> Pose:
    """Convert a pose in the shared frame to the one that `robot` would report."""
    x0, y0, yaw0 = robot.origin or (0.0, 0.0, 0.0)
    x, y = rotated(pose.x - x0, pose.y - y0, -yaw0)
    return Pose(x, y, pose.z, pose.yaw - yaw0, pose.frame, pose.body_frame)


def to_fix(pose: Pose, datum: tuple[float, ...]) -> tuple[float, float, float]:
    """Return the latitude, longitude and altitude of a pose in the shared frame."""
    from pymap3d import enu2geodetic

    latitude, longitude, altitude = enu2geodetic(pose.x, pose.y, pose.z, *(*datum, 0.0)[:3])
    return float(latitude), float(longitude), float(altitude)
