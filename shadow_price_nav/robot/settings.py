"""The parameters of the nodes on a robot."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.protocol import BASE_TIMEOUT
from shadow_price_nav.settings.declaration import OWNED_BY_ROS, Parameter, declared_in, parameter
from shadow_price_nav.settings.sections import value_of
from shadow_price_nav.text.yaml_file import Entry


@dataclass(frozen=True)
class OnboardSettings:
    """The parameters of onboard_node."""

    # fmt: off
    timeout: float = parameter(
        BASE_TIMEOUT, "Silence on cmd_vel_in after which the base is stopped", unit="s", above=0)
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


@dataclass(frozen=True)
class NetworkNodeSettings:
    """The parameters of network_node."""

    # fmt: off
    interface: str = parameter(
        None, "The radio, whose routes and queues are set", required=True)
    apply_routes: bool = parameter(
        True, "Apply the planner's routes; turn it off on a mesh that routes below IP")
    apply_rates: bool = parameter(True, "Hold the robot's own traffic to the planner's limits")
    # fmt: on


ONBOARD_PARAMETERS = declared_in(OnboardSettings)
NETWORK_PARAMETERS = declared_in(NetworkNodeSettings)


def robot_values(entries: Mapping[str, Entry]) -> dict[str, Any]:
    """Return the checked values of both nodes' parameters. Raises InputError for a misspelt name.

    Names that resemble none of ours get a warning, since a robot's nodes often share a file.
    """
    known = ONBOARD_PARAMETERS | NETWORK_PARAMETERS | OWNED_BY_ROS
    if foreign := [name for name in entries if name not in known]:
        for name in foreign:
            if near := get_close_matches(name, known, n=1, cutoff=0.85):
                raise entries[name].error(f"{name} is no parameter; did you mean {near[0]}?")
        logging.getLogger(__name__).warning("this node has no use for %s", listed(foreign))
    return {name: value_of(name, entries[name], known[name]) for name in entries if name in known}


def read_onboard_settings(given: Mapping[str, Any]) -> OnboardSettings:
    """Return the given values over the defaults. Raises InputError for a bad one."""
    values = _values(given, ONBOARD_PARAMETERS)
    if values["drive"] == "differential":
        values["command_frame"] = "body"
    return OnboardSettings(**values)


def read_network_settings(given: Mapping[str, Any]) -> NetworkNodeSettings:
    """Return the given values over the defaults. Raises InputError for a bad or missing one."""
    values = _values(given, NETWORK_PARAMETERS)
    if not values["interface"]:
        raise InputError("interface must be set; give the radio's name, as `ip link` lists it")
    return NetworkNodeSettings(**values)


def _values(given: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    """Check the given values, and fill in the defaults."""
    values = {
        name: parameter.parse(given[name]) if name in given else parameter.default
        for name, parameter in parameters.items()
    }
    if not re.fullmatch(r"([^\s/-][^\s/]{0,14})?", values["interface"] or ""):
        raise InputError(f"interface is {values['interface']!r}; give a name that `iw dev` lists")
    return values
