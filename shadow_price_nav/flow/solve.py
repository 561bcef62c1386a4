"""Solve the multi-commodity flow problem for given link capacities."""

import math
import time
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Floats, as_floats, as_positive
from shadow_price_nav.errors import InputError
from shadow_price_nav.flow.airtime.solve import solve_shared
from shadow_price_nav.flow.demand import Demand, checked_demand
from shadow_price_nav.flow.kernel.problem import (
    PROPORTIONAL,
    THROUGHPUT,
    WEIGHTED_MIN,
    scaled_problem,
)
from shadow_price_nav.flow.native import WarmStart, solve_natively
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.flow.shortlist import solve_by_shortlist, suits_shortlist
from shadow_price_nav.flow.solution import no_flow, unscaled
from shadow_price_nav.flow.tiers import solve_in_tiers, weak_tier
from shadow_price_nav.flow.utility import UTILITIES, ConcaveUtility


def solve_flow(
    capacity: ArrayLike,
    demand: Demand,
    solver: str = "native",
    gap: float = 0.01,
    warm_start: Flow | None = None,
    time_limit: float | None = None,
    *,
    hearing: ArrayLike | None = None,
) -> Flow:
    """Route the demand over the links so as to maximise its utility.

    `capacity` is (N, N), task robots first; entry [i, j] limits all flow from i to j. `solver` is
    "native" or the name of a cvxpy solver. The native solver stops once `upper_bound` is within
    `gap` of `utility`, starts from `warm_start` if that solved the same robots and commodities,
    and returns the bounds that it has soon after `time_limit` seconds. The others solve to their
    own tolerance. A `ConcaveUtility` needs cvxpy, so for it "native" means Clarabel.

    With `hearing`, radios take turns: entry [h, i] says whether robot h hears robot i, and each
    robot's time must do for all that it sends, receives or hears.

    Raises InputError for capacities that are not finite, negative or of the wrong shape, and
    SolverError if a cvxpy solver is unavailable or fails.
    """
    limit = math.inf if time_limit is None else time_limit
    if not limit >= 0:
        raise InputError(f"time_limit is {time_limit!r}; give seconds, 0 or more, or None")
    deadline = time.monotonic() + limit
    gap, solver = as_positive("gap", gap), str(solver).lower()
    if not isinstance(warm_start, Flow | None):
        raise InputError(f"warm_start is a {type(warm_start).__name__}; give an earlier result")
    links = _checked_capacity(capacity, len(checked_demand(demand).weights))
    if hearing is None:
        return _solve(links, demand, solver, gap, warm_start, deadline)
    heard = as_floats("hearing", hearing) != 0
    if heard.shape != links.shape:
        raise InputError(f"hearing has shape {heard.shape}; give {links.shape}, as the capacities")
    np.fill_diagonal(heard, True)
    return solve_shared(links, heard, demand, solver, gap, warm_start, deadline)


def _solve(
    capacity: Floats,
    demand: Demand,
    solver: str,
    gap: float,
    warm_start: Flow | None,
    deadline: float,
) -> Flow:
    if solver == "native" and suits_shortlist(demand):
        solve = partial(_solve_whole, capacity, solver=solver, deadline=deadline)
        return solve_by_shortlist(capacity, demand, gap, warm_start, deadline, solve)
    return _solve_whole(capacity, demand, solver, gap, warm_start, deadline)


def _solve_whole(
    capacity: Floats,
    demand: Demand,
    solver: str,
    gap: float,
    warm_start: Flow | None,
    deadline: float,
) -> Flow:
    if isinstance(demand.utility, ConcaveUtility):
        # Scaled like the built-in utility that has the same variables.
        form = THROUGHPUT if demand.utility.per_source else WEIGHTED_MIN
        solver = "clarabel" if solver == "native" else solver
    else:
        form = UTILITIES.index(demand.utility)
    problem = scaled_problem(capacity, demand.weights, demand.sources, form)
    if form == PROPORTIONAL and problem.scale > 0 and len(weak := weak_tier(problem)):
        solve = partial(_solve, solver=solver, gap=gap / 2, warm_start=None, deadline=deadline)
        return solve_in_tiers(capacity, demand, weak, solve)
    if solver != "native":
        from shadow_price_nav.flow.concave import solve_concave
        from shadow_price_nav.flow.cvxpy_solver import check_solver, solve_with_cvxpy

        check_solver(solver)
        if isinstance(demand.utility, ConcaveUtility):
            solution = solve_concave(problem, demand, demand.utility, solver)
        else:
            solution = solve_with_cvxpy(problem, demand, solver)
    elif problem.scale == 0:
        solution = no_flow(problem)
    else:
        memory = None if warm_start is None else warm_start._memory
        memory = memory if isinstance(memory, WarmStart) else None
        solution = solve_natively(problem, len(demand.weights), gap, memory, deadline)
    return unscaled(solution, problem, capacity, demand)


def prepare_solver(solver: str = "native") -> None:
    """Compile or load all that `solver` needs, so that no later solve waits for it.

    Raises ChoiceError for an unknown name and SolverError for a solver that cannot run.
    """
    pair, demand = 1 - np.eye(2), Demand.ad_hoc(2)
    solve_flow(pair, demand, solver, warm_start=solve_flow(pair, demand, solver))
    solve_flow(0 * pair, demand, solver)


def _checked_capacity(capacity: ArrayLike, tasks: int) -> Floats:
    links = as_floats("capacity", capacity)
    if links.ndim != 2 or links.shape[0] != links.shape[1] or len(links) < tasks:
        raise InputError(
            f"capacity has shape {links.shape}; give (N, N) with the demand's "
            f"{tasks} task robots first"
        )
    if links.min() < 0:
        raise InputError(f"capacity holds {links.min():g}; give capacities of 0 or more")
    links.flat[:: len(links) + 1] = 0.0
    return links
