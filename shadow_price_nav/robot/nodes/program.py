"""Run a node as a program: signals, expected errors, exit statuses, and ending with its owner."""

import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from types import FrameType
from typing import Any

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.interrupts import interrupt
from shadow_price_nav.text.encodings import read_text

_MESSAGES = ("nav_msgs", "sensor_msgs", "std_srvs", "visualization_msgs", "diagnostic_msgs")

OWNER = "SHADOW_PRICE_NAV_OWNER"
"""Our launch files put their process ID in this variable. It holds through a launch prefix, and
if the launch dies before the node has started."""

_PERIOD = 0.1  # s
_SHELLS = ("sh", "ash", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish", "busybox")


class _Signals:
    """Notes a request to stop. rclpy's own handlers would close the context before a last word."""

    def __init__(self) -> None:
        self.received = False
        self.interrupt = True
        signal.signal(signal.SIGINT, self._note)
        signal.signal(signal.SIGTERM, self._note)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, self._note)

    def _note(self, _number: int, frame: FrameType | None) -> None:
        self.received = True
        if self.interrupt:
            self.interrupt = False
            interrupt(frame)


def missing_ros(needs: Sequence[str] = _MESSAGES) -> str | None:
    """Return what the nodes lack here and how to get it, in one line; or None."""
    if missing := [name for name in ("rclpy", *needs) if find_spec(name) is None]:
        return (
            f"ROS 2 is not installed here (no {missing[0]}); source your ROS 2 setup file or, "
            "on Linux x86-64, run pip install '.[ros]' in this package's folder"
        )
    return None


def run_node(
    program: str,
    build: Callable[[Any], Any],
    arguments: Sequence[str] | None = None,
    needs: Sequence[str] = _MESSAGES,
    read: Callable[[Path, int], str] = read_text,
) -> int:
    """Spin the node that `build` makes until it finishes or a signal comes; return the status.

    `build` gets the parameters of the command line, as `start_ros` returns them. It does the
    importing, so that a lack of ROS, or of the packages that it `needs`, is reported in one line.
    The node is named `program`, and is a `BaseNode`. `read` gives the text of a parameter file.
    """
    logging.basicConfig(format=f"{program}: warning: %(message)s")
    signals = _Signals()
    try:
        end_with_owner()
        if missing := missing_ros(needs):
            raise ShadowPriceError(missing)
        _spin(program, build, sys.argv if arguments is None else arguments, read, signals)
    except KeyboardInterrupt:
        pass
    except ShadowPriceError as error:
        print(f"{program}: error: {error}", file=sys.stderr)
        return 2
    except Exception:
        if not signals.received:  # else an interrupted import, under another name
            raise
    finally:
        # A second signal, as from both the terminal and ros2 launch, must not spoil the exit.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


def _spin(
    name: str, build: Callable[[Any], Any], arguments: Sequence[str], read: Any, signals: _Signals
) -> None:
    import rclpy

    from shadow_price_nav.robot.nodes.arguments import start_ros

    try:
        node = build(start_ros(arguments, name, read))
        signals.interrupt = False
        try:
            executor = _executor()
            executor.add_node(node)
            while not (signals.received or node.finished):
                executor.spin_once(timeout_sec=0.1)
        finally:
            node.close()
        executor.shutdown()
        node.destroy_node()
        if node.failure:
            raise node.failure
    finally:
        rclpy.try_shutdown()


def _executor() -> Any:
    """Return the events executor, which needs far less CPU for many topics, if rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        from rclpy.executors import SingleThreadedExecutor

        return SingleThreadedExecutor()
    return EventsExecutor()


def end_with_owner() -> None:
    """Send this process a SIGTERM when the program that started it ends.

    `ros2 launch` leaves its nodes running when it gets SIGTERM or SIGKILL, and a planner that
    nobody knows of would go on driving. A node that someone set free on purpose has no owner.
    """
    if os.name == "posix" and (owner := _owner()):
        Thread(target=_watch, args=[owner], daemon=True).start()


def _owner() -> int | None:
    """Return the launch or other program that answers for this process; None if a person does."""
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
    """Whether a process runs. One that has ended but has not yet been collected does not."""
    with suppress(OSError):
        status = Path(f"/proc/{process}/stat").read_text(errors="replace")
        return status.rpartition(")")[2].split()[0] != "Z"
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
