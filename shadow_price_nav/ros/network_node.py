"""The network_node program: runs on each robot, and applies the planner's routes and rates."""

import sys
from typing import Any

from shadow_price_nav.ros.nodes.program import run_node


def _build() -> Any:
    from shadow_price_nav.ros.nodes.network import NetworkNode

    return NetworkNode()


def main() -> int:
    return run_node("network_node", _build, needs=("nav_msgs",), reads_fleet=False)


if __name__ == "__main__":
    sys.exit(main())
