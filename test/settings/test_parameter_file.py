import pytest
import yaml

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.parameter_file import parameter_text, read_parameter_file

CLEAN = """\
/**:
  ros__parameters:
    task_robots: [Zoë, no, 7]
    v_max: 0.5
    channel:
      d0: 1000
    robots:
      Zoë:
        origin: [1, 2, 1.571]
"""
VALUES = {
    "task_robots": ["Zoë", "no", "7"],
    "v_max": 0.5,
    "channel.d0": 1000.0,
    "robots.Zoë.origin": [1.0, 2.0, 1.571],
}


def read(tmp_path, content, namespace=None):
    path = tmp_path / "p.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_parameter_file(path, namespace)


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace("  ", "\t"),
    "one tab": CLEAN.replace("    v_max", "\tv_max"),
    "title": "Our fleet\n=========\n\n" + CLEAN,
    "markers": f"%YAML 1.2\n---\n{CLEAN}---\n",
    "case": CLEAN.replace("v_max", "V_Max").replace("channel", "Channel").replace("d0", "D0"),
    "exponent": CLEAN.replace("1000", "1e3"),
    "quoted": CLEAN.replace("1000", '"1000"').replace("0.5", "'0.5'"),
    "leading zero": CLEAN.replace("1000", "01000"),
    "decimal comma": CLEAN.replace("0.5", "0,5"),
    "dotted": CLEAN.replace("channel:\n      d0", "channel.d0"),
    "node": CLEAN.replace("/**", "planner_node"),
    "renamed node": CLEAN.replace("/**", "/lab/relay_planner"),
    "no section": "".join(line[4:] for line in CLEAN.splitlines(True)[2:]),
    "merge": CLEAN.replace("v_max: 0.5", "<<: {v_max: 0.5}"),
    "written by us": parameter_text(VALUES).replace("    version: 1\n", ""),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_saved_another_way_gives_the_clean_result(tmp_path, content):
    assert read(tmp_path, content) == VALUES


def test_a_later_section_wins_and_other_nodes_do_not_count(tmp_path):
    own = "/**/planner_node:\n  ros__parameters: {v_max: 2, use_sim_time: True}\n"
    other = "amcl:\n  ros__parameters: {max_particles: 9}\n"
    assert read(tmp_path, CLEAN + own + other) == VALUES | {"v_max": 2, "use_sim_time": True}


def test_a_namespace_chooses_among_planners(tmp_path):
    text = "/a/planner_node:\n  ros__parameters: {v_max: 1}\n"
    text += "b:\n  planner_node:\n    ros__parameters: {v_max: 2}\n"
    assert read(tmp_path, text, "/b") == {"v_max": 2}
    with pytest.raises(InputError, match="line 5: /a has a section too"):
        read(tmp_path, text)


def test_our_text_is_plain_yaml_with_a_version_and_no_empty_list():
    text = parameter_text({"relay_robots": (), "weights": (1.0, 2.0)})
    assert yaml.safe_load(text) == {"/**": {"ros__parameters": {"version": 1, "weights": [1, 2]}}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("v_max", "vmax"), "line 4: vmax is not a parameter; did you mean v_max"),
        (CLEAN.replace("0.5", "fast"), "line 4: v_max is 'fast'"),
        (CLEAN.replace("0.5", "-1"), "line 4: v_max is -1"),
        (CLEAN.replace("1000", "1,000"), "line 6: channel.d0 is '1,000', which may mean"),
        (CLEAN + "    v_max: 1\n", "line 10: v_max is given twice"),
        (CLEAN + "    channel.D0: 1\n", "line 10: channel.D0 is given twice"),
        (CLEAN + "  seed: 1\n", "line 10: this stands outside ros__parameters"),
        (CLEAN + "    teleport: true\n    version: 2\n", "line 11: version is 2"),
        (CLEAN + "    fence: [[0, 0], [1, 1]]\n", "line 10: fence holds an empty or nested item"),
        (CLEAN.replace("ros__", "ros_"), "line 2: ros_parameters needs two underscores"),
        (CLEAN.replace("7]", "7"), "line 4: "),
        (CLEAN + "---\na: 1\n", "line 11: a second document"),
        ("", "holds no `name: value` lines"),
        ("a: " + "[" * 100_000, "nest"),
        ("a: &a [*a]", "an alias of itself"),
        ("# " + "x" * 10**6, "the limit is 1 MB"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_is_wrong_is_refused_with_file_line_and_cause(tmp_path, content, cause):
    with pytest.raises(InputError) as caught:
        read(tmp_path, content)
    assert str(caught.value).startswith(str(tmp_path / "p.yaml"))
    assert cause in str(caught.value)
