"""The flow problem as a cvxpy program, with or without shared airtime, for any cvxpy solver."""

import math
import threading
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.errors import ChoiceError, InputError, SolverError
from shadow_price_nav.flow.demand import (
    ConcaveUtility,
    Demand,
    levels_in,
    reweighted,
    utility_of_rates,
)
from shadow_price_nav.flow.kernel.bounds import bounding_prices, distances_to_sinks, largest_drops
from shadow_price_nav.flow.kernel.problem import MAX_MIN, THROUGHPUT, Problem
from shadow_price_nav.flow.solution import Routing, Solution, empty_solution, unscaled_rates

_ALTERNATIVES = "choose solver native (the default), highs or clarabel"
_FIX = "check that the utility is finite at the rates within reach, or choose another solver"
_OPTIONS = {"HIGHS": {"highs_options": {"solver": "ipm"}}}
"""HiGHS would choose its simplex, which is some fifty times slower here."""

_ACCURATE_SCALES, _SOLVABLE_SCALES = (1e-2, 1e2), (1e-6, 1e12)
"""The ranges of bottleneck rate in which a solver is accurate, and in which it is worth trying."""

_NEGLIGIBLE = 1e-6
"""Links under this share of the usual rate are left out, as no solver resolves them."""


@dataclass(frozen=True, eq=False)
class _PrimalDual:
    """A solver's flows, made feasible, and its dual values, converted to distances."""

    routing: Routing
    rates: Floats
    potential: Floats
    """The (N, columns) price of sending from each robot to the commodity's sinks."""
    offset: float
    """The solver's optimum minus <dual values, capacity>."""


def solve_with_cvxpy(problem: Problem, demand: Demand, solver: str) -> Solution:
    """Solve with this cvxpy solver, and prove bounds on the result as the native solver does."""
    _check_solver(solver)
    if isinstance(demand.utility, ConcaveUtility):
        return _solve_concave(problem, demand, demand.utility, solver)
    if problem.scale == 0:
        return empty_solution(problem)
    found = _solve_scaled(problem, demand, solver, problem.scale)
    # Throughput caps potentials at the weight. One just under it would price a strong link.
    prices = bounding_prices(problem, found.potential * (1 + 1e-5))
    return Solution(found.routing, found.rates, prices)


def solve_shared_with_cvxpy(
    capacity: Floats, hearing: Bools, demand: Demand, solver: str, scale: float
) -> tuple[Routing, Floats, float]:
    """Solve with shared airtime, and return the flows, the airtime prices and the optimum.

    The flows are in units of `scale`, which should be a typical rate.
    """
    _check_solver(solver)
    commodities = np.flatnonzero(demand.weights)
    senders, robots = demand.sources[commodities], len(capacity)
    tails, heads = np.nonzero(capacity > _NEGLIGIBLE * scale)
    identity = sparse.identity(robots, format="csc")
    flows = cp.Variable((len(tails), len(commodities)), nonneg=True)
    weights = demand.weights[commodities] / demand.weights.max()
    sent, objective, constraints = _objective(demand, weights, scale)

    columns, sources = np.nonzero(senders)
    outflow = (identity[:, tails] - identity[:, heads]) @ flows
    constraints.append(outflow[sources, columns] == sent)
    if robots > senders.shape[1]:
        constraints.append(outflow[senders.shape[1] :] == 0)
    busy = cp.multiply(scale / capacity[tails, heads], cp.sum(flows, axis=1))
    sending = cp.Variable(robots)
    unheard = identity[:, heads] @ cp.multiply(~hearing[heads, tails], busy)
    airtime = hearing @ sending + unheard <= 1
    constraints += [sending == identity[:, tails] @ busy, airtime]
    program = cp.Problem(cp.Maximize(objective), constraints)
    _run_solver(program, solver)

    dense = np.zeros((robots, robots, len(commodities)))
    dense[tails, heads] = flows.value
    supply, sinks = np.zeros((2, robots, len(commodities)))
    supply[sources, columns] = np.maximum(np.asarray(sent.value), 0.0)
    sinks[: senders.shape[1]] = ~senders.T
    ends = np.column_stack(np.triu_indices(robots, 1))
    signed = (dense - dense.transpose(1, 0, 2))[tuple(ends.T)]
    routing = Routing(commodities, ends, signed, supply, sinks)
    return routing, np.abs(airtime.dual_value), float(np.asarray(program.value))


class _Model:
    """A program that is built once for a number of robots, set of commodities and utility."""

    def __init__(self, robots: int, demand: Demand) -> None:
        commodities = np.flatnonzero(demand.weights)
        senders = demand.sources[commodities]
        count, tasks = senders.shape
        self.lock = threading.Lock()
        self.pairs: Bools = ~np.eye(robots, dtype=bool)
        tails, heads = np.nonzero(self.pairs)
        identity = sparse.identity(robots, format="csc")
        self.capacity = cp.Parameter(len(tails), nonneg=True)
        self.weights = cp.Parameter(count, nonneg=True)
        self.scale = cp.Parameter(nonneg=True)
        self.flows = cp.Variable((len(tails), count), nonneg=True)

        columns, sources = np.nonzero(senders)
        self.sent, objective, constraints = _objective(demand, self.weights, self.scale)
        self.senders = sources, columns
        outflow = (identity[:, tails] - identity[:, heads]) @ self.flows
        self.shared = cp.sum(self.flows, axis=1) <= self.capacity
        constraints += [self.shared, outflow[sources, columns] == self.sent]
        if robots > tasks:
            constraints.append(outflow[tasks:] == 0)
        self.program = cp.Problem(cp.Maximize(objective), constraints)

    def solve(
        self, problem: Problem, capacity: Floats, solver: str, scale: float
    ) -> tuple[Floats, ...]:
        """Return the (N, N, columns) flows, the supply, the dual values and the optimum."""
        robots, count = len(capacity), len(problem.commodities)
        self.capacity.value = capacity[self.pairs]
        self.weights.value = problem.weights[:count]
        self.scale.value = scale
        _run_solver(self.program, solver)
        flows, duals = np.zeros((robots, robots, count)), np.zeros((robots, robots))
        supply = np.zeros_like(problem.sources)
        flows[self.pairs] = self.flows.value
        duals[self.pairs] = np.abs(self.shared.dual_value)  # Solvers differ in sign.
        supply[self.senders] = np.maximum(np.asarray(self.sent.value), 0.0)
        return flows, supply, duals, np.asarray(self.program.value)


_model = lru_cache(maxsize=8)(_Model)


def _solve_scaled(problem: Problem, demand: Demand, solver: str, scale: float) -> _PrimalDual:
    """Solve to the solver's own tolerance. A user's utility is given the rates times `scale`."""
    shape = reweighted(demand, demand.weights > 0)
    model = _model(len(problem.capacity), shape)
    limit = _capacity_limit(problem)
    with model.lock:
        flows, supply, duals, value = model.solve(
            problem, np.minimum(problem.capacity, limit), solver, scale
        )

    flows = np.maximum(flows - flows.transpose(1, 0, 2), 0.0)
    load = flows.sum(axis=2)
    fits = np.divide(problem.capacity, load, out=np.ones_like(load), where=load > problem.capacity)
    flows *= fits[:, :, None]
    tails, heads = np.triu_indices(len(load), 1)
    ends = np.column_stack([tails, heads])
    signed = flows[tails, heads] - flows[heads, tails]
    routing = Routing(problem.commodities, ends, signed, supply, problem.sinks)

    # A price on a capped link is only noise, which the link's true capacity would magnify.
    duals[problem.capacity > limit] = 0.0
    lengths = np.column_stack([duals[tails, heads], duals[heads, tails]])
    potential = distances_to_sinks(problem, ends, lengths)
    offset = float(value - np.sum(duals * problem.capacity))
    return _PrimalDual(routing, routing.deliverable(), potential, offset)


def _capacity_limit(problem: Problem) -> float:
    """Return a capacity that no link needs, from all that can cross the bottleneck cuts."""
    behind = problem.cut_off
    crossing = np.sum(behind * (problem.capacity @ (1 - behind)), axis=0)
    stranded = np.maximum(np.sum(behind * problem.sources, axis=0), 1e-9)
    senders = stranded if problem.utility == THROUGHPUT else problem.sources.sum(axis=0)
    rates = crossing / stranded
    if problem.utility == MAX_MIN:  # Only the deciding commodity has a cut; it limits them all.
        deciding = np.argmax(behind.any(axis=0))
        rates = rates[deciding] / problem.weights[deciding] * problem.weights
    return float(np.clip(2 * rates @ senders, 1.0, 1e9))


def _solve_concave(
    problem: Problem, demand: Demand, utility: ConcaveUtility, solver: str
) -> Solution:
    """Solve for a user's utility, even at rates too small or too large for a conic solver.

    Capacities can be scaled to suit the solver, but the utility cannot. So the problem is also
    solved as if its rates were moderate, which has the same answer for logarithms, powers and
    minima. For any utility, the tangent at that answer gives a true bound. The better of the two
    solutions is returned.
    """
    scale, direct = problem.scale, None
    accurate = float(np.clip(scale, *_ACCURATE_SCALES))
    if _SOLVABLE_SCALES[0] <= scale <= _SOLVABLE_SCALES[1]:
        try:
            found = _solve_scaled(problem, demand, solver, scale)
        except SolverError:
            if scale == accurate:
                raise
        else:
            prices = largest_drops(found.potential) / scale
            direct = Solution(found.routing, found.rates, prices, found.offset)
            if scale == accurate:
                return direct
    try:
        found = _solve_scaled(problem, demand, solver, accurate)
    except SolverError:
        if direct is None and scale > 0:
            raise
        # No source reaches a sink, and the utility has no finite value or slope there.
        return direct or replace(empty_solution(problem), offset=math.inf)
    rescaled = _bounded_by_tangent(found, problem, demand, utility)
    if direct is None:
        return rescaled
    first, second = (
        utility_of_rates(demand, unscaled_rates(solution.rates, problem, demand))
        for solution in (direct, rescaled)
    )
    return direct if first >= second - 1e-4 * abs(second - direct.offset) else rescaled


def _bounded_by_tangent(
    found: _PrimalDual, problem: Problem, demand: Demand, utility: ConcaveUtility
) -> Solution:
    """Scale the prices until each rate costs at least the utility's slope in it."""
    tasks, commodities = len(demand.weights), problem.commodities
    rates = unscaled_rates(found.rates, problem, demand)
    argument = utility.argument(levels_in(demand, rates), rates, demand.sources)
    costs = np.full((tasks, tasks), np.inf)  # Commodities of weight 0 get an infinite cost.
    costs[commodities] = found.potential[:tasks, : len(commodities)].T
    per_level = np.sum(costs * demand.shares, axis=1, where=demand.sources)
    charged = utility.argument(per_level, costs, demand.sources)
    prices = largest_drops(found.potential)
    with np.errstate(all="ignore"):
        value, slope, point = _tangent(utility, argument)
        factor = np.max(slope / charged, where=~(slope <= 0), initial=0.0)
        offset, scaled = value - slope @ point, factor * prices
    if not (math.isfinite(offset) and np.isfinite(scaled).all()):
        return Solution(found.routing, found.rates, prices, math.inf)
    return Solution(found.routing, found.rates, scaled, float(offset))


def _tangent(utility: ConcaveUtility, argument: Floats) -> tuple[float, Floats, Floats]:
    """Return the value, a supergradient, and their point, which is `argument` kept above 0."""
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


def _objective(demand: Demand, weights: Any, scale: Any) -> tuple[Any, Any, list[Any]]:
    """Return cvxpy expressions for each source's rate and for the utility, with their constraints.

    Only commodities with a weight count, and `weights` holds theirs. A user's utility is given the
    rates times `scale`.
    """
    utility, commodities = demand.utility, np.flatnonzero(demand.weights)
    columns, sources = np.nonzero(demand.sources[commodities])
    per_source = (
        utility.per_source if isinstance(utility, ConcaveUtility) else utility == "throughput"
    )
    rates = cp.Variable(len(columns) if per_source else len(commodities), nonneg=True)
    largest = 1.0 if per_source else demand.shares.max()
    sent = rates if per_source else cp.multiply(demand.shares[sources] / largest, rates[columns])
    if isinstance(utility, ConcaveUtility):
        entries = np.nonzero(demand.sources)[0] if per_source else np.arange(len(demand.weights))
        spread = sparse.identity(len(entries), format="csc")[:, np.isin(entries, commodities)]
        return sent, _user_objective(utility, scale * (spread / largest @ rates)), []
    if utility == "max_min":
        least = cp.Variable()
        return sent, least, [rates >= weights * least]
    if utility == "proportional":
        return sent, weights @ cp.log(rates), []
    return sent, (weights[columns] if per_source else weights) @ rates, []


def _user_objective(utility: ConcaveUtility, rates: cp.Expression) -> cp.Expression:
    objective = utility.expression(rates)
    if not (
        isinstance(objective, cp.Expression) and objective.size == 1 and objective.is_concave()
    ):
        raise InputError(
            "the utility is not a concave scalar by cvxpy's rules; "
            "return one such as cvxpy.sum(cvxpy.sqrt(rates))"
        )
    return objective


@lru_cache
def _check_solver(solver: str) -> None:
    """Raise ChoiceError if cvxpy lacks the solver, and SolverError if it cannot be used."""
    installed = [name.lower() for name in cp.installed_solvers()]
    if solver == "mosek" and solver not in installed:
        raise SolverError(f"MOSEK is not installed; install the mosek extra, or {_ALTERNATIVES}")
    if solver not in installed:
        raise ChoiceError("solver", solver, ["native", *installed])
    x = cp.Variable()
    try:
        cp.Problem(cp.Maximize(x), [x <= 1]).solve(solver=solver.upper())
    except Exception as error:  # MOSEK raises its own error type for a missing licence.
        cause = "has no valid licence" if "licen" in str(error).lower() else "does not run"
        raise SolverError(
            f"solver {solver} {cause} ({_first_line(error)}); fix that, or {_ALTERNATIVES}"
        ) from error


def _run_solver(program: cp.Problem, solver: str) -> None:
    """Solve the program. Raises SolverError unless that leaves values and dual values."""
    name = solver.upper()
    try:
        with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
            # An inaccurate answer shows in the certified gap.
            warnings.simplefilter("ignore", UserWarning)
            program.solve(solver=name, warm_start=False, **_OPTIONS.get(name, {}))
    except Exception as error:  # Solvers raise types of their own.
        raise SolverError(f"solver {solver} failed ({_first_line(error)}); {_FIX}") from error
    if program.status not in cp.settings.SOLUTION_PRESENT:
        raise SolverError(f"solver {solver} ended as {program.status}; {_FIX}")


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
