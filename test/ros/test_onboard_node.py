"""onboard_node between a base and its commands, over DDS."""

import json
import math
import os
import signal
import subprocess
import sys
import time

import pytest


def start(bench, name, **parameters):
    return bench.start("onboard_node", parameters, "-r", f"__ns:=/{name}")


def drive(bench, robots, seconds):
    """Command each robot ahead, and return the publishers, which then fall silent."""
    from geometry_msgs.msg import Twist, Vector3

    publishers = [bench.node.create_publisher(Twist, f"{name}/cmd_vel_in", 1) for name in robots]

    def command_until_far():
        for publisher in publishers:
            publisher.publish(Twist(linear=Vector3(x=0.8)))
        time.sleep(0.04)
        return all(robot.x > 0.8 * seconds for robot in robots.values())

    bench.until(lambda: all(robot.commands for robot in robots.values()))
    bench.until(lambda: all(publisher.get_subscription_count() for publisher in publishers))
    bench.until(command_until_far)
    return publishers


def test_it_passes_commands_on_with_its_own_stamp_and_stops_when_they_cease(bench):
    from geometry_msgs.msg import TwistStamped
    from support.dds import stamp_of, twist_of

    base = bench.listen(TwistStamped, "r/cmd_vel")
    planner = bench.node.create_publisher(TwistStamped, "r/cmd_vel_in", 1)
    node = start(bench, "r", stamped=True, timeout=1, use_sim_time=False)
    command = TwistStamped()
    command.header.frame_id = "base_link"
    command.twist.linear.x, command.twist.linear.z = 0.2, 0.1

    def passed_on():
        planner.publish(command)
        return base and base[-1].twist == command.twist and base[-1]

    passed = bench.until(passed_on)
    assert passed.header.frame_id == "base_link"
    assert abs(stamp_of(passed) - time.time()) < 30
    bench.until(lambda: not any(twist_of(base[-1])))
    assert "commands have ceased" in bench.until(lambda: "ceased" in node.output and node.output)

    command.twist.linear.z = math.nan
    bench.until(lambda: planner.publish(command) or "not finite" in node.output)
    assert all(math.isfinite(message.twist.linear.z) for message in base)
    command.twist.linear.z = 0.0
    bench.until(passed_on)
    assert node.finish(signal.SIGTERM) == 0
    bench.until(lambda: not any(twist_of(base[-1])))


@pytest.mark.slow
def test_only_a_relay_in_service_with_fresh_odometry_retraces(bench):
    from geometry_msgs.msg import Twist, Vector3
    from support.dds import Robot

    def long_ago(robot, message):
        Robot._fill(robot, message)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(time.time_ns(), 10**9)
        message.header.stamp.sec -= 5

    robots = {name: bench.robot(name, 0, 0) for name in ("moving", "parked", "stopped")}
    robots["late"] = bench.robot("late", 0, 0, fill=long_ago)
    nodes = {name: start(bench, name, retrace=True, drive="differential") for name in robots}
    _, parked, stopped, _ = drive(bench, robots, 0.8)
    for _ in range(5):
        parked.publish(Twist(angular=Vector3(x=-0.0)))  # as a planner of version 0.2 does
        stopped.publish(Twist())
        time.sleep(0.02)
    for name in ("moving", "parked"):
        bench.until(lambda name=name: "track is at its end" in nodes[name].output)
        assert robots[name].x < 0.6
        assert min(forward for forward, _, _ in robots[name].twists) >= -0.3
    assert "no fresh odometry" in nodes["late"].output
    for name in ("stopped", "late"):
        assert min(forward for forward, _, _ in robots[name].twists) == 0


@pytest.mark.slow
def test_a_parked_relay_looks_for_a_silent_planner_but_not_for_one_that_exits(bench):
    from support.dds import twist_of

    *_, relay = bench.trio()
    node = start(bench, "r", retrace=True)
    planner = bench.planner(command_topic="{robot}/cmd_vel_in", v_max=1)
    bench.until(lambda: relay.is_near(4, 1) and not any(map(any, relay.twists[-20:])))

    planner.process.send_signal(signal.SIGSTOP)
    try:
        bench.until(lambda: not relay.is_near(4, 1, 0.7))
    finally:
        planner.process.send_signal(signal.SIGCONT)
    assert relay.x < 4  # It came from (2.5, 2.5).
    assert relay.y > 1
    bench.until(lambda: relay.is_near(4, 1))

    assert planner.finish(signal.SIGINT) == 0
    bench.until(lambda: node.output.endswith("commands ended in a stop\n"))
    assert not any(map(any, map(twist_of, bench.next_of(relay.commands, 80))))


def test_it_publishes_what_iw_hears_and_names_a_wrong_message_type(bench):
    from geometry_msgs.msg import TwistStamped
    from std_msgs.msg import String

    iw = bench.folder / "iw"
    dump = r"Station 02:00:00:00:00:01 (on %s)\n\tsignal:  \t-63 [-66, -66] dBm\n"
    iw.write_text(f"#!/bin/sh\nprintf '{dump}' $2\n")
    iw.chmod(0o755)
    os.environ["PATH"] = f"{bench.folder}:{os.environ['PATH']}"
    signals = bench.listen(String, "r/signal")
    bench.node.create_publisher(TwistStamped, "r/cmd_vel_in", 1)
    node = start(bench, "r", interface="wlan0")
    assert json.loads(bench.next_of(signals)[0].data) == {"02:00:00:00:00:01": -63}
    iw.write_text("#!/bin/sh\necho 'command failed: No such device (-19)' >&2; exit 237\n")
    bench.until(lambda: "No such device" in node.output and "check stamped" in node.output)
    assert node.process.poll() is None


def test_it_leaves_alone_a_robot_that_only_someone_else_drives(bench):
    from geometry_msgs.msg import Twist

    base = bench.listen(Twist, "r/cmd_vel")
    start(bench, "r", timeout=1)
    bench.next_of(base)
    bench.node.create_publisher(Twist, "r/cmd_vel", 1)

    def is_quiet():
        before = len(base)
        time.sleep(1)
        return len(base) == before

    bench.until(is_quiet)


def test_commands_that_would_go_round_in_a_loop_are_refused(bench):
    node = bench.start("onboard_node", {"timeout": 1}, "-r", "cmd_vel_in:=cmd_vel")
    assert node.finish() == 2
    assert "are both /cmd_vel" in node.output


def test_it_needs_nothing_beyond_rclpy_and_its_messages(ros):
    def loaded(modules):
        code = f"import sys, {modules}; print(*sys.modules)"
        names = subprocess.check_output([sys.executable, "-c", code], text=True).split()
        return {name.partition(".")[0] for name in names} - sys.stdlib_module_names

    shells = ["ros.onboard_node", "ros.network_node"]
    shells += [f"robot.nodes.{name}" for name in ("onboard", "arguments", "network")]
    ours = loaded(", ".join(f"shadow_price_nav.{name}" for name in shells))
    assert ours - loaded("rclpy.node, geometry_msgs.msg, nav_msgs.msg, std_msgs.msg") == {
        "shadow_price_nav"
    }
    assert "numpy" not in loaded("shadow_price_nav.robot.failsafe, shadow_price_nav.robot.agent")


def test_the_planner_does_not_advise_to_bypass_or_to_end_it(bench):
    from geometry_msgs.msg import TwistStamped

    bench.trio(command=TwistStamped)
    start(bench, "r", timeout=1)
    start(bench, "s", stamped=True)
    topics = {"robots__r__command_topic": "r/cmd_vel_in"}
    bench.planner(relay_robots=["r", "s"], stamped=True, **topics)
    bench.diagnosis("stamped for both this planner and onboard_node")
    bench.diagnosis("/s/onboard_node, also publishes", "set command_topic to {robot}/cmd_vel_in")


def test_a_misspelt_parameter_is_refused_and_a_foreign_or_idle_one_is_named(bench):
    misspelt = bench.start("onboard_node", {"time_out": 1})
    assert misspelt.finish() == 2
    assert "did you mean timeout" in misspelt.output
    node = bench.start("onboard_node", {"wheel_radius": 1, "retrace_speed": 1})
    bench.until(lambda: "retrace_speed has no effect unless retrace" in node.output)
    assert "no use for wheel_radius" in node.output


def test_the_planner_leaves_room_for_the_timeout_that_the_node_has(bench):
    """The fence is 1 m away, and a relay that keeps its command for 4 s must stop within that."""
    bench.robot("a", 1, 5), bench.robot("b", 7, 5)
    relay = bench.robot("r", 4, 1, held=True)
    bench.start("onboard_node", {"timeout": 4}, "-r", "__ns:=/r")
    bench.planner(command_topic="{robot}/cmd_vel_in", fence=[0, 0, 9, 0, 9, 2, 0, 2])
    bench.until(lambda: relay.is_moving() and all(0 < y < 0.25 for _, y, _ in relay.twists[-20:]))
