"""Ends a node with the program that started it, unless someone set it free on purpose.

`ros2 launch` leaves its nodes running when it gets SIGTERM or SIGKILL, and a planner that nobody
knows of would go on driving.
"""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path
from threading import Thread

OWNER = "SHADOW_PRICE_NAV_OWNER"
"""Our launch files put their process ID in this variable. It holds through a launch prefix, and
if the launch dies before the node has started."""

_PERIOD = 0.1  # s
_SHELLS = ("sh", "ash", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish", "busybox")


def end_with_owner() -> None:
    """From now on, the owner's end is a SIGTERM to this process."""
    if os.name == "posix" and (owner := _owner()):
        Thread(target=_watch, args=[owner], daemon=True).start()


def _owner() -> int | None:
    """The launch, or other program, that answers for this process; None if started by hand."""
    if (named := os.environ.pop(OWNER, "")).isdecimal():
        return int(named)
    parent = os.getppid()
    try:
        program = Path(os.readlink(f"/proc/{parent}/exe")).name
        words = Path(f"/proc/{parent}/cmdline").read_text(errors="replace").split("\0")
    except OSError:
        return None
    if "launch" in words and any(Path(word).name == "ros2" for word in words):
        return parent
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    on_its_own = os.getpgrp() == os.getpid()  # as systemd, setsid and terminals start a program
    return None if under_nohup or on_its_own or program in _SHELLS else parent


def _watch(owner: int) -> None:
    while _is_running(owner):
        time.sleep(_PERIOD)
    os.kill(os.getpid(), signal.SIGTERM)


def _is_running(process: int) -> bool:
    """One that has ended, and that its own parent has not yet collected, is not."""
    with suppress(OSError):
        status = Path(f"/proc/{process}/stat").read_text(errors="replace")
        return status.rpartition(")")[2].split()[0] != "Z"
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
