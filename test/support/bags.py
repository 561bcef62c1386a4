"""Small bags, written as recorders write them."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from shadow_price_nav.settings.parameters import POSE_TYPES

EPOCH = 1_700_000_000
TYPES = {False: get_typestore(Stores.ROS2_HUMBLE), True: get_typestore(Stores.ROS1_NOETIC)}
KINDS = POSE_TYPES | {"text": "std_msgs/msg/String"}
if KINDS["tf"] not in TYPES[True].types:
    TYPES[True].register(
        get_types_from_msg("geometry_msgs/TransformStamped[] transforms", KINDS["tf"])
    )


def poses(topic, track, start=0.0, end=4.0, rate=20, **details):
    """(time, topic, position, details) entries. `track` is a point, or a function of time.

    Details: `kind` (a pose_type), `frame`, `stamp` (a function of the receive time), a fix's
    `status`, the `child` frame, `yaw`, and `data`, bytes to write instead. Of the kind
    `text`, the track is the text.
    """
    times = [start + n / rate for n in range(round((end - start) * rate) + 1)]
    return [(t, topic, track(t) if callable(track) else track, details) for t in times]


def line_fleet(**details):
    """Task robots /a and /b, 20 m apart, and relay /r, which drives from (10, 8) to midway."""
    return [
        *poses("/a/odom", (0, 0), **details),
        *poses("/b/odom", (20, 0), **details),
        *poses("/r/odom", lambda t: (10, 8 - 2 * t), **details),
    ]


def line_utility(times):
    """Of `line_fleet` at d0 = 10 m: both ways, the direct link and the two hops."""
    return 2 * (math.exp(-4) + np.exp(-1 - ((8 - 2 * np.asarray(times)) / 10) ** 2))


def serialised(time, point, details, ros1=False):
    """The message's type and bytes."""
    store, pose_type = TYPES[ros1], details.get("kind", "odometry")

    def make(name, *fields):
        return store.types[name.replace("/", "/msg/")](*fields)

    seconds = details.get("stamp", lambda t: EPOCH + t)(time)
    stamp = make("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))
    header = make("std_msgs/Header", *[0] * ros1, stamp, details.get("frame", "map"))
    x, y, z = (0.0,) * 3 if pose_type == "text" else (*map(float, point), 0.0)[:3]
    half_turn = details.get("yaw", 0.0) / 2
    level = make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(half_turn), math.cos(half_turn))
    shift = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, y, z), level)
    pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, z), level)
    vague = make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
    still = make("geometry_msgs/Twist", *[make("geometry_msgs/Vector3", 0.0, 0.0, 0.0)] * 2)
    twist = make("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
    status = make("sensor_msgs/NavSatStatus", details.get("status", 0), 1)
    fields = {
        "odometry": (header, details.get("child", "base_link"), vague, twist),
        "pose": (header, pose),
        "pose_with_covariance": (header, vague),
        "nav_sat_fix": (header, status, x, y, z, np.zeros(9), 0),
        "tf": ([make("geometry_msgs/TransformStamped", header, details.get("child", ""), shift)],),
        "text": (point,),
    }
    kind = KINDS[pose_type]
    serialise = store.serialize_ros1 if ros1 else store.serialize_cdr
    return kind, bytes(serialise(store.types[kind](*fields[pose_type]), kind))


def write_bag(path, entries, storage="sqlite3", compression=None, silent=()):
    """A ROS 2 folder, or with storage `ros1` a file. `silent` maps topics to types, unused."""
    ros1 = storage == "ros1"
    if ros1:
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 20_000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {
            topic: writer.add_connection(topic, kind, typestore=TYPES[ros1])
            for topic, kind in dict(silent).items()
        }
        ordered = (
            sorted(entries, key=lambda entry: entry[0]) if isinstance(entries, list) else entries
        )
        for time, topic, point, details in ordered:
            if topic not in connections:
                kind = KINDS[details.get("kind", "odometry")]
                connections[topic] = writer.add_connection(topic, kind, typestore=TYPES[ros1])
            received = EPOCH * 10**9 + round(time * 1e9)
            data = details.get("data") or serialised(time, point, details, ros1)[1]
            writer.write(connections[topic], received, data)
    return path
