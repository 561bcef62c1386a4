"""What onboard.launch.py starts. Like its nodes, it needs none of the planner's libraries."""

from typing import Any

from shadow_price_nav.protocol import PATH_TOPIC, PLAN_TOPIC, POSE_TOPIC, STATE_TOPIC
from shadow_price_nav.robot.settings import (
    NETWORK_PARAMETERS,
    ONBOARD_PARAMETERS,
    read_network_settings,
    read_onboard_settings,
)
from shadow_price_nav.ros.launching.launch_file import NAMESPACE, Launch, Processes, checked_remaps
from shadow_price_nav.settings.declaration import USE_SIM_TIME, Parameter

_NETWORK = Parameter(
    "network", "flag", False, "Also start network_node on the interface; it needs CAP_NET_ADMIN"
)
_SHORT_TOPICS = ("cmd_vel", "cmd_vel_in", "odom", "signal")
_TOPICS = (*_SHORT_TOPICS, PLAN_TOPIC, POSE_TOPIC, PATH_TOPIC, STATE_TOPIC, "/clock")


def _onboard(arguments: dict[str, Any], remaps: dict[str, str]) -> Processes:
    """Start the nodes, and again if they die, since a base would keep its last command."""
    namespace, delays = arguments.pop("namespace", "/"), {"onboard_node": 0.1}
    read_onboard_settings(arguments)
    if arguments.pop("network", False):
        read_network_settings(arguments)
        delays["network_node"] = 3.0
    unused = [n for n in arguments if n.startswith("apply_") and "network_node" not in delays]
    return Processes(
        tuple(delays),
        arguments,
        namespace,
        remappings=checked_remaps(remaps, _TOPICS, namespace, "onboard_node"),
        respawn=delays,
        warnings=tuple(f"{name} has no effect without network:=true" for name in unused),
    )


ONBOARD = Launch(
    {"namespace": NAMESPACE, **ONBOARD_PARAMETERS, "network": _NETWORK}
    | {name: NETWORK_PARAMETERS[name] for name in ("apply_routes", "apply_rates")}
    | {"use_sim_time": USE_SIM_TIME},
    _onboard,
    short_topics=_SHORT_TOPICS,
)
