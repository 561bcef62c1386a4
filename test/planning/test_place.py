import cvxpy as cp
import numpy as np
import pytest
from scipy.stats import gmean
from support.problems import CHANNEL, MIDWAY, cases, utility_at

import shadow_price_nav as spn
from benchmarks.fleets import random_fleet
from shadow_price_nav.arrays import distances
from shadow_price_nav.flow.demand import UTILITIES

METHODS = ("bundle", "paper", "fiedler")
PAIR = np.array([[0.0, 0.0], [2000.0, 0.0]])
TASKS, RELAYS = random_fleet(6, 3, np.random.default_rng(3))
AD_HOC = spn.Demand.ad_hoc(6)
OWN_UTILITIES = {
    "sqrt": lambda rates: cp.sum(cp.sqrt(rates)),
    "log": lambda rates: cp.sum(cp.log(rates)),
    "per source": spn.ConcaveUtility(lambda rates: cp.sum(cp.minimum(rates, 0.4)), True),
}


class Cauchy(spn.Channel):
    d0 = 1000.0

    def rate(self, distance):
        return 54e6 / (1 + (distance / self.d0) ** 4)


def place_case(case, method):
    tasks, relays = np.split(np.array(case["positions"]), [len(case["weights"])])
    return spn.place_relays(tasks, relays, CHANNEL, spn.Demand(case["weights"]), method)


@pytest.mark.slow
def test_bundle_beats_the_paper_and_the_best_known_placements():
    pairs = [(place_case(case, "bundle"), case) for case in cases("placement")]
    assert gmean([placed.utility / case["known"] for placed, case in pairs]) > 1.02
    assert min(placed.utility / case["known"] for placed, case in pairs) > 0.99
    assert min(placed.utility / case["paper"] for placed, case in pairs) > 0.99
    assert max(placed.solves for placed, _ in pairs) <= 60


@pytest.mark.parametrize("case", cases("placement")[::6])
def test_paper_method_matches_its_reference(case):
    placed = place_case(case, "paper")
    assert placed.history[0] == pytest.approx(case["start"], rel=0.002)
    assert placed.utility == pytest.approx(case["paper"], rel=0.02)


def test_paper_method_takes_the_papers_first_step():
    start = np.array([[700.0, 300.0]])
    placed = spn.place_relays(PAIR, start, CHANNEL, spn.Demand([1, 1]), "paper", max_solves=2)
    # Both directions of the longer hop limit the rate, at a price of 1 each.
    hop = (PAIR[1] - start) / 1000
    step = 0.4 * 2 * 2 * hop * np.exp(-np.sum(hop**2))
    np.testing.assert_allclose(placed.relays, start + 1000 * step, rtol=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_one_relay_goes_midway(method):
    placed = spn.place_relays(PAIR, [[700, 400]], CHANNEL, spn.Demand([1, 1]), method)
    np.testing.assert_allclose(placed.relays, [[1000, 0]], atol=30 if method == "paper" else 5)
    assert placed.utility == pytest.approx(MIDWAY, rel=0.05 if method == "paper" else 0.003)
    assert placed.warning is None


@pytest.mark.parametrize("method", METHODS)
def test_a_lab_behaves_as_a_field(method):
    field = spn.place_relays(TASKS, RELAYS, CHANNEL, AD_HOC, method)
    lab = spn.place_relays(TASKS / 500, RELAYS / 500, spn.ExponentialChannel(2.0), AD_HOC, method)
    assert lab.utility == pytest.approx(field.utility, rel=0.01)
    assert field.utility == pytest.approx(utility_at(TASKS, field.relays, AD_HOC), rel=0.002)


@pytest.mark.parametrize("weight", [1e-30, 1e9])
def test_the_unit_of_the_weights_does_not_matter(weight):
    usual = spn.place_relays(TASKS, RELAYS, CHANNEL, AD_HOC)
    scaled = spn.place_relays(TASKS, RELAYS, CHANNEL, spn.Demand(weight * AD_HOC.weights))
    assert scaled.utility / weight == pytest.approx(usual.utility, rel=0.01)


@pytest.mark.parametrize(("span", "relays"), [(10, 2), (10, 8), (50, 1), (50, 4), (50, 30)])
def test_a_split_fleet_gets_an_even_chain(span, relays):
    tasks = np.array([[0, 0], [-300, 200], [1000.0 * span, 0], [1000.0 * span + 300, -200]])
    start = np.random.default_rng(0).uniform(-500, 500, (relays, 2))
    placed = spn.place_relays(tasks, start, CHANNEL, spn.Demand.ad_hoc(4))
    hops = np.diff([0, *np.sort(placed.relays[:, 0]), 1000 * span])
    assert hops.max() < 1.15 * 1000 * span / (relays + 1)
    assert (placed.warning is not None) == (span / (relays + 1) > 3)


def test_a_fleet_beyond_all_range_is_still_bridged_as_well_as_it_can_be():
    placed = spn.place_relays(100 * PAIR, [[0, 0]], CHANNEL, spn.Demand([1, 1]))
    np.testing.assert_allclose(placed.relays, [[100_000, 0]], atol=100)
    assert placed.utility == 0
    assert "do not bridge" in placed.warning


def test_robots_that_send_nothing_need_no_bridge():
    demand = spn.Demand([1, 0, 0], sources=[[1], None, None])
    placed = spn.place_relays([*PAIR, [50_000, 0]], [[700, 400]], CHANNEL, demand)
    np.testing.assert_allclose(placed.relays, [[1000, 0]], atol=10)
    assert placed.warning is None


@pytest.mark.parametrize(
    "start",
    [np.zeros((3, 2)), TASKS[[0, 0, 0]], [*RELAYS[:2], [6e4, 6e4]], np.full((3, 2), -1e7)],
    ids=["one spot", "on a task robot", "one stray", "all stray"],
)
def test_a_bad_start_costs_little(start):
    usual = spn.place_relays(TASKS, RELAYS, CHANNEL, AD_HOC)
    assert spn.place_relays(TASKS, start, CHANNEL, AD_HOC).utility > 0.98 * usual.utility


@pytest.mark.parametrize("utility", [*UTILITIES, *OWN_UTILITIES])
def test_each_utility_is_placed_for(utility):
    tasks, relays = random_fleet(4, 2, np.random.default_rng(1))
    demand = spn.Demand([1, 2, 1, 0.5], utility=OWN_UTILITIES.get(utility, utility))
    placed = spn.place_relays(tasks, relays, CHANNEL, demand, max_solves=30)
    rival = spn.place_relays(tasks, relays, CHANNEL, demand, "fiedler")
    assert placed.utility > utility_at(tasks, relays, demand)
    assert placed.utility > rival.utility - 0.003 * abs(rival.utility)


@pytest.mark.parametrize("utility", OWN_UTILITIES)
@pytest.mark.parametrize("span", [4, 10, 25, 50, 200])
def test_own_utilities_bridge_a_split_fleet(utility, span):
    demand = spn.Demand([1, 1], utility=OWN_UTILITIES[utility])
    placed = spn.place_relays(PAIR * span / 2, np.zeros((4, 2)), CHANNEL, demand, max_solves=20)
    assert np.diff([0, *np.sort(placed.relays[:, 0]), 1000 * span]).max() < 1.3 * 200 * span


@pytest.mark.parametrize("channel", [spn.LogDistanceChannel(), Cauchy()], ids=["log", "own"])
def test_other_channels(channel):
    tasks, relays = TASKS * channel.d0 / 1000, RELAYS * channel.d0 / 1000
    placed = spn.place_relays(tasks, relays, channel, AD_HOC)
    rival = spn.place_relays(tasks, relays, channel, AD_HOC, "fiedler")
    assert placed.utility > max(rival.utility, 1.05 * utility_at(tasks, relays, AD_HOC, channel))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("planar", "altitude"), [(False, 200), (True, 50)])
def test_three_dimensions(method, planar, altitude):
    tasks, demand = [[0, 0, 0], [2000, 0, 400]], spn.Demand([1, 1])
    placed = spn.place_relays(tasks, [[800, 200, 50]], CHANNEL, demand, method, planar=planar)
    np.testing.assert_allclose(placed.relays, [[1000, 0, altitude]], atol=50)
    assert (placed.relays[0, 2] == 50) == planar


@pytest.mark.parametrize("method", METHODS)
def test_fence_and_separation_hold(method):
    fence = spn.Fence([[0, 200], [2000, 200], [2000, 1500], [0, 1500]])
    limits = {"fence": fence, "min_separation": 300}
    placed = spn.place_relays(PAIR, np.zeros((3, 2)), CHANNEL, spn.Demand([1, 1]), method, **limits)
    assert fence.clearance(placed.relays).min() > -1e-6
    apart = distances(placed.relays, np.vstack([placed.relays, PAIR]))
    assert apart[~np.eye(3, 5, dtype=bool)].min() >= 300
    assert placed.utility > MIDWAY


def test_fiedler_method_is_at_a_maximum_of_algebraic_connectivity():
    def connectivity(relays):
        capacity = CHANNEL.capacity(np.vstack([TASKS, relays]))
        return np.linalg.eigvalsh(np.diag(capacity.sum(axis=1)) - capacity)[1]

    found = spn.place_relays(TASKS, RELAYS, CHANNEL, AD_HOC, "fiedler").relays
    rivals = [*(found + np.random.default_rng(0).normal(0, 50, (100, 3, 2))), RELAYS]
    rivals.append(spn.place_relays(TASKS, RELAYS, CHANNEL, AD_HOC).relays)
    assert connectivity(found) > 0.999 * max(map(connectivity, rivals))


def test_results_repeat_and_inputs_stay():
    relays = RELAYS.copy()
    first, second = (spn.place_relays(TASKS, relays, CHANNEL, AD_HOC) for _ in range(2))
    np.testing.assert_array_equal(first.relays, second.relays)
    np.testing.assert_array_equal(relays, RELAYS)
    assert len(first.history) == first.solves


def test_no_relays():
    placed = spn.place_relays(PAIR, [], CHANNEL, spn.Demand([1, 1]))
    assert placed.relays.shape == (0, 2)
    assert placed.utility == pytest.approx(2 * np.exp(-4), rel=0.001)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "best"}, "bundle, paper, paper_far, fiedler"),
        ({"tasks": [[0, 0], [1, np.nan]]}, "tasks holds NaN"),
        ({"relays": [[0, 0, 0]]}, r"relays has shape \(1, 3\)"),
        ({"demand": AD_HOC}, "2 task robots but 6 weights"),
        ({"demand": [1, 1]}, r"give Demand\(weights\)"),
        ({"channel": 1000.0}, "give a Channel"),
        ({"max_solves": 1}, "max_solves"),
        ({"min_separation": -1}, "min_separation"),
        ({"fence": [[0, 0]]}, "Fence"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"tasks": PAIR, "relays": [[0, 0]], "channel": CHANNEL, "demand": spn.Demand([1, 1])}
    with pytest.raises(spn.InputError, match=message):
        spn.place_relays(**good | change)
