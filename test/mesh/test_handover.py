import numpy as np
import pytest

from shadow_price_nav.control.plan import Plan
from shadow_price_nav.mesh.handover import Handover, foreseen
from shadow_price_nav.mesh.routing import NO_HOP, RouteUpdates
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.settings.settings import read_settings

SETTINGS = read_settings(
    {"task_robots": ["base", "scout"], "relay_robots": ["relay"], "v_max": 2, "same_frame": True}
    | {"channel.model": "wifi", "robots.base.position": [0, 0], "robots.scout.position": [40, 0]}
)
EDGE = SETTINGS.links.range
DIRECT, THROUGH_THE_SCOUT = np.array([[2, 0]]), np.array([[2, 1], [1, 0]])


def leaving(time, metres=10.0):
    """The snapshot and plan of a relay that is about to drive out of the base's range."""
    poses = PoseStore(SETTINGS)
    poses.put("relay", Pose(EDGE - 1, 0, yaw=0), time)
    snapshot, target = poses.snapshot(time), np.array([[EDGE - 1 + metres, 0]])
    return snapshot, Plan(snapshot, np.arange(3), np.array([[2.0, 0]]), target)


def speed(handover, time, used, metres=10.0, corrections=0.0):
    return handover.held(SETTINGS, *leaving(time, metres), used, corrections).velocities[0, 0]


def test_a_relay_waits_until_routes_have_left_the_link_that_it_would_break():
    handover = Handover(1)
    assert speed(handover, 0, DIRECT) == speed(handover, 1, DIRECT) == 0
    assert speed(handover, 1.5, THROUGH_THE_SCOUT) == 2


def test_it_does_not_wait_for_ever():
    handover = Handover(1)
    assert [speed(handover, time, DIRECT) for time in (0, 2.9, 3.1)] == [0, 0, 2]


def test_it_goes_on_if_the_link_lasts_to_its_target_or_has_been_found_stronger():
    assert speed(Handover(1), 0, DIRECT, metres=0.5) == 2
    assert speed(Handover(1), 0, DIRECT, corrections=np.full((3, 3), 3.0)) == 2
    assert speed(Handover(1), 0, DIRECT[:0]) == 2


def test_a_relay_is_foreseen_by_its_plan_before_its_poses_show_any_motion():
    scenes = foreseen(*leaving(0, metres=3), np.array([0.0, 1.0, 2.0]))
    assert scenes[:, 2, 0] - scenes[0, 2, 0] == pytest.approx([0, 2, 3])


def test_a_link_counts_as_used_until_the_robot_has_confirmed_its_new_route():
    routes, obeys, hops = RouteUpdates(3), np.ones(3, bool), np.full((3, 3), NO_HOP)
    for sequence, hop in enumerate((0, 1), 1):
        hops[1:, 0] = 0, hop
        routes.advance(hops, obeys, sequence)
        routes.confirm(1, sequence)
    assert sorted(routes.links_with(0).tolist()) == [[1, 0], [2, 0], [2, 1]]
    routes.confirm(2, 2)
    assert sorted(routes.links_with(0).tolist()) == [[1, 0], [2, 1]]
