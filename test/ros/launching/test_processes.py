"""What each launch file starts; this needs no ROS."""

import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from support.bags import poses, write_bag

from shadow_price_nav.errors import InputError
from shadow_price_nav.ros.launching.launch_file import check_typed_arguments
from shadow_price_nav.ros.launching.onboard import ONBOARD
from shadow_price_nav.ros.launching.processes import FLEET, MOBILITY
from shadow_price_nav.settings.settings import read_settings, with_defaults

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
    assert shipped.parameters == MOBILITY.processes({}).parameters | {
        "version": 1,
        "plan_period": 0.2,
    }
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


@pytest.mark.parametrize(
    ("pushed", "given", "namespace"),
    [
        ("/team", "team", "/team"),
        ("/site/team", "/team", "/site/team"),
        ("/team", "", "/team"),
        ("/site", "team", "/site/team"),
        ("/myteam", "team", "/myteam/team"),
        ("/", "", "/"),
    ],
)
def test_a_namespace_that_is_both_pushed_and_passed_counts_once(lab, pushed, given, namespace):
    scope = {"ros_namespace": pushed, "namespace": given}
    assert FLEET.processes(scope | {"params_file": lab}).namespace == namespace
    assert ONBOARD.processes(scope).namespace == namespace


def test_a_pushed_namespace_chooses_its_section_of_the_file(tmp_path):
    file = tmp_path / "two.yaml"
    file.write_text(LAB.replace("planner_node", "/a/planner_node"))
    file.write_text(file.read_text() + file.read_text().replace("/a/", "/b/").replace("0.3", "7"))
    given = {"params_file": str(file), "ros_namespace": "/b"}
    assert FLEET.processes(given).parameters["v_max"] == 7


def test_use_sim_time_is_left_to_an_including_file_unless_it_is_given(lab):
    for launch, given in ((FLEET, {"params_file": lab}), (MOBILITY, {}), (ONBOARD, {})):
        assert "use_sim_time" not in launch.processes(given).parameters
        assert (
            launch.processes(given | {"use_sim_time": "false"}).parameters["use_sim_time"] is False
        )


@pytest.mark.parametrize(("v_max", "limits"), [("0.05", [0.05, 0.05]), ("2", [0.5, 2])])
def test_no_relay_is_faster_than_v_max(lab, v_max, limits):
    Path(lab).write_text(LAB.replace("drive: external", "v_max: 0.5"))
    settings = read_settings(FLEET.processes({"params_file": lab, "v_max": v_max}).parameters)
    assert [relay.v_max for relay in settings.relays] == limits


def test_the_defaults_that_are_shown_are_those_that_hold():
    shown = {name: argument.default for name, argument in MOBILITY.arguments.items()}
    assert [name for name in shown if shown[name] is None] == ["params_file"]
    by_default, by_name = (read_settings(MOBILITY.processes(g).parameters) for g in ({}, shown))
    assert with_defaults(by_name.given) == with_defaults(by_default.given)


def test_a_typed_argument_is_never_ignored_in_silence():
    def check(*words):
        words = ["ros2", "launch", *words]
        file = Path("/share/fleet.launch.py")
        return check_typed_arguments(words, file, FLEET)

    ours = ("shadow_price_nav", "fleet.launch.py", "v_max:=1")
    assert check(*ours) == check("my_robot", "fleet.launch.py", "w_max:=1") == []
    assert check(*ours, "a/odom:=/r1/odom") == []
    assert "colour is no argument" in check(*ours, "colour:=red")[0]
    with pytest.raises(InputError, match="did you mean v_max"):
        check("/share/fleet.launch.py", "vmax:=1")
    with pytest.raises(InputError, match=r"w_max .* set it in params_file"):
        check(*ours, "w_max:=1")


@pytest.mark.parametrize(
    ("launch", "given", "words"),
    [
        (FLEET, {}, "params_file must be set"),
        (FLEET, {"params_file": "nowhere.yaml"}, "does not exist"),
        (MOBILITY, {"tasks": "1"}, "tasks is '1'"),
        (MOBILITY, {"relays": "2.5"}, "whole number"),
        (MOBILITY, {"method": "best"}, "choose one of"),
        (MOBILITY, {"namespace": "my lab"}, "namespace is"),
        (MOBILITY, {"v_max": "0"}, "v_max is '0'"),
        (ONBOARD, {"timeout": "-1"}, "timeout is '-1'"),
    ],
)
def test_a_bad_argument_is_named(launch, given, words):
    with pytest.raises(InputError, match=words):
        launch.processes(given)


@pytest.mark.parametrize("topic", ["~/coverage", "~/scout/time_to_loss"])
def test_the_scouts_topics_can_be_remapped(lab, topic):
    assert [*FLEET.processes({"params_file": lab, topic: "/mine"}).remappings.values()] == ["/mine"]


def test_a_code_page_may_stand_in_comments_and_is_named_in_values(tmp_path):
    text = "task_robots: [a, b]  # at 90\xb0\nrelay_robots: [r]\nv_max: 1\nchannel.d0: 3\n"
    (path := tmp_path / "p.yaml").write_text(text, "cp1252")
    assert FLEET.processes({"params_file": str(path)}).parameters["v_max"] == 1
    path.write_text(f"{text}map: b\xfcro.yaml", "cp1252")
    with pytest.raises(InputError, match="line 5: map has a letter that is not UTF-8"):
        FLEET.processes({"params_file": str(path)})


def test_arguments_remap_the_nodes_topics(lab):
    remaps = {"/mocap/scout": "/r1/odom", "planner_node/utility": "rate"}
    assert FLEET.processes({"params_file": lab, "namespace": "lab"} | remaps).remappings == {
        "/mocap/scout": "/r1/odom",
        "/lab/planner_node/utility": "/lab/rate",
    }
    onboard = ONBOARD.processes({"namespace": "r", "cmd_vel": "/wheels", "map": "a parent's.yaml"})
    assert onboard.remappings == {"/r/cmd_vel": "/wheels"}


@pytest.mark.parametrize(
    ("remap", "words"),
    [({"/mocap/scuot": "/x"}, "try /mocap/scout"), ({"/mocap/scout": "a b"}, "use letters")],
)
def test_a_remap_that_would_do_nothing_is_refused(lab, remap, words):
    with pytest.raises(InputError, match=words):
        FLEET.processes({"params_file": lab} | remap)


def test_an_argument_or_parameter_that_no_process_reads_gets_a_warning(lab):
    Path(lab).write_text(LAB + "    duration: 9\n")
    assert "duration has no effect" in FLEET.processes({"params_file": lab}).warnings[0]
    assert "without network:=true" in ONBOARD.processes({"apply_rates": "false"}).warnings[0]


def test_the_rviz_layout_shows_the_planners_markers():
    (display,) = yaml.safe_load((CONFIG / "network.rviz").read_text())["Visualization Manager"][
        "Displays"
    ]
    assert display["Topic"]["Value"] == "planner_node/markers"


def test_the_launching_process_needs_only_what_ros_itself_brings(lab, tmp_path):
    bag = write_bag(tmp_path / "bag", poses("/mocap/scout", (0, 0), end=0.1))
    code = (
        "import sys; before = set(sys.modules); "
        "from shadow_price_nav.ros.launching.processes import MOBILITY, REPLAY; "
        "MOBILITY.processes({}); "
        "REPLAY.processes({'params_file': sys.argv[1], 'bag': sys.argv[2]}); "
        "print(*set(sys.modules) - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, lab, bag], text=True).split()
    libraries = {name.partition(".")[0] for name in loaded} & packages_distributions().keys()
    assert libraries <= {"shadow_price_nav", "numpy", "yaml"}


def test_rosdep_is_asked_for_a_bag_player_that_can_play_and_for_no_numba():
    """Ubuntu 24.04 has no python3-numba, and ros2bag alone brings no storage plugin."""
    needed = {key.text for key in ElementTree.parse(CONFIG.parent / "package.xml").getroot()}
    assert "python3-numba" not in needed
    assert {"rosbag2", "python3-numpy", "python3-yaml"} <= needed


def test_network_node_starts_only_when_it_is_asked_for():
    assert ONBOARD.processes({"interface": "wlan0"}).executables == ("onboard_node",)
    both = ONBOARD.processes({"interface": "wlan0", "network": "true", "apply_routes": "false"})
    assert both.executables == ("onboard_node", "network_node")
    assert both.parameters == {"interface": "wlan0", "apply_routes": False}
    with pytest.raises(InputError, match="interface must be set"):
        ONBOARD.processes({"network": "true"})
