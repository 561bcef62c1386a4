"""Limits, separation and the fence, with plans that take no notice of them."""

import math

import numpy as np
import pytest
from support.fleets import store_with, trio

from shadow_price_nav.arrays import clip_norms
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.control.velocity_commands import VelocityController
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.navigation.visibility_graph import next_waypoint
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.simulation.relays import SimulatedRelays

DRIVES = ["holonomic", "differential"]
FAR = np.array([[50.0, 50], [60, 50]])


def one_command(settings, velocity, yaw=0.0, age=0.0):
    snapshot = store_with(settings, a=(9, 9), b=(9, 0), r=(0, 0, yaw)).snapshot(0)
    store = store_with(settings, age, a=(9, 9), b=(9, 0), r=(0, 0, yaw))
    plan = Plan(snapshot, np.arange(3), np.array([velocity], dtype=float), np.array([[5.0, 5]]))
    return VelocityController(settings, store).commands(store.snapshot(age), plan)[0]


def drive(settings, starts, goals, seconds, tasks=lambda t: FAR, pose_every=1, detours=False):
    """Positions (T, N, 2) and commands (T, R, 3) of relays sent towards `goals`."""
    relays, pose_store = (
        SimulatedRelays(settings.relays, starts),
        PoseStore(settings, steering=True),
    )
    controller, goals, places, commands = (
        VelocityController(settings, pose_store),
        np.array(goals, dtype=float),
        [],
        [],
    )
    for tick in range(round(seconds / 0.05)):
        time = tick * 0.05
        relays.advance(time)
        places.append(np.vstack([tasks(time), relays.positions]))
        if tick % pose_every == 0:
            for robot, place in zip(settings.tasks, tasks(time), strict=True):
                pose_store.put(robot.name, Pose(*place), time)
            for row, robot in enumerate(settings.relays):
                pose_store.put(robot.name, relays.pose(row), time)
        snapshot = pose_store.snapshot(time)
        if tick % 4 == 0:
            ways = goals - snapshot.positions[2:]
            for row in range(len(goals) if detours else 0):
                here, others = (
                    snapshot.positions[2 + row],
                    np.delete(snapshot.positions, 2 + row, 0),
                )
                corner = next_waypoint(here, goals[row], others, np.ones(len(others)), None)
                ways[row] = (
                    ways[row]
                    if corner is None or all(corner == goals[row])
                    else 5 * (corner - here)
                )
            plan = Plan(snapshot, np.arange(2 + len(goals)), clip_norms(2 * ways, 1.0), goals)
        commands.append(controller.commands(snapshot, plan))
        for row, twist in enumerate(commands[-1]):
            relays.command(row, twist, time)
    return np.array(places), np.array(commands)


def least_separation(places):
    apart = np.linalg.norm(places[:, 2:, None] - places[:, None], axis=3)
    return (apart + 9 * np.eye(*apart.shape[1:], 2)).min()


def test_commands_are_in_the_frame_asked_for_and_clipped():
    north = math.pi / 2
    assert one_command(trio(), (3, 0), north) == pytest.approx([0, -1, 0])
    assert one_command(trio(command_frame="world"), (3, 0), north) == pytest.approx([1, 0, 0])
    assert one_command(trio(drive="differential"), (3, 0), north) == pytest.approx([0, 0, -1])


@pytest.mark.parametrize(("velocity", "age"), [((math.nan, 1), 0), ((1, 0), 1.21), ((1, 0), -1)])
def test_a_broken_expired_or_future_plan_is_a_stop(velocity, age):
    assert not one_command(trio(), velocity, age=age).any()


@pytest.mark.parametrize("kind", DRIVES)
def test_acceleration_is_limited_and_the_relay_comes_to_rest_on_its_target(kind):
    places, commands = drive(trio(drive=kind, a_max=0.5), [[0, 0]], [[-3, 2]], 16)
    assert np.linalg.norm(np.diff(commands[:, 0, :2], axis=0), axis=1).max() <= 0.5 * 0.05 + 1e-9
    assert places[-1, 2] == pytest.approx([-3, 2], abs=0.01)
    assert np.abs(commands[-1]).max() < 0.02


@pytest.mark.parametrize("pose_every", [1, 19])
@pytest.mark.parametrize("kind", DRIVES)
def test_reckless_plans_breach_nothing_even_with_rare_poses(kind, pose_every):
    fence = [-3, -3, 3, -3, 4, 3, -3, 3]
    settings = trio(relay_robots=list("rstu"), drive=kind, min_separation=1, fence=fence, a_max=1)
    starts, goals = [[-2, 0], [2, 0], [0, 2], [0, -2.5]], [[9, 1], [-9, 0], [0, -1], [0, -1]]
    places, _ = drive(settings, starts, goals, 12, lambda t: [[0, -1], [9, 9]], pose_every)
    assert least_separation(places) >= 1
    assert settings.fence.clearance(places[:, 2:].reshape(-1, 2)).min() >= 0
    assert np.linalg.norm(places[-1, 2:] - starts, axis=1).max() > 1


@pytest.mark.parametrize("kind", DRIVES)
def test_a_relay_that_is_sent_through_the_fence_stops_just_inside(kind):
    settings = trio(drive=kind, fence=[-3, -3, 3, -3, 3, 3, -3, 3])
    places, _ = drive(settings, [[0, 0]], [[9, 0]], 10)
    assert 2.8 < places[-1, 2, 0] <= places[:, 2, 0].max() <= 3


@pytest.mark.parametrize("a_max", [None, 0.1])
def test_a_relay_could_always_keep_its_command_for_its_timeout_and_then_brake(a_max):
    settings = trio(a_max=a_max, min_separation=1, v_max=1)
    places, commands = drive(settings, [[-9, 0]], [[9, 0]], 25, lambda t: [[0, 0], [50, 50]])
    towards = -places[:, 2] / np.linalg.norm(places[:, 2], axis=1, keepdims=True)
    speeds = np.maximum(np.sum(commands[:, 0, :2] * towards, axis=1), 0)
    needed = 0.5 * speeds + speeds**2 / (2 * (a_max or np.inf))
    assert speeds.max() > 0.7
    assert np.all(needed <= np.linalg.norm(places[:, 2], axis=1) - 1)


@pytest.mark.parametrize("kind", DRIVES)
def test_relays_swap_places_head_on_past_a_wall_of_robots(kind):
    settings = trio(relay_robots=["r", "s"], drive=kind, min_separation=1, w_max=2)
    ends, wall = [[-3, 0], [3, 0]], [[0, 0.8], [0, -0.8]]
    places, _ = drive(settings, ends, ends[::-1], 20, lambda t: wall, detours=True)
    assert least_separation(places) >= 1
    assert places[-1, 2:] == pytest.approx(np.array(ends[::-1]), abs=0.05)


@pytest.mark.parametrize("kind", DRIVES)
def test_a_relay_dodges_a_robot_that_drives_straight_at_it(kind):
    settings = trio(drive=kind, min_separation=1, fence=[-5, -0.2, 5, -0.2, 5, 5, -5, 5])
    places, _ = drive(settings, [[0, 0]], [[0, 0]], 20, lambda t: [[0.7 * t - 6, 0], [9, 9]])
    assert least_separation(places) >= 1
    assert places[-1, 2] == pytest.approx([0, 0], abs=0.1)


def test_relays_on_one_spot_outside_the_fence_part_and_come_in():
    settings = trio(relay_robots=["r", "s"], min_separation=1, fence=[0, 0, 5, 0, 5, 5, 0, 5])
    places, _ = drive(settings, [[-2, -2], [-2, -2]], [[1, 3], [3, 1]], 12)
    assert places[-1, 2:] == pytest.approx(np.array([[1, 3], [3, 1]]), abs=0.05)


def test_a_detour_takes_the_side_that_the_fence_leaves_open():
    start, goal, centre, radius = (
        np.array([-3.0, 0]),
        np.array([3.0, 0]),
        np.zeros((1, 2)),
        np.ones(1),
    )
    assert next_waypoint(start, goal, centre + 5, radius, None).tolist() == [3, 0]
    assert next_waypoint(start, goal, centre, radius, None)[1] < 0
    fence = Fence([[-5, -0.5], [5, -0.5], [5, 5], [-5, 5]])
    assert next_waypoint(start, goal, centre, radius, fence)[1] > 0
    corridor = Fence([[-5, -0.5], [5, -0.5], [5, 0.5], [-5, 0.5]])
    assert next_waypoint(start, goal, centre, radius, corridor) is None


@pytest.mark.parametrize("aside", [-0.03, 0.0, 0.03])
def test_a_relay_that_has_entered_a_gap_which_just_fits_does_not_turn_back(aside):
    centres, goal = np.array([[0, 1.071], [0, -1.071]]), np.array([0.6, 0.0])
    assert next_waypoint(np.array([-0.2, aside]), goal, centres, np.ones(2), None)[0] > 0
