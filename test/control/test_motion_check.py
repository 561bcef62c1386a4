"""What people report from the field, in the closed loop, at the limits of the manual's examples."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.fleets import trio
from support.rooms import two_rooms

from benchmarks import trust
from benchmarks.field_robots import (
    DRONE,
    ROVER,
    FieldLoop,
    FieldRobot,
    frozen,
    late_commands,
    north_east,
    shifted,
    turned,
)
from shadow_price_nav.diagnostics.health import health_of
from shadow_price_nav.poses.pose import void_pose

FIXED = {"robots__a__position": [-3, 4], "robots__b__position": [3, 4]}
FENCE = [-3, -3, 3, -3, 3, 3, -3, 3]
START = 1.5 - 1j


def loop_of(robot, limits=DRONE, goal=(0, 3), **changes):
    settings = trio(fence=FENCE, **FIXED | limits | changes)
    return FieldLoop(settings, {"r": robot}, goal and (lambda _: [goal]))


def is_stopped(robot, seconds=2):
    return not np.any(robot.commands[-20 * seconds :])


def from_then_on(start, change):
    return lambda time, pose: change(pose) if time >= start else pose


def state_of(loop):
    return loop.supervisor.activity.states["r"]


def message_of(loop):
    return health_of(loop.supervisor, [], dict.fromkeys("abr", "odom")).message


def between(start, end, command=(0, 0, 0)):
    return lambda time: command if start <= time < end else None


@pytest.mark.parametrize(
    ("limits", "distort", "onset"),
    [
        (DRONE, north_east, 0),
        (ROVER, turned(math.pi / 2), 0),
        (DRONE, trust.bent(3, math.pi), 3),
        (DRONE | {"command_frame": "body"}, from_then_on(3, lambda p: replace(p, yaw=3)), 3),
        (DRONE, from_then_on(3, lambda pose: replace(pose, x=0, y=0)), 3),
    ],
    ids=["swapped", "askew", "turning", "heading leaps", "restarted"],
)
def test_a_dangerous_fault_stops_the_relay_until_it_is_enabled(limits, distort, onset):
    robot = FieldRobot(START, distort=distort)
    loop = loop_of(robot, limits).run(14)
    assert loop.fault()
    assert not loop.supervisor.may_retrace()[0]
    robot.distort = None
    loop.run(10)
    assert is_stopped(robot, 10)
    assert robot.travel(onset) < 1.5

    loop.supervisor.enable(True)
    loop.run(3)
    assert not loop.fault()
    assert not is_stopped(robot)


@pytest.mark.parametrize("limits", [DRONE, ROVER])
@pytest.mark.parametrize("onset", [0, 2])
def test_all_probes_of_a_frozen_pose_share_one_distance(limits, onset):
    robot = FieldRobot(-2.9j, math.pi / 2, slip=-0.1, distort=frozen(onset))
    loop = loop_of(robot, limits, command_period=0.05).run(300 if onset else 40)
    assert state_of(loop) == "paused"
    assert "is it blocked, or its pose frozen?" in message_of(loop)
    assert 0.5 < np.abs(np.diff(robot.path[20 * onset :])).sum() < 1.5


@pytest.mark.parametrize("limits", [DRONE, ROVER])
@pytest.mark.parametrize("seconds", [2.5, 6, 30])
@pytest.mark.parametrize("start", [-2.5j, 2.2j], ids=["in the open", "by the fence"])
def test_a_base_that_was_held_or_lost_its_commands_goes_on_by_itself(limits, seconds, start):
    robot = FieldRobot(start, math.pi / 2, lag=0.2, dead_band=0.05, hand=between(1, 1 + seconds))
    loop = loop_of(robot, limits).run(1 + seconds)
    held_at = robot.point
    assert not loop.run(12).stops
    assert robot.point.imag > min(held_at.imag + 0.5, 2.6)


@pytest.mark.parametrize("start", [0, 0.1])
@pytest.mark.parametrize(("silence", "hold"), [(1.2, 0.3), (2, 0.25), (2.4, 0.75), (3, 0.5)])
def test_commands_that_came_late_do_not_slow_a_later_drive(start, silence, hold):
    robot = FieldRobot(0j, clock=None)
    robot.hand = late_commands(robot, start, silence, hold)
    loop = FieldLoop(trio(**FIXED), {"r": robot}, lambda time: [(0, 2 if time < 15 else -3)])
    assert not loop.run(21).stops
    assert abs(robot.point + 3j) < 0.15


@pytest.mark.parametrize("limits", [DRONE, ROVER])
@pytest.mark.parametrize("offset", [0.7, -2j])
def test_a_relay_carries_on_after_a_loop_closure(limits, offset):
    robot = FieldRobot(START, 2.0, distort=shifted(3, offset))
    assert not loop_of(robot, limits, goal=(0, 1)).run(32).stops
    assert abs(robot.point + offset - 1j) < 0.05


@pytest.mark.parametrize("clock", [0.0, None])
def test_poses_that_come_in_bursts_delay_a_relay_and_no_more(clock):
    robot = FieldRobot(-2.5j, clock=clock, held_back=lambda time: time % 2 > 0.8)
    assert not loop_of(robot, goal=(0, 2)).run(30).stops
    assert abs(robot.point - 2j) < 0.1


@pytest.mark.parametrize("onset", [0, 5, 14], ids=["at the start", "in flight", "at rest"])
@pytest.mark.parametrize("flaws", [{}, {"lag": 0.3, "delay": 0.1, "noise": 0.003}], ids=str)
@pytest.mark.parametrize("wind", [0.2j, 0.3 + 0.1j])
def test_a_drone_at_the_fence_holds_its_place_against_the_wind(onset, flaws, wind):
    robot = FieldRobot(0j, push=lambda time: wind * (time >= onset), **flaws)
    loop = loop_of(robot, goal=(2.7, 2.7), start_enabled=False).run(1)
    loop.supervisor.enable(True)
    assert not loop.run(45).stops
    path = np.array(robot.path)
    assert max(path.real.max(), path.imag.max()) < 3
    assert np.abs(path[-400:] - (2.7 + 2.7j)).max() < 0.5


@pytest.mark.parametrize("wind", [0.2j, 0.3])
@pytest.mark.parametrize("onset", [0, 2, 7])
def test_a_wind_that_rises_in_flight_is_found_as_the_drone_brakes(wind, onset):
    robot = FieldRobot(0j, lag=0.3, delay=0.1, noise=0.003, push=lambda t: wind * (t >= onset))
    assert not loop_of(robot, goal=(2.5, 2.5)).run(25).stops
    path = np.array(robot.path)
    assert max(path.real.max(), path.imag.max()) < 2.9


def test_a_rover_that_has_turned_on_the_spot_still_drives_through_a_narrow_gap():
    fence = [-0.12, -3, 0.12, -3, 0.12, 3, -0.12, 3]
    robot = FieldRobot(0j, 0.3 - math.pi / 2)
    settings = trio(fence=fence, **FIXED | ROVER)
    assert not FieldLoop(settings, {"r": robot}, lambda _: [(0, 2)]).run(18).pauses
    assert abs(robot.point - 2j) < 0.1


def test_taps_of_a_joystick_that_undo_two_probes_need_no_operator():
    def hand(time):
        x, y, _ = robot.commands[-1]
        probes = np.count_nonzero(np.diff(np.any(robot.commands, axis=1), prepend=False)) / 2
        return (-x, -y, 0) if time > 1 and probes <= 3 else None

    robot = FieldRobot(START, hand=hand)
    loop = loop_of(robot, goal=(0, 2)).run(35)
    assert loop.pauses
    assert not loop.stops
    assert abs(robot.point - 2j) < 0.05


def test_a_drone_holds_its_place_without_a_plan_but_not_once_it_is_disabled():
    robot = FieldRobot(0j, push=lambda _: 0.2)
    settings = trio(robots__a__position=[-3, 0], **DRONE)
    loop = FieldLoop(settings, {"r": robot}).run(30)
    assert "too few task robots" in message_of(loop)
    assert robot.travel() < 0.5
    loop.supervisor.enable(False)
    loop.run(2)
    assert is_stopped(robot)


def test_wind_does_not_excuse_wrong_axes():
    robot = FieldRobot(START, push=lambda _: 0.1, distort=trust.bent(1, math.pi))
    assert "another way" in loop_of(robot).run(20).fault()


def test_a_rover_on_a_slope_keeps_coming_back():
    robot = FieldRobot(1j, push=lambda _: -0.04)
    assert not loop_of(robot, ROVER, goal=(0, 1)).run(60).stops
    assert robot.travel() < 0.6


def test_a_relay_that_is_reported_far_outside_is_held_until_it_is_not():
    robot = FieldRobot(START, distort=shifted(0, 26 + 14j, end=5))
    loop = loop_of(robot).run(5)
    assert robot.travel() == 0
    assert "r is held, as it is reported 26 m outside the fence or the map" in message_of(loop)
    assert not loop.run(3).stops
    assert not is_stopped(robot)


def test_a_relay_far_off_the_map_is_held_too():
    settings = trio(**DRONE, robots__a__position=[2, 2], robots__b__position=[6, 6])
    loop = FieldLoop(settings.with_map(two_rooms()), {"r": FieldRobot(26 + 14j)}).run(1)
    assert state_of(loop) == "outside"


def test_a_relay_with_its_own_stack_is_never_stopped_for_its_motion():
    robot = FieldRobot(START, hand=lambda time: (0.5 * math.sin(time), 0, 0), distort=shifted(3, 2))
    loop = loop_of(robot, drive="external").run(20)
    assert not loop.stops
    assert not loop.pauses


@pytest.mark.parametrize(
    "distort", [frozen(3, stamp_too=True), from_then_on(3, lambda _: void_pose("occluded"))]
)
def test_a_source_that_has_lost_the_relay_stops_it_at_once(distort):
    robot = FieldRobot(START, distort=distort)
    loop_of(robot).run(6)
    assert robot.travel(3) < 0.2


@pytest.mark.parametrize("gap", [0.3, 0.8, 1.4])
def test_a_frozen_pose_leaves_the_relay_at_the_fence(gap):
    robot = FieldRobot(1j, distort=frozen((2 - gap) / 0.5 + 0.25))
    loop_of(robot, goal=(0, 9)).run(15)
    assert 2 < max(point.imag for point in robot.path) <= 3.02  # the least motion that counts


def test_slow_commands_cannot_creep_away_under_a_frozen_pose():
    robot = FieldRobot(START, distort=frozen(0))
    loop_of(robot, goal=(1.5, -0.93)).run(40)
    assert is_stopped(robot, 10)
    assert robot.travel() < 0.5


@pytest.mark.parametrize("limits", [DRONE, ROVER])
@pytest.mark.parametrize("silence", [0.1, 2, 25])
def test_a_reboot_is_caught_though_the_relay_was_heading_for_its_zero(limits, silence):
    robot = FieldRobot(-2j, math.pi / 2, distort=trust.rebooted(3, 3 + silence))
    loop = loop_of(robot, limits, robots__r__origin=[0, 0, 0]).run(8 + silence)
    assert loop.fault() == "restarted"
    assert robot.travel(3.1 + silence) == 0


def test_a_reboot_is_caught_that_changes_only_the_heading():
    robot = FieldRobot(0.02j, 2.5, distort=trust.rebooted(3, 20))
    assert loop_of(robot, ROVER, goal=(0, 0.02)).run(22).fault() == "restarted"


def test_a_relay_may_retrace_its_way_in_a_long_silence():
    robot = FieldRobot(-2.5j, hand=lambda time: (0, -0.25, 0) if 11 < time < 23 else None)
    robot.distort = lambda time, pose: None if 8 < time < 23 else pose
    assert not loop_of(robot).run(26).stops
    assert not is_stopped(robot)


@pytest.mark.parametrize("limits", [DRONE, ROVER])
@pytest.mark.parametrize(("start", "end"), [(2, 7), (12, 16)])  # under way, and parked
def test_a_relay_carries_on_when_a_joystick_lets_go(limits, start, end):
    push = (-limits["v_max"], 0, 0)
    robot = FieldRobot(1 + 1j, 2.0, hand=lambda time: push if start <= time < end else None)
    loop = loop_of(robot, limits, goal=(0, 2)).run(end)
    assert state_of(loop) in ("by hand", "paused" if start == 2 else "")
    assert is_stopped(robot, 1)
    assert not loop.run(20).stops
    assert abs(robot.point - 2j) < 0.05


@pytest.mark.parametrize("seconds", [2, 3])
def test_a_short_drive_by_hand_is_forgiven_though_the_relay_has_never_been_seen_to_obey(seconds):
    robot = FieldRobot(1j, lag=0.2, hand=lambda t: (0, -0.3, 0) if 2 <= t < 2 + seconds else None)
    assert not loop_of(robot, goal=(0, 1)).run(15).stops
    assert abs(robot.point - 1j) < 0.05


@pytest.mark.parametrize("flaws", [{"lag": 0.6, "delay": 0.3}, {"lag": 1.5, "interval": 1.0}])
@pytest.mark.parametrize(("distort", "onset"), [(north_east, 0), (trust.bent(4, math.pi), 4)])
def test_a_slow_base_that_coasts_the_wrong_way_is_not_taken_for_a_joystick(flaws, distort, onset):
    robot = FieldRobot(-1 - 1j, noise=0.01, distort=distort, **flaws)
    loop = loop_of(robot, goal=(-1.5, 2.5)).run(45)
    stopped_at, _ = loop.stops["r"]
    assert not np.any(robot.commands[round(20 * stopped_at) :])
    assert robot.travel(onset) < 1.5


def test_a_rover_with_a_mirrored_heading_does_not_turn_for_ever():
    robot = FieldRobot(START, 0.5, distort=lambda _, pose: replace(pose, yaw=-pose.yaw))
    assert "heading" in loop_of(robot, ROVER, goal=(1.5, 2)).run(20).fault()
    assert is_stopped(robot)


def test_poses_in_feet_are_not_taken_for_a_joystick_for_ever():
    robot = FieldRobot(0.1 - 0.8j, distort=lambda _, p: replace(p, x=3.28 * p.x, y=3.28 * p.y))
    assert "another way" in loop_of(robot).run(12).fault()
    assert is_stopped(robot)


def test_the_check_can_be_turned_off_for_poses_that_never_move():
    robot = FieldRobot(START, hand=lambda _: (0, 0, 0))
    assert not loop_of(robot, check_motion=False).run(8).stops
    assert math.hypot(*robot.commands[-1]) == pytest.approx(0.5)


def test_commands_that_reach_no_base_are_not_held_against_it():
    robot = FieldRobot(START, hand=lambda time: (0, 0, 0) if time < 6 else None)
    loop = loop_of(robot)
    loop.supervisor.subscribed[0] = False
    loop.run(6).supervisor.subscribed[0] = True
    assert not loop.run(3).pauses


@pytest.mark.parametrize("name", ["b", "r"])
def test_one_outlier_from_any_robot_moves_nothing(name):
    def commands(offset):
        robots = {"b": FieldRobot(3 + 1j), "r": FieldRobot(1j)}
        robots[name].distort = shifted(1.99, offset, 2.01)
        settings = trio(robots__a__position=[-3, 1], min_separation=1, **DRONE)
        assert not FieldLoop(settings, robots).run(4).stops
        return robots["r"].commands

    assert np.abs(commands(-2.5 + 0.2j)).max() <= np.abs(commands(0j)).max() + 1e-9


@pytest.mark.parametrize("limits", [DRONE, ROVER], ids=["drone", "rover"])
@pytest.mark.parametrize(
    "flaws",
    [
        {"delay": 0.5},
        {"delay": 1.3},
        {"delay": 1.0, "clock": None},
        {"delay": 1.0, "clock": -40, "interval": 1.0},
        {"clock": -1.5},
        {"lag": 1.5},
        {"interval": 1.0},
        {"lag": 0.8, "dead_band": 0.05, "noise": 0.01, "slip": 0.2},
    ],
    ids=str,
)
@pytest.mark.slow
def test_late_and_slow_relays_arrive_rest_and_stay_inside_the_fence(limits, flaws):
    robot = FieldRobot(1 + 1.5j, -1.0, **flaws)
    assert not loop_of(robot, limits).run(28).stops
    assert abs(robot.point - 3j) < 0.15
    assert max(point.imag for point in robot.path) <= 3
    assert robot.travel(25) < 0.02
    assert np.abs(robot.commands[-20:]).max() < 0.1


@pytest.mark.parametrize(("limits", "flaws"), [(ROVER, {"delay": 0.5}), (DRONE, {"lag": 1.5})])
def test_the_planner_itself_brings_a_late_relay_to_rest(limits, flaws):
    robot = FieldRobot(0.7 + 2j, **flaws)
    assert not loop_of(robot, limits, goal=None).run(15).stops
    assert abs(robot.point - 3j) < 0.1
    assert max(point.imag for point in robot.path) <= 3
    assert np.abs(robot.commands[-20:]).max() < 0.02


def test_fixes_once_a_second_do_not_stutter_under_a_short_timeout():
    robot = FieldRobot(-2.9j, interval=1.0)
    loop_of(robot).run(10)
    assert all(map(any, robot.commands[41:]))


def test_a_metre_of_noise_at_one_hertz_neither_stops_a_relay_nor_keeps_it_moving():
    robot = FieldRobot(-6j, interval=1.0, noise=1.0, lag=0.4)
    settings = trio(channel__d0=30, **FIXED | DRONE)
    assert not FieldLoop(settings, {"r": robot}, lambda _: [(0, 0)]).run(50).stops
    assert abs(robot.point) < 1
    assert is_stopped(robot, 10)


def test_a_noisy_relay_does_not_rest_while_the_planner_leads_it_on():
    scout = FieldRobot(15 + 0j)
    robot = FieldRobot(0j, interval=1.0, noise=1.0)
    loop = FieldLoop(trio(robots__a__position=[-15, 0], channel__d0=15, **DRONE), {"r": robot})
    loop.robots["b"] = scout
    for tick in range(800):
        scout.drive(tick / 20, (0, 0.4, 0), body_axes=False)
        loop.run(1 / 20)
    assert abs(robot.point - (scout.point - 15) / 2) < 2.5


@pytest.mark.slow
def test_a_slice_of_the_benchmark():
    assert not [each.case.kind for each in trust.run(range(36)) if each.has_failed]


def test_a_base_that_ignores_sideways_commands_is_told_about_drive():
    robot = FieldRobot(0j, hand=lambda _: (0, 0, 0))
    loop = loop_of(robot, DRONE | {"command_frame": "body"}).run(5)
    assert "set drive to differential" in message_of(loop)
