"""A program written against a release keeps working. Each release has a folder here."""

import inspect
import json
import re
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest

import shadow_price_nav as spn
from shadow_price_nav.cli.main import build_parser
from shadow_price_nav.robot.settings import NETWORK_PARAMETERS, ONBOARD_PARAMETERS
from shadow_price_nav.ros.launching import processes
from shadow_price_nav.ros.launching.onboard import ONBOARD
from shadow_price_nav.settings.parameters import PARAMETERS

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
INTERFACES = {path.name: json.loads((path / "interface.json").read_text()) for path in RELEASES}
LAUNCHES = vars(processes) | {"ONBOARD": ONBOARD}


def each_released(section):
    """Runs a test with the `name` and the `released` value of every entry in every release."""
    entries = [
        pytest.param(name, value, id=f"{release}-{name}")
        for release, interface in INTERFACES.items()
        for name, value in interface.get(section, {}).items()
    ]
    return pytest.mark.parametrize(("name", "released"), entries)


@pytest.mark.parametrize("release", INTERFACES)
def test_every_name_is_still_exported(release):
    assert set(INTERFACES[release]["names"]) <= set(spn.__all__)


@each_released("properties")
def test_a_class_keeps_its_properties(name, released):
    assert set(released) <= set(dir(getattr(spn, name)))


@each_released("signatures")
def test_arguments_keep_their_names_order_and_defaults(name, released):
    """`*` marks an argument that is given by keyword only."""
    arguments = inspect.signature(reduce(getattr, name.split("."), spn)).parameters.values()
    now = [
        "*" * (each.kind == each.KEYWORD_ONLY)
        + each.name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for each in arguments
        if not each.name.startswith("_")
    ]
    positional = [each for each in released if not each.startswith("*")]
    assert now[: len(positional)] == positional
    assert set(released) <= set(now)
    assert all("=" in each for each in set(now) - set(released))


@pytest.mark.parametrize("release", RELEASES, ids=INTERFACES)
def test_the_released_examples_print_what_they_did(release):
    code, printed = (release / "api_examples.txt").read_text(), []
    exec(code, {"print": lambda *words: printed.append(" ".join(map(str, words)))})
    assert printed == re.findall(r"^print\(.*\)  # (.*)", code, re.M)


@each_released("flags")
def test_every_flag_is_still_there(name, released, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([name, "--help"])
    assert set(released) <= set(re.findall(r"--?[\w-]+", capsys.readouterr().out))


@each_released("parameters")
def test_a_parameter_keeps_its_kind_default_and_reach(name, released):
    assert_keeps(PARAMETERS[name], *released)


@each_released("onboard_parameters")
def test_an_onboard_parameter_does_too(name, released):
    assert_keeps(ONBOARD_PARAMETERS[name], *released)


@each_released("network_parameters")
def test_a_parameter_of_network_node_does_too(name, released):
    assert_keeps(NETWORK_PARAMETERS[name], *released)


def assert_keeps(now, kind, default, scope, live, choices):
    assert (now.kind.replace("path", "text"), now.default) == (
        kind.replace("path", "text"),
        default,
    )
    assert now.scope in (scope, "both")
    assert now.live >= live
    assert set(choices) <= set(now.choices)


@each_released("launch_arguments")
def test_every_launch_argument_is_still_there(name, released):
    assert set(released) <= set(LAUNCHES[name].arguments)


def test_the_demo_keeps_its_module_and_flags():
    command = [sys.executable, "-m", "shadow_price_nav.ros.demo", "--help"]
    flags = {"--params-file", "--tasks", "--relays", "--seed", "--duration", "--method", "--solver"}
    flags |= {"--v-max"}
    assert flags <= set(re.findall(r"--[\w-]+", subprocess.check_output(command, text=True)))
