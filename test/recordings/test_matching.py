import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.recordings.matching import match_streams, suggest_fleet
from shadow_price_nav.recordings.recording import Stream
from shadow_price_nav.settings.settings import read_settings

ODOM = Stream("nav_msgs/msg/Odometry", 5, "odometry")
POSE = Stream("geometry_msgs/msg/PoseStamped", 5, "pose")
STREAMS = {
    "/a/odom": ODOM,
    "/lab/b/odom": ODOM,
    "/mocap/c/pose": POSE,
    "/one/d/odom": ODOM,
    "/two/d/odom": ODOM,
    "/e/odom": Stream(ODOM.kind, 0, "odometry"),
    "/scan": Stream("sensor_msgs/msg/LaserScan", 9, None),
}


def match(name, **more):
    fleet = {"task_robots": ["a", name], "relay_robots": [], "v_max": 1, "channel.d0": 1}
    return match_streams(read_settings(fleet | more), STREAMS)


@pytest.mark.parametrize(
    ("name", "more", "topic"),
    [
        ("/one/d/odom", {}, "/one/d/odom"),
        ("one/d/odom", {}, "/one/d/odom"),
        ("b", {}, "/lab/b/odom"),
        ("c", {}, "/mocap/c/pose"),
        ("z", {"robots.z.pose_topic": "/two/d/odom"}, "/two/d/odom"),
    ],
)
def test_a_robot_is_found_by_topic_or_name(name, more, topic):
    assert match(name, **more) == {"a": "/a/odom", name: topic}


def test_a_fixed_node_needs_no_topic():
    assert match("mast", **{"robots.mast.position": [1, 2]}) == {"a": "/a/odom"}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("/z/odom", "/z/odom is not in the recording; these have poses: /a/odom, /lab"),
        ("/e/odom", "/e/odom has no messages; these have poses: /a/odom, /lab"),
        ("/scan", "holds sensor_msgs/msg/LaserScan"),
        ("d", "may be any of /one/d/odom, /two/d/odom"),
        ("/a/odom", "are both /a/odom"),
    ],
)
def test_a_robot_that_is_not_clearly_there_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        match(name)


def test_the_suggested_fleet_leaves_out_what_is_no_robot():
    robots = [f"/mocap/bot{n}/pose" for n in range(3)]
    streams = dict.fromkeys([*robots, "/mocap/chair/pose", "/goal"], POSE) | {"/bot0/odom": ODOM}
    assert suggest_fleet(streams) == (robots[:2], robots[2:])
    named = dict.fromkeys(["/relay/odom", "/rover/odom", "/base/odom"], ODOM)
    assert suggest_fleet(named) == (["/rover/odom", "/base/odom"], ["/relay/odom"])
