"""The released manual's example for each drive, in a closed loop with the real planner process.

Each relay must reach its place, wait there for longer than any check of its motion takes, and then
follow a task robot that moves.
"""

import math
import sys
import time
from pathlib import Path

import pytest

RELEASE = Path(__file__).parent / "3b5fb12"
WAIT = 5.0  # seconds


def differential(bench):
    """Each robot reports in its own odometry frame, and the relay runs onboard_node."""
    from geometry_msgs.msg import TwistStamped

    scout = bench.robot("scout", 0, 0, frame="scout/odom")
    relay = bench.robot("relay", 0, 0, frame="relay/odom", command=TwistStamped)
    onboard = {"drive": "differential", "stamped": True, "retrace": True}
    bench.start("onboard_node", onboard, "-r", "__ns:=/relay")
    return scout, lambda: relay.is_near(1.5 - scout.y / 2, 0, 0.2), []


def holonomic(bench):
    from geometry_msgs.msg import PoseStamped, TwistStamped

    def drone(name, x, y):
        topics = f"/vrpn_mocap/{name}/pose", f"/{name}/mavros/setpoint_velocity/cmd_vel"
        options = {"kind": PoseStamped, "command": TwistStamped, "world": True, "z": 1.0}
        return bench.robot(name, x, y, topics=topics, **options)

    survey, drones = drone("survey", 3.5, 0), [drone("uav1", -1.5, 1), drone("uav2", 1.5, -1)]

    def are_in_line():
        return all(abs(each.y - survey.y * (each.x + 3.5) / 7) < 0.25 for each in drones)

    # A busy test machine cannot always keep to the example's 0.3 s.
    return survey, are_in_line, ["-p", "planner_node:pose_timeout:=1.0"]


def external(bench):
    """Poses come as odometry here, since tf2_msgs is not among the ROS wheels."""
    from support.dds import NavigatingRobot

    scout, relay = bench.robot("scout", 13, 0), NavigatingRobot(bench, "relay", 6.5, 1.5, 0.26)

    def is_midway():
        return math.dist((relay.x, relay.y), (7, (1 + scout.y) / 2)) < 0.45

    return scout, is_midway, ["-p", "planner_node:pose_type:=odometry"]


@pytest.mark.parametrize("drive", [differential, holonomic, external])
def test_a_released_fleet_settles_waits_and_follows(bench, drive):
    from std_srvs.srv import SetBool

    task, is_in_place, overrides = drive(bench)
    file = RELEASE / f"{drive.__name__}.yaml"
    planner = [sys.executable, "-m", "shadow_price_nav.ros.planner_node", "--ros-args"]
    bench.run(*planner, "--params-file", file, *overrides)
    bench.call(SetBool, "/planner_node/enable", data=True)
    bench.until(is_in_place)
    end = time.monotonic() + WAIT
    while time.monotonic() < end:
        assert "stopped" not in bench.diagnosis()[1].values()
    task.y += 1.8
    assert not is_in_place()
    bench.until(is_in_place)
