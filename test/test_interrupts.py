"""Ctrl-C ends a program cleanly, even if it comes while machine code calls back into Python."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from shadow_price_nav.interrupts import safe_interrupts

PROGRAM = """
import signal, sys
import shadow_price_nav as spn

def solve():
    return spn.solve_flow([[0, 1], [1, 0]], spn.Demand([1, 1])).utility

def press_ctrl_c(frame, event, _):
    if {moment}:
        sys.settrace(None)
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with spn.safe_interrupts():
        sys.settrace(press_ctrl_c)
        solve()
except KeyboardInterrupt:
    print("interrupted")
assert sys.getprofile() is None
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
"""
MOMENTS = {
    "loading": "frame.f_code.co_name == '_raw_object_cache_getbuffer'",
    "returning": "frame.f_code.co_name == '_numba_unpickle'",
    "naming a tuple": "frame.f_globals.get('__name__') == 'namedtuple_State'",
    "plain Python": "frame.f_code.co_name == 'solve'",
}


@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_is_a_keyboard_interrupt_at_any_moment(moment):
    program = PROGRAM.format(moment=MOMENTS[moment])
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "interrupted\n", "")


def handler_inside():
    with safe_interrupts():
        return signal.getsignal(signal.SIGINT)


def test_an_ignored_ctrl_c_stays_ignored_and_threads_change_nothing():
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        assert handler_inside() == signal.SIG_IGN
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with ThreadPoolExecutor() as threads:
            assert threads.submit(handler_inside).result() is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
