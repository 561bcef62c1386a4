"""The nodes together: the mobility experiment, the demo and a replay."""

import json
import math
import os
import re
import signal
import sys
from pathlib import Path

import pytest

from shadow_price_nav.ros.launching.processes import MOBILITY

DEMO = [sys.executable, "-m", "shadow_price_nav.ros.demo", "--tasks", 3, "--relays", 1]


def place_of(odometry):
    return odometry.pose.pose.position.x, odometry.pose.pose.position.y


@pytest.mark.slow
def test_the_clock_of_the_experiment_waits_for_the_planner(bench):
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Float64

    parameters = MOBILITY.processes({"tasks": 3, "relays": 1, "duration": 1.5}).parameters
    fixed, free, relay = (
        bench.listen(Odometry, f"{n}/odom") for n in ("task_0", "task_1", "relay_0")
    )
    elapsed = bench.listen(Float64, "task_agents_node/elapsed")
    tasks, relays = (bench.start(f"{kind}_agents_node", parameters) for kind in ("task", "relay"))
    bench.next_of(relay, 10), bench.next_of(free, 10), bench.next_of(fixed)
    assert not elapsed
    assert len(set(map(place_of, free))) == 1

    planner = bench.start("planner_node", parameters)
    assert tasks.finish() == 0
    assert float(re.search(r"Summary of 1.5 s .* mean utility ([\d.]+)", tasks.output)[1]) > 0
    assert len(set(map(place_of, fixed))) == 1
    assert math.dist(place_of(free[0]), place_of(free[-1])) > 1
    assert planner.finish(signal.SIGINT) == relays.finish(signal.SIGINT) == 0


def test_a_simulated_relay_obeys_and_stops_when_commands_stop(bench):
    from geometry_msgs.msg import Twist, Vector3
    from nav_msgs.msg import Odometry

    fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 2, "channel.d0": 3}
    poses = bench.listen(Odometry, "r/odom")
    commands = bench.node.create_publisher(Twist, "r/cmd_vel", 1)
    bench.start("relay_agents_node", fleet | {"robots.r.start": [1, 2]})
    assert place_of(bench.next_of(poses)[0]) == (1, 2)
    while place_of(bench.next_of(poses)[0]) == (1, 2):
        commands.publish(Twist(linear=Vector3(y=1.0)))
    bench.until(lambda: len(poses) > 5 and len(set(map(place_of, poses[-5:]))) == 1)
    x, y = place_of(poses[-1])
    assert x == 1
    assert y >= 2.5 - 1e-6


def test_the_demo_leaves_its_pictures_and_report(bench):
    demo = bench.run(*DEMO, "--duration", 1.2, cwd=bench.folder)
    assert demo.finish() == 0, demo.output
    assert "100%" in demo.output
    results = bench.folder / "results" / "demo"
    for name in ("animation.gif", "utility.png", "report.html"):
        assert (results / name).stat().st_size > 1000
    assert json.loads((results / "summary.json").read_text())


@pytest.mark.slow
def test_the_demo_stays_off_zenoh_and_ctrl_c_leaves_no_process_of_it(bench):
    from support.dds import is_running

    zenoh = os.environ | {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}
    demo = bench.run(*DEMO, "--duration", 600, cwd=bench.folder, env=zenoh)
    bench.until(lambda: "utility" in demo.output)
    family = demo.descendants()
    assert len(family) == 4
    for child in family:
        variables = Path(f"/proc/{child}/environ").read_bytes().split(b"\0")
        assert b"ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST" in variables
        assert {b"RMW_IMPLEMENTATION=rmw_%s_cpp" % n for n in (b"fastrtps", b"cyclonedds")} & {
            *variables
        }
    assert demo.finish(signal.SIGINT) == 130
    assert not any(map(is_running, family))
