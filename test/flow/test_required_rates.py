"""Rates in proportion to needs, against a linear programme that shares no code with the solvers."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog
from support.problems import CHANNEL

import shadow_price_nav as spn
from benchmarks.fleets import random_fleet
from shadow_price_nav.flow.demand import UTILITIES, stream_rates

SHARED = spn.link_model(CHANNEL, "shared")


def needy_fleet(seed):
    random = np.random.default_rng(seed)
    tasks = random.integers(3, 7)
    positions = np.vstack(random_fleet(tasks, random.integers(0, 4), random))
    return positions, 10 ** random.uniform(-3, 0, tasks), random


def most_of_the_needs(capacity, needs, is_shared):
    """The greatest multiple of its need that every robot can send to robot 0."""
    tails, heads = np.nonzero(capacity)
    rows, count = np.arange(len(capacity))[:, None], len(tails)
    balance = np.c_[
        1.0 * (rows == tails) - (rows == heads), -np.resize(np.r_[needs, [0] * 9], len(rows))
    ]
    busy = np.diag(1 / capacity[tails, heads])
    if is_shared:
        hears = (capacity >= 0.01)[:, tails] | (rows == tails) | (rows == heads)
        busy = hears @ busy
    limits = np.c_[busy, np.zeros(len(busy))], np.ones(len(busy))
    return -linprog(np.r_[np.zeros(count), -1], *limits, balance[1:], np.zeros(len(rows) - 1)).fun


@pytest.mark.parametrize("links", [CHANNEL, SHARED], ids=["independent", "shared"])
@pytest.mark.parametrize("solver", ["native", "highs", "clarabel"])
def test_the_certificate_holds_the_true_optimum(solver, links):
    for seed in range(40 if solver == "native" else 4):
        positions, needs, _ = needy_fleet(seed)
        capacity = CHANNEL.capacity(positions)
        capacity[capacity < 1e-7] = 0
        best = most_of_the_needs(capacity, needs, links is SHARED) * needs[1:].min()
        utility = UTILITIES[seed % 4] if UTILITIES[seed % 4] != "throughput" else "max_min"
        utility = "max_min" if solver == "highs" else utility
        demand = spn.Demand.access_point(len(needs), 0, utility, needs)
        hearing = capacity >= 0.01 if links is SHARED else None
        flow = spn.solve_flow(capacity, demand, solver, hearing=hearing)
        assert flow.utility <= best * 1.0001
        assert best <= flow.upper_bound * 1.0001 <= flow.utility * 1.0102
        sent = flow.flows[0].sum(axis=1) - flow.flows[0].sum(axis=0)
        assert sent[1 : len(needs)] == pytest.approx(
            flow.utility * needs[1:] / needs[1:].min(), 2e-3
        )


@pytest.mark.parametrize("links", [CHANNEL, SHARED], ids=["independent", "shared"])
@pytest.mark.parametrize("utility", UTILITIES)
def test_the_solvers_agree_for_any_demand(utility, links):
    for seed in range(3):
        positions, needs, random = needy_fleet(seed)
        sources = [[1, 2] if seed == 0 else None] + [None] * (len(needs) - 1)
        demand = spn.Demand(random.uniform(0.2, 2, len(needs)), sources, utility, needs**0.5)
        native, other = (
            spn.solve_network(positions, links, demand, s) for s in ("native", "clarabel")
        )
        assert native.gap <= 0.01
        assert native.utility <= other.upper_bound * (1 + 1e-6)
        assert other.utility <= native.upper_bound * (1 + 1e-6)
        levels = np.where(demand.sources, native.source_rates / needs**0.5, np.nan)
        assert np.nanmin(levels, axis=1) == pytest.approx(np.nanmax(levels, axis=1))


@pytest.mark.parametrize("links", [CHANNEL, SHARED], ids=["independent", "shared"])
def test_a_utility_of_ones_own_gets_the_levels(links):
    positions, needs, _ = needy_fleet(1)
    own, ours = (
        spn.solve_network(positions, links, spn.Demand.ad_hoc(len(needs), utility, needs**0.3))
        for utility in (cp.min, "max_min")
    )
    assert own.utility == pytest.approx(ours.utility, rel=0.011)
    assert own.upper_bound == pytest.approx(own.utility, rel=0.01)


def test_very_many_commodities_keep_their_proof():
    random = np.random.default_rng(0)
    capacity = CHANNEL.capacity(np.vstack(random_fleet(130, 0, random)))
    demand = spn.Demand.ad_hoc(130, required_rates=random.uniform(0.1, 1, 130))
    flow = spn.solve_flow(capacity, demand, gap=0.05)
    best = spn.Demand(flow.rates == flow.rates.max(), required_rates=demand.required_rates)
    alone = spn.solve_flow(capacity, best, gap=0.05)
    assert flow.gap <= 0.05
    assert flow.upper_bound >= alone.source_rates.max() / demand.shares.max() * 0.99


def test_equal_needs_change_nothing_and_a_robot_without_one_gets_little():
    capacity = 1 - np.eye(4)
    plain, equal, mixed = (
        spn.Demand.access_point(4, required_rates=n) for n in (0, 2, [9, 2, 1, 0])
    )
    assert spn.solve_flow(capacity, plain).utility == spn.solve_flow(capacity, equal).utility
    rates = stream_rates(mixed, spn.solve_flow(capacity, mixed, gap=1e-4).source_rates)
    assert rates == pytest.approx(np.array([0, 2, 1, 0.1]) * 3 / 3.1, rel=1e-3)


@pytest.mark.parametrize("needs", [-1, [1, 2], [1, np.nan, 1], "fast"])
def test_bad_required_rates_are_refused(needs):
    with pytest.raises(spn.InputError, match="required_rates"):
        spn.Demand.ad_hoc(3, required_rates=needs)
