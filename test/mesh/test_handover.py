from types import SimpleNamespace

import numpy as np
import pytest

import shadow_price_nav as spn
from shadow_price_nav.control.plan import foreseen
from shadow_price_nav.mesh.routing import NO_HOP, RouteUpdates
from shadow_price_nav.mesh.weakening import Weakening
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.loop import ClosedLoop

VALUES = {"task_robots": ["base", "scout"], "relay_robots": ["relay"], "planner_host": "base"}
VALUES |= {"channel.model": "wifi", "v_max": 2, "on_loss": "drop"}
EDGE = spn.link_model(spn.WifiChannel()).range
DIRECT, THROUGH_THE_SCOUT = np.array([[2, 0]]), np.array([[2, 1], [1, 0]])


def leaving(used, metres=10.0):
    """The loop of a relay that is about to drive out of the base's range."""
    method = SimpleNamespace(targets=lambda _: [[EDGE - 1 + metres, 0]])
    loop = ClosedLoop(read_settings(VALUES), np.array([[EDGE - 1, 0]]), method=method)
    loop.supervisor.mesh = SimpleNamespace(control_links=used, overhead=0.0, weakening=Weakening())
    return loop


def driven(loop, time):
    return loop.step(time, np.array([[0.0, 0], [40, 0]])).positions[2, 0] - (EDGE - 1)


def test_a_relay_waits_until_routes_have_left_the_link_that_it_would_break():
    loop = leaving(DIRECT)
    assert driven(loop, 0) == driven(loop, 1) == 0
    loop.supervisor.mesh.control_links = THROUGH_THE_SCOUT
    assert driven(loop, 2) > 1


def test_it_does_not_wait_for_ever():
    loop = leaving(DIRECT)
    assert driven(loop, 0) == driven(loop, 2.9) == 0 < driven(loop, 4)


@pytest.mark.parametrize(("used", "metres"), [(DIRECT, 0.5), (DIRECT[:0], 10)])
def test_it_goes_on_if_the_link_lasts_to_its_target_or_is_not_used(used, metres):
    loop = leaving(used, metres)
    assert driven(loop, 0) == 0 < driven(loop, 0.5)


def test_a_relay_is_foreseen_by_its_plan_before_its_poses_show_any_motion():
    driven(loop := leaving(DIRECT, 3), 0)
    plan = loop.supervisor.active_plan
    scenes = foreseen(plan.snapshot, plan, np.array([0.0, 1.0, 2.0]))
    assert scenes[:, 2, 0] - scenes[0, 2, 0] == pytest.approx([0, 2, 3])


def test_a_link_counts_as_used_until_the_robot_has_confirmed_its_new_route():
    routes, hops = RouteUpdates(3), np.full((3, 3), NO_HOP)
    for sequence, hop in enumerate((0, 1), 1):
        hops[1:, 0] = 0, hop
        routes.advance(hops, sequence)
        routes.confirm(1, sequence)
    assert sorted(routes.links_with(0).tolist()) == [[1, 0], [2, 0], [2, 1]]
    routes.confirm(2, 2)
    assert sorted(routes.links_with(0).tolist()) == [[1, 0], [2, 1]]
