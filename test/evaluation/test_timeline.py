import math

import numpy as np
import pymap3d
import pytest
from support.bags import EPOCH, line_fleet, line_utility, poses, write_bag
from support.commands import LINE_FLEET, recorded, refusal

from shadow_price_nav.evaluation import timeline

TASKS = [*poses("/a/odom", (0, 0), end=10), *poses("/b/odom", (20, 0), end=10)]
MIDWAY = float(line_utility(4))
MEAN = line_utility(np.arange(21) / 5).mean()


@pytest.fixture
def evaluate(tmp_path):
    """Of a fleet's entries, with the flags of the line fleet and these."""
    bags = (tmp_path / str(n) for n in range(9))
    return lambda entries, *flags, how=recorded: how(
        write_bag(next(bags), entries), *LINE_FLEET, *flags
    )


def refused(*words):
    return refusal("evaluate", *words)


def test_only_the_time_in_which_all_report_counts_and_the_missing_robot_is_named(evaluate):
    result = evaluate(TASKS + poses("/r/odom", (10, 0), 4.03, 10))
    assert result["recorded"]["mean"] == pytest.approx(MIDWAY, rel=0.003)
    assert result["recorded"]["duration"] == pytest.approx(5.8)
    assert result["missing"] == {"/r/odom": [[0, 4]]}
    assert "/r/odom is missing from 0.0 to 4.0 s" in result["notes"]


def test_a_long_gap_is_not_interpolated_unless_the_timeout_allows_it(evaluate):
    entries = TASKS + poses("/r/odom", (10, 8), 0, 2) + poses("/r/odom", (10, -8), 8, 10)
    result = evaluate(entries)
    assert result["recorded"]["max"] == pytest.approx(line_utility(0), rel=0.003)
    assert result["recorded"]["robots"]["/r/odom"]["distance"] == 0
    assert result["missing"] == {"/r/odom": [[2, 8]]}
    bridged = evaluate(entries, "--pose-timeout", 7)
    assert bridged["recorded"]["max"] == pytest.approx(MIDWAY, rel=0.003)


def test_a_slow_topic_is_interpolated_with_a_note(evaluate):
    relay = poses("/r/odom", lambda t: (10, 8 - 2 * t), rate=0.5)
    result = evaluate([entry for entry in TASKS if entry[0] <= 4] + relay)
    assert result["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    assert "/r/odom reports only every 2 s" in result["notes"][0]


def test_a_long_plan_period_finds_no_gaps_in_a_steady_topic(evaluate):
    result = evaluate(TASKS + poses("/r/odom", (10, 0), 0.5, 10), "--plan-period", 3)
    assert (result["recorded"]["samples"], result["notes"]) == (4, [])


def test_poses_that_are_not_finite_are_a_gap(evaluate):
    relay = poses("/r/odom", lambda t: (math.nan if 3 < t < 7 else 10, 0), end=10)
    result = evaluate(TASKS + relay)
    assert result["recorded"]["min"] == pytest.approx(MIDWAY, rel=0.003)
    assert result["missing"] == {"/r/odom": [[3, 7]]}
    never = TASKS + poses("/r/odom", (math.inf, 0))
    assert "/r/odom has no usable pose" in evaluate(never, how=refused)


def test_a_clock_that_is_set_forward_by_years_costs_no_samples(evaluate):
    early = [(time - 10**9, *rest) for time, *rest in line_fleet()]
    result = evaluate(early + line_fleet())
    assert result["recorded"]["samples"] == 42
    assert result["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)


def test_a_node_with_one_pose_stays_there(evaluate):
    entries = [entry for entry in line_fleet() if entry[1] != "/a/odom" or entry[0] == 0]
    result = evaluate(entries)
    assert result["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    assert "/a/odom has one pose only" in result["notes"][0]


def test_stamps_count_only_when_asked_for(evaluate):
    late = poses("/r/odom", lambda t: (10, 8 - 2 * t), stamp=lambda t: EPOCH + t - 2)
    assert evaluate(TASKS + late)["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    stamped = evaluate(TASKS + late, "--stamps")["recorded"]
    assert stamped["min"] == pytest.approx(line_utility(2), rel=0.003)


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        (lambda t: 0, "/r/odom has only zero stamps"),
        (lambda t: t + 1, "/r/odom ends 1.7e+09 s before"),
    ],
)
def test_stamps_that_are_zero_or_far_off_do_no_harm_by_receive_time(evaluate, stamp, cause):
    entries = TASKS + poses("/r/odom", (10, 0), end=10, stamp=stamp, frame="")
    assert evaluate(entries)["recorded"]["mean"] == pytest.approx(MIDWAY, rel=0.003)
    assert cause in evaluate(entries, "--stamps", how=refused)


def test_frames_that_disagree_need_origins_or_the_users_word(evaluate):
    entries = TASKS + poses("/r/odom", (10, 0), end=10, frame="r/odom")
    assert "--same-frame" in evaluate(entries, how=refused)
    assert evaluate(entries, "--same-frame")["recorded"]["mean"] == pytest.approx(MIDWAY, rel=0.003)
    turned = evaluate(entries, "--origin", "/r/odom", 10, "-1e1", math.pi / 2)
    assert turned["recorded"]["mean"] == pytest.approx(MIDWAY, rel=0.003)


def test_a_frame_that_changes_midway_is_noticed(evaluate):
    entries = TASKS + poses("/r/odom", (10, 0)) + poses("/r/odom", (3, 0), 4.1, 10, frame="odom")
    assert "frames disagree" in evaluate(entries, how=refused)


def test_odometry_that_starts_at_zero_asks_for_origins(evaluate):
    starts = {"/a/odom": (0, 0), "/b/odom": (0.5, 0.2), "/r/odom": (0, 0)}
    entries = [
        entry for topic, start in starts.items() for entry in poses(topic, start, frame="odom")
    ]
    message = evaluate(entries, how=refused)
    assert "/a/odom, /r/odom" in message
    assert "--origin" in message


def test_robots_may_leave_one_pad_if_the_user_vouches_for_the_frame(evaluate):
    ways = {"/a/odom": -1, "/b/odom": 1, "/r/odom": 0}
    entries = [
        e for n, way in ways.items() for e in poses(n, lambda t, v=2.5 * way: (5 + v * t, 5))
    ]
    assert "all report the same spot" in evaluate(entries, how=refused)
    assert evaluate(entries, "--same-frame")["recorded"]["min"] == pytest.approx(MIDWAY, rel=0.003)
    stuck = [entry for topic in ways for entry in poses(topic, (5, 5))]
    assert "all report the same spot" in evaluate(stuck, "--same-frame", how=refused)


def test_fixes_become_metres_and_void_ones_are_left_out(evaluate):
    fixes = [
        (time, topic, pymap3d.enu2geodetic(*point, 0, -33, 179.9999, 0), {"kind": "nav_sat_fix"})
        for time, topic, point, _ in line_fleet()
    ]
    void = poses("/a/odom", (5, 5), -1, -0.1, kind="nav_sat_fix", status=-1)
    assert evaluate(void + fixes)["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    mixed = TASKS + [entry for entry in fixes if entry[1] == "/r/odom"]
    assert "datum must be set" in evaluate(mixed, how=refused)
    about = evaluate(mixed, "--set", "datum=-33,179.9999")
    assert about["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)


def test_altitude_counts_only_when_asked_for(evaluate):
    entries = TASKS + poses("/r/odom", (10, 0, 8), end=10)
    assert evaluate(entries)["recorded"]["mean"] == pytest.approx(MIDWAY, rel=0.003)
    high = evaluate(entries, "--set", "use_altitude=true")
    assert high["recorded"]["mean"] == pytest.approx(line_utility(0), rel=0.003)


def test_a_recording_beyond_the_limit_is_refused_before_it_is_sampled(evaluate):
    ends = [(time * 10**6, *rest) for time, *rest in line_fleet() if time in (0, 4)]
    assert f"{timeline.MAX_POSITIONS:,} samples times robots" in evaluate(ends, how=refused)
