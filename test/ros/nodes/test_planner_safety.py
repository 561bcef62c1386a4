"""The real planner process, when things go wrong."""

import math
import os
import signal

import pytest

MIDPOINT = (4, 1)


def test_a_relay_with_no_usable_pose_stops_and_rejoins_while_the_rest_carry_on(bench):
    from geometry_msgs.msg import TwistStamped
    from support.dds import stamp_of, twist_of

    *_, relay = bench.trio(held=True, command=TwistStamped)
    other = bench.robot("s", 6, 4, held=True, command=TwistStamped)
    bench.planner(relay_robots=["r", "s"], stamped=True, robots__r__pose_timeout=0.5)
    bench.until(lambda: relay.is_moving() and other.is_moving())

    relay.silent = True
    _, values = bench.diagnosis("silent", ": r")
    assert values["out_of_plan"] == "r"
    assert relay.is_stopped()
    bench.until(other.is_moving)
    # Counted in commands, which a loaded machine can only make fewer: 0.5 s is 10 periods.
    late = [c for c in relay.commands if stamp_of(c) > relay.last_pose_at and any(twist_of(c))]
    assert len(late) <= 13

    relay.silent = False
    bench.until(relay.is_moving)
    relay.broken = True
    bench.until(relay.is_stopped)
    assert not any(any(twist_of(command)) for command in bench.next_of(relay.commands, 5))
    relay.broken, relay.yaw = False, math.nan
    assert not any(any(twist_of(command)) for command in bench.next_of(relay.commands, 10))
    relay.yaw = 0.0
    bench.until(relay.is_moving)
    assert all(math.isfinite(sum(twist)) for twist in relay.twists + other.twists)


def test_a_lost_task_robot_is_planned_for_and_then_dropped(bench):
    from std_msgs.msg import Float64MultiArray

    *_, relay = bench.trio()
    lost = bench.robot("c", 4, 8)
    rates = bench.listen(Float64MultiArray, "/planner_node/rates")
    bench.planner(task_robots=["a", "c", "b"], pose_timeout=0.5, task_timeout=2.5)
    bench.diagnosis("steering")
    lost.silent = True
    assert bench.diagnosis("silent", ": c")[1]["out_of_plan"] == ""
    bench.until(lambda: math.isnan(rates[-1].data[1]) and relay.is_near(*MIDPOINT))
    lost.silent = False
    bench.until(lambda: rates[-1].data[1] > 0 and relay.y > 1.5)


def test_frames_that_disagree_hold_the_relays_until_they_agree(bench):
    *_, relay = bench.trio(frame="r/odom")
    planner = bench.planner()
    bench.diagnosis("frames disagree", "'r/odom'", "same_frame")
    bench.until(lambda: "frames disagree" in planner.output)
    assert not relay.path or relay.is_near(2.5, 2.5, 1e-9)
    relay.frame = "/map"
    bench.until(relay.is_moving)


def test_same_frame_vouches_for_differing_names(bench):
    *_, relay = bench.trio(frame="r/odom")
    bench.planner(same_frame=True)
    bench.until(lambda: relay.is_near(*MIDPOINT))


def test_odometry_that_all_starts_at_zero_holds_the_relays_even_once_apart(bench):
    a, b, relay = (bench.robot(name, 0, 0, frame="odom") for name in "abr")
    bench.planner()
    bench.diagnosis("a, b, r start on the same spot", "origin")
    a.x, b.y = 3, 5
    bench.diagnosis("same spot")
    assert not any(map(any, relay.twists))


def test_the_service_enables_and_disables_motion(bench):
    from std_srvs.srv import SetBool

    *_, relay = bench.trio(held=True)
    bench.planner(start_enabled=False)
    bench.diagnosis("disabled")
    assert not any(map(any, relay.twists))
    assert bench.call(SetBool, "/planner_node/enable", data=True).success
    bench.until(relay.is_moving)
    assert bench.call(SetBool, "/planner_node/enable", data=False).success
    bench.until(relay.is_stopped)


def test_a_relay_goes_round_a_robot_and_stops_at_the_fence(bench):
    bench.robot("a", 1, 1), bench.robot("b", 7, 1), bench.robot("c", 4, 4)
    relay = bench.robot("r", 4, 6)
    fence = [0, 2, 8, 2, 8, 8, 0, 8]
    sources = {"a": {"sources": ["b"]}, "b": {"sources": ["a"]}}
    bench.planner(
        task_robots=["a", "b", "c"],
        weights=[1, 1, 0],
        robots=sources,
        min_separation=1,
        fence=fence,
    )
    bench.until(lambda: relay.y < 2.3)
    bench.next_of(relay.commands, 20)
    assert min(math.dist(point, (4, 4)) for point in relay.path) >= 1
    assert min(y for _, y in relay.path) >= 2


def test_a_solver_that_hangs_or_dies_stops_the_relays_but_not_the_commands(bench):
    *_, relay = bench.trio(held=True)
    planner = bench.planner(plan_timeout=0.5)
    bench.until(relay.is_moving)
    (solver,) = planner.descendants()
    os.kill(solver, signal.SIGSTOP)
    try:
        bench.diagnosis("plan has expired")
        bench.next_of(relay.commands, 10)
        assert relay.is_stopped()
    finally:
        os.kill(solver, signal.SIGKILL)
    bench.until(relay.is_moving)
    assert planner.descendants() != [solver]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_every_relay_and_leaves_no_process(bench, number):
    from support.dds import is_running

    *_, relay = bench.trio(held=True)
    other = bench.robot("s", 6, 4, held=True)
    planner = bench.planner(relay_robots=["r", "s"])
    bench.until(lambda: relay.is_moving() and other.is_moving())
    (solver,) = planner.descendants()
    assert planner.finish(number) == 0
    assert not is_running(solver)
    bench.until(lambda: relay.is_stopped() and other.is_stopped())


def test_the_solver_yields_to_the_planner_and_dies_with_it(bench):
    from support.dds import is_running

    *_, relay = bench.trio(held=True)
    planner = bench.planner()
    bench.until(relay.is_moving)
    (solver,) = planner.descendants()
    assert os.getpriority(os.PRIO_PROCESS, solver) > os.getpriority(os.PRIO_PROCESS, 0)
    planner.process.kill()
    bench.until(lambda: not is_running(solver))


def test_simulated_time_may_start_late_pause_and_jump_back(bench):
    from geometry_msgs.msg import TwistStamped
    from rclpy.time import Time
    from rosgraph_msgs.msg import Clock
    from support.dds import stamp_of

    *_, relay = bench.trio(held=True, command=TwistStamped)
    publisher, clock = bench.node.create_publisher(Clock, "/clock", 1), {"now": 0.0, "step": 0.0}

    def tick():
        clock["now"] += clock["step"]
        publisher.publish(Clock(clock=Time(seconds=clock["now"]).to_msg()))

    bench.node.create_timer(0.02, tick)
    bench.planner(use_sim_time=True, stamped=True, pose_timeout=0.5)
    bench.diagnosis("/clock")
    assert relay.is_stopped()
    clock.update(now=1000.0, step=0.02)
    bench.until(lambda: relay.is_moving() and 1000 < stamp_of(relay.commands[-1]) < 1100)
    clock.update(step=0.0)
    bench.until(relay.is_stopped)
    bench.next_of(relay.commands, 5)
    clock.update(now=5.0, step=0.02)
    bench.until(lambda: relay.is_moving() and stamp_of(relay.commands[-1]) < 100)
