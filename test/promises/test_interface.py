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
from shadow_price_nav.ros.launching import processes
from shadow_price_nav.settings.parameters import PARAMETERS

RELEASE = Path(__file__).parent / "033be88"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())


def test_every_name_is_still_exported():
    assert set(INTERFACE["names"]) <= set(spn.__all__)


@pytest.mark.parametrize(("name", "released"), INTERFACE["signatures"].items())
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


def test_the_released_examples_print_what_they_did():
    code, printed = (RELEASE / "api_examples.txt").read_text(), []
    exec(code, {"print": lambda *words: printed.append(" ".join(map(str, words)))})
    assert printed == re.findall(r"^print\(.*\)  # (.*)", code, re.M)


@pytest.mark.parametrize(("command", "flags"), INTERFACE["flags"].items())
def test_every_flag_is_still_there(command, flags, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    assert set(flags) <= set(re.findall(r"--?[\w-]+", capsys.readouterr().out))


@pytest.mark.parametrize(("name", "released"), INTERFACE["parameters"].items())
def test_a_parameter_keeps_its_kind_default_and_reach(name, released):
    (kind, default, scope, live, choices), now = released, PARAMETERS[name]
    assert (now.kind, now.default) == (kind, default)
    assert now.scope in (scope, "both")
    assert now.live >= live
    assert set(choices) <= set(now.choices)


@pytest.mark.parametrize(("launch", "arguments"), INTERFACE["launch_arguments"].items())
def test_every_launch_argument_is_still_there(launch, arguments):
    assert set(arguments) <= set(getattr(processes, launch).arguments)


def test_the_demo_keeps_its_module_and_flags():
    command = [sys.executable, "-m", "shadow_price_nav.ros.demo", "--help"]
    flags = {"--params-file", "--tasks", "--relays", "--seed", "--duration", "--method", "--solver"}
    assert flags <= set(re.findall(r"--[\w-]+", subprocess.check_output(command, text=True)))
