"""The launch files under the real `ros2 launch`, where that and the built package are sourced."""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest
from support.bags import poses, write_bag

PACKAGE = "shadow_price_nav"
PREFIXES = [Path(prefix) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)]
FLEET = """/**: {ros__parameters: {
  task_robots: [a, b], relay_robots: [r], v_max: 0.2, channel.d0: 3, method: paper}}"""
IMPORTS = f"""
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, PushRosNamespace, SetParameter
FLEET = {str(Path(__file__).parents[3] / "launch" / "fleet.launch.py")!r}
"""


def is_installed(package):
    return any((prefix / "lib" / package).is_dir() for prefix in PREFIXES)


pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and is_installed(PACKAGE)), reason="needs ros2 launch and a workspace"
)


@pytest.fixture
def launch(bench):
    (bench.folder / "fleet.yaml").write_text(FLEET)

    def run(name, *arguments, prefix=()):
        file = [name] if isinstance(name, Path) else [PACKAGE, f"{name}.launch.py"]
        return bench.run(*prefix, "ros2", "launch", *file, *arguments, cwd=bench.folder)

    return run


def own_launch_file(folder, actions):
    file = folder / "own.launch.py"
    file.write_text(
        f"{IMPORTS}\ndef generate_launch_description(): return LaunchDescription({actions})"
    )
    return file


def parameters_of(bench, node, *names):
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import parameter_value_to_python

    values = bench.call(GetParameters, f"{node}/get_parameters", names=names).values
    return [parameter_value_to_python(value) for value in values]


def test_the_mobility_experiment(launch):
    run = launch("mobility", "tasks:=3", "duration:=1", "namespace:=lab")
    assert run.finish() == 0, run.output
    assert "Summary of 1 s with 3 task robots" in run.output
    assert run.output.count("finished cleanly") == 3


@pytest.mark.parametrize(
    ("ours", "number"), [(True, signal.SIGTERM), (True, signal.SIGKILL), (False, signal.SIGTERM)]
)
def test_no_planner_outlives_its_launch_even_under_nohup(bench, launch, ours, number):
    from support.dds import is_running

    node = f"Node(package='{PACKAGE}', executable='planner_node', parameters=['fleet.yaml'])"
    file = "fleet" if ours else own_launch_file(bench.folder, f"[{node}]")
    *_, relay = bench.trio()
    run = launch(file, "params_file:=fleet.yaml", prefix=["nohup"])
    bench.until(relay.is_moving)
    family = run.descendants()
    run.process.send_signal(number)
    bench.until(lambda: not any(map(is_running, family)))
    bench.until(relay.is_stopped)


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("fleet", ["rviz:=true"], "rviz2 is not installed"),
        ("fleet", ["vmax:=0.05"], "did you mean v_max"),
        ("fleet", ["a/odm:=/r1/odom"], "try a/odom"),
        ("replay", ["bag:=bag"], "/b/odom is not in the recording"),
    ],
)
def test_nothing_starts_when_something_is_amiss(bench, launch, name, arguments, words):
    if "rviz2" in words and is_installed("rviz2"):
        pytest.skip("rviz2 is installed")
    write_bag(bench.folder / "bag", poses("/a/odom", (0, 0), end=0.1))
    run = launch(name, "params_file:=fleet.yaml", *arguments)
    assert run.finish() == 1
    assert words in run.output
    assert "process started" not in run.output


def test_it_can_be_included_as_nav2s_files_are(bench, launch):
    passed = {"namespace": "team", "params_file": "fleet.yaml", "v_max": "0.05"}
    actions = f"""[GroupAction([
        PushRosNamespace('team'),
        SetParameter('use_sim_time', True),
        IncludeLaunchDescription(FLEET, launch_arguments={passed}.items()),
        LogInfo(msg=['method is ', LaunchConfiguration('method', default='still unset')]),
    ])]"""
    run = launch(own_launch_file(bench.folder, actions))
    values = parameters_of(bench, "/team/planner_node", "use_sim_time", "v_max", "method")
    assert values == [True, 0.05, "paper"]
    assert "method is still unset" in run.output
    assert run.finish(signal.SIGINT) == 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mobility", {"tasks": "8", "duration": "20.0", "v_max": "90.0", "rviz": "false"}),
        ("fleet", {"method": "bundle", "solver": "native", "use_sim_time": "false"}),
        ("replay", {"rate": "1.0"}),
        ("onboard", {"timeout": "0.5", "retrace": "false"}),
    ],
)
def test_show_args_gives_the_real_defaults(launch, name, expected):
    run = launch(name, "--show-args")
    assert run.finish() == 0
    shown = dict(re.findall(r"'(\w+)':\n.*\n *\(default: '(.*)'\)", run.output))
    assert expected.items() <= shown.items()


def test_a_replay_steers_simulated_relays(bench, launch):
    from geometry_msgs.msg import Twist
    from support.dds import twist_of

    tracks = [*poses("/a/odom", (1, 1), end=9), *poses("/b/odom", lambda t: (7, 1 + t / 4), end=9)]
    write_bag(bench.folder / "bag", tracks)
    commands = bench.listen(Twist, "/replay/r/cmd_vel")
    run = launch("replay", "params_file:=fleet.yaml", "bag:=bag")
    assert run.finish() == 0, run.output
    assert any(any(twist_of(command)) for command in commands)
    assert "Summary of 9 s" in run.output


def test_remapped_topics_reach_robots_of_other_names(bench, launch):
    (bench.folder / "xy.yaml").write_text(FLEET.replace("[a, b]", '["x", "y"]'))
    bench.robot("r1", 1, 1), bench.robot("y", 7, 1)
    relay = bench.robot("r", 2.5, 2.5, topics=("r/odom", "/wheels"))
    launch("onboard", "namespace:=r", "cmd_vel:=/wheels")
    launch("fleet", "params_file:=xy.yaml", "x/odom:=/r1/odom", "r/cmd_vel:=r/cmd_vel_in")
    bench.until(relay.is_moving)


def test_the_onboard_node_is_started_again_if_it_dies(bench, launch):
    run = launch("onboard", "namespace:=r", "retrace:=true", "timeout:=1")
    assert parameters_of(bench, "/r/onboard_node", "retrace", "timeout") == [True, 1.0]
    os.kill(*run.descendants(), signal.SIGKILL)
    bench.until(lambda: run.output.count("no command yet") == 2)
    assert run.finish(signal.SIGINT) == 0
