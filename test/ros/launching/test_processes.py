"""What each launch file starts; this needs no ROS."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from shadow_price_nav.errors import InputError
from shadow_price_nav.ros.launching.processes import FLEET, MOBILITY, REPLAY
from shadow_price_nav.settings.settings import read_settings

CONFIG = Path(__file__).parents[3] / "config"
LAB = """
planner_node:
  ros__parameters:
    task_robots: [base, scout]
    relay_robots: [r1, r2]
    v_max: 0.3
    channel: {d0: 3}
    pose_topic: /mocap/{robot}
    command_topic: /{robot}/cmd_vel
    start_enabled: false
    weights: []
    robots:
      base: {position: [0, 0.5]}
      r1: {command_topic: /real/wheels, drive: external, target_topic: /r1/goal_pose}
"""


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "lab.yaml").write_text(LAB)
    return str(tmp_path / "lab.yaml")


def test_the_shipped_file_is_the_papers_experiment():
    shipped = MOBILITY.processes({"params_file": str(CONFIG / "mobility.yaml")})
    assert shipped.parameters == MOBILITY.processes({}).parameters | {"version": 1}
    settings = read_settings(shipped.parameters)
    assert (settings.plan_period, settings.duration, settings.relays[0].v_max) == (0.2, 20, 90)
    assert settings.demand.weights.tolist() == [1] + [0] * 7
    assert settings.wait_for_planner


def test_arguments_win_over_a_file_that_amends_the_experiment(tmp_path):
    file = tmp_path / "faster.yaml"
    file.write_text("/**: {ros__parameters: {v_max: 120, seed: 1}}")
    given = {"params_file": str(file), "tasks": "3", "seed": "7", "namespace": "lab", "method": ""}
    processes = MOBILITY.processes(given | {"use_sim_time": "True", "rviz": "true"})
    settings = read_settings(processes.parameters)
    assert (len(settings.tasks), len(settings.relays), settings.seed) == (3, 4, 7)
    assert (settings.relays[0].v_max, settings.method) == (120, "bundle")
    assert (processes.namespace, processes.rviz) == ("/lab", True)
    assert processes.parameters["use_sim_time"] is True


def test_the_fleet_gets_only_the_planner_and_no_empty_list(lab):
    processes = FLEET.processes({"params_file": lab})
    assert processes.executables == ("planner_node",)
    assert processes.parameters["robots.base.position"] == [0.0, 0.5]
    assert "weights" not in processes.parameters


def test_a_replay_touches_no_topic_of_the_real_fleet(lab, tmp_path):
    processes = REPLAY.processes({"params_file": lab, "bag": str(tmp_path), "namespace": "site"})
    assert processes.namespace == "/site/replay"
    settings = read_settings(processes.parameters)
    for robot in settings.robots:
        assert "/" not in (robot.pose_topic[0], robot.command_topic[0], robot.target_topic[0])
    assert settings.start_enabled
    assert processes.parameters["use_sim_time"]
    assert processes.player[-4:] == [
        *("--topics", "/mocap/scout"),
        *("--remap", "/mocap/scout:=/site/replay/scout/odom"),
    ]


@pytest.mark.parametrize(
    ("launch", "given", "words"),
    [
        (FLEET, {}, "params_file must be set"),
        (FLEET, {"params_file": "nowhere.yaml"}, "does not exist"),
        (MOBILITY, {"tasks": "1"}, "tasks is '1'"),
        (MOBILITY, {"relays": "2.5"}, "whole number"),
        (MOBILITY, {"method": "best"}, "choose one of"),
        (MOBILITY, {"namespace": "my lab"}, "namespace is"),
    ],
)
def test_a_bad_argument_is_named(launch, given, words):
    with pytest.raises(InputError, match=words):
        launch.processes(given)


def test_the_rviz_layout_shows_the_planners_markers():
    (display,) = yaml.safe_load((CONFIG / "network.rviz").read_text())["Visualization Manager"][
        "Displays"
    ]
    assert display["Topic"]["Value"] == "planner_node/markers"


def test_the_launching_process_needs_only_what_ros_itself_brings():
    code = (
        "import sys; from shadow_price_nav.ros.launching.processes import MOBILITY; "
        "MOBILITY.processes({'params_file': sys.argv[1]}); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, CONFIG / "mobility.yaml"])
    assert not {b"scipy", b"numba", b"threadpoolctl", b"tqdm", b"pymap3d"} & set(loaded.split())
