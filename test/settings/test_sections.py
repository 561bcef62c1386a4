"""Which lines of a parameter file count, judged by a live rclpy node."""

import random

import pytest
import yaml
from support.commands import answer, refusal

from shadow_price_nav.errors import InputError
from shadow_price_nav.ros.launching.processes import FLEET
from shadow_price_nav.settings.parameter_file import read_parameter_file

TWO_TEAMS = """\
/**:
  ros__parameters: {task_robots: [base, scout], relay_robots: [relay], channel.d0: 20.0}
/indoor/**:
  ros__parameters: {v_max: 0.3, min_separation: 1.0}
/outdoor/**:
  ros__parameters: {v_max: 2.0, min_separation: 30.0}
"""
NAMES = ("v_max", "a_max", "radius", "pose_timeout")


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "p.yaml").write_text(text)
        return tmp_path / "p.yaml"

    return write


def generated(draw):
    """A document whose sections are named in all the ways that ROS allows."""
    document = {"/**": {"ros__parameters": {"seed": 1}}}
    for _ in range(draw.randint(1, 6)):
        words = draw.choices(["a", "b", "ab", "*", "**"], k=draw.randint(0, 2))
        words.append(draw.choice(["planner_node", "planner_node", "*", "**", "planner"]))
        body = {"ros__parameters": {n: draw.randint(1, 99) / 4 for n in draw.sample(NAMES, 2)}}
        if len(words) > 1 and draw.random() < 0.3:
            body = {words.pop(): body}
        document.setdefault(draw.choice(["/", ""]) + "/".join(words), body)
    return dict(draw.sample(list(document.items()), len(document)))


def test_generated_files_give_what_they_give_a_live_node(bench, file):
    import rclpy

    draw = random.Random(0)
    for _ in range(60):
        path = file(yaml.safe_dump(generated(draw), sort_keys=False))
        for namespace in ("/", "/a", "/ab", "/a/b"):
            node = rclpy.create_node(
                "planner_node",
                namespace=namespace,
                context=bench.node.context,
                cli_args=["--ros-args", "--params-file", str(path)],
                start_parameter_services=False,
                automatically_declare_parameters_from_overrides=True,
            )
            live = {n: node.get_parameter(n).value for n in NAMES if node.has_parameter(n)}
            node.destroy_node()
            assert read_parameter_file(path, namespace) == live | {"seed": 1}, path.read_text()


def test_each_team_gets_its_own_limits_from_launch_node_and_command(bench, file, caplog):
    from rcl_interfaces.srv import GetParameters

    path = file(TWO_TEAMS)
    launched = FLEET.processes({"params_file": str(path), "namespace": "/indoor"})
    assert launched.parameters["v_max"] == 0.3
    assert "line 6: the section /outdoor/** is not for /indoor/planner_node" in caplog.text

    planner = bench.start("planner_node", {}, "--params-file", path, "-r", "__ns:=/indoor")
    service = "/indoor/planner_node/get_parameters"
    assert bench.call(GetParameters, service, names=["v_max"]).values[0].double_value == 0.3
    assert "/outdoor/** is not for" in planner.output

    assert "--namespace" in refusal("place", "--params", path)
    placed = answer("place", "--params", path, "--namespace", "outdoor")
    (x, y), tasks = placed["relays"]["relay"], placed["tasks"].values()
    assert min(abs(complex(x - u, y - v)) for u, v in tasks) >= 30


def test_a_value_that_a_later_and_wider_section_undoes_is_named(file, caplog):
    text = "planner_node: {ros__parameters: {v_max: 1}}\n/**: {ros__parameters: {v_max: 2}}"
    assert read_parameter_file(file(text)) == {"v_max": 2}
    assert "line 1: v_max is not used, as the later section /** sets it too" in caplog.text


def test_the_only_section_counts_unless_it_is_another_teams(file, caplog):
    assert read_parameter_file(file("planner_node: {ros__parameters: {v_max: 1}}"), "/a")
    assert "is used as it is the only one" in caplog.text
    with pytest.raises(InputError, match="no section for /a/planner_node"):
        read_parameter_file(file("/b/**: {ros__parameters: {v_max: 1}}"), "/a")


@pytest.mark.parametrize(
    "line", ["start_enabled:false", "min_separation = 0.5", "min_separation 0.5", "seed=1"]
)
@pytest.mark.parametrize(
    "layout",
    [
        "{}\nv_max: 1\n",
        "Our fleet\n\n{}\n/**: {{ros__parameters: {{v_max: 1}}}}",
        "v_max: 1\n{}\n",
        "v_max: 1\n  {}\n",
    ],
)
def test_a_mistyped_line_is_refused_wherever_it_stands(file, layout, line):
    with pytest.raises(InputError, match=r"line \d"):
        read_parameter_file(file(layout.format(line)))


@pytest.mark.parametrize(
    "text",
    [
        "base_frame: base\n  start_enabled:false\n",
        "{v_max: 1, start_enabled:false}",
        "start_enabled: false\nros__parameters: {v_max: 1}",
    ],
)
def test_a_line_that_yaml_would_swallow_is_refused(file, text):
    with pytest.raises(InputError, match=r"line \d"):
        read_parameter_file(file(text))


def test_a_title_is_named(file, caplog):
    assert read_parameter_file(file("# ours\nmethod hold\nv_max: 1")) == {"v_max": 1}
    assert "line 2: 'method hold' is taken for a title" in caplog.text


def test_names_stay_text_and_a_typed_v_max_caps_the_files_limits(bench, file):
    from rcl_interfaces.srv import GetParameters

    path = file("task_robots: [x, y]\nv_max: 1\nchannel.d0: 3\nrobots.on.v_max: 0.5")
    typed = ["-p", "relay_robots:=[on, n]", "-p", "planner_node:v_max:=0.1"]
    bench.start("planner_node", {}, "--params-file", path, *typed)
    names = ["task_robots", "relay_robots", "robots.on.v_max"]
    tasks, relays, own = bench.call(
        GetParameters, "planner_node/get_parameters", names=names
    ).values
    assert (tasks.string_array_value, relays.string_array_value) == (["x", "y"], ["on", "n"])
    assert own.double_value == 0.1
