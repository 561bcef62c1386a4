"""The onboard_node program: runs on a relay, between the planner and the base."""

import sys
from typing import Any

from shadow_price_nav.robot.nodes.program import run_node
from shadow_price_nav.text.encodings import read_unicode


def _build(given: Any) -> Any:
    from shadow_price_nav.robot.nodes.onboard import OnboardNode

    return OnboardNode(given)


def main() -> int:
    return run_node("onboard_node", _build, needs=("nav_msgs",), read=read_unicode)


if __name__ == "__main__":
    sys.exit(main())
