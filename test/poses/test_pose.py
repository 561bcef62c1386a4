"""On rosbags' messages; the node tests feed the same code with rclpy's."""

import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation
from support.fleets import trio

from shadow_price_nav.poses.pose import Pose, PoseReader, to_fix, to_own_frame, to_shared_frame

TYPES = {name.rpartition("/")[2]: kind for name, kind in get_typestore(Stores.LATEST).types.items()}
HEADER = TYPES["Header"](TYPES["Time"](0, 0), "/map")


def pose(quaternion):
    return TYPES["Pose"](TYPES["Point"](1.0, 2.0, 3.0), TYPES["Quaternion"](*quaternion))


def fix(latitude, longitude, altitude, status=0):
    state = TYPES["NavSatStatus"](status, 1)
    return TYPES["NavSatFix"](HEADER, state, latitude, longitude, altitude, np.zeros(9), 0)


def test_every_type_gives_the_heading_of_a_tilted_unnormalised_quaternion():
    plain = pose(3 * Rotation.from_euler("ZYX", [2.5, 0.3, -0.2]).as_quat())
    uncertain = TYPES["PoseWithCovariance"](plain, np.zeros(36))
    for message in [
        TYPES["PoseStamped"](HEADER, plain),
        TYPES["PoseWithCovarianceStamped"](HEADER, uncertain),
        TYPES["Odometry"](HEADER, "base", uncertain, None),
    ]:
        read = PoseReader().read(message)
        assert (read.x, read.y, read.z, read.yaw) == pytest.approx((1, 2, 3, 2.5))
        assert read.frame == "map"


@pytest.mark.parametrize("quaternion", [(0, 0, 0, 0), (0, 0, math.nan, 1), (0, 0, math.inf, 1)])
def test_a_void_orientation_gives_no_heading(quaternion):
    assert math.isnan(PoseReader().read(TYPES["PoseStamped"](HEADER, pose(quaternion))).yaw)


def test_fixes_become_metres_about_the_datum():
    # At 60 degrees north, a degree is 111,412 m northwards and 55,800 m eastwards.
    read = PoseReader((60, 25, 10)).read(fix(60.001, 25.001, 15.0))
    assert (read.x, read.y, read.z) == pytest.approx((55.8, 111.41, 5), abs=0.01)
    assert to_fix(read, (60, 25, 10)) == pytest.approx((60.001, 25.001, 15))


def test_the_first_good_fix_is_the_default_datum():
    reader = PoseReader()
    for void in [fix(60, 25, 0, status=-1), fix(math.nan, 25, 0), fix(0, 0, 0), fix(95, 0, 0)]:
        assert not reader.read(void).is_usable(altitude=False)
    flat = reader.read(fix(61.0, 24.0, math.nan))
    assert (flat.x, flat.y) == pytest.approx((0, 0))
    assert not flat.is_usable(altitude=True)


def test_an_origin_moves_and_turns_a_pose_and_back():
    robot = trio(robots__r__origin=[10, 20, math.pi / 2]).relays[0]
    shared = to_shared_frame(Pose(1, 2, 3, 0.5, "odom"), robot)
    assert (shared.x, shared.y, shared.yaw) == pytest.approx((8, 21, 0.5 + math.pi / 2))
    own = to_own_frame(shared, robot)
    assert (own.x, own.y, own.z, own.yaw) == pytest.approx((1, 2, 3, 0.5))


@pytest.mark.parametrize(("status", "usable"), [(-2, False), (-1, False), (0, True), (2, True)])
def test_a_fix_is_valid_from_status_zero(status, usable):
    pose = PoseReader().read(fix(60.0, 25.0, 0.0, status))
    assert pose.is_usable(altitude=False) == usable
    assert (f"status is {status}" in pose.fault) != usable


def test_a_datum_without_altitude_takes_that_of_the_first_fix():
    reader = PoseReader((47.4, 8.5))
    heights = [reader.read(fix(47.4, 8.5, altitude)).z for altitude in (535.0, 545.0)]
    assert heights == pytest.approx([0, 10], abs=1e-6)


def test_heights_of_fixes_against_metres_get_a_note_without_a_datums_altitude():
    fleet = {"pose_type": "nav_sat_fix", "use_altitude": True, "robots__a__position": [0, 0, 1]}
    assert "datum has no altitude" in trio(datum=[47.4, 8.5], **fleet).notes[0]
    assert not trio(datum=[47.4, 8.5, 535], **fleet).notes


def test_a_pose_of_nothing_but_zeros_is_void():
    lost = TYPES["Pose"](TYPES["Point"](0.0, 0.0, 0.0), TYPES["Quaternion"](0.0, 0.0, 0.0, 0.0))
    read = PoseReader().read(TYPES["PoseStamped"](HEADER, lost))
    assert not read.is_usable(altitude=False)
    assert "motion capture" in read.fault
