"""From capacities and who hears whom to a `Flow` with its certificate."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.compiled import warm_up
from shadow_price_nav.flow.airtime.cheapest import network_of
from shadow_price_nav.flow.airtime.native import TreeRouting, Trees, generate_columns
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.result import Airtime, CompactFlows, Flow
from shadow_price_nav.flow.utility import ConcaveUtility, built_in_value


class _Memory(NamedTuple):
    """What a warm start takes from an earlier solve, beside its prices."""

    demand: Demand
    robots: int
    flows: list[Trees]


def solve_shared(
    capacity: Floats,
    hearing: Bools,
    demand: Demand,
    solver: str,
    gap: float,
    warm_start: Flow | None,
    deadline: float,
) -> Flow:
    """As `solve_flow` with `hearing`, whose diagonal must be true."""
    if solver != "native" or isinstance(demand.utility, ConcaveUtility):
        return _by_cvxpy(capacity, hearing, demand, "clarabel" if solver == "native" else solver)
    prices = np.full(len(capacity), 1 / len(capacity))
    earlier = warm_start.airtime if warm_start else None
    if earlier and earlier.prices.shape == prices.shape and earlier.prices.any():
        prices = earlier.prices / earlier.prices.sum()
    network, commodities = network_of(capacity, hearing, demand), np.flatnonzero(demand.weights)
    memory = warm_start._memory if warm_start else None
    is_alike = isinstance(memory, _Memory) and memory[:2] == (demand, len(capacity))
    known = memory.flows if memory and is_alike else []
    mix, prices, bound, steps = generate_columns(network, gap * (1 - 1e-9), prices, known, deadline)
    routing = TreeRouting(commodities, len(capacity), mix)
    source_rates = np.zeros(demand.sources.shape)
    for amount, trees in mix:
        source_rates[commodities] += amount * trees.sent[:, : len(source_rates)]
    found = source_rates, routing.loads(), routing
    flow = _as_flow(capacity, hearing, demand, *found, bound * prices, 0.0, steps)
    return replace(flow, _memory=_Memory(demand, len(capacity), [trees for _, trees in mix]))


def _by_cvxpy(capacity: Floats, hearing: Bools, demand: Demand, solver: str) -> Flow:
    """A rough native solve gives the scale. A built-in utility is certified as natively."""
    from shadow_price_nav.flow.airtime.cvxpy_model import solve_program

    is_own = isinstance(demand.utility, ConcaveUtility)
    for utility in ("max_min", "throughput") if is_own else (demand.utility,):
        alike = Demand(demand.weights, demand.sources, utility)
        rough = solve_shared(capacity, hearing, alike, "native", 0.5, None, math.inf)
        if scale := float(rough.source_rates.max()):
            break
    else:
        nothing = rough.source_rates, rough.loads, rough._routings[0], np.zeros(len(capacity))
        return _as_flow(capacity, hearing, demand, *nothing, 0.0, 0)
    routing, prices, optimum = solve_program(capacity, hearing, demand, solver, scale)
    source_rates = np.zeros(demand.sources.shape)
    source_rates[routing.commodities] = scale * routing.deliverable()[: len(source_rates)].T
    rates = np.zeros((len(routing.commodities), len(capacity)))
    rates[:, : len(source_rates)] = source_rates[routing.commodities]
    loads = routing.conserved(np.arange(len(rates)), rates).sum(axis=0)
    offset = optimum - prices.sum() if is_own else 0.0
    if not is_own:
        prices = np.maximum(prices / prices.sum(), 1e-9)
        prices /= Trees.cheapest(network_of(capacity, hearing, demand), prices).cost
    return _as_flow(capacity, hearing, demand, source_rates, loads, routing, prices, offset, 0)


def _as_flow(
    capacity: Floats,
    hearing: Bools,
    demand: Demand,
    source_rates: Floats,
    loads: Floats,
    routing: CompactFlows,
    prices: Floats,
    offset: float,
    steps: int,
) -> Flow:
    """The rates are cut back if they overfill anyone's air, as a general solver's may by a hair."""
    busy = np.divide(loads, capacity, out=np.zeros_like(loads), where=capacity > 0)
    filled = hearing * busy.sum(axis=1) + ~hearing * busy.T
    excess = max(filled.sum(axis=1).max(), 1.0)
    source_rates = source_rates / excess
    least = np.where(demand.sources, source_rates, np.inf).min(axis=1)
    rates = np.where(demand.weights > 0, least, 0.0)
    if isinstance(demand.utility, ConcaveUtility):
        value = demand.utility.value(rates, source_rates, demand.sources)
    else:
        value = built_in_value(demand.utility, demand.weights, rates, source_rates.sum(axis=1))
    worth = busy * ((prices @ hearing)[:, None] + ~hearing.T * prices)
    link_prices = np.divide(worth, capacity, out=np.zeros_like(worth), where=capacity > 0)
    bound = max(offset + float(prices.sum()), value) if prices.any() else value
    figures = value, bound, rates, source_rates, link_prices, offset, steps
    return Flow(*figures, capacity, (routing,), None, Airtime(prices, filled / excess))


@warm_up
def _example() -> None:
    pair = 1 - np.eye(2)
    flow = None
    for _ in range(2):
        flow = solve_shared(pair, pair >= 0, Demand.ad_hoc(2), "native", 0.01, flow, math.inf)
