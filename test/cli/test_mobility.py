import shutil

import numpy as np
import pytest
from PIL import Image, ImageColor, ImageSequence
from rosbags.highlevel import AnyReader
from support.commands import answer, recorded, refusal
from support.floors import saved, two_halls

from shadow_price_nav.reports.style import WALL_COLOUR

SMALL = ("mobility", "--tasks", 4, "--relays", 2, "--duration", 3, "--seed", 2)


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial") / "take #1?"
    return answer(*SMALL, "--record", "--out", folder), folder


def test_a_seed_repeats_and_another_differs(trial):
    assert answer(*SMALL) == trial[0] | {"files": []}
    assert answer(*SMALL, "--seed", 3, "--compare")["bundle"] != trial[0]["bundle"]


def test_the_methods_share_the_task_robots_and_the_access_point_is_fixed(trial):
    result = trial[0]
    assert result["runs"] == ["bundle", "paper", "hold"]
    assert result["bundle"]["samples"] == 16
    assert result["bundle"]["robots"]["task_0"]["distance"] == 0
    assert len({result[run]["robots"]["task_1"]["distance"] for run in result["runs"]}) == 1
    assert result["bundle"]["mean"] > result["hold"]["mean"]


def test_it_leaves_an_animation_that_moves_and_a_plot(trial):
    with Image.open(trial[1] / "animation.gif") as animation:
        frames = [np.asarray(frame.convert("L")) for frame in ImageSequence.Iterator(animation)]
    the_map = np.s_[60:300, 100:400]
    assert len(frames) == 16
    assert (frames[0][the_map] != frames[-1][the_map]).sum() > 100
    with Image.open(trial[1] / "utility.png") as plot:
        assert np.asarray(plot).std() > 10


def test_its_bag_is_standard_and_reads_back_to_the_same_utility(trial, tmp_path):
    result, folder = trial
    with AnyReader([shutil.copytree(folder / "bag", tmp_path / "bag")]) as reader:
        connection, _, data = next(reader.messages())
        assert reader.message_count == 16 * 6
        assert reader.deserialize(data, connection.msgtype).header.frame_id == "map"
    back = recorded(folder / "bag", "--params", folder / "parameters.yaml")["recorded"]
    for key in ("mean", "min", "samples", "relay_distance"):
        assert back[key] == pytest.approx(result["bundle"][key], rel=1e-4)


def test_a_recording_is_replaced_only_when_asked(tmp_path):
    words = (*SMALL, "--duration", 0.2, "--compare", "--record", "--out", tmp_path)
    answer(*words)
    assert "--overwrite" in refusal(*words)
    answer(*words, "--duration", 0.4, "--overwrite")
    assert answer("evaluate", tmp_path / "bag")["topics"]["/task_0/odom"]["messages"] == 3


def test_a_parameter_file_brings_its_own_fleet(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "task_robots: [a, b]\nchannel.d0: 5\nv_max: 0.3\nduration: 1\n"
    )
    result = answer("mobility", "--params", tmp_path / "p.yaml", "--relays", 1, "--compare")
    assert list(result["bundle"]["robots"]) == ["a", "b", "relay_0"]
    assert result["bundle"]["relay_distance"] <= 0.3001


def test_sizes_beyond_the_limits_are_refused():
    assert "the limit" in refusal("mobility", "--duration", "1e12")
    assert "at least 2 task robots" in refusal("mobility", "--tasks", 1)


def test_on_a_map_it_goes_at_walking_pace_and_its_recording_finds_the_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = (*SMALL, "--duration", 1, "--model", "wifi", "--map", saved(two_halls(), tmp_path).name)
    result = answer(*words, "--method", "hold", "--compare", "--record", "--out", "out")
    assert result["unit"] == "Mbit/s"
    assert 0 < result["hold"]["robots"]["task_1"]["distance"] <= 0.51
    with Image.open("out/animation.gif") as animation:
        wall = np.asarray(animation.convert("RGB"))[200, 200:500].astype(int)
    assert np.abs(wall - ImageColor.getrgb(WALL_COLOUR)).max(axis=1).min() < 20
    back = recorded("out/bag", "--params", "out/parameters.yaml")
    assert back["recorded"]["mean"] == pytest.approx(result["hold"]["mean"], rel=1e-3)


def test_a_run_is_scored_on_the_true_radios():
    words = (*SMALL, "--duration", 0.2, "--model", "log_distance", "--method", "hold", "--compare")
    assumed, shadowed = (answer(*words, "--set", f"shadowing={db}")["hold"] for db in (0, 10))
    assert shadowed["mean"] != pytest.approx(assumed["mean"], rel=0.02)


def test_a_duration_that_would_never_end_becomes_the_papers():
    fleet = "--tasks", 2, "--relays", 1, "--method", "hold", "--compare"
    assert answer("mobility", *fleet, "--duration", 0)["hold"]["samples"] == 101


def test_a_map_topic_that_nobody_publishes_leaves_the_floor_open():
    words = (*SMALL, "--duration", 0.6, "--compare")
    assert answer(*words, "--set", "map_topic=/map")["bundle"] == answer(*words)["bundle"]
