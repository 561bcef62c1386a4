"""The flow problem as a cvxpy model, built once per fleet shape, for any of cvxpy's solvers."""

import threading
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.errors import ChoiceError, InputError, SolverError
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.kernel.problem import MAX_MIN, THROUGHPUT, Problem
from shadow_price_nav.flow.kernel.upper_bound import (
    distances_to_sinks,
    proving_prices,
)
from shadow_price_nav.flow.routing import Routing
from shadow_price_nav.flow.solution import Solution, no_flow
from shadow_price_nav.flow.utility import ConcaveUtility

_ALTERNATIVES = "choose solver native (the default), highs or clarabel"
_FIX = "check that the utility is finite at the rates within reach, or choose another solver"
_OPTIONS = {"HIGHS": {"highs_options": {"solver": "ipm"}}}
"""HiGHS would choose its simplex, which is some fifty times slower here."""


@lru_cache
def check_solver(solver: str) -> None:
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


class _Model:
    """The program for one number of robots, set of commodities and utility."""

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
        self.sent, objective, constraints = objective_of(demand, self.weights, self.scale)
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
        """Dense flows (N, N, columns), supply (N, columns) and the capacities' dual values."""
        robots, count = len(capacity), len(problem.commodities)
        self.capacity.value = capacity[self.pairs]
        self.weights.value = problem.weights[:count]
        self.scale.value = scale
        run_solver(self.program, solver)
        flows, duals = np.zeros((robots, robots, count)), np.zeros((robots, robots))
        supply = np.zeros_like(problem.sources)
        flows[self.pairs] = self.flows.value
        duals[self.pairs] = np.abs(self.shared.dual_value)  # Solvers differ in sign.
        supply[self.senders] = np.maximum(np.asarray(self.sent.value), 0.0)
        return flows, supply, duals, np.asarray(self.program.value)


def objective_of(demand: Demand, weights: Any, scale: Any) -> tuple[Any, Any, list[Any]]:
    """What each source of each weighted commodity sends, its utility, and what that requires.

    `weights` are those commodities'. A user's utility sees the rates times `scale`.
    """
    utility, commodities = demand.utility, np.flatnonzero(demand.weights)
    columns = np.nonzero(demand.sources[commodities])[0]
    per_source = (
        utility.per_source if isinstance(utility, ConcaveUtility) else utility == "throughput"
    )
    rates = cp.Variable(len(columns) if per_source else len(commodities), nonneg=True)
    sent = rates if per_source else rates[columns]
    if isinstance(utility, ConcaveUtility):
        everyone = np.nonzero(demand.sources)[0] if per_source else np.arange(len(demand.weights))
        spread = sparse.identity(len(everyone), format="csc")[:, np.isin(everyone, commodities)]
        return sent, _own_objective(utility, scale * (spread @ rates)), []
    if utility == "max_min":
        least = cp.Variable()
        return sent, least, [rates >= weights * least]
    if utility == "proportional":
        return sent, weights @ cp.log(rates), []
    return sent, (weights[columns] if per_source else weights) @ rates, []


def run_solver(program: cp.Problem, solver: str) -> None:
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


def _own_objective(utility: ConcaveUtility, rates: cp.Expression) -> cp.Expression:
    objective = utility.expression(rates)
    if not (
        isinstance(objective, cp.Expression) and objective.size == 1 and objective.is_concave()
    ):
        raise InputError(
            "the utility is not a concave scalar by cvxpy's rules; "
            "return one such as cvxpy.sum(cvxpy.sqrt(rates))"
        )
    return objective


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")


_model = lru_cache(maxsize=8)(_Model)


def _useful_capacity(problem: Problem) -> float:
    """More than any link needs to carry: all that can cross the commodities' bottleneck cuts."""
    behind = problem.cut_off
    crossing = np.sum(behind * (problem.capacity @ (1 - behind)), axis=0)
    stranded = np.maximum(np.sum(behind * problem.sources, axis=0), 1)
    senders = stranded if problem.utility == THROUGHPUT else problem.sources.sum(axis=0)
    rates = crossing / stranded
    if problem.utility == MAX_MIN:  # Only the deciding commodity has a cut; it limits them all.
        deciding = np.argmax(behind.any(axis=0))
        rates = rates[deciding] / problem.weights[deciding] * problem.weights
    return float(np.clip(2 * rates @ senders, 1.0, 1e9))


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's flows, made feasible, and its dual values, made into distances."""

    routing: Routing
    rates: Floats
    potential: Floats
    """(N, columns): the price of sending from each robot to the commodity's sinks."""
    offset: float
    """The solver's optimum, less what the capacities are worth."""


def solve_with_cvxpy(problem: Problem, demand: Demand, solver: str) -> Solution:
    """Solve for a built-in utility, then certify the answer as the native solver does."""
    if problem.scale == 0:
        return no_flow(problem)
    answer = solve_scaled(problem, demand, solver, problem.scale)
    # Throughput caps potentials at the weight. One a hair under it would price a strong link.
    prices = proving_prices(problem, answer.potential * (1 + 1e-5))
    return Solution(answer.routing, answer.rates, prices)


def solve_scaled(problem: Problem, demand: Demand, solver: str, scale: float) -> Answer:
    """Solve to the solver's own tolerance. A user's utility sees the rates times `scale`."""
    shape = Demand(demand.weights > 0, demand.sources, demand.utility)
    model = _model(len(problem.capacity), shape)
    limit = _useful_capacity(problem)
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

    # What is left of a price on a capped link is noise, which its true capacity would magnify.
    duals[problem.capacity > limit] = 0.0
    lengths = np.column_stack([duals[tails, heads], duals[heads, tails]])
    potential = distances_to_sinks(problem, ends, lengths)
    offset = float(value - np.sum(duals * problem.capacity))
    return Answer(routing, routing.deliverable(), potential, offset)
