import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ortho_group
from support.problems import CHANNEL

import shadow_price_nav as spn
from benchmarks import soak
from benchmarks.fleets import awkward_problem, random_fleet
from benchmarks.proofs import assert_proven
from shadow_price_nav.flow.demand import UTILITIES

seeds = st.integers(0, 2**32)


def small_fleet(seed, utility="weighted_min"):
    random = np.random.default_rng(seed)
    tasks = random.integers(2, 7)
    positions = np.vstack(random_fleet(tasks, random.integers(0, 4), random))
    return positions, spn.Demand(random.uniform(0.2, 2, tasks), utility=utility), random


def assert_overlap(first, second, factor=1.0):
    assert first.utility * factor <= second.upper_bound * (1 + 1e-6)
    assert second.utility <= first.upper_bound * factor * (1 + 1e-6)


@pytest.mark.parametrize("gap", [0.01, 0.001])
def test_a_slice_of_the_soak(gap):
    steps = [soak.check(seed, gap, most_tasks=10) for seed in range(100)]
    assert np.median(steps) < 500


@pytest.mark.parametrize("seed", [1182, 38072, 38842])
def test_max_min_where_a_light_commodity_alone_crosses_the_bottleneck(seed):
    assert soak.check(seed, gap=0.001) < 5000


@pytest.mark.parametrize("solver", ["highs", "clarabel"])
@pytest.mark.slow
def test_cvxpy_on_awkward_fleets(solver):
    for seed in [*range(40), 545, 647, 4136]:
        if solver == "clarabel" or awkward_problem(seed, 7)[2].utility != "proportional":
            assert soak.check(seed, most_tasks=7, solver=solver) == 0


@given(seeds, st.sampled_from(UTILITIES), st.floats(-3, 3))
def test_moving_turning_or_rescaling_the_fleet_changes_nothing(seed, utility, decades):
    positions, demand, random = small_fleet(seed, utility)
    turned = np.pad(positions, ((0, 0), (0, 1))) @ ortho_group.rvs(3, random_state=random)
    moved = (turned + random.normal(0, 1e5, 3)) * 10**decades
    capacity = spn.ExponentialChannel(1000 * 10**decades).capacity(moved)
    assert_overlap(*(spn.solve_flow(c, demand) for c in (CHANNEL.capacity(positions), capacity)))


@given(seeds, st.sampled_from(UTILITIES), st.integers(-250, 250))
def test_capacities_may_be_in_any_unit(seed, utility, decades):
    positions, demand, _ = small_fleet(seed, utility)
    capacity = CHANNEL.capacity(positions)
    scaled = spn.solve_flow(capacity * 10.0**decades, demand)
    assert scaled.gap <= 0.01
    assert_overlap(spn.solve_flow(capacity, demand), scaled, 10.0**decades)


@given(seeds, st.sampled_from(UTILITIES))
def test_prices_bound_the_utility_at_any_other_positions(seed, utility):
    positions, demand, random = small_fleet(seed, utility)
    prices = spn.solve_flow(CHANNEL.capacity(positions), demand).prices
    elsewhere = CHANNEL.capacity(positions + random.normal(0, 500, positions.shape))
    assert spn.solve_flow(elsewhere, demand).utility <= np.sum(prices * elsewhere) * (1 + 1e-6)


@pytest.mark.parametrize("solver", ["native", "highs", "clarabel"])
@given(seed=seeds)
@pytest.mark.slow
def test_prices_lie_between_the_finite_differences(solver, seed):
    """The utility is concave in the capacities. Off a kink, the two differences meet."""
    positions, demand, random = small_fleet(seed)
    capacity, step = CHANNEL.capacity(positions), 0.02
    change = capacity * random.uniform(-1, 1, capacity.shape)
    below, here, above = (
        spn.solve_flow(capacity + sign * step * change, demand, "highs").utility
        for sign in (-1, 0, 1)
    )
    slope = np.sum(spn.solve_flow(capacity, demand, solver, 1e-4).prices * change)
    assert (above - here) / step - 0.006 * here <= slope <= (here - below) / step + 0.006 * here


@given(seeds, seeds)
def test_any_warm_start_is_safe(seed, other):
    _, capacity, demand = awkward_problem(seed, most_tasks=8)
    shuffled = np.random.default_rng(other).permuted(capacity, axis=1) * 1e6
    for earlier in (awkward_problem(other, most_tasks=8)[1:], (shuffled, demand)):
        flow = spn.solve_flow(capacity, demand, warm_start=spn.solve_flow(*earlier))
        assert_proven(flow, capacity, demand)
        assert flow.gap <= 0.01


def test_a_long_run_of_warm_starts_stays_right_and_saves_steps():
    random, demand = np.random.default_rng(0), spn.Demand.ad_hoc(12)
    positions, flow, steps = np.vstack(random_fleet(12, 6, random)), None, []
    for step in range(1500):
        positions = positions + random.normal(0, 7, positions.shape)
        capacity = CHANNEL.capacity(positions)
        flow = spn.solve_flow(capacity, demand, warm_start=flow)
        assert flow.gap <= 0.01
        if step % 50 == 49:
            assert_proven(flow, capacity, demand)
            steps.append((flow.iterations, spn.solve_flow(capacity, demand).iterations))
    warm, cold = np.median(steps, axis=0)
    assert warm <= cold / 2
