"""Poses out of messages, and between a robot's own frame and the shared one.

Messages are read by their fields alone, so those of rclpy and of rosbags both work.
"""

import math
from dataclasses import dataclass
from typing import Any

from shadow_price_nav.settings.robot import Robot

_FARTHEST = 1e9  # metres; a coordinate beyond it is a fault, and would overflow when squared


@dataclass(frozen=True)
class Pose:
    """A position in metres and a heading in radians, NaN where unknown."""

    x: float
    y: float
    z: float = 0.0
    yaw: float = math.nan
    frame: str | None = None
    """Name of the frame that the robot reported in, or None for the shared frame itself."""
    body_frame: str = ""

    def is_usable(self, altitude: bool) -> bool:
        """Whether the position is finite; z counts only with `altitude`."""
        height = self.z if altitude else 0.0
        return abs(self.x) < _FARTHEST and abs(self.y) < _FARTHEST and abs(height) < _FARTHEST


class PoseReader:
    """Reads Odometry, PoseStamped, PoseWithCovarianceStamped and NavSatFix.

    Fixes become east, north and up about `datum`: latitude, longitude and an optional altitude.
    Without one, the first fix serves.
    """

    def __init__(self, datum: tuple[float, ...] | None = None) -> None:
        self.datum = datum

    def read(self, message: Any) -> Pose:
        """The message's pose; NaN for a fix that the receiver itself calls void."""
        if hasattr(message, "latitude"):
            return self._read_fix(message)
        pose = getattr(message.pose, "pose", message.pose)
        point, q = pose.position, pose.orientation
        sine = 2 * (q.w * q.z + q.x * q.y)
        cosine = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
        yaw = math.atan2(sine, cosine) if 0 < abs(sine) + abs(cosine) < math.inf else math.nan
        frame = message.header.frame_id.lstrip("/")
        return Pose(point.x, point.y, point.z, yaw, frame, getattr(message, "child_frame_id", ""))

    def _read_fix(self, fix: Any) -> Pose:
        from pymap3d import geodetic2enu

        if fix.status.status == -1 or not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360):
            return Pose(math.nan, math.nan)
        if fix.latitude == 0 and fix.longitude == 0:  # what drivers send before their first fix
            return Pose(math.nan, math.nan)
        has_altitude = abs(fix.altitude) < _FARTHEST
        if self.datum is None:
            self.datum = (fix.latitude, fix.longitude, fix.altitude if has_altitude else 0.0)
        latitude, longitude, ground = (*self.datum, 0.0)[:3]
        altitude = fix.altitude if has_altitude else ground
        east, north, up = geodetic2enu(
            fix.latitude, fix.longitude, altitude, latitude, longitude, ground
        )
        return Pose(float(east), float(north), float(up) if has_altitude else math.nan)


def rotated(x: float, y: float, angle: float) -> tuple[float, float]:
    """The vector (x, y), turned anticlockwise by `angle` radians."""
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * x - sine * y, sine * x + cosine * y


def to_shared_frame(pose: Pose, robot: Robot) -> Pose:
    """A pose that `robot` reported, moved by its origin."""
    if robot.origin is None or pose.frame is None:
        return pose
    x0, y0, yaw0 = robot.origin
    x, y = rotated(pose.x, pose.y, yaw0)
    return Pose(x0 + x, y0 + y, pose.z, pose.yaw + yaw0, pose.frame, pose.body_frame)


def to_own_frame(pose: Pose, robot: Robot) -> Pose:
    """A pose in the shared frame, as `robot` would report it."""
    x0, y0, yaw0 = robot.origin or (0.0, 0.0, 0.0)
    x, y = rotated(pose.x - x0, pose.y - y0, -yaw0)
    return Pose(x, y, pose.z, pose.yaw - yaw0, pose.frame, pose.body_frame)


def to_fix(pose: Pose, datum: tuple[float, ...]) -> tuple[float, float, float]:
    """Latitude, longitude and altitude of a pose in the shared frame."""
    from pymap3d import enu2geodetic

    latitude, longitude, altitude = enu2geodetic(pose.x, pose.y, pose.z, *(*datum, 0.0)[:3])
    return float(latitude), float(longitude), float(altitude)
