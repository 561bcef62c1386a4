import numpy as np
from support.fleets import trio

from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore


def errors_of(speed, noise):
    """How far a task robot's smoothed position is from the true one, in each of 100 seconds."""
    store = PoseStore(trio(), steering=True)
    errors = []
    for time, (x, y) in enumerate(np.random.default_rng(0).normal(0, noise, (100, 2))):
        store.put("a", Pose(20 + speed * time + x, y), time)
        steady = store.averaged(store.snapshot(time), [0j] * 3)
        errors.append(np.hypot(*(steady.positions[0] - (20 + speed * time, 0))))
    return np.array(errors)


def test_a_robot_that_stands_is_averaged():
    assert errors_of(0, noise=1)[40:].max() < 0.5


def test_a_robot_that_drives_is_never_left_far_behind():
    assert errors_of(1.5, noise=0.3)[20:].max() < 2 * 1.5  # two poses behind


def test_precise_poses_are_left_alone():
    assert errors_of(1.5, noise=0.01).max() < 0.05
