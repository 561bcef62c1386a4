"""The network_node program: runs on each robot, and applies the planner's routes and rates."""

import sys
from typing import Any

from shadow_price_nav.robot.nodes.program import run_node
from shadow_price_nav.text.encodings import read_unicode


def _build(given: Any) -> Any:
    from shadow_price_nav.robot.nodes.network import NetworkNode

    return NetworkNode(given)


def main() -> int:
    return run_node("network_node", _build, needs=("nav_msgs",), read=read_unicode)


if __name__ == "__main__":
    sys.exit(main())
