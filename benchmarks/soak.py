"""Check the native solver on awkward seeded fleets. The exit status is 1 if any check fails.

Each result's flows and prices are verified, and its bounds held to the exact linear program's
optimum. Proportional fairness is no linear program, so there the verified proofs stand alone.

    python -m benchmarks.soak
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from tqdm import tqdm

import shadow_price_nav as spn
from benchmarks.fleets import awkward_hearing, awkward_problem
from benchmarks.program import exact_shared_utility, exact_utility
from benchmarks.proofs import assert_proven

LP_ERROR = 1e-5


def check(seed, gap=0.01, most_tasks=20, solver="native", shared=False):
    """The steps that the solver took. Raises AssertionError if the result is wrong or loose."""
    _, capacity, demand = awkward_problem(seed, most_tasks)
    hearing = awkward_hearing(seed, capacity) if shared else None
    flow = spn.solve_flow(capacity, demand, solver, gap, hearing=hearing)
    assert_proven(flow, capacity, demand, hearing)
    if demand.utility != "proportional" and flow.upper_bound > 0:
        if shared:
            exact = exact_shared_utility(capacity, demand, hearing, flow.upper_bound)
        else:
            exact = exact_utility(capacity, demand, flow.upper_bound)
        assert flow.utility <= exact * (1 + LP_ERROR), f"{flow} is above the optimum, {exact}"
        assert flow.upper_bound >= exact * (1 - LP_ERROR), f"{flow} is below the optimum, {exact}"
    assert flow.gap <= gap, f"the gap is still {flow.gap:.3%}"
    return flow.iterations


def outcome(seed, gap, shared):
    try:
        return check(seed, gap, shared=shared)
    except AssertionError as error:
        return f"seed {seed} ({awkward_problem(seed)[0]}): {error}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--shared", action="store_true", help="with shared airtime")
    parser.add_argument("--jobs", type=int, help="default: one per core")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.fleets)
    spn.prepare_solver()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        outcomes = pool.map(
            partial(outcome, gap=arguments.gap, shared=arguments.shared), seeds, chunksize=10
        )
        outcomes = list(tqdm(outcomes, total=len(seeds), leave=False, disable=None))
    faults = [result for result in outcomes if isinstance(result, str)]
    steps = [result for result in outcomes if not isinstance(result, str)] or [0]
    print(*faults, sep="\n")
    print(f"{len(seeds) - len(faults)} of {len(seeds)} fleets are right within {arguments.gap:.1%}")
    print(f"steps: median {np.median(steps):.0f}, most {max(steps)}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
