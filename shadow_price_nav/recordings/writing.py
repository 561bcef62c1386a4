"""Writes robots' tracks as a standard ROS 2 bag."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from shadow_price_nav.arrays import Floats
from shadow_price_nav.settings.parameters import POSE_TYPES
from shadow_price_nav.settings.settings import Settings

_START = 10**9  # nanoseconds; ROS treats a time of zero as unset


def write_bag(folder: Path, settings: Settings, times: Floats, positions: Floats) -> None:
    """Record (T, N, D) positions as Odometry in frame `map` on `/<robot>/odom`, in sqlite3.

    The files of an earlier bag in `folder` are replaced.
    """
    # rosbags treats the path as a URI, so it would write elsewhere if the path held # or ?.
    with TemporaryDirectory() as scratch:
        _write(Path(scratch, folder.name), settings, times, positions)
        shutil.copytree(Path(scratch, folder.name), folder, dirs_exist_ok=True)


def _write(folder: Path, settings: Settings, times: Floats, positions: Floats) -> None:
    store, kind = get_typestore(Stores.ROS2_HUMBLE), POSE_TYPES["odometry"]

    def message(name: str, *fields: Any) -> Any:
        package, _, leaf = name.rpartition("/")
        return store.types[f"{package or 'geometry_msgs'}/msg/{leaf}"](*fields)

    unknown, facing_east = np.zeros(36), message("Quaternion", 0.0, 0.0, 0.0, 1.0)
    velocities = np.gradient(positions, times, axis=0) if len(times) > 1 else 0 * positions
    with Writer(folder, version=8) as writer:
        topics = [
            writer.add_connection(f"/{n}/odom", kind, typestore=store) for n in settings.names
        ]
        for time, points, speeds in zip(times, positions, velocities, strict=True):
            nanoseconds = _START + round(time * 1e9)
            stamp = message("builtin_interfaces/Time", *divmod(nanoseconds, 10**9))
            for name, topic, point, speed in zip(
                settings.names, topics, points, speeds, strict=True
            ):
                pose = message("Pose", message("Point", *(*point, 0.0)[:3]), facing_east)
                linear = message("Vector3", *(*speed, 0.0)[:3])
                twist = message("Twist", linear, message("Vector3", 0.0, 0.0, 0.0))
                odometry = message(
                    "nav_msgs/Odometry",
                    message("std_msgs/Header", stamp, "map"),
                    f"{name}/base_link",
                    message("PoseWithCovariance", pose, unknown),
                    message("TwistWithCovariance", twist, unknown),
                )
                writer.write(topic, nanoseconds, store.serialize_cdr(odometry, kind))
