"""The parameters of onboard_node. Nothing here needs more than the standard library."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.declaration import Parameter

# fmt: off
_DECLARED = (
    Parameter("timeout", "real", 0.5, unit="s", above=0,
              description="Silence on cmd_vel_in after which the base is stopped"),
    Parameter("stamped", "flag", False,
              description="Take and send TwistStamped instead of Twist"),
    Parameter("retrace", "flag", False,
              description="Drive back along the robot's own track when commands are lost"),
    Parameter("retrace_distance", "real", 10.0, unit="m", above=0,
              description="How far back along the track a retrace may go"),
    Parameter("retrace_speed", "real", 0.3, unit="m/s", above=0,
              description="Speed limit of a retrace, which also keeps to half the fastest command"),
    Parameter("drive", "text", "holonomic", choices=("holonomic", "differential"),
              description="Kind of base"),
    Parameter("command_frame", "text", "body", choices=("body", "world"),
              description="Axes of a holonomic command: the robot's, or those of odom"),
    Parameter("interface", "text", "",
              description="Wi-Fi interface whose neighbours are published on signal"),
)
# fmt: on
ONBOARD_PARAMETERS = {parameter.name: parameter for parameter in _DECLARED}


@dataclass(frozen=True)
class OnboardSettings:
    """Each field is the parameter of that name."""

    timeout: float
    stamped: bool
    retrace: bool
    retrace_distance: float
    retrace_speed: float
    drive: str
    command_frame: str
    interface: str


def read_onboard_settings(given: Mapping[str, Any]) -> OnboardSettings:
    """The given values over the defaults. Raises InputError for a bad or misspelt one.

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
