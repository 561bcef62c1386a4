"""A process that removes a network_node's routes and queues if that node is killed or hangs.

IPv4 routes cannot expire by themselves, and a node that gets SIGKILL cannot tidy up. So the node
holds a pipe to this process. It clears the kernel when the pipe closes, or stays silent too long.
"""

import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress

from shadow_price_nav.protocol import LEASE
from shadow_price_nav.robot.kernel import Kernel

_LAST_COMMAND = 0.2  # seconds in which a command that the node had started ends


class Watchdog:
    """Starts the process. That holds the file `lock` open, so the next node waits for its end."""

    def __init__(self, kernel: Kernel, lock: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__, *kernel.arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            pass_fds=[lock],
            start_new_session=True,  # A signal to the node's group must not reach it.
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"},
        )

    def feed(self) -> bool:
        """Say that the node is alive. Returns whether the watchdog is."""
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(b".")
        return self._process.poll() is None

    def dismiss(self) -> None:
        """End the process, and leave the kernel as it is."""
        with self._process:
            self._process.kill()


def _watch(kernel: Kernel) -> None:
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.SIG_IGN)
    while True:
        if not select.select([0], [], [], LEASE)[0]:
            kernel.clear()
        if not os.read(0, 4096):
            break
    time.sleep(_LAST_COMMAND)
    kernel.clear()


if __name__ == "__main__":
    _watch(Kernel(sys.argv[1], int(sys.argv[2]), sys.argv[3]))
