"""The closed loop on a map: the safety filter's hard rule, and getting past without deadlock."""

import numpy as np
import pytest
from support.fleets import steer_by
from support.rooms import clearances, floor_of, two_rooms

from shadow_price_nav.arrays import distances
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.fleet.planner import Planner
from shadow_price_nav.maps.free_region import walls_round
from shadow_price_nav.maps.grid import FREE, OCCUPIED, OccupancyMap
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.loop import ClosedLoop
from shadow_price_nav.simulation.scenario import fleet_names

drives = pytest.mark.parametrize("drive", ["holonomic", "differential"])
SEPARATION = 0.6
FLEET = {"channel.d0": 3, "v_max": 1.0, "w_max": 2.0, "plan_period": 0.5, "command_period": 0.1}


def run(floor, tasks, relays, seconds, plan=None, **values):
    """The (T, R, 2) track of the relays, and the last plan. `plan` may stand in for the planner."""
    settings = read_settings(fleet_names(len(tasks), len(relays)) | FLEET | values).with_map(floor)
    loop, tasks = ClosedLoop(settings, np.array(relays, dtype=float)), np.array(tasks, dtype=float)
    if plan:
        loop.solver.planner = Planner(settings)
        loop.solver.planner.plan = plan
    frames = loop.run((time, tasks) for time in np.arange(0, seconds, settings.plan_period))
    track = np.array([frame.positions[len(tasks) :] for frame in frames])
    return track, loop.supervisor.active_plan


@pytest.fixture
def send(monkeypatch):
    """Gives the relays goals that they cannot trade, which is the hardest case for driving."""

    def fix(goals):
        def fixed(now):
            is_there = np.linalg.norm(now.relays - goals, axis=1, keepdims=True) < 0.05
            return np.where(is_there, now.relays, goals)

        steer_by(monkeypatch, fixed)

    return fix


def reckless(seed):
    """Full speed, in a new direction every few seconds."""

    def plan(snapshot, *_):
        count = len(snapshot.positions)
        angles = np.random.default_rng([seed, int(snapshot.time // 4)]).uniform(0, 7, count - 2)
        velocities = np.column_stack([np.cos(angles), np.sin(angles)])
        return Plan(
            snapshot, np.arange(count), velocities, snapshot.positions[2:] + 9 * velocities
        ), None

    return plan


@drives
@pytest.mark.parametrize("a_max", [None, 0.8])
def test_no_plan_takes_a_relay_within_its_radius_of_a_wall(drive, a_max):
    cells = two_rooms().cells.copy()
    cells[np.random.default_rng(0).random(cells.shape) < 0.002] = OCCUPIED
    floor = OccupancyMap(cells, 0.1, (3.0, -2.0, 0.6))
    spots = floor.to_metres(np.random.default_rng(1).uniform(10, 70, (60, 2)))
    starts = spots[clearances(floor, spots) > 0.5][:4]
    values = {"drive": drive, "a_max": a_max, "robots.relay_0.radius": 0.45}
    track, _ = run(floor, [[5, 5], [6, 6]], starts, 24, reckless(2), **values)
    spare = clearances(floor, track).min(axis=0) - [0.45, 0.25, 0.25, 0.25]
    assert spare.min() >= 0
    assert spare.min() < 0.05


@drives
def test_no_plan_takes_a_relay_out_of_a_fence_with_a_notch(drive):
    fence = [0, 0, 6, 0, 6, 6, 4, 6, 3, 2, 2, 6, 0, 6]
    starts = [[1.5, 4], [4.5, 4], [3, 1], [2, 2]]
    track, _ = run(None, [[0, 1], [6, 1]], starts, 24, reckless(3), drive=drive, fence=fence)
    polygon = read_settings(fleet_names(2, 0) | {"channel.d0": 3, "v_max": 1, "fence": fence}).fence
    assert polygon.contains(track.reshape(-1, 2)).all()
    assert np.ptp(track, axis=0).max(axis=1).min() > 1.5


def test_the_free_region_holds_no_blocked_cell():
    rng = np.random.default_rng(0)
    columns, rows = np.meshgrid(np.arange(80) + 0.5, np.arange(80) + 0.5)
    is_free = (np.hypot(columns - 40, rows - 40) < 30) & (rng.random((80, 80)) > 0.003)
    floor = OccupancyMap(np.where(is_free, FREE, OCCUPIED), 0.1)
    points = rng.uniform(2, 6, (200, 2))
    points = points[floor.clearance(points) > 0]
    towards, room = walls_round(floor, points, np.zeros(len(points)), np.full(len(points), 9.0))
    withheld = clearances(floor, points) - room.min(axis=1)
    assert withheld.min() > -1e-6
    assert np.percentile(withheld, 95) < 1e-6
    moves = rng.normal(0, 1.5, (500, 2))
    is_inside = np.all(np.einsum("pmd,sd->psm", towards, moves) < room[:, None], axis=2)
    assert (floor.clearance((points[:, None] + moves)[is_inside]) > 0).all()


@drives
@pytest.mark.parametrize(("door", "resolution"), [(0.7, 0.1), (0.6, 0.02)])
def test_a_relay_passes_a_door_that_it_just_fits(drive, door, resolution):
    floor = floor_of((1, 1, 5, 5), (5.2, 1, 9, 5), (5, 3, 5.2, 3 + door), resolution=resolution)
    track, _ = run(
        floor, [[6, 1.5], [8.6, 4.6]], [[4.6, 1.5]], 20, drive=drive, **{"channel.d0": 2}
    )
    assert track[-1, 0] == pytest.approx([7.3, 3.05], abs=0.3)
    assert clearances(floor, track).min() >= 0.25


@drives
@pytest.mark.parametrize(
    ("starts", "goals"),
    [
        ([[5, 5.5], [9.2, 5.5]], [[10, 3], [4, 3]]),
        ([[6, 4.6], [6, 6.4], [5, 5.5]], [[10, 2], [11, 6], [12, 4]]),
        ([[5, 3], [7.1, 5.5]], [[10, 3], [7.1, 5.5]]),
    ],
    ids=["head on", "all at once", "one parked in it"],
)
def test_relays_take_turns_at_a_door(send, drive, starts, goals):
    send(np.array(goals, dtype=float))
    floor = two_rooms()
    track, _ = run(floor, [[2, 2], [12, 2]], starts, 35, drive=drive, min_separation=SEPARATION)
    assert track[-1] == pytest.approx(np.array(goals), abs=0.4)
    assert (distances(track, track) + np.eye(len(starts))).min() >= SEPARATION
    assert clearances(floor, track).min() >= 0.25


@drives
def test_one_relay_backs_into_a_bay_of_a_narrow_corridor(send, drive):
    send(goals := np.array([[13, 1.5], [2, 1.5]]))
    floor = floor_of((1, 1, 14, 2), (4, 2, 5, 3.5))
    values = {"drive": drive, "min_separation": SEPARATION}
    track, _ = run(floor, [[0.5, 0.2], [14, 0.2]], goals[::-1], 55, **values)
    assert track[-1] == pytest.approx(goals, abs=0.4)


@drives
def test_relays_in_a_narrow_corridor_move_up_instead_of_passing(drive):
    floor = floor_of((1, 1, 20, 2))
    values = {"drive": drive, "min_separation": SEPARATION}
    track, _ = run(floor, [[8, 0.2], [20, 0.2]], [[2, 1.5], [12, 1.5]], 25, **values)
    assert track[-1, :, 0] == pytest.approx([12, 16], abs=1)


@drives
@pytest.mark.parametrize(("width", "goes_round"), [(1.2, True), (2.2, False)])
def test_a_task_robot_in_a_corridor_is_passed_or_gone_round(drive, width, goes_round):
    floor = floor_of((1, 1, 13, 1 + width), (1, 5, 13, 6), (1, 1, 2, 6), (12, 1, 13, 6))
    tasks = [[5, 1 + width / 2], [12.5, 0.2]]
    track, _ = run(floor, tasks, [[3, 1.5]], 40, drive=drive, min_separation=SEPARATION)
    assert track[-1, 0, 0] == pytest.approx(8.75, abs=0.7)
    assert track[-1, 0, 1] < 3.2
    assert (track[:, 0, 1].max() > 5) == goes_round
    assert distances(track[:, 0], np.array(tasks)).min() >= SEPARATION


def test_a_relay_that_is_shut_in_by_a_task_robot_settles_where_it_can():
    track, plan = run(two_rooms(), [[7.1, 5.5], [13, 2]], [[3, 3]], 25, min_separation=SEPARATION)
    assert track[-1, 0, 0] < 7
    assert plan.targets[0] == pytest.approx(track[-1, 0], abs=0.1)


@drives
def test_a_relay_leaves_a_speck_under_it_but_not_the_depths_of_a_wall(drive):
    cells = floor_of((1, 1, 7, 7), (11, 1, 12, 2)).cells.copy()
    cells[20, 20] = OCCUPIED
    starts = [[2.03, 2.06], [9, 4], [-3, 4]]
    track, _ = run(OccupancyMap(cells, 0.1), [[1.5, 6], [6.5, 6]], starts, 15, drive=drive)
    assert track[-1, 0] == pytest.approx([4, 6], abs=0.5)
    assert (track[:, 1:] == starts[1:]).all()


def test_an_external_drive_gets_a_goal_that_it_can_reach():
    floor = two_rooms(door=0.4)
    _, plan = run(floor, [[5, 2], [13, 2]], [[3, 5]], 5, drive="external")
    assert 6 < plan.targets[0, 0] < 7
    assert clearances(floor, plan.targets) >= 0.25


@drives
def test_ir_sim_sees_no_collision_in_a_doorway_and_would_see_one(drive):
    pytest.importorskip("irsim")
    from benchmarks.irsim_relays import IrSimRelays

    values = fleet_names(2, 1) | FLEET | {"drive": drive}
    settings, start = read_settings(values).with_map(two_rooms()), np.array([[6.0, 2.0]])
    loop = ClosedLoop(settings, start)
    loop.relays = IrSimRelays(settings, start, [0.0])
    *_, last = loop.run((time, np.array([[8, 2.0], [13, 2.0]])) for time in np.arange(0, 18, 0.5))
    assert last.positions[2] == pytest.approx([10.5, 2], abs=0.5)
    assert not loop.relays.collided

    blind = IrSimRelays(settings, start, [0.0])
    blind.command(0, (1.0, 0.0, 0.0), 0.0)
    blind.advance(2.0)
    assert blind.collided == {0}
    assert blind.pose(0).x == pytest.approx(6.75, abs=0.1)
