"""Find what flows that fit the capacities really deliver, in float64.

The flows need not be conserved. Read them as a random walk: a robot passes traffic on in
proportion to its outflows, and drops what it receives beyond them. The share of a source's traffic
that arrives is a rate that conserved flows, none larger than these, can carry. Unlike scaling by
the worst congestion, this is not spoilt by an error on a weak or one-way link.
"""

import math

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.compiled import inner
from shadow_price_nav.flow.kernel.problem import (
    MAX_MIN,
    PROPORTIONAL,
    THROUGHPUT,
    WEIGHTED_MIN,
    Problem,
    Singles,
)
from shadow_price_nav.flow.kernel.simd import (
    LANES,
    double,
    larger,
    load,
    smaller,
    store,
    total,
    widen,
)


@inner
def _carry(ends: Indices, flows: Singles, share: Floats, onward: Floats) -> None:
    """Add to each robot's `onward` its outflows, weighted by the receivers' `share`."""
    zero = double(0)
    for link in range(len(flows)):
        i, j = ends[link, 0], ends[link, 1]
        for k in range(0, flows.shape[1], LANES):
            flow = widen(load(flows, link, k))
            store(onward, i, k, load(onward, i, k) + larger(flow, zero) * load(share, j, k))
            store(onward, j, k, load(onward, j, k) - smaller(flow, zero) * load(share, i, k))


@inner
def _handled(ends: Indices, flows: Singles, supply: Floats) -> Floats:
    """Per robot and commodity, the larger of what it sends and what it has to send."""
    zero = double(0)
    sent, due = np.zeros(supply.shape), supply.copy()
    for link in range(len(flows)):
        i, j = ends[link, 0], ends[link, 1]
        for k in range(0, flows.shape[1], LANES):
            flow = widen(load(flows, link, k))
            forward, backward = larger(flow, zero), smaller(flow, zero)
            store(sent, i, k, load(sent, i, k) + forward)
            store(due, j, k, load(due, j, k) + forward)
            store(sent, j, k, load(sent, j, k) - backward)
            store(due, i, k, load(due, i, k) - backward)
    for i in range(len(supply)):
        for k in range(0, flows.shape[1], LANES):
            store(due, i, k, larger(larger(load(due, i, k), load(sent, i, k)), double(1e-300)))
    return due


@inner
def worth(problem: Problem, rates: Floats) -> float:
    """Utility of (N, columns) source rates, with the problem's relative weights."""
    count = len(problem.commodities)
    value = np.inf if problem.utility == MAX_MIN else 0.0
    weight_sum = 0.0
    for k in range(count):
        least, sent = np.inf, 0.0
        for i in range(len(rates)):
            if problem.sources[i, k] > 0:
                least, sent = min(least, rates[i, k]), sent + rates[i, k]
        weight = problem.weights[k]
        weight_sum += weight
        if problem.utility == MAX_MIN:
            value = min(value, least / weight)
        elif problem.utility == PROPORTIONAL:
            value += weight * math.log(max(least, 1e-300))
        else:
            value += weight * (sent if problem.utility == THROUGHPUT else least)
    return math.exp(value / weight_sum) if problem.utility == PROPORTIONAL else value


@inner
def delivered(
    problem: Problem, ends: Indices, flows: Singles, supply: Floats, tolerance: float
) -> Floats:
    """(N, columns) source rates that signed link `flows` can deliver out of `supply`.

    Each sweep follows the traffic one hop further, so stopping early only understates the rates.
    It stops once a sweep adds less than `tolerance` to what arrives.
    """
    robots, columns = supply.shape
    handled = _handled(ends, flows, supply)
    arriving = problem.sinks.copy()
    onward, rates = np.zeros((robots, columns)), np.zeros((robots, columns))
    stakes = np.ones((1, columns))
    if problem.utility in (WEIGHTED_MIN, THROUGHPUT):
        offered = worth(problem, supply) + 1e-300
        for k in range(columns):
            most = 0.0
            for i in range(robots):
                most = max(most, supply[i, k])
            stakes[0, k] = problem.weights[k] * most / offered
    for _ in range(50 + 4 * robots):
        _carry(ends, flows, arriving, onward)
        change = 0.0
        for k in range(0, columns, LANES):
            growth = double(0)
            for i in range(robots):
                share = larger(load(onward, i, k) / load(handled, i, k), load(problem.sinks, i, k))
                share = smaller(share, double(1))
                growth = larger(growth, share - load(arriving, i, k))
                store(arriving, i, k, share)
                store(rates, i, k, share * load(supply, i, k))
                store(onward, i, k, double(0))
            change += total(growth * load(stakes, 0, k))
        if change < tolerance:
            break
    return rates
