"""The relay_agents_node program: simulated relays that obey their velocity commands."""

import sys
from typing import Any

from shadow_price_nav.robot.nodes.program import run_node


def _build(given: Any) -> Any:
    from shadow_price_nav.ros.nodes.simulated import RelayAgentsNode

    return RelayAgentsNode(given)


def main() -> int:
    return run_node("relay_agents_node", _build)


if __name__ == "__main__":
    sys.exit(main())
