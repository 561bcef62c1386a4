"""Routes to the planner's host, in the closed loop."""

import numpy as np
import pytest
from support.fleets import steer_by, store_with, trio
from support.floors import saved
from support.rooms import floor_of

from shadow_price_nav.contact.placement import moved_into_contact
from shadow_price_nav.contact.routes import in_contact
from shadow_price_nav.control.plan import reason_not_to_plan
from shadow_price_nav.errors import InputError
from shadow_price_nav.fleet.planner import Planner, relay_workspace
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.simulation.loop import ClosedLoop

RANGE = 3 * np.sqrt(np.log(20))
SLOW = {"plan_period": 0.5, "command_period": 0.25}
WIFI = {"channel.model": "wifi", "channel.d0": None}
THREE = {"relay_robots": ["r", "s", "t"]}


def hosted(**changes):
    return trio(**{"planner_host": "a", "robots__a__position": [0, 0], **SLOW, **changes})


def tracks(seconds, *itineraries, period=0.5):
    """Each itinerary is rows of time, x and y."""
    for time in np.arange(0, seconds, period):
        rows = [np.array(own, dtype=float) for own in itineraries]
        yield time, np.array([[np.interp(time, r[:, 0], r[:, k]) for k in (1, 2)] for r in rows])


def stay(x, y):
    return [(0, x, y)]


def contact_of(loop, *arguments):
    return np.array([frame.contact for frame in loop.run(tracks(*arguments))])


@pytest.mark.parametrize("channel", [{}, WIFI, WIFI | {"channel.model": "log_distance"}])
def test_a_link_with_a_margin_works_with_room_to_spare(channel):
    links = trio(**channel).links
    origin = np.zeros((1, 2))
    points = links.range * np.outer([0.7, 0.91, 0.999, 1.01], [1, 0])
    assert links.works_at(links.strengths(origin, points))[0].tolist() == [True] * 3 + [False]
    assert (links.margins(origin, points)[0] >= 0).tolist() == [True] + [False] * 3


def test_routes_take_several_hops_but_none_through_a_robot_that_is_away():
    line = np.outer([0, 10, 5, 20], [1.0, 0])
    assert in_contact(trio().links, line, 0).tolist() == [True, True, True, False]
    line[2] = np.nan
    assert in_contact(trio().links, line, 0).tolist() == [True, False, False, False]


def test_the_host_must_be_a_robot_and_have_a_pose():
    with pytest.raises(InputError, match="planner_host"):
        trio(planner_host="laptop")
    settings = trio(planner_host="r")
    snapshot = store_with(settings, a=(0, 0), b=(4, 0)).snapshot(0)
    assert "planner_host r has no usable pose" in reason_not_to_plan(settings, snapshot)


def test_a_relay_out_of_contact_gets_no_commands_and_frames_tell_the_truth():
    frames = list(
        ClosedLoop(hosted(), [[0, 9]]).run(tracks(6, stay(0, 0), [(0, 3, 0), (4, 11, 0)]))
    )
    assert frames[0].contact.tolist() == [True, True, False]
    assert frames[-1].contact.tolist() == [True, False, False]
    assert frames[-1].positions.tolist() == [[0, 0], [11, 0], [0, 9]]


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize("method", ["bundle", "paper", "paper_far", "fiedler"])
def test_relays_reach_towards_a_far_node_only_as_far_as_contact_lasts(method, drive):
    settings = hosted(
        method=method, drive=drive, relay_robots=["r", "s"], robots__b__position=[17, 0]
    )
    loop = ClosedLoop(settings, [[4, 1], [8, 0]])
    for frame in loop.run(tracks(12, stay(0, 0), stay(17, 0))):
        assert frame.contact[2:].all()
        ends = np.vstack([frame.positions[:2], loop.supervisor.active_plan.targets])
        assert in_contact(settings.links, ends, 0)[2:].all()
    if not method.startswith("paper"):  # whose pull fades with distance
        assert frame.positions[2:, 0].max() > 1.7 * RANGE


@pytest.mark.parametrize("seed", range(4))
def test_no_goal_of_a_method_cuts_anyone_off(seed, monkeypatch):
    random = np.random.default_rng(seed)

    goals = iter(np.repeat(random.uniform(-15, 15, (8, 3, 2)), 10, axis=0))
    steer_by(monkeypatch, lambda _: next(goals))
    settings = hosted(**THREE, planner_host="ar"[seed % 2], min_separation=0.3 * (seed // 2))
    frames = list(
        ClosedLoop(settings, [[4, 0], [8, 0], [2, 2]]).run(tracks(40, stay(0, 0), stay(12, 0)))
    )
    assert all(frame.contact.all() for frame in frames)
    steps = np.linalg.norm(np.diff([frame.positions for frame in frames], axis=0), axis=2)
    assert steps.sum() > 20


def test_a_navigation_stack_gets_goals_that_hold_in_any_order_of_arrival():
    settings = hosted(drive="external", relay_robots=["r", "s"], robots__b__position=[20, 0])
    snapshot = store_with(settings, r=(1, 0), s=(2, 0)).snapshot(0)
    targets = Planner(settings).plan(snapshot)[0].targets
    assert targets[:, 0].max() > 3.5
    for arrived in ([0], [1], [0, 1]):
        positions = snapshot.positions.copy()
        positions[2:][arrived] = targets[arrived]
        assert in_contact(settings.links, positions, 0)[2:].all()


def test_a_fleet_well_in_range_moves_as_without_a_host():
    ends = [
        list(ClosedLoop(hosted(planner_host=host), [[1, 2]]).run(tracks(5, stay(0, 0), stay(4, 0))))
        for host in ("a", "")
    ]
    assert np.array_equal(ends[0][-1].positions, ends[1][-1].positions)


DASH = [(0, 3, 0), (1, 3, 0), (4, 12, 9)]


@pytest.mark.parametrize(("on_loss", "is_found"), [("drop", False), ("search", True)])
def test_a_scout_that_outruns_its_relays_is_fetched(on_loss, is_found):
    loop = ClosedLoop(hosted(**THREE, on_loss=on_loss), [[1, 0], [1.5, 1], [2, 0]])
    contact = contact_of(loop, 30, stay(0, 0), DASH)
    assert not contact[10, 1]
    assert contact[:, 2:].all()
    assert contact[-10:, 1].all() == is_found


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, -1])
def test_the_chain_sweeps_for_a_scout_that_turned_out_of_earshot(side):
    loop = ClosedLoop(hosted(relay_robots=["r", "s"], on_loss="search"), [[1, 0], [2, 0]])
    contact = contact_of(
        loop, 90, stay(0, 0), [(0, 1, 0), (4, 13, 0), (6, 11, 6 * side), (8, 6, 10 * side)]
    )
    assert contact[:, 2:].all()
    assert contact[-10:].all()


def test_those_who_remain_are_served_and_the_search_ends():
    settings = hosted(**THREE, task_robots=["a", "b", "c"], on_loss="search", search_timeout=15)
    loop = ClosedLoop(settings, [[-4, 0], [1, 1], [2, 0]])
    frames = list(loop.run(tracks(32, stay(0, 0), [(0, 1, 0), (13, 40, 0)], stay(-8, 0))))
    assert all(frame.contact[2:].all() for frame in frames)
    assert frames[30].positions[3:, 0].max() > 1.5 * RANGE
    assert frames[-1].positions[3:, 0].max() < 0.5


def test_a_lost_relay_is_fetched_and_not_taken_for_a_liar():
    settings = hosted(relay_robots=["r", "s"], on_loss="search", task_timeout=0)
    loop = ClosedLoop(settings, [[0, 1], [8.5, 0]])
    contact = contact_of(loop, 15, stay(0, 0), [(0, 4.2, 0), (1, 4.2, 0), (2, -3, 0)])
    assert not contact[5, 3]
    assert contact[-1].all()
    assert not any(check.fault for check in loop.supervisor.controller.monitor.checks)


@pytest.mark.parametrize("gap", [0.4, 0.9, 2.5])
def test_commands_that_a_flickering_link_loses_do_not_stop_a_relay(gap):
    settings = hosted(command_period=0.1, pose_timeout=3, robots__b__position=[0, 4], v_max=0.5)
    loop = ClosedLoop(settings, [[4, 2]])
    update, times = loop.network.update, iter(np.arange(0, 99, 0.1))

    def flickering(positions):
        update(positions)[2] = next(times) % (gap + 0.5) < 0.5
        return loop.network.contact

    loop.network.update = flickering
    *_, last = loop.run(tracks(30, stay(0, 0), stay(0, 4)))
    assert not loop.supervisor.controller.monitor.checks[0].fault
    assert last.positions[2] == pytest.approx([0, 2], abs=0.2)


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_a_relay_retraces_into_contact_where_the_channel_is_worse_than_believed(drive, tmp_path):
    truth = tmp_path / "true.yaml"
    truth.write_text("/**:\n  ros__parameters:\n    channel.d0: 1.5\n")
    settings = hosted(true_channel=str(truth), robots__b__position=[8, 0], drive=drive)
    loop = ClosedLoop(settings, [[0.5, 0]], onboard={"retrace": True})
    contact = contact_of(loop, 16, stay(0, 0), stay(8, 0))[:, 2]
    assert contact[contact.argmin() :].any()
    assert not contact.all()
    assert not loop.supervisor.controller.monitor.checks[0].fault


@pytest.mark.slow
def test_the_search_follows_a_corridor_round_its_corners(tmp_path):
    floor = floor_of((1, 1, 22, 3), (20, 1, 22, 22), (4, 20, 22, 22), resolution=0.2)
    values = {"map": str(saved(floor, tmp_path)), "robots__a__position": [2, 2], "v_max": 2}
    settings = hosted(**WIFI, **values, relay_robots=["r", "s"], channel__depth_loss=4)
    loop = ClosedLoop(settings.changed({"on_loss": "search"}), [[3, 2], [4, 2]])
    errand = [(0, 6, 2), (2, 21, 2), (4, 21, 21), (6, 6, 21)]
    contact = contact_of(loop, 40, stay(2, 2), errand)
    assert not contact[12, 1]
    assert contact[:, 2:].all()
    assert contact[-10:].all()


def test_without_a_host_the_search_hangs_from_the_robots_that_are_heard():
    settings = trio(on_loss="search", **SLOW)
    gone = [(0, 2, 0), (2, 5, 0), (2.1, np.nan, np.nan)]
    frames = list(ClosedLoop(settings, [[0.5, 0]]).run(tracks(14, stay(0, 0), gone)))
    assert 0.8 * RANGE < max(frame.positions[2, 0] for frame in frames) < RANGE


@pytest.mark.parametrize(("last_heard_at", "is_passed"), [(6.3, True), (3.0, False)])
def test_a_last_position_bars_the_way_only_if_range_does_not_explain_the_silence(
    last_heard_at, is_passed
):
    corridor = [-1, -0.4, 20, -0.4, 20, 0.4, -1, 0.4]
    settings = hosted(on_loss="search", relay_robots=["r", "s"], min_separation=0.6, fence=corridor)
    gone = [(0, last_heard_at - 1, 0), (0.5, last_heard_at, 0), (0.6, np.nan, np.nan)]
    loop = ClosedLoop(settings, [[0.7, 0], [1.4, 0]])
    farthest = max(frame.positions[2:, 0].max() for frame in loop.run(tracks(12, stay(0, 0), gone)))
    assert (farthest > last_heard_at) == is_passed


def test_only_silence_starts_a_search():
    pose_store = store_with(trio(on_loss="search", search_timeout=20), a=(0, 0), b=(3, 0))
    pose_store.put("a", Pose(np.nan, 0), 5)
    assert pose_store.snapshot(5).sought.tolist() == [False, True, False]
    assert not pose_store.snapshot(22).sought.any()


def test_placed_relays_are_drawn_into_contact_unless_that_loses_a_task_robot():
    settings = hosted(relay_robots=["r", "s"])
    far = np.array([[0.0, 0], [30, 0]])
    workspace = relay_workspace(settings)
    relays = moved_into_contact(settings, workspace, far, np.array([[10.0, 0], [20, 0]]))
    assert relays[:, 0] == pytest.approx([0.9 * RANGE, 1.8 * RANGE], abs=0.3)
    taut = np.array([[5.0, 0], [10, 0]])
    assert np.array_equal(moved_into_contact(settings, workspace, far / 2, taut), taut)


def test_a_relay_whose_route_has_lost_its_margin_is_called_in():
    settings = hosted(robots__b__position=[12, 0])
    snapshot = store_with(settings, r=(0.98 * RANGE, 0)).snapshot(0)
    assert Planner(settings).plan(snapshot)[0].targets[0, 0] < 0.9 * RANGE
