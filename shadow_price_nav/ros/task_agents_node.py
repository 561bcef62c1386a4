"""The task_agents_node program: the paper's mobility model, as task robots' poses."""

import sys
from typing import Any

from shadow_price_nav.robot.nodes.program import run_node


def _build(given: Any) -> Any:
    from shadow_price_nav.ros.nodes.simulated import TaskAgentsNode

    return TaskAgentsNode(given)


def main() -> int:
    return run_node("task_agents_node", _build)


if __name__ == "__main__":
    sys.exit(main())
