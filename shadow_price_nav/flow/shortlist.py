"""A weighted sum of very many commodities, solved for the few that are worth carrying.

The sum is served by the commodities that are cheapest at the optimal prices. So a shortlist is
solved, its prices are tried on all the others, and any that undercut it join the list. Scaled until
none does, the prices prove a bound for the whole problem.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.kernel.simd import LANES
from shadow_price_nav.flow.result import Flow

_MANY = 128
"""Commodities up to which the whole problem is solved as quickly."""
_LONGEST = 160
_OWN_GAP = 0.9
"""Share of the gap that the shortlist's own solve may use."""


@dataclass(frozen=True, eq=False)
class Shortlist:
    """What a warm start takes from an earlier solve."""

    demand: Demand
    commodities: Indices
    flow: Flow


def suits_shortlist(demand: Demand) -> bool:
    """Where a commodity has several sinks, it takes more rounds than it saves."""
    if demand.utility != "weighted_min" or np.count_nonzero(demand.weights) <= _MANY:
        return False
    return bool(np.all(np.count_nonzero(~demand.sources, axis=1) == 1))


def solve_by_shortlist(
    capacity: Floats,
    demand: Demand,
    gap: float,
    warm_start: Flow | None,
    deadline: float,
    solve: Callable[..., Flow],
) -> Flow:
    """`solve` takes a demand, and `gap` and `warm_start` by name."""
    listed, flow = _first_list(capacity, demand, warm_start)
    bound, prices, steps = math.inf, capacity, 0
    while True:
        weights = np.zeros_like(demand.weights)
        weights[listed] = demand.weights[listed]
        flow = solve(Demand(weights, demand.sources), gap=_OWN_GAP * gap, warm_start=flow)
        steps += flow.iterations
        covers = _covers(flow.prices, demand)
        if covers.min() > 0 and flow.upper_bound / covers.min() < bound:
            bound, prices = flow.upper_bound / covers.min(), flow.prices / covers.min()
        covers[listed] = math.inf
        is_late = bound < math.inf and time.monotonic() > deadline
        if bound <= flow.utility * (1 + gap) or covers.min() >= 1 or is_late:
            memory, bound = Shortlist(demand, listed, flow), max(bound, flow.utility)
            return replace(flow, upper_bound=bound, prices=prices, iterations=steps, _memory=memory)
        cheapest = np.argsort(covers, kind="stable")[:LANES]
        listed = np.append(listed, cheapest[covers[cheapest] < math.inf])


def _first_list(
    capacity: Floats, demand: Demand, warm_start: Flow | None
) -> tuple[Indices, Flow | None]:
    """The last list and its flow, unless it has grown long; else the best connected sinks."""
    memory = warm_start._memory if warm_start else None
    if isinstance(memory, Shortlist) and memory.demand == demand:
        if len(memory.commodities) <= _LONGEST:
            return memory.commodities, memory.flow
        busiest = np.argsort(-memory.flow.rates[memory.commodities], kind="stable")
        return memory.commodities[busiest[: _LONGEST // 2]], memory.flow
    active = np.flatnonzero(demand.weights)
    promise = demand.weights[active] * capacity[:, active].sum(axis=0)
    return active[np.argsort(-promise, kind="stable")[: 2 * LANES]], None


def _covers(prices: Floats, demand: Demand) -> Floats:
    """(K,): what each commodity's routes cost over what it is worth. No detour beats a price."""
    senders, weights = demand.sources, demand.weights
    costs = prices[: len(weights), senders.argmin(axis=1)].sum(axis=0)
    return np.divide(costs, weights, out=np.full_like(costs, math.inf), where=weights > 0)
