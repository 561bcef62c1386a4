"""The onboard_node program: runs on a relay, between the planner and the base."""

import sys
from typing import Any

from shadow_price_nav.ros.nodes.program import run_node


def _build() -> Any:
    from shadow_price_nav.ros.nodes.onboard import OnboardNode

    return OnboardNode()


def main() -> int:
    return run_node("onboard_node", _build, needs=("nav_msgs",), reads_fleet=False)


if __name__ == "__main__":
    sys.exit(main())
