"""The planner_node program: steers the relays from every robot's pose."""

import sys
from contextlib import closing
from typing import Any

from shadow_price_nav.fleet.solver_process import SolverProcess
from shadow_price_nav.robot.nodes.program import run_node


def main() -> int:
    with closing(SolverProcess()) as solver:

        def build(given: Any) -> Any:
            from shadow_price_nav.ros.nodes.planner import PlannerNode

            return PlannerNode(given, solver)

        return run_node("planner_node", build)


if __name__ == "__main__":
    sys.exit(main())
