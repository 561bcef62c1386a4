import math

import numpy as np
import pytest
from support.bags import line_utility, poses, write_bag
from support.commands import answer, recorded, refusal

FLEET = ("--task", "a", "b", "--relay", "r", "--d0", 10)
MEAN = pytest.approx(line_utility(np.arange(21) / 5).mean(), rel=0.003)
STARTS = {"a": (0, 0), "b": (20, 0), "r": (10, 8)}


def localised(shared, end=4.0, localiser_ends=None):
    """`line_fleet` as AMCL gives it. Each odometry starts at zero, facing -y, behind its body."""
    entries = []
    for name, (x, y) in STARTS.items():
        topic, prefix = ("/tf", f"{name}/") if shared else (f"/{name}/tf", "")
        odom, foot, body = (prefix + frame for frame in ("odom", "base_footprint", "base_link"))
        speed, last = (2, localiser_ends or end) if name == "r" else (0, end)
        turned = {"kind": "tf", "frame": "/map", "child": odom, "yaw": -math.pi / 2}
        entries += poses(topic, (x, y + 1), end=last, rate=0.5, **turned)
        driving = {"kind": "tf", "frame": odom, "child": foot}
        entries += poses(topic, lambda t, speed=speed: (speed * t, 0), end=end, **driving)
        entries += poses(f"{topic}_static", (1, 0), 1, 1, kind="tf", frame=foot, child=body)
    return entries


@pytest.mark.parametrize(
    ("shared", "storage"), [(True, "mcap"), (False, "sqlite3"), (True, "ros1")]
)
def test_poses_in_tf_alone(tmp_path, shared, storage):
    bag = write_bag(tmp_path / "bag.bag", localised(shared), storage)
    assert recorded(bag, *FLEET)["recorded"]["mean"] == MEAN
    assert recorded(bag, *FLEET, "--stamps")["recorded"]["mean"] == MEAN
    a, b, r = answer("evaluate", bag)["topics"]
    assert a == ("a/base_link" if shared else "/a/tf:base_link")
    assert recorded(bag, "--task", a, b, "--relay", r, "--d0", 10)["recorded"]["mean"] == MEAN


def test_tf_is_preferred_to_odometry_when_asked_for(tmp_path):
    odometry = [entry for name in STARTS for entry in poses(f"/{name}/odom", (0, 0), frame="odom")]
    bag = write_bag(tmp_path / "bag", localised(True) + odometry)
    assert "same spot" in refusal("evaluate", bag, *FLEET)
    assert recorded(bag, *FLEET, "--set", "pose_type=tf")["recorded"]["mean"] == MEAN


def test_a_robot_whose_localiser_dies_goes_missing(tmp_path):
    bag = write_bag(tmp_path / "bag", localised(True, end=16, localiser_ends=4))
    assert recorded(bag, *FLEET)["missing"] == {"r": [[10, 16]]}


def test_a_frame_that_is_missing_or_apart_is_named(tmp_path):
    bag = write_bag(tmp_path / "bag", localised(True))
    assert "TF has the frames a/base_link" in refusal(
        "evaluate", bag, "--task", "a", "c", "--d0", 9
    )
    assert "from 'site' to" in refusal("evaluate", bag, *FLEET, "--set", "global_frame=site")
