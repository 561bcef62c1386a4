import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from shadow_price_nav.poses.tf import NotConnectedError, TransformTree


def edge(parent, child, at=(0, 0, 0), turn=(0, 0, 0, 1), stamp=0):
    header = Fields(frame_id=parent, stamp=Fields(sec=int(stamp), nanosec=round(stamp % 1 * 1e9)))
    transform = Fields(
        translation=Fields(**dict(zip("xyz", at, strict=True))),
        rotation=Fields(**dict(zip("xyzw", turn, strict=True))),
    )
    return Fields(transforms=[Fields(header=header, child_frame_id=child, transform=transform)])


def test_chains_agree_with_matrices_in_both_directions():
    random = np.random.default_rng(0)
    parents = {"odom": "map", "base": "odom", "mast": "base", "site": "map", "dock": "site"}
    tree = TransformTree()
    in_map = {"map": np.eye(4)}
    for child, parent in parents.items():
        turn = random.normal(size=4)
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_quat(turn).as_matrix()
        matrix[:3, 3] = random.normal(size=3)
        in_map[child] = in_map[parent] @ matrix
        tree.add(edge(f"/{parent}", f"/{child}", matrix[:3, 3], turn), 0.0)
    for frame, reference in [("mast", "map"), ("mast", "dock"), ("map", "base"), ("mast", "odom")]:
        pose = tree.locate(f"/{frame}", reference, 0.0).pose
        right = np.linalg.inv(in_map[reference]) @ in_map[frame]
        assert (pose.x, pose.y, pose.z) == pytest.approx(right[:3, 3])
        assert pose.yaw == pytest.approx(math.atan2(right[1, 0], right[0, 0]))
    assert tree.locate("mast", None, 0.0).pose.frame == "map"


def drive(until, edges):
    """A tree after each (parent, child, last time) was sent at 10 Hz, stamped 100 s ahead."""
    tree = TransformTree()
    for time in np.arange(10 * until + 1) / 10:
        for parent, child, last in edges:
            if time <= last:
                tree.add(edge(parent, child, stamp=100 + time), time)
    return tree.locate(edges[-1][1], "map", until)


def test_a_localiser_may_pause_but_not_die():
    paused = drive(5, [("map", "odom", 1), ("odom", "base_link", 99)])
    assert (paused.received, paused.stamp) == (5, 105)
    dead = drive(9, [("map", "odom", 1), ("odom", "base_link", 99)])
    assert (dead.received, dead.oldest_edge) == (6, "map -> odom")


def test_dead_odometry_is_hidden_by_no_other_edge():
    assert drive(5, [("map", "odom", 99), ("odom", "base_link", 1)]).received == 1
    tilting = drive(5, [("map", "odom", 99), ("odom", "foot", 1), ("foot", "base_link", 99)])
    assert tilting.received == pytest.approx(1.3)


def test_static_edges_never_age_and_a_repeat_is_no_news():
    tree = TransformTree()
    tree.add(edge("map", "mast", (1, 2, 3)), 0.0, static=True)
    assert tree.locate("mast", "map", 50.0).received == 50
    for time in (1.0, 2.0):
        tree.add(edge("mast", "a", stamp=7), time)
    assert tree.locate("a", "map", 50.0).received == 1


@pytest.mark.parametrize("fault", [{"turn": (0, 0, 0, 0)}, {"at": (math.inf, 0, 0)}])
def test_an_impossible_transform_gives_no_pose(fault):
    tree = TransformTree()
    tree.add(edge("map", "a", **fault), 0.0)
    assert not tree.locate("a", "map", 0.0).pose.is_usable(altitude=False)


def test_frames_that_are_apart_say_why():
    tree = TransformTree()
    with pytest.raises(NotConnectedError, match="no transform has been heard"):
        tree.locate("a", "map", 0.0)
    for parent, child in [("odom", "a"), ("p", "q"), ("q", "p")]:
        tree.add(edge(parent, child), 0.0)
    for frame, reason in [("a", "ends at 'odom'"), ("b", "no frame 'b', only a"), ("p", "loop")]:
        with pytest.raises(NotConnectedError, match=reason):
            tree.locate(frame, "map", 0.0)
