import numpy as np
import pytest
from support.problems import CHANNEL, MIDWAY, cases

import shadow_price_nav as spn
from benchmarks.proofs import assert_proven

CASES = {case["name"]: case for case in cases("flow")}


def check(name, solver, gap):
    case = CASES[name]
    capacity, demand = CHANNEL.capacity(case["positions"]), spn.Demand(case["weights"])
    flow = spn.solve_flow(capacity, demand, solver, gap)
    assert_proven(flow, capacity, demand)
    assert flow.utility <= case["utility"] * (1 + 1e-5)
    assert flow.upper_bound >= case["utility"] * (1 - 1e-5)
    assert flow.gap <= gap


@pytest.mark.parametrize("gap", [0.01, 0.001])
@pytest.mark.parametrize("name", CASES)
def test_native(name, gap):
    check(name, "native", gap)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_highs(name):
    check(name, "highs", 1e-4)


@pytest.mark.parametrize("name", [name for name in CASES if len(CASES[name]["weights"]) <= 20])
@pytest.mark.slow
def test_clarabel(name):
    check(name, "clarabel", 1e-4)


def test_the_known_answer():
    capacity = CHANNEL.capacity([[0, 0], [2000, 0], [1000, 0]])
    flow = spn.solve_flow(capacity, spn.Demand([1, 1]), gap=1e-4)
    np.testing.assert_allclose(flow.rates, MIDWAY / 2, rtol=2e-4)
    relayed = np.exp(-1) / (MIDWAY / 2)
    expected = [[0, 1 - relayed, relayed], [0, 0, 0], [0, 1, 0]]
    np.testing.assert_allclose(flow.next_hops(1), expected, atol=0.001)
