import numpy as np
import pytest

from shadow_price_nav.mesh.routing import NO_HOP, RouteUpdates, along, cheapest_hops

INF = np.inf
NONE = np.full((4, 4), NO_HOP)
ALL, ENDS = np.ones(4), np.arange(4)


def diamond(upper=1.0, lower=1.1):
    """Robot 0 reaches robot 3 by way of 1 or of 2."""
    return np.array(
        [
            [INF, upper, lower, INF],
            [upper, INF, INF, upper],
            [lower, INF, INF, lower],
            [INF, upper, lower, INF],
        ]
    )


def has_loop(tables):
    robots = np.arange(len(tables))
    at = np.tile(robots[:, None], len(robots))
    for _ in robots:
        at = np.where(at == NO_HOP, NO_HOP, tables[at, robots])
    return bool(np.any(at != NO_HOP))


def test_routes_lead_both_ways_between_all_robots():
    costs = diamond()
    costs[[1, 3], [3, 1]] = 1.05
    assert cheapest_hops(costs, ALL, NONE, ENDS).tolist() == [
        [-1, 1, 2, 1],
        [0, -1, 0, 3],
        [0, 0, -1, 3],
        [1, 1, 2, -1],
    ]


@pytest.mark.parametrize(("upper", "hop"), [(1.2, 1), (1.4, 2), (INF, 2)])
def test_a_route_stays_until_another_is_clearly_better(upper, hop):
    present = cheapest_hops(diamond(), ALL, NONE, ENDS)
    assert cheapest_hops(diamond(upper), ALL, present, ENDS)[0, 3] == hop


def test_a_barred_robot_is_reached_but_not_passed_and_a_doubted_one_is_a_last_resort():
    present = cheapest_hops(diamond(), ALL, NONE, ENDS)
    for tolls, hop in (
        ([1, 0, 1, 1], 2),
        ([1, 1e3, 1, 1], 2),
        ([1, 1e3, 0, 1], 1),
        ([1, 0, 0, 1], -1),
    ):
        hops = cheapest_hops(diamond(), np.array(tolls, float), present, ENDS)
        assert hops[0].tolist() == [-1, 1, 2, hop]


def test_two_robots_do_not_keep_each_other_as_their_next_hop():
    costs = np.array([[INF, 0.01, 1], [0.01, INF, 1], [1, 1, INF]])
    present = np.array([[-1, -1, 1], [-1, -1, 0], [-1, -1, -1]])
    assert not has_loop(cheapest_hops(costs, np.ones(3), present, np.arange(3)))


def test_only_the_hops_along_the_wanted_routes_are_kept():
    pairs = np.zeros((4, 4), dtype=bool)
    pairs[0, 3] = True
    hops = along(cheapest_hops(diamond(), ALL, NONE, ENDS), pairs)
    assert (hops[:, 3].tolist(), hops[:, :3].max()) == ([1, 3, -1, -1], -1)


def test_a_hop_waits_until_its_robot_has_confirmed_a_route_onwards():
    updates, wanted = RouteUpdates(4), cheapest_hops(diamond(), ALL, NONE, ENDS)
    for sequence in 1, 2:
        updates.advance(wanted, sequence)
        assert updates.hops[[0, 1], 3].tolist() == [-1, 3]
    updates.confirm(1, 2)
    updates.advance(wanted, 3)
    assert updates.hops[0, 3] == 1


@pytest.mark.parametrize("seed", range(5))
def test_no_loop_forms_while_plans_and_confirmations_are_lost(seed):
    random, count = np.random.default_rng(seed), 7
    updates = RouteUpdates(count)
    tables, applied = np.full((count, count), NO_HOP), np.zeros(count, dtype=int)
    for sequence in range(1, 160):
        if sequence % 4 == 1 and sequence < 100:
            costs = np.exp(random.normal(0, 1.5, (count, count)))
            costs = costs + costs.T + np.diag([INF] * count)
        wanted = cheapest_hops(costs, np.ones(count), updates.hops, np.arange(count))
        updates.advance(wanted, sequence)
        for robot in random.permutation(count):
            if random.random() < 0.5:
                tables[robot], applied[robot] = updates.hops[robot], sequence
                assert not has_loop(tables)
            if random.random() < 0.7:
                updates.confirm(robot, applied[robot])
    assert np.array_equal(tables, wanted)
