"""Whatever the method and the floor, a placement keeps its limits, or says that it cannot."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.commands import answer

from shadow_price_nav import (
    ConcaveUtility,
    Demand,
    ExponentialChannel,
    Fence,
    OccupancyMap,
    Tracker,
    WifiChannel,
    place_relays,
)
from shadow_price_nav.arrays import distances
from shadow_price_nav.planning.methods import PLACEMENT_METHODS

CHANNELS = {"independent": ExponentialChannel(15), "shared": WifiChannel()}


def hall():
    cells = np.zeros((160, 160), dtype=np.int8)
    cells[[0, -1]] = cells[:, [0, -1]] = cells[40:120, 80] = 100
    return OccupancyMap(cells, 0.5, (-20, -20, 0))


FLOORS = {
    "open": {},
    "fence": {"fence": Fence([(-20, -20), (60, -20), (60, 60), (-20, 60)])},
    "notch": {"fence": Fence([(-20, -20), (60, -20), (60, 60), (20, 30), (-20, 60)])},
    "map": {"map": hall(), "radius": 0.6},
}


def least_separation(tasks, relays):
    lengths = distances(relays, np.vstack([tasks, relays]))
    np.fill_diagonal(lengths[:, len(tasks) :], np.inf)
    return lengths.min()


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("method", PLACEMENT_METHODS)
@settings(max_examples=6)
@given(
    cells=st.lists(st.tuples(st.integers(0, 4), st.integers(0, 2)), min_size=5, max_size=5),
    count=st.integers(2, 3),
    separation=st.sampled_from([15.0, 4.0, 11.0]),
)
def test_a_placement_keeps_every_limit(floor, channel, method, cells, count, separation):
    """Robots on a coarse grid are often in line or on one spot, where pushes cancel."""
    tasks, start = np.split(10.0 * np.array(cells), [count])
    limits = FLOORS[floor] | {"min_separation": separation, "max_solves": 6}
    demand = Demand.ad_hoc(count)
    relays = place_relays(tasks, start, CHANNELS[channel], demand, method, **limits).relays
    assert least_separation(tasks, relays) >= separation - 1e-6
    assert "fence" not in limits or limits["fence"].contains(relays).all()
    assert "map" not in limits or limits["map"].clearance(relays).min() >= limits["radius"]


@pytest.mark.parametrize("flags", [("--d0", 10), ("--model", "wifi")])
def test_a_relay_between_two_task_robots_steps_aside(tmp_path, flags):
    (fleet := tmp_path / "f.csv").write_text("name,role,x,y\na,task,0,0\nb,task,20,0\nr,relay,10,0")
    placed = answer("place", fleet, *flags, "--min-separation", 15)
    assert least_separation([[0, 0], [20, 0]], np.array([placed["relays"]["r"]])) >= 15


@pytest.mark.parametrize("method", PLACEMENT_METHODS)
def test_a_fence_with_no_room_is_named(method):
    limits = {"min_separation": 15, "fence": Fence([(0, -2), (20, -2), (20, 2), (0, 2)])}
    fleet = [[0, 0], [20, 0]], [[3, 0]], ExponentialChannel(10), Demand.ad_hoc(2)
    placement = place_relays(*fleet, method, **limits)
    assert "no room to keep min_separation 15 m" in placement.warning
    assert limits["fence"].contains(placement.relays).all()


def test_a_utility_that_steering_replaces_gets_a_warning():
    import cvxpy as cp

    demand = Demand.ad_hoc(2, utility=ConcaveUtility(lambda rates: cp.sum(cp.sqrt(rates))))
    with pytest.warns(UserWarning, match="max_min in place of your utility"):
        Tracker(WifiChannel(), demand, 1.0, solver="clarabel").step(0, [[0, 0], [50, 0]], [[9, 9]])
