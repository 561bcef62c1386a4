import cvxpy as cp
import numpy as np
import pytest
from support.problems import CHANNEL

import shadow_price_nav as spn
from benchmarks.proofs import assert_feasible

SHAPES = {
    "log": (lambda rates: cp.sum(cp.log(rates)), lambda rate: 3 * np.log(rate)),
    "sqrt": (lambda rates: cp.sum(cp.sqrt(rates)), lambda rate: 3 * np.sqrt(rate)),
    "inverse": (lambda rates: -cp.sum(cp.inv_pos(rates)), lambda rate: -3 / rate),
    "min": (cp.min, lambda rate: rate),
}


def capacity_at(distance):
    return CHANNEL.capacity([[0, 0], [500, 500], [500 + distance, 0], [0, 400]])


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("unit", [1.0, 54e6])
@pytest.mark.parametrize("distance", [2000, 3000, 5000, 10_000])
def test_fair_utilities_at_any_scale(name, distance, unit):
    """The far robot's links limit all three commodities, and the bound holds elsewhere too."""
    function, at_equal_rates = SHAPES[name]
    capacity, demand = unit * capacity_at(distance), spn.Demand.ad_hoc(3, function)
    flow = spn.solve_flow(capacity, demand)
    assert_feasible(flow, capacity, demand)
    equal = spn.solve_flow(capacity, spn.Demand.ad_hoc(3, "max_min"), gap=1e-4)
    assert flow.rates.min() > 0.6 * equal.utility
    assert flow.utility >= at_equal_rates(0.999 * equal.utility)
    assert flow.upper_bound >= at_equal_rates(0.99999 * equal.utility)
    nearer = unit * capacity_at(distance - 100)
    bound = flow.offset + np.sum(flow.prices * nearer) * (1 + 1e-5)
    assert spn.solve_flow(nearer, demand).utility <= bound


@pytest.mark.parametrize("distance", [1000, 6000])
@pytest.mark.parametrize(("per_source", "twin"), [(False, "weighted_min"), (True, "throughput")])
def test_a_sum_is_the_built_in_utility(distance, per_source, twin):
    own = spn.Demand([1, 0, 1], utility=spn.ConcaveUtility(cp.sum, per_source))
    flow = spn.solve_flow(capacity_at(distance), own)
    built_in = spn.solve_flow(capacity_at(distance), spn.Demand([1, 0, 1], utility=twin), "highs")
    assert flow.utility == pytest.approx(built_in.utility, rel=1e-4, abs=0)
    assert flow.upper_bound == pytest.approx(built_in.utility, rel=1e-4, abs=0)
    assert flow.rates[1] == 0


def test_a_threshold_far_below_the_usual_rates_is_respected():
    def enough_for_all(rates):
        return 10 * cp.sum(cp.minimum(rates, 1e-5)) + rates[0]

    flow = spn.solve_flow(capacity_at(3000), spn.Demand.ad_hoc(3, enough_for_all))
    assert flow.rates[1] == pytest.approx(1e-5, rel=0.01)


def test_no_route_gives_the_utility_of_no_rate():
    flow = spn.solve_flow(capacity_at(1e5), spn.Demand.ad_hoc(3, SHAPES["log"][0]))
    assert flow.utility == -np.inf
    assert not flow.rates.any()


@pytest.mark.parametrize("function", [cp.sum_squares, cp.sqrt, lambda rates: 1.0])
def test_what_is_not_a_concave_scalar_is_refused(function):
    with pytest.raises(spn.InputError, match="concave scalar"):
        spn.solve_flow(capacity_at(1000), spn.Demand.ad_hoc(3, function))
