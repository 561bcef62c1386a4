"""A node ends with the program that started it, unless it was started by hand."""

import os
import signal
import subprocess
import sys

import pytest

from shadow_price_nav.robot.nodes.program import OWNER

PARENT = [sys.executable, "-c", "import subprocess, sys; subprocess.run(sys.argv[1:])"]
FLEET = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 0.05, "channel.d0": 3}
WATCHER = """
import os, time
from shadow_price_nav.robot.nodes.program import end_with_owner
end_with_owner()
parent = os.getppid()
print("ready", flush=True)
while os.getppid() == parent:
    time.sleep(0.02)
time.sleep(1)
print("alive")
"""


def test_a_planner_whose_parent_is_killed_stops_its_relay_and_ends(bench):
    from support.dds import is_running

    *_, relay = bench.trio()
    hang_up = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may be under nohup.
    parent = bench.start("planner_node", FLEET, prefix=PARENT)
    signal.signal(signal.SIGHUP, hang_up)
    bench.until(relay.is_moving)
    family = parent.descendants()
    parent.process.kill()
    bench.until(lambda: not any(map(is_running, family)))
    bench.until(relay.is_stopped)


def test_a_node_whose_launch_died_first_ends_at_once(bench):
    gone = subprocess.Popen(["true"])
    gone.wait()
    node = bench.start("onboard_node", {"timeout": 1}, prefix=["env", f"{OWNER}={gone.pid}"])
    assert node.finish() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and setsid")
@pytest.mark.parametrize(
    ("start", "lives"),
    [
        (PARENT, False),
        ([*PARENT, "nohup"], True),
        ([*PARENT, "setsid"], True),  # as systemd starts a service
        (["sh", "-c", '"$@" & wait', "sh"], True),
        (["sh", "-c", f'{OWNER}=$$ nohup "$@" & wait', "sh"], False),
    ],
    ids=["program", "nohup", "own session", "shell script", "our launch under nohup"],
)
def test_who_outlives_a_parent(start, lives):
    with subprocess.Popen(
        [*start, sys.executable, "-c", WATCHER],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as parent:
        assert parent.stdout.readline() == "ready\n"
        os.kill(parent.pid, signal.SIGKILL)
        assert parent.stdout.read() == ("alive\n" if lives else "")
