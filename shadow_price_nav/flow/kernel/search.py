"""The native solver's loop: start, iterate, restart, and certify until the bounds meet."""

from typing import NamedTuple

import numpy as np

from shadow_price_nav.flow.kernel.graph import Graph, balancing_potential
from shadow_price_nav.flow.kernel.jit import entry, inner
from shadow_price_nav.flow.kernel.lower_bound import delivered, worth
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, Problem, Singles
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
from shadow_price_nav.flow.kernel.splitting import (
    Point,
    State,
    add_currents,
    advance,
    copy_rows,
    drop_anchor,
    fit,
    restart,
)
from shadow_price_nav.flow.kernel.upper_bound import FAR, distances_to_sinks, proving_prices
from shadow_price_nav.network.arrays import Floats, Indices

RUNNING, CERTIFIED, NEEDS_LINKS = range(3)
"""What `search` returns."""

LOWER, UPPER, LEFT_OUT = range(3)
"""Entries of `Best.bounds`. The last is the part of the upper bound on links that are left out."""

ITERATIONS, _LAST_RESTART, _NEXT_CHECK = range(3)
"""Entries of `Best.counters`."""


class Best(NamedTuple):
    """The best bounds so far, and their proofs."""

    bounds: Floats
    counters: Indices
    flows: Singles
    """(radio links, columns), within the capacities."""
    supply: Floats
    """(N, columns): what the sources offer to `flows`."""
    rates: Floats
    """(N, columns): how much of that arrives."""
    prices: Floats


class Memory(NamedTuple):
    """What a warm start takes from an earlier solve."""

    ends: Indices
    conductance: Singles
    iterate: Point
    penalty: Singles


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@inner
def _offer_prices(problem: Problem, graph: Graph, best: Best, potential: Floats) -> None:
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
def _tighten_upper(problem: Problem, graph: Graph, state: State, best: Best) -> None:
    lengths = np.empty(graph.capacity.shape)
    for link in range(len(lengths)):
        for way in range(2):
            price = state.thresholds[link, way] / graph.conductance[link]
            lengths[link, way] = price if graph.capacity[link, way] > 0 else FAR
    _offer_prices(problem, graph, best, distances_to_sinks(problem, graph.ends, lengths))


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
def _tighten_lower(
    problem: Problem, graph: Graph, state: State, best: Best, gap: float, last: bool, T: Floats
) -> None:
    """Conserve the fitted flows, clip them, and keep them if they deliver more. Spoils them.

    Following the traffic is dear, so unless it is the `last` chance, flows are passed over that
    could not close the gap even if all of it arrived.
    """
    fitted, radio = state.fitted, len(graph.capacity)
    robots, columns = problem.sources.shape
    add_currents(graph, fitted, fitted.potential, np.full((1, columns), -T[18], np.float32))
    supply = np.zeros((robots, columns))
    for i in range(len(fitted.flows) - radio if problem.utility == THROUGHPUT else robots):
        for k in range(columns):
            own = problem.utility == THROUGHPUT
            rate = -fitted.flows[radio + i, k] if own else fitted.rates[0, k]
            supply[i, k] = max(rate, 0.0) * problem.sources[i, k]
    if not last and worth(problem, supply) * (1 + gap) < best.bounds[UPPER] - best.bounds[LEFT_OUT]:
        return
    flows = fitted.flows[:radio]
    _clip_to_capacity(graph.capacity, flows)
    rates = delivered(problem, graph.ends, flows, supply, gap / 20)
    value = worth(problem, rates)
    if value > best.bounds[LOWER]:
        best.bounds[LOWER] = value
        copy_rows(flows, best.flows)
        _copy(supply, best.supply)
        _copy(rates, best.rates)


@inner
def _point(graph: Graph) -> Point:
    rows, columns = graph.supply.shape
    return Point(
        np.zeros((len(graph.ends), columns), np.float32),
        np.zeros((1, columns), np.float32),
        np.zeros((rows, columns), np.float32),
    )


@entry
def start(problem: Problem, graph: Graph, T: Floats) -> tuple[State, Best]:
    """A cold start: no flow, and the prices of the commodities' bottleneck cuts."""
    robots, columns = problem.sources.shape
    radio, count = len(graph.capacity), len(problem.commodities)
    bounds = np.zeros(3)
    bounds[UPPER] = np.inf
    best = Best(
        bounds,
        np.zeros(3, np.intp),
        np.zeros((radio, columns), np.float32),
        np.zeros((robots, columns)),
        np.zeros((robots, columns)),
        np.zeros((robots, robots)),
    )
    _offer_prices(problem, graph, best, problem.cut_off.copy())
    penalty = np.full((1, columns), 1.0, np.float32)
    weight_sum = 0.0
    for k in range(count):
        weight_sum += problem.weights[k]
    for k in range(count):
        # A typical rate, over the rate that a unit of penalty adds in one step.
        weight = problem.weights[k]
        if problem.utility == THROUGHPUT:
            penalty[0, k] = T[19] / weight ** T[14]
            continue
        rate, pay = bounds[UPPER] / weight_sum, weight ** T[14]
        if problem.utility == MAX_MIN:
            rate, pay = bounds[UPPER] * weight, 1 / weight_sum
        elif problem.utility == PROPORTIONAL:
            rate, pay = bounds[UPPER], weight / bounds[UPPER]
        penalty[0, k] = min(max(T[10] * T[3] * rate / (pay * graph.mobility[0, k]), 1e-9), 1e9)
    thresholds = np.zeros((radio, 2), np.float32)
    excess = np.zeros(graph.supply.shape, np.float32)
    return State(_point(graph), _point(graph), _point(graph), thresholds, penalty, excess), best


@entry
def resume(problem: Problem, graph: Graph, state: State, memory: Memory, T: Floats) -> None:
    """Start from an earlier solve of the same robots and commodities, on whatever links it had.

    A link keeps its flows and currents per unit of conductance, and both solves count in units
    of their own bottleneck, so neither a change of scale nor of links does harm.
    """
    robots, columns = problem.sources.shape
    earlier = np.full((robots, robots + 1), -1, np.intp)
    for link in range(len(memory.ends)):
        earlier[memory.ends[link, 0], memory.ends[link, 1]] = link
    flows, rates, potential = state.iterate
    for link in range(len(flows)):
        old = earlier[graph.ends[link, 0], graph.ends[link, 1]]
        if old >= 0:
            ratio = single(graph.conductance[link] / memory.conductance[old])
            for k in range(0, columns, LANES):
                store(flows, link, k, ratio * load(memory.iterate.flows, old, k))
    copy_rows(memory.iterate.rates, rates)
    for k in range(len(problem.commodities)):
        cold = state.penalty[0, k]
        state.penalty[0, k] = memory.penalty[0, k] ** T[20] * cold ** (1 - T[20])
    balancing_potential(graph, flows, rates, state.excess, potential)
    growth = np.zeros((1, columns), np.float32)
    for k in range(columns):
        growth[0, k] = state.penalty[0, k] / memory.penalty[0, k] - 1
    add_currents(graph, state.iterate, potential, growth)
    for k in range(columns):
        for i in range(robots):
            potential[i, k] *= 1 + growth[0, k]
    drop_anchor(state)


@entry
def search(
    problem: Problem, graph: Graph, state: State, best: Best, gap: float, steps: int, T: Floats
) -> int:
    """Take up to `steps` more steps; stop when the bounds are within `gap` or lack links for it."""
    bounds, counters = best.bounds, best.counters
    for step in range(steps):
        counters[ITERATIONS] += 1
        done = counters[ITERATIONS]
        since = done - counters[_LAST_RESTART]
        fit(problem, graph, state, T)
        if since >= T[11] and since >= T[12] * done:
            advance(graph, state, 0.0, T[13])
            last = step == steps - 1
            _tighten_upper(problem, graph, state, best)
            restart(problem, graph, state, T, done)
            counters[_LAST_RESTART] = done
        else:
            advance(graph, state, 1 / (since + 1), since / (since + 1))
            last = step == steps - 1
            if not last and since % max(int(T[21]), done // 16) != 0:
                continue
            _tighten_upper(problem, graph, state, best)
        if bounds[UPPER] > bounds[LOWER] * (1 + gap):
            _tighten_lower(problem, graph, state, best, gap, last, T)
        if bounds[UPPER] <= bounds[LOWER] * (1 + gap):
            return CERTIFIED
        left_out = bounds[LEFT_OUT]
        if left_out > gap / 2 * bounds[LOWER] and bounds[UPPER] - bounds[LOWER] < 2 * left_out:
            return NEEDS_LINKS
    return RUNNING
