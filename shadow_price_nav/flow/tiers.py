"""Proportional fairness between commodities whose bottlenecks are orders of magnitude apart.

This utility cares as much for a weak commodity's rate as for a strong one's, and no single scale
resolves both. But they hardly compete: the weak tier is solved first, the strong one on what is
left, and their prices add up to a proof because a geometric mean is at most an arithmetic one.
"""

from collections.abc import Callable

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.kernel.problem import Problem
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.flow.utility import built_in_value

_APART = 1e4
"""Ratio of bottlenecks from which a weak tier takes next to nothing from a strong one."""


def weak_tier(problem: Problem) -> Indices:
    """The commodities below the widest step in bottlenecks, or none if that step is small."""
    bottlenecks = problem.bottlenecks[: len(problem.commodities)]
    order = np.argsort(bottlenecks)
    steps = bottlenecks[order[1:]] / bottlenecks[order[:-1]]
    below = np.argmax(steps) + 1 if steps.max(initial=0) > _APART else 0
    return problem.commodities[order[:below]]


def solve_in_tiers(
    capacity: Floats, demand: Demand, weak: Indices, solve: Callable[[Floats, Demand], Flow]
) -> Flow:
    """Solve for the `weak` commodities and then for the rest, and join the results."""
    weak_weights = np.zeros_like(demand.weights)
    weak_weights[weak] = demand.weights[weak]
    first = solve(capacity, Demand(weak_weights, demand.sources, demand.utility))
    left = np.maximum(capacity - first.loads, 0.0)
    second = solve(left, Demand(demand.weights - weak_weights, demand.sources, demand.utility))
    rates, source_rates = first.rates + second.rates, first.source_rates + second.source_rates
    share = weak_weights.sum() / demand.weights.sum()
    ratio = first.upper_bound / second.upper_bound
    prices = (
        share * ratio ** (share - 1) * first.prices + (1 - share) * ratio**share * second.prices
    )
    return Flow(
        built_in_value("proportional", demand.weights, rates, source_rates.sum(axis=1)),
        float(np.sum(prices * capacity)),
        rates,
        source_rates,
        prices,
        0.0,
        first.iterations + second.iterations,
        capacity,
        first._routings + second._routings,
        None,
    )
