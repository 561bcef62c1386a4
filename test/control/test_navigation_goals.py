import numpy as np
import pytest
from support.fleets import trio

from shadow_price_nav.control.navigation_goals import GoalSender
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore


def sets_off(time):
    return 0.2 * min(time, 1)


def sent(target, seconds, drive="external", joins_at=None, relay=sets_off, **values):
    """The time and x of each goal, or None for a cancellation. `relay` gives its x, if heard."""
    settings, goals = trio(drive=drive, **values), []
    sender, store = GoalSender(settings), PoseStore(settings, steering=True)
    for time in np.arange(0, seconds, 0.25):
        if (x := relay(time)) is not None:
            store.put("r", Pose(x, 3.0, 0.0, 0.0), time)
        snapshot = store.snapshot(time)
        x = target(time)
        plan = x and Plan(snapshot, np.arange(3), np.zeros((1, 2)), np.array([[x, 3.0]]))
        goals += [(time, pose and pose.x) for _, pose in sender.due(snapshot, store.poses, plan)]
        if time == joins_at:
            sender.repeat_soon(0)
    return goals


def test_a_goal_that_was_followed_is_repeated_only_after_the_stack_gave_up():
    assert sent(lambda _: 4, 60) == [(0, 4)]
    assert len(sent(lambda _: 4, 100)) == 2
    assert len(sent(lambda _: 0.4, 100)) == 1


def test_among_walls_a_goal_that_moves_a_little_is_sent_however_far_the_radios_reach():
    def target(time):
        return 4 if time < 5 else 4.6

    assert [x for _, x in sent(target, 9, channel__d0=80)] == [4]
    assert [x for _, x in sent(target, 9, map_topic="map", channel__d0=80)] == [4, 4.6]


def test_a_goal_is_repeated_every_few_seconds_until_a_stack_that_is_starting_follows_it():
    goals = sent(lambda _: 4, 60, relay=lambda time: sets_off(max(time - 20, 0)))
    times = [time for time, _ in goals]
    assert np.diff(times).max() < 5
    assert 16 < times[-1] < 22


def test_a_stack_that_is_started_again_gets_its_goal_again():
    times = [time for time, _ in sent(lambda _: 4, 11, joins_at=5)]
    assert times == pytest.approx([0, 5.5, 9.5], abs=0.3)


def test_a_distant_goal_that_drifts_is_sent_seldom_and_once_more_when_it_settles():
    goals = sent(lambda time: 4 + 0.2 * min(time, 12), 20)
    assert len(goals) <= 4
    assert abs(goals[-1][1] - 6.4) < 0.06


def test_a_stale_pose_is_never_a_goal():
    goals = sent(lambda _: 9, 9, relay=lambda time: None if 2 < time < 6 else 0.3 * time)
    assert [x for _, x in goals] == [9, None, 9]


def test_a_relay_is_stopped_ahead_of_where_it_is_so_that_it_does_not_drive_back():
    goals = sent(lambda time: 9 if time < 5 else None, 30, relay=lambda time: 0.3 * min(time, 6))
    assert goals[:3] == [(0, 9), (5, pytest.approx(0.3 * 6)), (5, None)]
    assert {x for _, x in goals[1:]} == {goals[1][1], None}
    assert goals[-1][0] <= 7


def driven(target, outage, seconds=60):
    """The x at each second of a stack that drives at 0.5 m/s, and hears no goal in the outage."""
    settings, track = trio(drive="external", v_max=0.5), []
    sender, store = GoalSender(settings), PoseStore(settings, steering=True)
    x = goal = 0.0
    for time in np.arange(0, seconds, 0.25):
        x += np.clip(goal - x, -0.125, 0.125)
        store.put("r", Pose(x, 3.0, 0.0, 0.0), time)
        snapshot, wanted = store.snapshot(time), target(time)
        plan = wanted and Plan(snapshot, np.arange(3), np.zeros((1, 2)), np.array([[wanted, 3.0]]))
        for _, pose in sender.due(snapshot, store.poses, plan):
            goal = pose.x if pose and not outage[0] <= time < outage[1] else goal
        track.append(x)
    return track[::4]


@pytest.mark.parametrize("length", [1.5, 5])
@pytest.mark.parametrize(("first", "second"), [(2, 6), (2, -2), (6, 9), (20, 2), (20, 7)])
def test_a_goal_that_is_lost_in_an_outage_is_soon_sent_again(first, second, length):
    def target(time):
        return first if time < 10 else second

    arrivals = [
        np.flatnonzero(np.abs(np.subtract(driven(target, outage), second)) > 0.5)[-1]
        for outage in ((0, 0), (10, 10 + length))
    ]
    assert arrivals[1] - arrivals[0] <= 2 * (2 * length + 2)  # It may have to drive back.


@pytest.mark.parametrize("length", [0.3, 5])
def test_a_stop_that_is_lost_in_an_outage_is_sent_again_until_the_relay_stands(length):
    track = driven(lambda time: 30 if time < 10 else None, (10, 10 + length))
    assert max(track) <= 0.5 * (10 + length + 2)
    assert track[20] == track[-1]


def test_a_target_that_is_only_for_show_is_sent_each_second():
    assert [time for time, _ in sent(lambda _: 4, 3, drive="holonomic")] == [0, 1, 2]
