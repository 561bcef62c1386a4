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
    pose_store.put("r", Pose(4, 4, 0, 0), 0.2)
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
        ("map", {"a": (0, 0), "b": (5, 0), "r": (0, 0)}, {}, False),
        ("odom", {"a": (0, 0), "b": (5, 0), "r": (0, 0)}, {"same_frame": True}, False),
        ("odom", {"a": (0, 0), "b": (5, 0), "r": (0, 0)}, {"robots.r.origin": [1, 1, 0]}, False),
    ],
)
def test_coincident_starts_ask_for_origins(frame, places, changes, held):
    problem = store_with(trio(**changes), frame=frame, **places).snapshot(0).problem
    assert ("same spot" in (problem or "")) == held
