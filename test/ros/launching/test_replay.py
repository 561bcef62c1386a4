"""What a replay checks of its bag, and where it moves the fleet's topics."""

import sys

import pytest
import yaml
from support.bags import poses, write_bag

from shadow_price_nav.errors import InputError
from shadow_price_nav.ros.launching.processes import REPLAY
from shadow_price_nav.settings.settings import read_settings

FLEET = {
    "task_robots": ["base", "scout"],
    "relay_robots": ["r1", "/r2"],
    "v_max": 0.3,
    "channel.d0": 3,
    "pose_topic": "/mocap/{robot}",
    "command_topic": "/{robot}/cmd_vel",
    "start_enabled": False,
    "robots.base.position": [0, 0.5],
    "robots.r1.drive": "external",
    "robots.r1.target_topic": "/r1/goal_pose",
}


@pytest.fixture
def replay(tmp_path):
    def processes(bag, namespace="", **changes):
        file = tmp_path / "fleet.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": FLEET | changes}}))
        return REPLAY.processes({"params_file": str(file), "bag": str(bag), "namespace": namespace})

    return processes


@pytest.fixture
def bag(tmp_path):
    entries = [*poses("/mocap/scout", (0, 0), end=0.1), *poses("/gt", (0, 0), end=0.1, kind="pose")]
    return write_bag(tmp_path / "bag", entries, silent={"/quiet": "nav_msgs/msg/Odometry"})


def test_it_touches_no_topic_of_the_real_fleet(replay, bag):
    processes = replay(bag, "site")
    assert processes.namespace == "/site/replay"
    settings = read_settings(processes.parameters)
    topics = [settings.tasks[1].pose_topic]
    topics += [t for r in settings.relays for t in (r.pose_topic, r.command_topic, r.target_topic)]
    assert not any(topic.startswith("/") for topic in topics)
    assert settings.start_enabled
    assert processes.parameters["use_sim_time"]
    assert processes.player[-4:] == [
        *("--topics", "/mocap/scout"),
        *("--remap", "/mocap/scout:=/site/replay/scout/odom"),
    ]


def test_the_tf_topics_that_the_bag_has_move_into_the_sandbox(replay, bag):
    metadata = bag / "metadata.yaml"
    text = metadata.read_text().replace("nav_msgs/msg/Odometry", "tf2_msgs/msg/TFMessage")
    metadata.write_text(text.replace("/mocap/scout", "/tf"))
    processes = replay(bag, pose_type="tf")
    assert processes.player[-4:] == ["--topics", "/tf", "--remap", "/tf:=/replay/tf"]
    assert processes.remappings == {
        topic: f"/replay{topic}" for topic in ("/tf", "/tf_static", "/r2/signal")
    }
    assert {relay.pose_type for relay in read_settings(processes.parameters).relays} == {"odometry"}


def test_the_fleets_remaps_say_what_the_bag_calls_a_topic(bag, tmp_path):
    (file := tmp_path / "own.yaml").write_text(
        yaml.safe_dump(FLEET | {"pose_topic": "{robot}/odom"})
    )
    given = {"params_file": str(file), "bag": str(bag), "scout/odom": "/mocap/scout"}
    assert REPLAY.processes(given).player[-1] == "/mocap/scout:=/replay/scout/odom"


def test_a_map_topic_is_played_too(replay, bag):
    with pytest.raises(InputError, match="no map on /map; set map"):
        replay(bag, map_topic="map")
    metadata = bag / "metadata.yaml"
    text = metadata.read_text().replace(
        "geometry_msgs/msg/PoseStamped", "nav_msgs/msg/OccupancyGrid"
    )
    metadata.write_text(text.replace("/gt", "/map"))
    processes = replay(bag, map_topic="/map")
    assert (processes.player[-1], processes.parameters["map_topic"]) == ("/map:=/replay/map", "map")


@pytest.mark.parametrize(
    ("topic", "words"),
    [
        ("/scout", "/scout is not in the recording; these have poses: .*/mocap/scout"),
        ("/quiet", "/quiet has no messages"),
        ("/gt", "holds geometry_msgs/msg/PoseStamped, .* set it to pose$"),
    ],
)
@pytest.mark.parametrize("inside", ["", "bag.db3"])
def test_a_topic_that_would_not_play_is_refused(replay, bag, topic, words, inside):
    with pytest.raises(InputError, match=words):
        replay(bag / inside, **{"robots.scout.pose_topic": topic})


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("metadata.yaml", None, "has no metadata.yaml.* ros2 bag reindex"),
        ("metadata.yaml", b"", "cannot be read"),
        ("metadata.yaml", b"\xff{[", "cannot be read"),
        ("metadata.yaml", b"rosbag2_bagfile_information: [1]", "cannot be read"),
        ("bag.db3", None, "lacks bag.db3"),
    ],
)
def test_a_folder_that_the_player_cannot_open_is_refused(replay, bag, name, content, words):
    (bag / name).unlink()
    if content is not None:
        (bag / name).write_bytes(content)
    with pytest.raises(InputError, match=words):
        replay(bag)


def test_a_ros_1_bag_is_refused_with_the_way_to_convert_it(replay, tmp_path):
    bag = write_bag(tmp_path / "old.bag", poses("/mocap/scout", (0, 0), end=0.1), "ros1")
    with pytest.raises(InputError, match="rosbags-convert"):
        replay(bag)


def test_a_lone_file_plays_with_a_warning_where_it_cannot_be_read(replay, bag, monkeypatch):
    assert not replay(bag / "bag.db3").warnings
    monkeypatch.setitem(sys.modules, "shadow_price_nav.recordings.opening", None)
    assert "cannot check" in replay(bag / "bag.db3").warnings[0]
