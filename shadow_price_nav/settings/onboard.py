"""The parameters of onboard_node. Nothing here needs more than the standard library."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.declaration import declared_in, parameter


@dataclass(frozen=True)
class OnboardSettings:
    """The parameters of onboard_node."""

    # fmt: off
    timeout: float = parameter(
        0.5, "Silence on cmd_vel_in after which the base is stopped", unit="s", above=0)
    stamped: bool = parameter(False, "Take and send TwistStamped instead of Twist")
    retrace: bool = parameter(
        False, "Drive back along the robot's own track when commands are lost")
    retrace_distance: float = parameter(
        10.0, "How far back along the track a retrace may go", unit="m", above=0)
    retrace_speed: float = parameter(
        0.3, "Speed limit of a retrace, which also keeps to half the fastest command", unit="m/s",
        above=0)
    drive: str = parameter("holonomic", "Kind of base", choices=("holonomic", "differential"))
    command_frame: str = parameter(
        "body", "Axes of a holonomic command: the robot's, or those of odom",
        choices=("body", "world"))
    interface: str = parameter("", "Wi-Fi interface whose neighbours are published on signal")
    # fmt: on


ONBOARD_PARAMETERS = declared_in(OnboardSettings)


def read_onboard_settings(given: Mapping[str, Any]) -> OnboardSettings:
    """Return the given values over the defaults. Raises InputError for a bad or misspelt one.

    Names that resemble none of ours are passed over, since a robot's nodes often share a file.
    """
    values = {name: parameter.default for name, parameter in ONBOARD_PARAMETERS.items()}
    for name, value in given.items():
        if name in values:
            values[name] = ONBOARD_PARAMETERS[name].parse(value)
        elif near := get_close_matches(name.lower(), values, n=1, cutoff=0.85):
            raise InputError(f"{name} is no parameter; did you mean {near[0]}?")
    if not re.fullmatch(r"([^\s/-][^\s/]{0,14})?", values["interface"]):
        raise InputError(f"interface is {values['interface']!r}; give a name that `iw dev` lists")
    if values["drive"] == "differential":
        values["command_frame"] = "body"
    return OnboardSettings(**values)
