import os
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np
import pytest
from support.problems import CHANNEL

import shadow_price_nav as spn
from benchmarks.fleets import random_fleet
from benchmarks.proofs import assert_proven
from shadow_price_nav.flow import cvxpy_solver
from shadow_price_nav.flow.native import _iterate

SOLVERS = ["native", "highs", "clarabel"]
STAR = np.array([[0, 1, 3], [2, 0, 0], [6, 0, 0.0]])
"""Robots 1 and 2 have a link to robot 0 and to nobody else."""


def fleet(tasks, seed=0):
    positions = np.vstack(random_fleet(tasks, tasks // 2, np.random.default_rng(seed)))
    return CHANNEL.capacity(positions), spn.Demand.ad_hoc(tasks)


@pytest.mark.parametrize("solver", ["native", "clarabel"])
@pytest.mark.parametrize(
    ("utility", "expected"),
    [
        ("weighted_min", 2 + 2 * 4),
        ("throughput", 2 + 6 + 2 * 4),
        ("max_min", 2),
        ("proportional", 2 ** (1 / 3) * 4 ** (2 / 3)),
    ],
)
def test_utilities_by_hand(solver, utility, expected):
    """Commodity 0 comes from both others, and commodity 2 goes from robot 0 to either."""
    demand = spn.Demand([1, 0, 2], [None, None, [0]], utility)
    flow = spn.solve_flow(STAR, demand, solver, 1e-4)
    assert_proven(flow, STAR, demand)
    assert flow.utility == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("solver", ["native", "clarabel"])
def test_a_strong_commodity_leaves_room_for_a_far_weaker_one_on_a_link_they_share(solver):
    capacity = np.array([[0, 1, 0], [1, 0, 8e-5], [0, 2, 0]])
    flow = spn.solve_flow(capacity, spn.Demand([0, 1, 1], utility="proportional"), solver, 1e-5)
    assert flow.rates == pytest.approx([0, 1, 4e-5], rel=1e-3)
    assert flow.loads[0, 1] <= 1 + 1e-9


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_source_may_use_all_its_sinks(solver):
    flow = spn.solve_flow(STAR, spn.Demand([1, 0, 0], [[0], None, None]), solver, 1e-4)
    assert flow.utility == pytest.approx(1 + 3, rel=2e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_with_no_route_the_cut_is_priced(solver):
    capacity = CHANNEL.capacity([[0, 0], [100, 0], [1e5, 0]])
    flow = spn.solve_flow(capacity, spn.Demand.ad_hoc(3), solver)
    assert flow.utility == flow.upper_bound == flow.gap == 0
    assert_proven(flow, capacity, spn.Demand.ad_hoc(3))
    assert flow.prices[2, 0] > 0


def test_bottlenecks_and_loads():
    flow = spn.solve_flow(STAR, spn.Demand([1, 0, 0]), gap=1e-4)
    assert flow.bottlenecks(1) == [(0, 1, pytest.approx(1, abs=1e-3))]
    np.testing.assert_allclose(flow.loads, [[0, 0, 0], [2, 0, 0], [2, 0, 0]], atol=1e-3)


def test_out_of_time_the_bounds_are_still_true():
    capacity, demand = fleet(60)
    hurried = spn.solve_flow(capacity, demand, gap=1e-6, time_limit=0)
    assert hurried.iterations <= 100
    assert_proven(hurried, capacity, demand)
    assert 0 < hurried.utility < hurried.upper_bound < np.inf


def test_dense_flows_are_not_held_unless_read():
    capacity, demand = fleet(100)
    spn.prepare_solver()
    tracemalloc.start()
    flow = spn.solve_flow(capacity, demand)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < flow.flows.nbytes


def test_threads_solve_side_by_side():
    assert _iterate.targetoptions["nogil"]
    problems = [fleet(20, seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        utilities = list(pool.map(lambda problem: spn.solve_flow(*problem).utility, problems))
    assert utilities == [spn.solve_flow(*problem).utility for problem in problems]


def test_a_result_is_not_changed_by_later_solves_and_survives_pickling():
    capacity, demand = fleet(8)
    first = spn.solve_flow(capacity, demand)
    copy = pickle.loads(pickle.dumps(first))
    runs = [spn.solve_flow(capacity**1.1, demand, warm_start=flow) for flow in (first, first, copy)]
    assert len({run.utility for run in runs}) == 1
    np.testing.assert_array_equal(first.flows, copy.flows)


def test_the_cvxpy_model_is_built_once_per_shape():
    spn.solve_flow(*fleet(5), "highs")
    built = cvxpy_solver._model.cache_info().misses
    spn.solve_flow(fleet(5, seed=1)[0], spn.Demand([1, 2, 3, 4, 5]), "highs")
    assert cvxpy_solver._model.cache_info().misses == built


def test_mosek_without_a_licence_names_the_alternatives(tmp_path):
    code = "import shadow_price_nav as spn; spn.prepare_solver('mosek')"
    unlicensed = os.environ | {"MOSEKLM_LICENSE_FILE": str(tmp_path / "none.lic")}
    run = subprocess.run(
        [sys.executable, "-c", code], env=unlicensed, capture_output=True, text=True
    )
    message = run.stderr.splitlines()[-1]
    assert ("licence" if find_spec("mosek") else "not installed") in message
    assert "SolverError" in message
    assert "native (the default), highs or clarabel" in message


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": np.ones((3, 2))}, r"shape \(3, 2\)"),
        ({"capacity": np.ones((2, 2))}, "3 task robots"),
        ({"capacity": -STAR}, "0 or more"),
        ({"capacity": STAR * np.nan}, "NaN"),
        ({"capacity": [[0, 1], [1]]}, "equal length"),
        ({"demand": [1, 1, 1]}, r"Demand\(weights\)"),
        ({"solver": "simplex"}, "choose one of: native"),
        ({"gap": 0}, "gap is 0"),
        ({"time_limit": -1}, "time_limit"),
        ({"warm_start": STAR}, "earlier result"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(spn.InputError, match=message):
        spn.solve_flow(**{"capacity": STAR, "demand": spn.Demand.ad_hoc(3)} | change)
