import csv
import json
import math
import shlex

import numpy as np
import pytest
from support.bags import line_fleet, line_utility, poses, write_bag
from support.commands import LINE_FLEET, answer, recorded, refusal, run

from shadow_price_nav.evaluation import recorded_run

UTILITY = line_utility(np.arange(21) / 5)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    silent = {"/c/odom": "nav_msgs/msg/Odometry", "/chatter": "std_msgs/msg/String"}
    return write_bag(tmp_path_factory.mktemp("bags") / "line", line_fleet(), silent=silent)


def test_the_recorded_figures_are_those_of_the_known_fleet(bag):
    figures = recorded(bag, *LINE_FLEET, "--required-rate", 0.6)["recorded"]
    assert figures["mean"] == pytest.approx(UTILITY.mean(), rel=0.003)
    assert (figures["min"], figures["min_time"]) == (pytest.approx(UTILITY[0], rel=0.003), 0)
    assert figures["time_under"] == pytest.approx(4 * np.mean(UTILITY < 0.6))
    assert figures["relay_distance"] == pytest.approx(8)
    a = figures["robots"]["/a/odom"]
    assert a["mean_rate"] == pytest.approx(UTILITY.mean() / 2, rel=0.005)
    assert a["sent"] == pytest.approx(a["mean_rate"])
    assert (a["time_under"], a["distance"]) == (4, 0)


def test_simulated_relays_start_as_recorded_and_keep_to_v_max(bag):
    result = answer("evaluate", bag, *LINE_FLEET, "--v-max", 4)
    assert result["runs"] == ["recorded", "bundle", "paper", "hold"]
    assert result["hold"]["max"] == pytest.approx(UTILITY[0], rel=0.003)
    assert result["hold"]["relay_distance"] == 0
    for method in ("bundle", "paper"):
        assert result[method]["min"] == pytest.approx(UTILITY[0], rel=0.003)
        assert result[method]["mean"] > result["recorded"]["mean"]
        assert 7 < result[method]["relay_distance"] <= 16.0001


def test_without_v_max_the_recorded_speed_serves_and_is_stated(bag):
    result = answer("evaluate", bag, *LINE_FLEET, "--compare", "paper")
    assert "up to 2 m/s" in result["notes"][0]
    assert result["paper"]["relay_distance"] <= 8.0001


def test_a_long_recording_is_simulated_only_when_asked(bag, monkeypatch):
    monkeypatch.setattr(recorded_run, "QUICK", 50)
    unasked = answer("evaluate", bag, *LINE_FLEET)
    assert unasked["runs"] == ["recorded"]
    assert "--compare bundle paper hold" in unasked["notes"][0]
    assert answer("evaluate", bag, *LINE_FLEET, "--compare", "hold")["runs"] == ["recorded", "hold"]


def test_added_relays_start_well_placed(bag):
    tasks = ("evaluate", bag, "--task", "a", "b", "--d0", 10)
    assert "--add-relays" in answer(*tasks)["notes"][0]
    result = answer(*tasks, "--add-relays", 1, "--compare", "hold")
    assert result["recorded"]["mean"] == pytest.approx(2 * math.exp(-4), rel=0.003)
    assert result["hold"]["mean"] == pytest.approx(UTILITY[-1], rel=0.01)
    more = answer(*tasks, "--relay", "r", "--add-relays", 1, "--compare", "hold")["hold"]
    assert list(more["robots"]) == ["a", "b", "r", "added_1"]
    assert more["mean"] > 1.5 * UTILITY[0]


def test_the_bottleneck_moves_to_the_longer_hop(tmp_path):
    tasks = [*poses("/a/odom", (0, 0)), *poses("/b/odom", (20, 0))]
    bag = write_bag(tmp_path / "b", tasks + poses("/r/odom", lambda t: (7 + 1.5 * t, 0)))
    first, second = recorded(bag, *LINE_FLEET)["recorded"]["bottleneck_episodes"]
    assert (first["link"], second["link"]) == (["/b/odom", "/r/odom"], ["/a/odom", "/r/odom"])
    assert first["to"] == second["from"] == pytest.approx(2.1, abs=0.11)


def test_simulated_runs_count_the_same_moments_as_the_recording(tmp_path):
    gaps = {"/a/odom": (0.1, 1.5), "/r/odom": (2.1, 3.5)}
    entries = [
        e for e in line_fleet() if not gaps.get(e[1], (0, 0))[0] < e[0] < gaps.get(e[1], (0, 0))[1]
    ]
    result = answer("evaluate", write_bag(tmp_path / "b", entries), *LINE_FLEET)
    assert {result[label]["samples"] for label in result["runs"]} == {7}


def test_the_fleet_may_come_from_the_planners_file_and_flags_override_it(bag, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "planner_node:\n  ros__parameters:\n    task_robots: [mast, b]\n    relay_robots: [r]\n"
        "    v_max: 1\n    channel.d0: 99\n    access_point: mast\n    drive: differential\n"
        "    robots.mast.position: [0, 0]\n    use_sim_time: true\n"
    )
    result = answer(
        "evaluate", bag, "--params", tmp_path / "p.yaml", "--d0", 10, "--compare", "bundle"
    )
    assert result["recorded"]["mean"] == pytest.approx(UTILITY.mean() / 2, rel=0.003)
    assert result["recorded"]["robots"]["b"]["mean_rate"] is None
    assert 0 < result["bundle"]["relay_distance"] < 4


def test_given_no_fleet_it_lists_pose_topics_and_a_command_that_works(bag):
    listing = answer("evaluate", bag)
    counts = {name: topic["messages"] for name, topic in listing["topics"].items()}
    assert counts == {"/a/odom": 81, "/b/odom": 81, "/c/odom": 0, "/r/odom": 81}
    assert listing["command"] in run("evaluate", bag)[1]
    assert recorded(*shlex.split(listing["command"])[2:])["recorded"]["samples"] == 21


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--task", "/a/odom", "/c/odom", "--d0", 1], "no messages; these have poses: /a/odom"),
        (["--task", "/a/odom", "/b/odom"], "--d0"),
        (["--task", "/a/odom", "--d0", 1], "at least two"),
        (["--relay", "/r/odom", "--d0", 1], "--task"),
        ([*LINE_FLEET, "--relay", "/a/odom"], "/a/odom is in both"),
        ([*LINE_FLEET, "--origin", "/z", 0, 0, 0], "choose one of: /a/odom"),
        ([*LINE_FLEET, "--add-relays", 1000], "the limit is 1000"),
    ],
)
def test_a_wrong_fleet_is_refused(bag, words, cause):
    assert cause in refusal("evaluate", bag, *words)


def test_the_files_agree_with_the_terminal(bag, tmp_path):
    status, text, _ = run("evaluate", bag, *LINE_FLEET, "--compare", "hold", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (status, summary["version"]) == (0, 1)
    assert f"{summary['recorded']['mean']:.4f}" in text
    with (tmp_path / "samples.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["run"] == "recorded"]
    assert [float(row["utility"]) for row in rows] == pytest.approx(UTILITY, rel=0.003)
    assert float(rows[-1]["rate /a/odom"]) == pytest.approx(UTILITY[-1] / 2, rel=0.005)


def test_a_fleet_out_of_all_range_has_no_utility_and_still_a_report(bag, tmp_path):
    result = answer("evaluate", bag, *LINE_FLEET, "--d0", 0.01, "--out", tmp_path)
    assert {result[label]["max"] for label in ("recorded", "hold")} == {0}
