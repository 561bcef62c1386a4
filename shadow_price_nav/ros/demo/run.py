"""Runs the mobility experiment as separate ROS 2 processes, on loopback, and draws the result.

Where ROS 2 is missing, the same closed loop runs in this process.
"""

import argparse
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from shadow_price_nav.errors import InputError, ShadowPriceError
from shadow_price_nav.interrupts import safe_interrupts
from shadow_price_nav.planning.methods import BASELINES
from shadow_price_nav.robot.nodes.program import missing_ros, run_node
from shadow_price_nav.ros.demo.isolation import isolate, missing_middleware
from shadow_price_nav.ros.launching.launch_file import Processes
from shadow_price_nav.ros.launching.processes import ARGUMENTS, MOBILITY
from shadow_price_nav.settings.parameter_file import parameter_text

if TYPE_CHECKING:
    from shadow_price_nav.evaluation.comparison import Comparison

_OPTIONS = ("params_file", "tasks", "relays", "seed", "duration", "v_max", "method", "solver")
_INTERRUPTED = 130

_GRACE = 10.0  # seconds


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m shadow_price_nav.ros.demo",
        description=__doc__,
        epilog="example: %(prog)s --tasks 10 --relays 5 --seed 3",
    )
    for name in _OPTIONS:
        parser.add_argument(f"--{name.replace('_', '-')}", help=ARGUMENTS[name].description)
    given = vars(parser.parse_args()) | {"namespace": f"demo_{os.getpid()}"}
    try:
        processes = MOBILITY.processes(given)
        if not processes.parameters.get("duration"):
            raise InputError("duration is 0, so the demo would never end; give --duration")
        if missing := missing_ros() or missing_middleware():
            print(f"{missing}.\nRunning the same closed loop in one process instead.", flush=True)
            with safe_interrupts():
                _write_results(_in_one_process(processes))
            return 0
        return _on_ros(processes)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except (ShadowPriceError, OSError) as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 2


def _in_one_process(processes: Processes) -> "Comparison":
    from shadow_price_nav.evaluation.simulated_runs import simulate_mobility
    from shadow_price_nav.settings.settings import read_settings

    return simulate_mobility(read_settings(processes.parameters), BASELINES)[0]


def _on_ros(processes: Processes) -> int:
    isolate(domain=20 + os.getpid() % 20)
    observers = []
    with ExitStack() as stack:

        def build(_: Any) -> Any:
            from shadow_price_nav.ros.demo.observer import PLANNER, ObserverNode

            print(f"Starting {', '.join(processes.executables)}.", flush=True)
            children = stack.enter_context(ChildProcesses(processes, held_back=PLANNER))
            observers.append(ObserverNode(processes, children))
            return observers[0]

        status = run_node("demo", build, arguments=[])
    if status or not observers or not observers[0].finished:
        return status or _INTERRUPTED
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with safe_interrupts():
        _write_results(observers[0].comparison())
    return 0


def _write_results(comparison: "Comparison") -> None:
    from shadow_price_nav.reports.output import fresh_folder
    from shadow_price_nav.reports.results import write_results
    from shadow_price_nav.reports.terminal import describe, describe_outcome

    print(describe(comparison), flush=True)
    folder = fresh_folder("demo")
    write_results(comparison, folder, pictures=True)
    print(f"\n{describe_outcome(comparison)}")
    print(f"Open {folder / 'animation.gif'} to watch it, or {folder / 'report.html'} for more.")


class ChildProcesses:
    """One process per executable, for as long as the `with` block lasts.

    The one named `held_back` waits for `start`.
    """

    def __init__(self, processes: Processes, held_back: str = "") -> None:
        self._folder = TemporaryDirectory()
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        file = Path(self._folder.name, "parameters.yaml")
        file.write_text(parameter_text(processes.parameters), "utf-8")
        self._flags = ["--params-file", str(file), "-r", f"__ns:={processes.namespace}"]
        for name in processes.executables:
            if name != held_back:
                self.start(name)

    def __enter__(self) -> "ChildProcesses":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.running.values():
            process.terminate()
        for process in self.running.values():
            try:
                process.wait(_GRACE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._folder.cleanup()

    def start(self, name: str) -> None:
        command = [sys.executable, "-m", f"shadow_price_nav.ros.{name}", "--ros-args", *self._flags]
        with self._log(name).open("w") as log:
            self.running[name] = subprocess.Popen(command, stdout=log, stderr=log)

    def any_ended(self) -> bool:
        """Whether one has ended. Raises ShadowPriceError, with its last words, if it failed."""
        for name, process in self.running.items():
            if status := process.poll():
                lines = self._log(name).read_text(errors="replace").splitlines()
                raise ShadowPriceError(lines[-1] if status > 0 and lines else f"{name} was killed")
        return any(process.returncode == 0 for process in self.running.values())

    def _log(self, name: str) -> Path:
        return Path(self._folder.name, f"{name}.log")
