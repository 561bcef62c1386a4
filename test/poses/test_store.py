import math

import pytest
from support.fleets import store_with, trio

from shadow_price_nav.poses.pose import Pose

APART = {"a": (1, 1), "b": (7, 1), "r": (3, 3)}


def test_stale_relays_leave_at_once_and_task_robots_after_a_while():
    settings = trio(robots__a__position=[0, 5], task_timeout=4, robots__r__pose_timeout=0.5)
    pose_store = store_with(settings, time=100, **APART)
    seen = {t: pose_store.snapshot(100 + t) for t in (0.5, 0.6, 1.1, 5, 5.1)}
    assert [s.fresh.tolist() for s in seen.values()][:3] == [[1, 1, 1], [1, 1, 0], [1, 0, 0]]
    assert [seen[t].present.tolist() for t in (0.6, 5, 5.1)] == [[1, 1, 0], [1, 1, 0], [1, 0, 0]]
    assert seen[5.1].positions.tolist() == [[0, 5], [7, 1], [3, 3]]


@pytest.mark.parametrize("bad", [Pose(math.nan, 0, 0, 0), Pose(0, 1e300, 0, 0), Pose(1, 1)])
def test_an_unusable_pose_makes_a_relay_stale_until_a_good_one(bad):
    pose_store = store_with(trio(), **APART)
    pose_store.put("r", bad, 0.1)
    assert not pose_store.snapshot(0.1).present[2]
    assert pose_store.snapshot(0.1).positions[2].tolist() == [3, 3]
    pose_store.put("r", Pose(3.1, 3, 0, 0), 0.2)
    assert pose_store.snapshot(0.2).present[2]


def test_velocity_is_estimated_from_the_poses():
    pose_store = store_with(trio())
    for tick in range(60):
        pose_store.put("a", Pose(0.3 * tick / 20, 1), tick / 20)
    assert pose_store.snapshot(3).velocities[0] == pytest.approx([0.3, 0], abs=1e-3)
    assert not pose_store.snapshot(9).velocities.any()


@pytest.mark.parametrize(
    ("frames", "changes", "agree"),
    [
        (["odom", "odom", ""], {}, True),
        (["map", "map", "r/odom"], {}, False),
        (["map", "map", "r/odom"], {"same_frame": True}, True),
        (["map", "map", "r/odom"], {"robots.r.origin": [0, 0, 0]}, True),
        (["a/odom", "b/odom", "r/odom"], {"robots.r.origin": [0, 0, 0]}, False),
    ],
)
def test_frames_must_agree_unless_explained(frames, changes, agree):
    pose_store = store_with(trio(**changes))
    for (name, (x, y)), frame in zip(APART.items(), frames, strict=True):
        pose_store.put(name, Pose(x, y, 0, 0, frame), 0)
    assert (pose_store.snapshot(0).problem is None) == agree


@pytest.mark.parametrize(
    ("frame", "places", "changes", "held"),
    [
        ("odom", {"a": (0, 0), "b": (5, 0), "r": (0.001, 0)}, {}, True),
        ("odom", {"a": (0, 0), "b": (0, 0), "r": (1, 0)}, {"same_frame": True}, True),
        ("map", {"a": (2, 2), "b": (2, 2), "r": (2, 2)}, {}, True),
        ("map", {"a": (0, 0), "b": (5, 0), "r": (0, 0)}, {}, True),
        ("map", {"a": (0, 0), "b": (5, 0), "r": (0.2, 0)}, {"min_separation": 1}, True),
        ("map", {"a": (0, 0), "b": (5, 0), "r": (0.2, 0)}, {}, False),
        ("odom", {"a": (0, 0), "b": (5, 0), "r": (0, 0)}, {"same_frame": True}, False),
        ("odom", {"a": (0, 0), "b": (5, 0), "r": (0, 0)}, {"robots.r.origin": [1, 1, 0]}, False),
    ],
)
def test_coincident_starts_ask_for_origins(frame, places, changes, held):
    problem = store_with(trio(**changes), frame=frame, **places).snapshot(0).problem
    assert ("same spot" in (problem or "")) == held


@pytest.mark.parametrize("same_frame", [False, True])
@pytest.mark.parametrize("frame", ["odom", "map", "world", ""])
@pytest.mark.parametrize("spot", [(0, 0), (2, 2)])
def test_a_hold_for_origins_outlasts_any_motion(frame, spot, same_frame):
    pose_store = store_with(trio(same_frame=same_frame), frame=frame, a=spot, b=spot, r=spot)
    for tick in range(1, 60):
        for name, speed in [("a", 0.5), ("b", -0.5), ("r", 0.2)]:
            pose = Pose(spot[0] + speed * tick / 20, spot[1], 0, 0, frame)
            pose_store.put(name, pose, tick / 20)
        assert "origin" in pose_store.snapshot(tick / 20).problem


def test_several_robots_in_odom_get_a_warning_unless_explained():
    assert "a, b, r" in store_with(trio(), frame="odom", **APART).frame_warning
    assert store_with(trio(), frame="map", **APART).frame_warning is None
    assert store_with(trio(same_frame=True), frame="odom", **APART).frame_warning is None
    placed = trio(robots__a__origin=[0, 0, 0], robots__b__origin=[0, 0, 0])
    assert store_with(placed, frame="odom", **APART).frame_warning is None


def stream(pose_store, name, poses, start=0.0, interval=0.05):
    """The snapshot after each pose."""
    snapshots = []
    for tick, pose in enumerate(poses):
        pose_store.put(name, pose, start + tick * interval)
        snapshots.append(pose_store.snapshot(start + tick * interval))
    return snapshots


def test_a_leap_is_followed_once_the_next_pose_bears_it_out():
    here, there = Pose(1, 1, 0, 0, "map"), Pose(9, 1, 0, 0, "map")
    snapshots = stream(store_with(trio()), "a", [here, here, there, here, there, there, there])
    assert [s.positions[0, 0] for s in snapshots] == [1, 1, 1, 1, 1, 9, 9]
    assert not any(s.velocities.any() for s in snapshots)


def test_a_task_robot_far_faster_than_the_relays_is_followed():
    snapshots = stream(store_with(trio()), "a", [Pose(1 + tick, 1) for tick in range(20)])
    assert [s.positions[0, 0] for s in snapshots[3:]] == list(range(4, 21))
    assert snapshots[-1].velocities[0] == pytest.approx([20, 0])


def test_a_task_robot_at_its_frames_zero_is_disbelieved_until_it_leaps_back():
    here, zero = Pose(4, 1, 0, 0, "map"), Pose(0, 0, 0, 0, "map")
    pose_store = store_with(trio())
    lost = stream(pose_store, "a", [here] * 5 + [zero] * 5)[-1]
    assert (lost.fresh[0], lost.positions[0].tolist()) == (False, [4, 1])
    assert "zero of its frame" in pose_store.why_silent(0, 1)
    assert stream(pose_store, "a", [here] * 2, start=0.5)[-1].fresh[0]


@pytest.mark.parametrize("interval", [0.05, 1.0])
def test_a_robot_may_drive_to_its_frames_zero(interval):
    poses = [Pose(max(3 - tick * interval, 0), 0, 0, 0, "map") for tick in range(100)]
    assert all(s.fresh[0] for s in stream(store_with(trio()), "a", poses, interval=interval))


def test_a_stamp_that_freezes_is_silence_but_one_that_never_moved_is_not():
    pose_store = store_with(trio())
    stream(pose_store, "a", [Pose(1, 1, stamp=100 + min(tick, 5) / 20) for tick in range(40)])
    last = stream(pose_store, "b", [Pose(7, 1, stamp=100)] * 40)[-1]
    assert last.fresh[:2].tolist() == [False, True]
    assert "stamp is frozen" in pose_store.why_silent(0, 2)


@pytest.mark.parametrize(
    ("lateness", "changes", "delay"),
    [
        ([0.7] * 3, {}, 0.7),
        ([-5, -5, -4.6], {}, 0.4),
        ([3600, 3600, 3600.5], {}, 0.5),
        ([0, 0, 60], {}, 0),
        ([0.7] * 3, {"pose_delay": 0.2}, 0.2),
    ],
)
def test_the_delay_is_told_from_a_clock_offset(lateness, changes, delay):
    poses = [Pose(1, 1, stamp=1e4 + tick - late) for tick, late in enumerate(lateness)]
    last = stream(store_with(trio(**changes)), "a", poses, start=1e4, interval=1)[-1]
    assert last.delays[0] == pytest.approx(delay)


def test_silence_has_a_reason():
    pose_store = store_with(trio(), a=(1, 1))
    pose_store.put("r", Pose(1, 1), 0)
    reasons = [pose_store.why_silent(row, 2.5) for row in range(3)]
    assert "2.5 s ago" in reasons[0]
    assert reasons[1] == "never heard"
    assert "no heading" in reasons[2]
