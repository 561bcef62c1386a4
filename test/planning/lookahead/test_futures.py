"""What narrows a robot's futures, in a corridor with a branch to the north and one to the south."""

import numpy as np
import pytest
from support.rooms import floor_of

from shadow_price_nav.maps.sites import sites_in
from shadow_price_nav.maps.space import space_of
from shadow_price_nav.planning.lookahead.futures import Futures

CROSS = floor_of((1, 30, 41, 32), (39, 1, 41, 61), resolution=0.2)
SITES = sites_in(space_of(None, CROSS), 0.25, (0, 0, 99, 99), 1.0)
NORTH = np.array([[20.0, 31], [40, 31], [40, 60]])


def after_driving_east(path=None):
    futures = Futures(np.array([10.0, 31]), 1.0, False, 0)
    for x in np.arange(10, 30.5, 0.5):
        futures.hear(0.5, np.array([x, 31]), np.array([1.0, 0]), path, SITES.spacing)
    return futures


def shares(futures, seconds):
    """The weight of the futures that are then to the north, to the south, and back west."""
    sites = futures.at(SITES, np.zeros(len(SITES.points)), np.array([seconds]))[0][:, 0]
    x, y = np.where(sites[:, None] < 0, [30, 31], SITES.points[sites]).T
    return np.array([y > 33, y < 29, x < 28]) @ futures.weights / futures.weights.sum()


def test_a_track_rules_out_the_way_back_and_leaves_both_branches():
    north, south, back = shares(after_driving_east(), 20.0)
    assert min(north, south) > 0.3
    assert back < 0.05


def test_a_path_decides_the_branch_until_the_robot_leaves_it():
    assert shares(after_driving_east(NORTH), 20.0)[0] == 1
    assert shares(after_driving_east(np.add(NORTH, [0, 9])), 20.0)[1] > 0.3


def test_silence_rules_out_where_the_robot_would_be_heard():
    futures, nowhere = after_driving_east(), np.zeros(len(SITES.points))
    futures.lose(20.0, SITES, nowhere, 1.0)
    sites = futures.at(SITES, nowhere, np.zeros(1))[0][:, 0]
    futures.miss(np.where(SITES.points[sites, 1] > 29, 0.01, 1.0), 1.0)
    assert shares(futures, 0.0)[1] > 0.9


def test_what_silence_ruled_out_stays_so_on_other_sites():
    futures, nowhere = after_driving_east(), np.zeros(len(SITES.points))
    others = sites_in(space_of(None, CROSS), 0.25, (0, 0, 99, 99), 1.7)
    futures.lose(20.0, others, 0 * others.areas, 1.0)
    sites = futures.at(others, 0 * others.areas, np.zeros(1))[0][:, 0]
    futures.miss(np.where(others.points[sites, 1] > 29, 0.01, 1.0), 1.0)
    futures.lose(21.0, SITES, nowhere, 1.0)
    assert shares(futures, 0.0)[1] > 0.9


def test_a_lost_explorer_is_expected_at_the_edge_of_the_map_as_that_moves_on():
    def edge_at(y):
        return 1.0 * (np.abs(SITES.points[:, 1] - y) < SITES.spacing)

    futures = after_driving_east()
    futures.lose(99.0, SITES, edge_at(40), 1.0)
    sites = futures.at(SITES, edge_at(55), np.zeros(1))[0][:, 0]
    assert np.median(SITES.points[sites, 1]) == pytest.approx(55, abs=2)


def test_the_longer_a_robot_stands_the_longer_it_is_expected_to():
    def staying(seconds, is_tied=False):
        futures = Futures(np.array([10.0, 31]), 1.0, is_tied, 0)
        futures.hear(seconds, np.array([10.0, 31]), np.zeros(2), None, SITES.spacing)
        return np.mean(futures.at(SITES, np.zeros(len(SITES.points)), np.array([20.0]))[0] < 0)

    assert staying(1) < 0.4 < 0.8 < staying(200) < staying(1, is_tied=True) == 1


def test_sites_know_the_way_round_a_corner():
    first, last = SITES.at(np.array([[2.0, 31], [40, 60]]))
    assert SITES.lengths[first, last] == pytest.approx(66, abs=2)
    assert CROSS.clearance(SITES.points).min() >= 0.25
