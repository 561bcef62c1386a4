"""What the programs say when they cannot start."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from shadow_price_nav.ros.demo.isolation import missing_middleware

PLANNER = [sys.executable, "-m", "shadow_price_nav.ros.planner_node", "--ros-args"]


def without(module, program):
    """The command that runs a program as though `module` were not installed."""
    start = f"from shadow_price_nav.ros.{program} import main; sys.exit(main())"
    return [sys.executable, "-c", f"import sys; sys.modules['{module}'] = None; {start}"]


def only_line(program):
    assert program.finish() == 2
    (line,) = program.output.splitlines()
    return line


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"v_max": -1}, "v_max is -1"),
        ({"task_robots": ["a", "a"]}, "task_robots lists a twice"),
        ({"relay_robots": ["a"]}, "a is in both task_robots and relay_robots"),
        ({"relay_robots": []}, "relay_robots must be set"),
        ({"weights": [0, 0]}, "weights are all zero"),
        ({"min_seperation": 1}, "did you mean min_separation?"),
        ({"relay_robots": ["r-1"]}, "no ROS topic name; in it and in relay_robots"),
        ({"pose_topic": "odom"}, "pose_topic of b and pose_topic of a are both /odom"),
        ({"command_topic": "cf1/cmd_vel_legacy"}, "roll, pitch and thrust"),
        ({"pose_type": "nav_sat_fix"}, "command_frame world"),
    ],
)
def test_a_wrong_parameter_is_one_line(bench, parameters, words):
    assert words in only_line(bench.planner(**parameters))


def test_a_solver_that_cannot_run_is_one_error_that_names_the_others(bench):
    planner = bench.planner(solver="gurobbi")
    assert planner.finish() == 2
    assert all(word in planner.output.splitlines()[-1] for word in ("solver", "gurobbi", "native"))


def test_the_required_parameters_are_all_named(bench):
    assert "task_robots, relay_robots, v_max, channel.d0" in only_line(bench.run(*PLANNER))


def test_a_broken_parameter_file_is_named(bench):
    file = bench.folder / "fleet.yaml"
    assert f"{file} does not exist" in only_line(bench.run(*PLANNER, "--params-file", file))
    file.write_text("other_node: {ros__parameters: {v_max: 1}}", "utf-16")
    planner = bench.run(*PLANNER, "--params-file", file)
    assert planner.finish() == 2
    assert "/other_node is not for /planner_node" in planner.output
    file.write_text("v_max = 1\n")
    planner = bench.run(*PLANNER, "--params-file", file)
    assert planner.finish() == 2
    assert str(file) in planner.output.splitlines()[-1]


def test_integers_pass_for_reals_and_an_empty_list_for_unset(bench):
    *_, relay = bench.trio()
    bench.planner(
        "-p",
        "robots.a.origin:=[0, 0.0, 0]",
        robots__b__origin=[0, 0, 0.0],
        robots__r__origin=[0, 0, 0],
        weights=[],
        pose_timeout=2,
    )
    bench.until(relay.is_moving)


def test_the_planner_runs_on_the_executor_that_humble_has(bench):
    *_, relay = bench.trio()
    fleet = ["task_robots:=[a, b]", "relay_robots:=[/r]", "v_max:=1", "channel.d0:=3e0"]
    words = [word for parameter in fleet for word in ("-p", parameter)]
    planner = bench.run(*without("rclpy.experimental", "planner_node"), "--ros-args", *words)
    bench.until(relay.is_moving)
    assert planner.finish(signal.SIGINT) == 0
    bench.until(relay.is_stopped)


@pytest.mark.parametrize("program", ["planner_node", "task_agents_node", "relay_agents_node"])
def test_without_rclpy_one_line_says_what_to_install(program):
    result = subprocess.run(without("rclpy", program), capture_output=True, text=True)
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert "pip install '.[ros]'" in line


def test_without_rclpy_the_demo_says_so_and_runs_in_one_process(tmp_path):
    command = [*without("rclpy", "demo"), "--tasks", "3", "--relays", "1", "--duration", "0.4"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "no rclpy" in result.stdout
    assert "in one process" in result.stdout
    for name in ("animation.gif", "utility.png"):
        assert (tmp_path / "results" / "demo" / name).stat().st_size > 1000


def test_with_only_a_middleware_that_cannot_be_confined_the_demo_starts_no_node(monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    monkeypatch.setenv("LD_LIBRARY_PATH", "")
    monkeypatch.setenv("AMENT_PREFIX_PATH", "")
    assert "kept on loopback" in missing_middleware()


def test_a_relative_map_counts_from_its_parameter_file(bench):
    from rcl_interfaces.srv import GetParameters

    shutil.copytree(Path(__file__).parents[2] / "config", bench.folder / "floor 1")
    bench.planner(map="floor 1/office_map.yaml")
    (value,) = bench.call(GetParameters, "/planner_node/get_parameters", names=["map"]).values
    assert value.string_value == str(bench.folder / "floor 1" / "office_map.yaml")
