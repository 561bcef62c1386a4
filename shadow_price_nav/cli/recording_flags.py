"""The flags that name a recording's fleet and put it in one frame."""

import argparse
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from shadow_price_nav.errors import InputError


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
    """The parameters that those flags set."""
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
