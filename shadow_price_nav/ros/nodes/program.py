"""Runs a node as a program: signals, expected errors and exit statuses, in one place."""

import signal
import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from types import FrameType
from typing import Any

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.ros.nodes.lifetime import end_with_owner

_MESSAGES = ("nav_msgs", "sensor_msgs", "std_srvs", "visualization_msgs", "diagnostic_msgs")


class _Signals:
    """Notes a request to stop. rclpy's own handlers would close the context before a last word."""

    def __init__(self) -> None:
        self.received = False
        self.interrupt = True
        signal.signal(signal.SIGINT, self._note)
        signal.signal(signal.SIGTERM, self._note)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, self._note)

    def _note(self, _number: int, _frame: FrameType | None) -> None:
        self.received = True
        if self.interrupt:
            self.interrupt = False
            raise KeyboardInterrupt


def missing_ros(needs: Sequence[str] = _MESSAGES) -> str | None:
    """What the nodes lack here and how to get it, in one line; or None."""
    if missing := [name for name in ("rclpy", *needs) if find_spec(name) is None]:
        return (
            f"ROS 2 is not installed here (no {missing[0]}); source your ROS 2 setup file or, "
            "on Linux x86-64, run pip install '.[ros]' in this package's folder"
        )
    return None


def run_node(
    program: str,
    build: Callable[[], Any],
    arguments: Sequence[str] | None = None,
    needs: Sequence[str] = _MESSAGES,
) -> int:
    """Spin the node that `build` makes until it finishes or a signal comes; return the status.

    `build` does the importing, so that a lack of ROS, or of the packages that it `needs`, is
    reported in one line. The node has `finished`, `failure` and `close`, as a `FleetNode` does.
    """
    signals = _Signals()
    try:
        end_with_owner()
        if missing := missing_ros(needs):
            raise ShadowPriceError(missing)
        _spin(build, sys.argv if arguments is None else arguments, signals)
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


def _spin(build: Callable[[], Any], arguments: Sequence[str], signals: _Signals) -> None:
    import rclpy

    from shadow_price_nav.ros.nodes.arguments import start_ros

    start_ros(arguments)
    try:
        node = build()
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
    """The events executor, which needs far less CPU for many topics, where rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        from rclpy.executors import SingleThreadedExecutor

        return SingleThreadedExecutor()
    return EventsExecutor()
