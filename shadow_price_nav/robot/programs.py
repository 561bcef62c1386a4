"""Run the system's programs, never through a shell."""

import os
import shutil
import subprocess
from collections.abc import Iterable

from shadow_price_nav.errors import ShadowPriceError

_PACKAGES = {"ip": "iproute2", "tc": "iproute2", "ping": "iputils-ping"}
_PACKAGES |= {"wpa_supplicant": "wpasupplicant"}
_PATIENCE = 3.0  # seconds
NO_PRIVILEGE = (
    "routes and queues need the capability CAP_NET_ADMIN; start the node as root, or in a systemd "
    "service with AmbientCapabilities=CAP_NET_ADMIN, or see docs/mesh.md for setpriv and Docker"
)


class RefusalError(ShadowPriceError):
    """A program ran, and refused what it was asked. The message holds its first line."""


class MissingProgramError(ShadowPriceError):
    """A program is not installed."""


def find_program(program: str) -> str:
    """Return a program's path, also if only root has it on the PATH. Raises MissingProgramError."""
    folders = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
    if not (path := shutil.which(program, path=folders)):
        package = _PACKAGES.get(program, program)
        raise MissingProgramError(f"{program} is not installed; run apt install {package}")
    return path


def run(program: str, *words: str, text: str = "") -> str:
    """Return a program's output. Raises ShadowPriceError if it is missing, fails or hangs."""
    try:
        done = subprocess.run(
            [find_program(program), *words],
            input=text,
            capture_output=True,
            errors="replace",
            timeout=_PATIENCE,
            env=os.environ | {"LC_ALL": "C"},
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ShadowPriceError(f"{program} gave no answer: {error}") from None
    if "Operation not permitted" in done.stderr:
        raise ShadowPriceError(NO_PRIVILEGE)
    if done.returncode:
        said = done.stderr.strip().partition("\n")[0] or f"status {done.returncode}"
        raise RefusalError(f"{program} failed: {said}")
    return done.stdout


def batch(program: str, lines: Iterable[str]) -> None:
    """Run many commands of `ip` or `tc` in one process."""
    if text := "".join(f"{line}\n" for line in lines):
        run(program, "-batch", "-", text=text)
