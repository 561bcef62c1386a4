"""Let Ctrl-C take effect only at a moment when it does no harm."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_stack
from types import FrameType

_CALLED_BY_MACHINE_CODE = ("numba.core.serialize", "namedtuple_", "llvmlite.")
"""Machine code calls these modules while it is loaded, and to build its results. It does not check
for an exception, so one that is raised there is lost or crashes the process."""


def interrupt(frame: FrameType | None, *_event: object) -> None:
    """Raise KeyboardInterrupt in `frame`, or else at the first call or return where it is safe."""
    callers = walk_stack(frame) if frame else ()
    modules = [str(caller.f_globals.get("__name__")) for caller, _ in callers]
    if any(module.startswith(_CALLED_BY_MACHINE_CODE) for module in modules):
        sys.setprofile(interrupt)  # Python removes this hook when it raises.
    else:
        raise KeyboardInterrupt


@contextmanager
def safe_interrupts() -> Iterator[None]:
    """Within this block, Ctrl-C raises KeyboardInterrupt only outside the compiled solver.

    It does nothing if Ctrl-C is ignored or has another Python handler. It replaces a handler that
    was set from C, so do not use it after `rclpy.init`.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda _, frame: interrupt(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def interrupts_held_back() -> Iterator[None]:
    """Block Ctrl-C, so that processes which start meanwhile never see the terminal's.

    Another thread of this process may still be given the signal, so its handler waits as well.
    """
    interrupts: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    mask = getattr(signal, "pthread_sigmask", None)
    before = mask(signal.SIG_BLOCK, {signal.SIGINT}) if mask else ()
    try:
        yield
    finally:
        if mask:
            mask(signal.SIG_SETMASK, before)
        signal.signal(signal.SIGINT, handler)
        if interrupts:
            signal.raise_signal(signal.SIGINT)
