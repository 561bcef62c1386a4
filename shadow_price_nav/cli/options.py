"""The flags that several commands share. Those for parameters are made from their declarations."""

import argparse
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.planning.methods import TRACKING_METHODS
from shadow_price_nav.settings.declaration import Parameter
from shadow_price_nav.settings.parameters import PARAMETERS
from shadow_price_nav.settings.settings import needs_d0
from shadow_price_nav.text.columns import parse_choices

NETWORK = (
    *("channel.model", "channel.d0", "airtime", "map"),
    *("access_point", "planner_host", "utility", "solver"),
)
"""The parameters that every planning command has a flag for."""


def add_parameter_options(parser: argparse.ArgumentParser, names: Sequence[str]) -> None:
    """Add `--params`, `--set`, and a flag for each of these parameters."""
    group = parser.add_argument_group("parameters (flags override the file)")
    group.add_argument("--params", type=Path, metavar="FILE", help="the planner's parameter file")
    group.add_argument(
        "--namespace", metavar="NAME", help="the planner's namespace, if the file has several"
    )
    for name in names:
        add_parameter_flag(group, name)
    group.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="any other parameter, such as channel.exponent=3 or weights=1,0,2",
    )


def add_parameter_flag(parser: Any, name: str) -> None:
    """Add to a parser or a group the flag of one parameter: `--v-max` for v_max."""
    parameter = PARAMETERS[name]
    about = f"{parameter.description[0].lower()}{parameter.description[1:]}"
    about += f": {parameter.range}" if parameter.choices else ""
    options: dict[str, Any] = {"dest": name, "help": about.replace("%", "%%"), "default": None}
    if parameter.kind == "flag":
        options["action"] = "store_true"
    elif parameter.kind == "path":
        options["metavar"] = "FILE"
    else:
        options["metavar"] = parameter.unit.upper() or ("NAME" if parameter.kind == "text" else "N")
    parser.add_argument(_flag(name), **options)


def add_comparison_options(parser: argparse.ArgumentParser, default: str) -> None:
    """Add `--compare`, which is None if unset and then means `default`, and `--required-rate`."""
    parser.add_argument(
        "--compare",
        nargs="*",
        type=checked(PARAMETERS["method"]),
        metavar="METHOD",
        help=f"methods to simulate, of {', '.join(TRACKING_METHODS)} and any that are installed; "
        f"none if the list is empty (default: {default})",
    )
    add_required_rate(parser, "report the time in which each robot can send less than this")


def add_required_rate(parser: argparse.ArgumentParser, about: str) -> None:
    """Add `--required-rate` as `asked_rate`. Unlike the parameter, it changes no plan."""
    parser.add_argument(
        "--required-rate",
        dest="asked_rate",
        type=checked(Parameter("--required-rate", "real", least=0)),
        metavar="RATE",
        help=f"{about}; in Mbit/s for wifi, else a share of a short link's rate "
        "(default: the parameter required_rate)",
    )


def add_count_option(parser: argparse.ArgumentParser, flag: str, about: str) -> None:
    """Add a flag for a number of robots; unset, it is None."""
    count = Parameter(flag, "integer", least=0, most=1000)
    parser.add_argument(flag, type=checked(count), metavar="N", help=about)


def add_size_options(parser: argparse.ArgumentParser) -> None:
    """Add `--tasks` and `--relays`, for a fleet that is drawn at random."""
    add_count_option(parser, "--tasks", "task robots of the random fleet (default: 8)")
    add_count_option(parser, "--relays", "relays of the random fleet (default: 4)")


def checked(parameter: Parameter) -> Callable[[str], Any]:
    """Return an argparse type that checks a value as the parameter's declaration does."""

    def parse(text: str) -> Any:
        try:
            return parameter.parse(text, "it")
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def given_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the parameters of `--params`, then `--set`, then the flags, each one checked."""
    from shadow_price_nav.settings.parameter_file import read_parameter_file
    from shadow_price_nav.settings.settings import declaration_of, overridden

    values = read_parameter_file(arguments.params, arguments.namespace) if arguments.params else {}
    if arguments.namespace and not arguments.params:
        raise InputError("--namespace chooses a section of a parameter file; give --params too")
    changes = {}
    if getattr(arguments, "map", None):
        values.pop("map_topic", None)
    for assignment in arguments.set:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set has {assignment!r}; give NAME=VALUE")
        parameter = declaration_of(name := name.removesuffix(":"))
        is_list = parameter.kind in ("reals", "names")
        value = re.findall(r"[^\s,\[\]\"']+", text) if is_list else text
        changes[name] = parameter.parse(value, name)
    return overridden(values, changes | flag_values(arguments))


def flag_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the parameters whose own flags were given."""
    return {
        name: PARAMETERS[name].parse(value, _flag(name))
        for name, value in vars(arguments).items()
        if name in PARAMETERS and value is not None
    }


def _flag(name: str) -> str:
    return "--" + name.rpartition(".")[2].replace("_", "-")


def require_channel(values: Mapping[str, Any]) -> None:
    """Raise InputError, in the command line's words, if the channel lacks its d0."""
    if "channel.d0" not in values and needs_d0(values):
        raise InputError(
            "the radios' range is not given; give --d0 M, the link length at which the rate is "
            "37 % of its peak (`calibrate` finds it from measurements), or --model wifi"
        )


def add_fleet_options(parser: argparse.ArgumentParser) -> None:
    """Add `--task`, `--relay` and `--origin`."""
    for flag, role in (("--task", "task robots"), ("--relay", "relays")):
        about = f"the {role}' names, pose topics or TF frames"
        parser.add_argument(flag, action="extend", nargs="+", metavar="TOPIC", help=about)
    parser.add_argument(
        "--origin",
        dest="origins",
        action="append",
        nargs=4,
        default=[],
        metavar=("TOPIC", "X", "Y", "YAW"),
        help="where this robot's own frame lies in the shared one, in m and rad",
    )


def fleet_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the parameters that the flags of `add_fleet_options` set."""
    named = {"task_robots": arguments.task, "relay_robots": arguments.relay}
    origins = {f"robots.{name}.origin": origin for name, *origin in arguments.origins}
    return {key: names for key, names in named.items() if names} | origins


@contextmanager
def frame_advice(values: Mapping[str, Any]) -> Iterator[None]:
    """Add the flags that would help to an error about frames."""
    from shadow_price_nav.evaluation.timeline import FrameError

    try:
        yield
    except FrameError as error:
        flags = "" if values.get("same_frame") else ", --same-frame"
        raise InputError(f"{error} (as flags: --origin TOPIC X Y YAW{flags})") from None


def add_columns_option(parser: argparse.ArgumentParser, example: str) -> None:
    """Add `--columns`, whose value is the parsed choices."""
    parser.add_argument(
        "--columns",
        type=_choices,
        default={},
        metavar="ROLE=COLUMN,...",
        help=f"a table's columns, by heading or by number from 1, with any unit: {example}",
    )


def _choices(text: str) -> dict[str, str]:
    try:
        return parse_choices(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
