"""What onboard.launch.py starts. Like the node, it needs none of the planner's libraries."""

from typing import Any

from shadow_price_nav.ros.launching.launch_file import NAMESPACE, USE_SIM_TIME, Launch, Processes
from shadow_price_nav.settings.onboard import ONBOARD_PARAMETERS, read_onboard_settings


def _onboard(arguments: dict[str, Any]) -> Processes:
    """Start the node, and again if it dies, since its base would keep the last command."""
    namespace = arguments.pop("namespace", "/")
    read_onboard_settings(arguments)
    return Processes(("onboard_node",), arguments, namespace, respawn=True)


ONBOARD = Launch(
    {"namespace": NAMESPACE, **ONBOARD_PARAMETERS, "use_sim_time": USE_SIM_TIME}, _onboard
)
