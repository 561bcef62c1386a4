import numpy as np
import pytest

from shadow_price_nav.mesh.routing import NO_HOP, RouteUpdates, cheapest_hops

INF = np.inf
NONE = np.full((4, 4), NO_HOP)
ALL = np.ones(4, dtype=bool)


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
    assert cheapest_hops(diamond(), ALL, NONE).tolist() == [
        [-1, 1, 2, 1],
        [0, -1, 0, 3],
        [0, 0, -1, 3],
        [1, 1, 2, -1],
    ]


@pytest.mark.parametrize(("upper", "hop"), [(1.2, 1), (1.4, 2), (INF, 2)])
def test_a_route_stays_until_another_is_clearly_better(upper, hop):
    present = cheapest_hops(diamond(), ALL, NONE)
    assert cheapest_hops(diamond(upper), ALL, present)[0, 3] == hop


def test_a_robot_that_does_not_obey_is_only_ever_the_last_hop():
    chain = np.where(np.abs(np.subtract.outer(range(4), range(4))) == 1, 1.0, INF)
    hops = cheapest_hops(chain, np.array([True, False, True, True]), NONE)
    assert hops[0].tolist() == [-1, 1, 1, -1]
    assert hops[1].tolist() == [-1] * 4
    assert hops[3].tolist() == [2, 2, 2, -1]


@pytest.mark.parametrize("seed", range(5))
def test_no_loop_forms_while_plans_and_confirmations_are_lost(seed):
    random, count = np.random.default_rng(seed), 7
    updates, obeys = RouteUpdates(count), np.ones(count, dtype=bool)
    tables, applied = np.full((count, count), NO_HOP), np.zeros(count, dtype=int)
    for sequence in range(1, 160):
        if sequence % 4 == 1 and sequence < 100:
            costs = np.exp(random.normal(0, 1.5, (count, count)))
            costs = costs + costs.T + np.diag([INF] * count)
        wanted = cheapest_hops(costs, obeys, updates.hops)
        updates.advance(wanted, obeys, sequence)
        for robot in random.permutation(count):
            if random.random() < 0.5:
                tables[robot], applied[robot] = updates.hops[robot], sequence
                assert not has_loop(tables)
            if random.random() < 0.7:
                updates.confirm(robot, applied[robot])
    assert np.array_equal(tables, wanted)
