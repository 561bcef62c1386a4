"""Solve the multi-commodity flow problem for given link capacities."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Floats, Indices, as_floats, as_positive
from shadow_price_nav.compiled import warm_up
from shadow_price_nav.errors import InputError
from shadow_price_nav.flow.airtime.solve import solve_shared
from shadow_price_nav.flow.demand import (
    UTILITIES,
    ConcaveUtility,
    Demand,
    checked_demand,
    least_rates,
    reweighted,
    tied,
    utility_of_rates,
)
from shadow_price_nav.flow.kernel.bounds import distances_to_sinks, largest_drops
from shadow_price_nav.flow.kernel.problem import (
    PROPORTIONAL,
    THROUGHPUT,
    WEIGHTED_MIN,
    Problem,
    scaled_problem,
)
from shadow_price_nav.flow.kernel.simd import LANES
from shadow_price_nav.flow.native import WarmStart, solve_natively
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.flow.solution import empty_solution, unscaled_flow

_SHORTLIST_ABOVE = 128
"""With no more commodities than this, a shortlist saves no time."""
_MAX_SHORTLIST = 160
_SHORTLIST_GAP = 0.9
"""The share of the gap that the shortlist's own solve may use."""

_TIER_RATIO = 1e4
"""Above this ratio of bottlenecks, weak commodities take almost nothing from strong ones."""


@dataclass(frozen=True, eq=False)
class _Shortlist:
    """The shortlist and flow of an earlier solve, kept for a warm start."""

    demand: Demand
    commodities: Indices
    flow: Flow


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
    robot's airtime must cover all that it sends, receives or hears.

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
    demand = tied(checked_demand(demand))
    links = _checked_capacity(capacity, len(demand.weights))
    if hearing is None and solver == "native" and _suits_shortlist(demand):
        return _solve_by_shortlist(links, demand, gap, warm_start, deadline)
    if hearing is None:
        return _solve(links, demand, solver, gap, warm_start, deadline)
    heard = as_floats("hearing", hearing) != 0
    if heard.shape != links.shape:
        raise InputError(f"hearing has shape {heard.shape}; give {links.shape}, as the capacities")
    np.fill_diagonal(heard, True)
    return solve_shared(links, heard, demand, solver, gap, warm_start, deadline)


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


def _solve(
    capacity: Floats,
    demand: Demand,
    solver: str,
    gap: float,
    warm_start: Flow | None,
    deadline: float,
) -> Flow:
    """Scale the problem, give it to the chosen solver, and unscale the result."""
    if isinstance(demand.utility, ConcaveUtility):
        # Scaled like the built-in utility that has the same variables.
        form = THROUGHPUT if demand.utility.per_source else WEIGHTED_MIN
        solver = "clarabel" if solver == "native" else solver
    else:
        form = UTILITIES.index(demand.utility)
    problem = scaled_problem(capacity, demand.weights, demand.sources, demand.shares, form)
    if form == PROPORTIONAL and problem.scale > 0 and len(weak := _weak_tier(problem)):
        return _solve_in_tiers(capacity, demand, weak, solver, gap, deadline)
    if solver != "native":
        from shadow_price_nav.flow.cvxpy_solver import solve_with_cvxpy

        solution = solve_with_cvxpy(problem, demand, solver)
    elif problem.scale == 0:
        solution = empty_solution(problem)
    else:
        memory = None if warm_start is None else warm_start._memory
        memory = memory if isinstance(memory, WarmStart) else None
        solution = solve_natively(problem, len(demand.weights), gap, memory, deadline)
    return unscaled_flow(solution, problem, capacity, demand)


def _suits_shortlist(demand: Demand) -> bool:
    """Return whether a shortlist saves time. With several sinks it needs too many rounds."""
    if demand.utility != "weighted_min" or np.count_nonzero(demand.weights) <= _SHORTLIST_ABOVE:
        return False
    return bool(np.all(np.count_nonzero(~demand.sources, axis=1) == 1))


def _solve_by_shortlist(
    capacity: Floats, demand: Demand, gap: float, warm_start: Flow | None, deadline: float
) -> Flow:
    """Maximise a weighted sum of very many commodities by solving for the few worth carrying.

    Only the commodities that are cheapest at the optimal prices get traffic. So a shortlist is
    solved, and other commodities that are cheaper at its prices join the list. Scaled up until no
    commodity costs less than its weight, the prices prove a bound for the whole problem.
    """
    listed, flow = _first_shortlist(capacity, demand, warm_start)
    bound, prices, steps = math.inf, capacity, 0
    while True:
        weights = np.zeros_like(demand.weights)
        weights[listed] = demand.weights[listed]
        shortlist = reweighted(demand, weights)
        flow = _solve(capacity, shortlist, "native", _SHORTLIST_GAP * gap, flow, deadline)
        steps += flow.iterations
        costs = _cost_per_weight(flow.prices, demand)
        if costs.min() > 0 and flow.upper_bound / costs.min() < bound:
            bound, prices = flow.upper_bound / costs.min(), flow.prices / costs.min()
        costs[listed] = math.inf
        is_late = bound < math.inf and time.monotonic() > deadline
        if bound <= flow.utility * (1 + gap) or costs.min() >= 1 or is_late:
            memory, bound = _Shortlist(demand, listed, flow), max(bound, flow.utility)
            return replace(flow, upper_bound=bound, prices=prices, iterations=steps, _memory=memory)
        cheapest = np.argsort(costs, kind="stable")[:LANES]
        listed = np.append(listed, cheapest[costs[cheapest] < math.inf])


def _first_shortlist(
    capacity: Floats, demand: Demand, warm_start: Flow | None
) -> tuple[Indices, Flow | None]:
    """Return the commodities to start with, and a flow to start from if there is one.

    A warm start gives its own list, cut to the busiest commodities if it has grown long. Otherwise
    the list holds the commodities with the best connected sinks.
    """
    memory = warm_start._memory if warm_start else None
    if isinstance(memory, _Shortlist) and memory.demand == demand:
        if len(memory.commodities) <= _MAX_SHORTLIST:
            return memory.commodities, memory.flow
        busiest = np.argsort(-memory.flow.rates[memory.commodities], kind="stable")
        return memory.commodities[busiest[: _MAX_SHORTLIST // 2]], memory.flow
    active = np.flatnonzero(demand.weights)
    score = demand.weights[active] * capacity[:, active].sum(axis=0)
    return active[np.argsort(-score, kind="stable")[: 2 * LANES]], None


def _cost_per_weight(prices: Floats, demand: Demand) -> Floats:
    """Return the (K,) cost of each commodity's routes, divided by its weight.

    The prices are drops in potential, so no route is cheaper than the direct link.
    """
    senders, weights = demand.sources, demand.weights
    costs = demand.shares @ prices[: len(weights), senders.argmin(axis=1)]
    return np.divide(costs, weights, out=np.full_like(costs, math.inf), where=weights > 0)


def _weak_tier(problem: Problem) -> Indices:
    """Return the commodities below the largest jump in bottlenecks, or none if it is small."""
    bottlenecks = problem.bottlenecks[: len(problem.commodities)]
    order = np.argsort(bottlenecks)
    steps = bottlenecks[order[1:]] / bottlenecks[order[:-1]]
    below = np.argmax(steps) + 1 if steps.max(initial=0) > _TIER_RATIO else 0
    return problem.commodities[order[:below]]


def _solve_in_tiers(
    capacity: Floats, demand: Demand, weak: Indices, solver: str, gap: float, deadline: float
) -> Flow:
    """Maximise proportional fairness where bottlenecks are orders of magnitude apart.

    This utility values a weak commodity's rate as much as a strong one's, and no single scale
    resolves both. But they hardly compete, so the `weak` ones are solved first, and the others on
    the capacity that is left. The two sets of prices add up to a proof, because a geometric mean is
    at most an arithmetic one.
    """
    solve = partial(_solve, solver=solver, gap=gap / 2, warm_start=None, deadline=deadline)
    weak_weights = np.zeros_like(demand.weights)
    weak_weights[weak] = demand.weights[weak]
    first = solve(capacity, reweighted(demand, weak_weights))
    left = np.maximum(capacity - first.loads, 0.0)
    second = solve(left, reweighted(demand, demand.weights - weak_weights))
    source_rates = first.source_rates + second.source_rates
    share = weak_weights.sum() / demand.weights.sum()
    ratio = first.upper_bound / second.upper_bound
    prices = (
        share * ratio ** (share - 1) * first.prices + (1 - share) * ratio**share * second.prices
    )
    return Flow(
        utility_of_rates(demand, source_rates),
        float(np.sum(prices * capacity)),
        least_rates(demand, source_rates),
        source_rates,
        prices,
        0.0,
        first.iterations + second.iterations,
        capacity,
        first._routings + second._routings,
        None,
    )


@warm_up
def _example() -> None:
    prepare_solver()
    # The cvxpy solvers call these two from Python.
    demand = Demand.ad_hoc(2)
    problem = scaled_problem(
        1 - np.eye(2), demand.weights, demand.sources, demand.shares, WEIGHTED_MIN
    )
    largest_drops(distances_to_sinks(problem, np.array([[0, 1]], np.intp), np.ones((1, 2))))
