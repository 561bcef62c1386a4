"""Starts and ends a launch's nodes where there is no ros2 launch."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.ros.launching.launch_file import Processes
from shadow_price_nav.settings.parameter_file import parameter_text

_GRACE = 10.0  # seconds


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
