"""A utility of the user's own, at rates too small or too large for a conic solver.

Capacities can be scaled to suit the solver, but not what the utility makes of the rates. So a weak
fleet is also solved as if it were stronger, which has the same answer for logarithms, powers and
minima. Whatever the utility, its tangent at that answer then gives a true bound.
"""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import SolverError
from shadow_price_nav.flow.cvxpy_solver import Answer, solve_scaled
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.kernel.problem import Problem
from shadow_price_nav.flow.kernel.upper_bound import largest_drops
from shadow_price_nav.flow.solution import Solution, delivered, no_flow
from shadow_price_nav.flow.utility import ConcaveUtility

_COMFORTABLE, _POSSIBLE = (1e-2, 1e2), (1e-6, 1e12)
"""Bottleneck rates at which a solver's answer needs no second opinion, and may be of any use."""


def solve_concave(
    problem: Problem, demand: Demand, utility: ConcaveUtility, solver: str
) -> Solution:
    """The better of the answers at the true scale and at a comfortable one."""
    scale, direct = problem.scale, None
    comfortable = float(np.clip(scale, *_COMFORTABLE))
    if _POSSIBLE[0] <= scale <= _POSSIBLE[1]:
        try:
            answer = solve_scaled(problem, demand, solver, scale)
        except SolverError:
            if scale == comfortable:
                raise
        else:
            prices = largest_drops(answer.potential) / scale
            direct = Solution(answer.routing, answer.rates, prices, answer.offset)
            if scale == comfortable:
                return direct
    try:
        answer = solve_scaled(problem, demand, solver, comfortable)
    except SolverError:
        if direct is None and scale > 0:
            raise
        return direct or _unreachable(problem)
    rescaled = _bounded_by_tangent(answer, problem, demand, utility)
    if direct is None:
        return rescaled
    first, second = (
        utility.value(*delivered(solution.rates, problem, demand), demand.sources)
        for solution in (direct, rescaled)
    )
    return direct if first >= second - 1e-4 * abs(second - direct.offset) else rescaled


def _unreachable(problem: Problem) -> Solution:
    """No source reaches a sink, and the utility has no finite value or slope there."""
    return replace(no_flow(problem), offset=math.inf)


def _bounded_by_tangent(
    answer: Answer, problem: Problem, demand: Demand, utility: ConcaveUtility
) -> Solution:
    """Scale the prices until each rate costs at least the utility's slope in it."""
    tasks, commodities = len(demand.weights), problem.commodities
    argument = utility.argument(*delivered(answer.rates, problem, demand), demand.sources)
    costs = np.full((tasks, tasks), np.inf)  # A commodity of weight 0 cannot be had at any price.
    costs[commodities] = answer.potential[:tasks, : len(commodities)].T
    charged = utility.argument(costs.sum(axis=1, where=demand.sources), costs, demand.sources)
    prices = largest_drops(answer.potential)
    with np.errstate(all="ignore"):
        value, slope, point = _tangent(utility, argument)
        factor = np.max(slope / charged, where=~(slope <= 0), initial=0.0)
        offset, scaled = value - slope @ point, factor * prices
    if not (math.isfinite(offset) and np.isfinite(scaled).all()):
        return Solution(answer.routing, answer.rates, prices, math.inf)
    return Solution(answer.routing, answer.rates, scaled, float(offset))


def _tangent(utility: ConcaveUtility, argument: Floats) -> tuple[float, Floats, Floats]:
    """The value and a supergradient at a point that is next to `argument` and above 0."""
    point = cp.Variable(len(argument))
    point.value = np.maximum(argument, 1e-12 * argument.max())
    expression = utility.expression(point)
    try:
        slope = expression.grad.get(point)
    except NotImplementedError:
        slope = None
    if slope is None:
        return math.nan, np.full_like(argument, math.nan), point.value
    dense = slope.toarray() if sparse.issparse(slope) else slope
    return float(expression.value), np.ravel(dense), point.value
