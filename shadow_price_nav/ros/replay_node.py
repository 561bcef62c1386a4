"""The replay_node program: simulated relays, and `ros2 bag play` once all is ready for it.

Its arguments before `--ros-args` are those of the player.
"""

import sys
from itertools import takewhile
from typing import Any

from shadow_price_nav.robot.nodes.program import run_node


def main() -> int:
    playing = list(takewhile(lambda word: word != "--ros-args", sys.argv[1:]))

    def build(given: Any) -> Any:
        from shadow_price_nav.ros.nodes.replay import ReplayNode

        return ReplayNode(given, playing)

    return run_node("relay_agents_node", build, sys.argv[1 + len(playing) :])


if __name__ == "__main__":
    sys.exit(main())
