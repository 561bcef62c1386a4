import numpy as np
from support.fleets import store_with, trio

from shadow_price_nav.control.navigation_goals import GoalSender
from shadow_price_nav.control.plan import Plan


def sent(target, seconds, drive="external", joins_at=None):
    """The time and x of each goal for a relay that stands at (0, 3)."""
    settings, goals = trio(drive=drive), []
    sender = GoalSender(settings)
    for time in np.arange(0, seconds, 0.25):
        pose_store = store_with(settings, time, a=(1, 1), b=(7, 1), r=(0, 3))
        snapshot = pose_store.snapshot(time)
        plan = Plan(snapshot, np.arange(3), np.zeros((1, 2)), np.array([[target(time), 3.0]]))
        goals += [(time, pose.x) for _, pose in sender.due(snapshot, pose_store.poses, plan)]
        if time == joins_at:
            sender.repeat_soon(0)
    return goals


def test_an_unchanged_goal_is_repeated_only_for_a_newcomer_or_after_the_stack_gave_up():
    assert sent(lambda _: 4, 60) == [(0, 4)]
    assert sent(lambda _: 4, 20, joins_at=5) == [(0, 4), (5.5, 4)]
    assert len(sent(lambda _: 4, 100)) == 2
    assert len(sent(lambda _: 0.2, 100)) == 1


def test_a_distant_goal_that_drifts_is_sent_seldom_and_once_more_when_it_settles():
    goals = sent(lambda time: 4 + 0.2 * min(time, 12), 20)
    assert len(goals) <= 4
    assert abs(goals[-1][1] - 6.4) < 0.06


def test_a_target_that_is_only_for_show_is_sent_each_second():
    assert [time for time, _ in sent(lambda _: 4, 3, drive="holonomic")] == [0, 1, 2]
