"""What onboard.launch.py starts. Like its nodes, it needs none of the planner's libraries."""

from typing import Any

from shadow_price_nav.ros.launching.launch_file import NAMESPACE, USE_SIM_TIME, Launch, Processes
from shadow_price_nav.settings.declaration import Parameter
from shadow_price_nav.settings.onboard import (
    NETWORK_PARAMETERS,
    ONBOARD_PARAMETERS,
    read_network_settings,
    read_onboard_settings,
)

_NETWORK = Parameter(
    "network", "flag", False, "Also start network_node on the interface; it needs CAP_NET_ADMIN"
)


def _onboard(arguments: dict[str, Any]) -> Processes:
    """Start the nodes, and again if they die, since a base would keep its last command."""
    namespace, delays = arguments.pop("namespace", "/"), {"onboard_node": 0.1}
    read_onboard_settings(arguments)
    if arguments.pop("network", False):
        read_network_settings(arguments)
        delays["network_node"] = 3.0
    return Processes(tuple(delays), arguments, namespace, respawn=delays)


ONBOARD = Launch(
    {"namespace": NAMESPACE, **ONBOARD_PARAMETERS, "network": _NETWORK}
    | {name: NETWORK_PARAMETERS[name] for name in ("apply_routes", "apply_rates")}
    | {"use_sim_time": USE_SIM_TIME},
    _onboard,
)
