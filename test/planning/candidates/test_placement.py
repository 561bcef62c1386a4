from pathlib import Path

import numpy as np
import pytest
from support.problems import cases

import shadow_price_nav as spn
from benchmarks.wifi.building import Building, expected_rate

MAPS = Path(__file__).resolve().parents[4] / "shared" / "maps"
WIFI, PAIR = spn.WifiChannel(), spn.Demand.ad_hoc(2, "max_min")


def corner(closet=False):
    """Two corridors, 2 m wide, that meet at (29, 1) round a block of 28 x 28 m."""
    cells = np.full((300, 300), 100)
    cells[1:20, 1:-1] = cells[1:-1, 280:-1] = 0
    if closet:
        cells[100:130, 100:130] = 0
    return spn.OccupancyMap(cells, 0.1)


ENDS = [[1.0, 1.0], [29.0, 29.0]]


def test_relays_share_a_gap_that_needs_them_all():
    tasks = np.array([[0.0, 0.0], [220.0, 0.0]])
    placed = spn.place_relays(tasks, [[-400, 300], [0, 5], [5, 0]], WIFI, PAIR)
    assert placed.warning is None
    np.testing.assert_allclose(np.sort(placed.relays[:, 0]), [55, 110, 165], atol=8)


def test_a_relay_that_would_only_waste_air_stays_where_it_is():
    placed = spn.place_relays([[0, 0], [20, 0]], [[10, 15]], WIFI, PAIR)
    assert placed.relays.tolist() == [[10, 15]]
    assert placed.flow.loads[2].sum() == 0
    assert placed.utility == pytest.approx(30, rel=0.02)


def test_one_that_is_out_of_range_is_parked_within_it():
    placed = spn.place_relays([[0, 0], [20, 0]], [[500, 0]], WIFI, PAIR)
    assert WIFI.capacity([[20, 0], placed.relays[0]]).any()
    assert placed.flow.loads[2].sum() == 0


@pytest.mark.parametrize("utility", ["weighted_min", "throughput", "max_min", "proportional"])
def test_any_channel_and_utility_with_shared_air(utility):
    links = spn.link_model(spn.ExponentialChannel(10), "shared")
    placed = spn.place_relays([[0, 0], [20, 0]], [[3, 9]], links, spn.Demand([1, 0], None, utility))
    np.testing.assert_allclose(placed.relays, [[10, 0]], atol=0.5)


@pytest.mark.parametrize("channel", [WIFI, spn.LogDistanceChannel(noise=-85)])
def test_a_relay_takes_the_corner_that_sees_both_ways(channel):
    placed = spn.place_relays(ENDS, [[4, 1]], channel, PAIR, map=corner(), radius=0.4)
    assert np.hypot(*(placed.relays[0] - [29, 1])) < 2
    assert corner().clearance(placed.relays)[0] >= 0.4


def test_a_map_limits_motion_where_it_does_not_weaken_links():
    placed = spn.place_relays(ENDS, [[4, 1]], spn.ExponentialChannel(20), PAIR, map=corner())
    assert corner().clearance(placed.relays)[0] >= 0.25
    assert placed.relays[0, 0] > 25


def test_a_relay_that_is_shut_in_stays_in():
    placed = spn.place_relays(ENDS, [[11, 11]], WIFI, PAIR, map=corner(closet=True))
    assert np.all((placed.relays > 10) & (placed.relays < 13))
    assert "do not bridge" in placed.warning


def test_a_fence_with_a_dent():
    fence = spn.Fence([[0, 0], [30, 0], [30, 30], [26, 30], [26, 4], [0, 4]])
    placed = spn.place_relays(ENDS, [[4, 1]], spn.ExponentialChannel(20), PAIR, fence=fence)
    assert fence.contains(placed.relays).all()
    assert np.hypot(*(placed.relays[0] - [26, 4])) < 1


def test_the_result_repeats_and_keeps_to_its_solves():
    tasks = np.random.default_rng(0).uniform(0, 150, (5, 3)) * [1, 1, 0.1]
    demand, start = spn.Demand.access_point(5, utility="max_min"), tasks[:2] + 5
    first, second = (
        spn.place_relays(tasks, start, WIFI, demand, max_solves=5, planar=True, min_separation=20)
        for _ in range(2)
    )
    np.testing.assert_array_equal(first.relays, second.relays)
    assert first.solves <= 5
    assert sorted(first.relays[:, 2]) == sorted(start[:, 2])
    assert np.linalg.norm((first.relays[:, None] - tasks)[..., :2], axis=2).min() >= 20


@pytest.mark.skipif(not MAPS.is_dir(), reason="the real floor plans are not part of the project")
@pytest.mark.parametrize("case", cases("indoor")[2::6], ids=lambda case: case["map"])
@pytest.mark.slow
def test_real_buildings(case):
    tasks, building = case["tasks"], Building(MAPS / case["map"])
    demand = spn.Demand.access_point(len(tasks), utility="max_min")
    placed = spn.place_relays(
        tasks, case["start"], WIFI, demand, map=spn.read_map(MAPS / case["map"])
    )
    assert building.at(building.drivable, placed.relays).all()
    loss = building.loss(np.vstack([tasks, placed.relays]))
    assert expected_rate(loss, len(tasks), [0]) > 0.95 * case["known"]


def test_relays_to_spare_do_not_pile_up_beside_the_one_that_works():
    starts = [[10, 30], [60, -30], [40, 45]]
    placed = spn.place_relays([[0, 0], [70, 0]], starts, WIFI, PAIR)
    assert np.count_nonzero(placed.flow.loads[2:].sum(axis=1)) == 1
    assert sum(relay in starts for relay in placed.relays.tolist()) == 2
