"""From a solution of the scaled problem to a `Flow` in the caller's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, Problem
from shadow_price_nav.flow.kernel.upper_bound import proving_prices
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.flow.routing import Routing
from shadow_price_nav.flow.utility import ConcaveUtility, built_in_value


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer to a `Problem`."""

    routing: Routing
    rates: Floats
    """(N, columns): source rates that the routing can deliver."""
    prices: Floats
    offset: float = 0.0
    iterations: int = 0
    memory: Any = None


def no_flow(problem: Problem) -> Solution:
    """Nothing sent, and the prices of the commodities' bottleneck cuts."""
    nothing = np.zeros_like(problem.sources)
    links = np.zeros((0, 2), dtype=np.intp)
    routing = Routing(problem.commodities, links, nothing[:0], nothing, problem.sinks)
    return Solution(routing, nothing, proving_prices(problem, problem.cut_off.copy()))


def delivered(scaled: Floats, problem: Problem, demand: Demand) -> tuple[Floats, Floats]:
    """`Flow.rates` and `Flow.source_rates` from a solution's rates."""
    weights, senders, commodities = demand.weights, demand.sources, problem.commodities
    source_rates = np.zeros(senders.shape)
    source_rates[commodities] = problem.scale * scaled[: len(weights), : len(commodities)].T
    rates = np.where(weights > 0, np.where(senders, source_rates, np.inf).min(axis=1), 0.0)
    if problem.utility != THROUGHPUT:
        source_rates[:] = senders * rates[:, None]
    return rates, source_rates


def unscaled(solution: Solution, problem: Problem, capacity: Floats, demand: Demand) -> Flow:
    """Undo the scaling of capacities and weights, and work out both bounds from their proofs."""
    weights, utility, prices = demand.weights, demand.utility, solution.prices
    rates, source_rates = delivered(solution.rates, problem, demand)
    if isinstance(utility, ConcaveUtility):
        value = utility.value(rates, source_rates, demand.sources)
    else:
        value = built_in_value(utility, weights, rates, source_rates.sum(axis=1))
        if problem.utility == MAX_MIN:
            prices = prices / weights.max()
        elif problem.utility != PROPORTIONAL:
            prices = prices * weights.max()
    bound = solution.offset + float((prices * capacity).sum())
    return Flow(
        value,
        max(bound, value),
        rates,
        source_rates,
        prices,
        solution.offset,
        solution.iterations,
        capacity,
        (solution.routing,),
        solution.memory,
    )
