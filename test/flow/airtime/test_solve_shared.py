import cvxpy as cp
import numpy as np
import pytest

import shadow_price_nav as spn
from benchmarks import soak
from benchmarks.fleets import awkward_hearing, awkward_problem, random_fleet
from benchmarks.proofs import assert_feasible, assert_proven
from shadow_price_nav.flow.demand import UTILITIES

SHARED = spn.link_model(spn.ExponentialChannel(1000.0), "shared")
ALL = np.ones((3, 3))
BY_RELAY = np.array([[0, 1, 10], [1, 0, 40], [10, 40, 0]])


def chain(robots):
    """Links of capacity 1 between neighbours, who alone hear each other; the ends come first."""
    place = np.array([0, robots - 1, *range(1, robots - 1)])
    return np.abs(place[:, None] - place) == 1


@pytest.mark.parametrize("gap", [0.01, 0.001])
def test_a_slice_of_the_soak(gap):
    assert max(soak.check(seed, gap, most_tasks=10, shared=True) for seed in range(80)) < 500


def test_where_all_hear_all_traffic_takes_the_route_of_least_airtime():
    flow = spn.solve_flow(BY_RELAY, spn.Demand([0, 1]), hearing=ALL)
    assert flow.utility == pytest.approx(1 / (1 / 10 + 1 / 40))
    assert flow.next_hops(1)[0].tolist() == [0, 0, 1]
    full, senders = flow.airtime.bottleneck()
    assert full == [0, 1, 2]
    assert senders == [(0, pytest.approx(0.8)), (2, pytest.approx(0.2))]
    assert flow.bottlenecks(1) == [(0, 2, pytest.approx(0.8))]


@pytest.mark.parametrize(("robots", "rate"), [(2, 1), (3, 1 / 2), (4, 1 / 3), (9, 1 / 3)])
def test_a_long_chain_uses_the_air_again(robots, rate):
    flow = spn.solve_flow(chain(robots), spn.Demand([0, 1]), gap=1e-4, hearing=chain(robots))
    assert flow.utility == pytest.approx(rate, rel=1e-3)


def test_a_receiver_is_busy_even_with_a_sender_that_it_does_not_hear():
    flow = spn.solve_flow(chain(3), spn.Demand([0, 1]), gap=1e-4, hearing=np.zeros((3, 3)))
    assert flow.utility == pytest.approx(0.5, rel=1e-3)


def test_a_weighted_sum_starves_and_the_fair_utilities_do_not():
    capacity = np.array([[0, 10, 10], [10, 0, 1], [10, 1, 0]])
    rates = {
        utility: spn.solve_flow(capacity, spn.Demand.ad_hoc(3, utility), hearing=ALL).rates
        for utility in UTILITIES
    }
    np.testing.assert_allclose(rates["weighted_min"], [5, 0, 0])
    np.testing.assert_allclose(rates["max_min"], [1.25] * 3)
    np.testing.assert_allclose(rates["proportional"], [5 / 3, 10 / 9, 10 / 9])


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("sources", [None, [[1, 2], [0], None, None, [3]]])
def test_the_cvxpy_model_agrees(utility, sources):
    positions = np.vstack(random_fleet(5, 4, np.random.default_rng(3)))
    demand = spn.Demand([1, 2, 0, 0.5, 1], sources, utility)
    native = spn.solve_network(positions, SHARED, demand, gap=0.001)
    check = spn.solve_network(positions, SHARED, demand, "clarabel")
    assert check.gap < 0.001
    assert native.utility <= check.upper_bound * (1 + 1e-6)
    assert check.utility <= native.upper_bound * (1 + 1e-6)
    assert_feasible(check, SHARED.capacity(positions), demand)


def test_a_utility_of_ones_own():
    roots = spn.Demand([1, 1], utility=lambda rates: cp.sum(cp.sqrt(rates)))
    flow = spn.solve_flow(BY_RELAY, roots, hearing=ALL)
    assert flow.utility == pytest.approx(4, rel=1e-3)
    assert flow.upper_bound == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize("solver", ["native", "clarabel"])
@pytest.mark.parametrize("utility", ["max_min", "proportional"])
def test_a_split_fleet_gets_nothing(solver, utility):
    capacity = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    flow = spn.solve_flow(capacity, spn.Demand.ad_hoc(3, utility), solver, hearing=ALL)
    assert (flow.utility, flow.upper_bound, flow.airtime.bottleneck()) == (0, 0, ([], []))


def test_link_prices_are_the_utilitys_slopes():
    demand, capacity = spn.Demand.ad_hoc(2, "max_min"), BY_RELAY.astype(float)
    flow = spn.solve_flow(capacity, demand, hearing=ALL)
    capacity[0, 2] += 1e-4
    gain = spn.solve_flow(capacity, demand, hearing=ALL).utility - flow.utility
    assert flow.prices[0, 2] == pytest.approx(gain / 1e-4, rel=1e-2)


def test_a_time_limit_leaves_true_bounds_and_a_warm_start_helps():
    _, capacity, demand = awkward_problem(35)
    hearing = awkward_hearing(2, capacity) & (capacity > 0.05)
    hurried = spn.solve_flow(capacity, demand, time_limit=0, hearing=hearing)
    cold = spn.solve_flow(capacity, demand, gap=0.001, hearing=hearing)
    warm = spn.solve_flow(capacity, demand, warm_start=cold, time_limit=0, hearing=hearing)
    assert hurried.utility <= cold.utility <= warm.upper_bound < hurried.upper_bound
    assert hurried.utility < 0.999 * cold.utility < warm.utility


def test_hearing_of_another_shape_is_refused():
    with pytest.raises(spn.InputError, match="hearing has shape"):
        spn.solve_flow(BY_RELAY, spn.Demand([1, 1]), hearing=np.ones((2, 2)))


@pytest.mark.parametrize("seed", range(12))
def test_earlier_flows_stay_proven_as_links_change_and_break(seed):
    _, capacity, demand = awkward_problem(seed, most_tasks=10)
    random, flow = np.random.default_rng(seed), None
    for _ in range(4):
        hearing = awkward_hearing(seed, capacity)
        flow = spn.solve_flow(capacity, demand, warm_start=flow, hearing=hearing)
        assert_proven(flow, capacity, demand, hearing)
        assert flow.gap <= 0.01
        capacity = capacity * random.choice([0, 0.8, 1, 1.2], capacity.shape, p=[0.1, *[0.3] * 3])


@pytest.mark.parametrize("utility", UTILITIES)
def test_commodities_in_several_batches_are_routed_and_proven(utility):
    random = np.random.default_rng(5)
    positions = np.vstack(random_fleet(70, 10, random))
    capacity = SHARED.capacity(positions) * random.uniform(0.5, 1, (80, 80))
    hearing = SHARED.is_heard_at(SHARED.strengths_within(positions))
    demand = spn.Demand(random.uniform(0.5, 2, 70), utility=utility)
    flow = spn.solve_flow(capacity, demand, hearing=hearing)
    assert flow.gap <= 0.01
    assert_feasible(flow, capacity, demand)
    assert_proven(flow, capacity, demand, hearing)


def test_batches_stay_proven_while_the_robots_move_and_the_batches_are_formed_anew():
    random, demand, flow = np.random.default_rng(6), spn.Demand.ad_hoc(70, "max_min"), None
    positions = np.vstack(random_fleet(70, 10, random))
    for step in range(24):
        positions += random.normal(0, 50, positions.shape)
        limit, gap = (0, 0.01) if step == 5 else (None, 1e-5 if step == 9 else 0.01)
        flow = spn.solve_network(positions, SHARED, demand, "native", gap, flow, limit)
        hearing = SHARED.is_heard_at(SHARED.strengths_within(positions))
        assert_proven(flow, SHARED.capacity(positions), demand, hearing)
        assert flow.utility > 0
        assert flow.gap <= gap or limit == 0
