import numpy as np
import pytest
from support.problems import CHANNEL

import shadow_price_nav as spn
from benchmarks.fleets import random_fleet
from benchmarks.proofs import assert_proven


@pytest.fixture(autouse=True)
def small_fleets_too(monkeypatch):
    monkeypatch.setattr("shadow_price_nav.flow.solve._SHORTLIST_ABOVE", 64)


def problem(seed):
    """Even seeds have equal weights; odd ones uneven ones, some of them 0."""
    random = np.random.default_rng(seed)
    positions = np.vstack(random_fleet(75, 15, random)) * random.uniform(0.5, 1.1)
    if seed % 2 == 0:
        return positions, spn.Demand.ad_hoc(75)
    weights = random.uniform(0.8, 1, 75) * (np.arange(75) > 4)
    return positions, spn.Demand(weights)


@pytest.mark.parametrize("seed", range(6))
def test_the_prices_prove_the_bound_for_every_commodity(seed):
    positions, demand = problem(seed)
    flow = None
    for drift in (1.0, 1.03):
        capacity = CHANNEL.capacity(positions * [drift, 1])
        flow = spn.solve_flow(capacity, demand, warm_start=flow)
        assert_proven(flow, capacity, demand)
        assert flow.gap <= 0.01


def test_so_they_do_without_time_and_for_a_split_fleet():
    positions, demand = problem(0)
    capacity = CHANNEL.capacity(positions)
    assert_proven(spn.solve_flow(capacity, demand, time_limit=0), capacity, demand)
    capacity[3] = capacity[:, 3] = 0
    assert spn.solve_flow(capacity, demand).upper_bound == 0


def test_it_may_warm_another_demand():
    positions, demand = problem(2)
    capacity, other = CHANNEL.capacity(positions), spn.Demand.access_point(75)
    earlier = spn.solve_flow(capacity, demand)
    assert_proven(spn.solve_flow(capacity, other, warm_start=earlier), capacity, other)
