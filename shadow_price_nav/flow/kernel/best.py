"""Keep the best bounds that the iteration has proved so far."""

from typing import NamedTuple

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import inner
from shadow_price_nav.flow.kernel.graph import Graph
from shadow_price_nav.flow.kernel.lower_bound import delivered, worth
from shadow_price_nav.flow.kernel.problem import THROUGHPUT, Problem, Singles
from shadow_price_nav.flow.kernel.simd import (
    LANES,
    double,
    larger,
    load,
    single,
    smaller,
    store,
    total,
    widen,
)
from shadow_price_nav.flow.kernel.splitting import State, add_currents, copy_rows
from shadow_price_nav.flow.kernel.upper_bound import FAR, distances_to_sinks, proving_prices

LOWER, UPPER, LEFT_OUT = range(3)
"""Entries of `Best.bounds`. The last is the part of the upper bound on links that are left out."""


class Best(NamedTuple):
    """The best bounds so far, and their proofs."""

    bounds: Floats
    flows: Singles
    """(radio links, columns), within the capacities."""
    supply: Floats
    """(N, columns): what the sources offer to `flows`."""
    rates: Floats
    """(N, columns): how much of that arrives."""
    prices: Floats


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@inner
def offer_prices(problem: Problem, graph: Graph, best: Best, potential: Floats) -> None:
    """Keep the prices that `potential` gives if they prove a lower upper bound."""
    prices, capacity = proving_prices(problem, potential), problem.capacity
    bound = kept = 0.0
    for i in range(len(prices)):
        for j in range(len(prices)):
            bound += prices[i, j] * capacity[i, j]
    if 0 < bound < best.bounds[UPPER]:
        for link in range(len(graph.capacity)):
            i, j = graph.ends[link, 0], graph.ends[link, 1]
            kept += prices[i, j] * graph.capacity[link, 0] + prices[j, i] * graph.capacity[link, 1]
        best.bounds[UPPER], best.bounds[LEFT_OUT] = bound, bound - kept
        _copy(prices, best.prices)


@inner
def tighten_upper(problem: Problem, graph: Graph, state: State, best: Best) -> None:
    """Read the thresholds as link lengths, and offer the prices that they lead to."""
    lengths = np.empty(graph.capacity.shape)
    for link in range(len(lengths)):
        for way in range(2):
            price = state.thresholds[link, way] / graph.conductance[link]
            lengths[link, way] = price if graph.capacity[link, way] > 0 else FAR
    offer_prices(problem, graph, best, distances_to_sinks(problem, graph.ends, lengths))


@inner
def _clip_to_capacity(capacity: Singles, flows: Singles) -> None:
    """Scale down each direction of a link that is over its capacity, with room for rounding."""
    for link in range(len(capacity)):
        ahead = behind = double(0)
        for k in range(0, flows.shape[1], LANES):
            flow = widen(load(flows, link, k))
            ahead, behind = ahead + larger(flow, double(0)), behind - smaller(flow, double(0))
        forward = min(capacity[link, 0] * (1 - 4e-7) / (total(ahead) + 1e-300), 1.0)
        backward = min(capacity[link, 1] * (1 - 4e-7) / (total(behind) + 1e-300), 1.0)
        for k in range(0, flows.shape[1], LANES):
            signed = load(flows, link, k)
            scaled = larger(signed, single(0)) * single(forward)
            store(flows, link, k, scaled + smaller(signed, single(0)) * single(backward))


@inner
def tighten_lower(
    problem: Problem, graph: Graph, state: State, best: Best, gap: float, last: bool
) -> None:
    """Conserve the fitted flows, clip them, and keep them if they deliver more. Spoils them.

    Following the traffic is dear, so unless it is the `last` chance, flows are passed over that
    could not close the gap even if all of it arrived.
    """
    fitted, radio = state.fitted, len(graph.capacity)
    robots, columns = problem.sources.shape
    add_currents(graph, fitted, fitted.potential, np.full((1, columns), -1.0, np.float32))
    supply = np.zeros((robots, columns))
    own = problem.utility == THROUGHPUT
    for i in range(len(fitted.flows) - radio if own else robots):
        for k in range(columns):
            rate = -fitted.flows[radio + i, k] if own else fitted.rates[0, k]
            supply[i, k] = max(rate, 0.0) * problem.sources[i, k]
    if not last and worth(problem, supply) * (1 + gap) < best.bounds[UPPER] - best.bounds[LEFT_OUT]:
        return
    flows = fitted.flows[:radio]
    _clip_to_capacity(graph.capacity, flows)
    rates = delivered(problem, graph.ends, flows, supply, gap / 10)
    value = worth(problem, rates)
    if value > best.bounds[LOWER]:
        best.bounds[LOWER] = value
        copy_rows(flows, best.flows)
        _copy(supply, best.supply)
        _copy(rates, best.rates)
