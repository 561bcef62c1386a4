"""Run the solver in a process of its own, so that no solve can hold up the commands."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from shadow_price_nav.interrupts import interrupts_held_back


class SolverDied(Exception):
    """The process ended; the next request goes to a new one."""


class SolverProcess:
    """Passes requests to fleet/solver.py, one at a time, without ever blocking the caller.

    The process starts at once, so that it loads the solver while the caller sets itself up.
    """

    def __init__(self) -> None:
        self._courier = ThreadPoolExecutor(1)
        self._process = self._spawn()

    def ask(self, request: Any) -> Future[Any]:
        """Return the answer to come. It raises SolverDied if the process ends first."""
        return self._courier.submit(self._exchange, request)

    def abort(self) -> None:
        """End the process, and with it the request that it is working on."""
        self._process.kill()

    def restart(self) -> None:
        self._reap()
        self._process = self._spawn()

    def close(self) -> None:
        self.abort()
        self._courier.shutdown()
        self._reap()

    @staticmethod
    def _spawn() -> subprocess.Popen[bytes]:
        # It stays in this session, since Linux may compare priorities within a session only.
        with interrupts_held_back():
            return subprocess.Popen(
                [sys.executable, "-m", "shadow_price_nav.fleet.solver"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"},
            )

    def _reap(self) -> None:
        self.abort()
        with suppress(BrokenPipeError), self._process:
            pass

    def _exchange(self, request: Any) -> Any:
        process = self._process
        assert process.stdin
        assert process.stdout
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            process.kill()
            raise SolverDied(f"the solver process ended with status {process.wait()}") from None
