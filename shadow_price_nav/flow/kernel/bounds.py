"""Prove bounds on the best utility from approximate prices and flows, in float64.

Upper bound. Give each robot a potential per commodity, 0 at its sinks, and price each link at the
largest drop in potential along it. Sending a unit from a source then costs at least the source's
potential, whatever the capacities are. Scaled so that no rates are worth more than they cost, the
prices bound the utility by <prices, capacity>.

Lower bound. The flows must fit the capacities, but need not be conserved. Read them as a random
walk: a robot passes traffic on in proportion to its outflows, and drops what it receives beyond
them. The share of a source's traffic that arrives is a rate that conserved flows, none larger than
these, can carry. Unlike scaling by the worst congestion, this is not spoilt by an error on a weak
or one-way link.
"""

import math

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, Singles
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.kernel.problem import (
    MAX_MIN,
    PROPORTIONAL,
    THROUGHPUT,
    WEIGHTED_MIN,
    Problem,
)
from shadow_price_nav.flow.kernel.simd import (
    LANES,
    double,
    larger,
    largest,
    load,
    smaller,
    store,
    total,
    widen,
)

NO_LINK = 1e200
"""The length given to a link that cannot be used."""


@entry
def bounding_prices(problem: Problem, potential: Floats) -> Floats:
    """Return (N, N) prices that bound the scaled problem's utility. Overwrites `potential`."""
    _scale_to_utility(problem, potential)
    return largest_drops(potential)


@entry
def distances_to_sinks(problem: Problem, ends: Indices, lengths: Floats) -> Floats:
    """Return (N, columns) shortest distances to the sinks (Bellman-Ford), over links `ends` (E, 2).

    `lengths` (E, 2) gives each link's length forward and backward. Distances are cut off at the
    farthest source's. If some source has no route, they are 1 without a route and 0 with one.
    """
    robots, columns = problem.sinks.shape
    distance = np.empty((robots, columns))
    for i in range(robots):
        for k in range(columns):
            distance[i, k] = 0.0 if problem.sinks[i, k] > 0 else NO_LINK
    links = len(lengths)
    for sweep in range(robots):
        gain = double(0)
        for step in range(links):
            link = links - 1 - step if sweep % 2 else step
            i, j = ends[link, 0], ends[link, 1]
            forward, backward = double(lengths[link, 0]), double(lengths[link, 1])
            for k in range(0, columns, LANES):
                here, there = load(distance, i, k), load(distance, j, k)
                via_there, via_here = there + forward, here + backward
                gain = larger(gain, larger(here - via_there, there - via_here))
                store(distance, i, k, smaller(here, via_there))
                store(distance, j, k, smaller(there, via_here))
        if largest(gain) <= 0:
            break
    for k in range(columns):
        farthest = 0.0
        for i in range(robots):
            farthest = max(farthest, distance[i, k] * (problem.sources[i, k] > 0))
        for i in range(robots):
            if farthest >= NO_LINK and problem.utility != THROUGHPUT:
                distance[i, k] = 1.0 if distance[i, k] >= NO_LINK else 0.0
            else:
                distance[i, k] = min(distance[i, k], farthest)
    return distance


@entry
def largest_drops(potential: Floats) -> Floats:
    """Return (N, N) prices: the largest drop in any commodity's potential from robot i to j."""
    robots, columns = potential.shape
    prices = np.zeros((robots, robots))
    for i in range(robots):
        for j in range(i):
            down, up = double(0), double(0)
            for k in range(0, columns, LANES):
                here, there = load(potential, i, k), load(potential, j, k)
                down, up = larger(here - there, down), larger(there - here, up)
            prices[i, j], prices[j, i] = largest(down), largest(up)
    return prices


@inner
def _scale_to_utility(problem: Problem, potential: Floats) -> None:
    """Scale potentials in place so that no rates are worth more than they cost."""
    robots, count = len(potential), len(problem.commodities)
    weights = problem.weights
    cost = np.zeros(count)
    for i in range(robots):
        for k in range(count):
            cost[k] += potential[i, k] * problem.sources[i, k]
    weighted_cost = log_factor = weight_sum = highest_cost = 0.0
    for k in range(count):
        weight_sum += weights[k]
        highest_cost = max(highest_cost, cost[k])
    for k in range(count):
        # For max-min fairness it is enough that one commodity has a cost.
        if (highest_cost if problem.utility == MAX_MIN else cost[k]) < 1e-100 and problem.scale > 0:
            # This commodity's routes are still free, so put a price on its bottleneck cut.
            cost[k] = 0.0
            height = weights[k] / problem.bottlenecks[k] if problem.utility == PROPORTIONAL else 1.0
            for i in range(robots):
                potential[i, k] = height * problem.cut_off[i, k]
                cost[k] += potential[i, k] * problem.sources[i, k]
        if cost[k] > 0:
            share = weights[k] / weight_sum
            weighted_cost += weights[k] * cost[k]
            log_factor += share * math.log(share / cost[k])
    for k in range(count):
        if problem.utility == MAX_MIN:
            factor = 1 / weighted_cost
        elif problem.utility == PROPORTIONAL:
            factor = math.exp(log_factor)
        else:
            factor = weights[k] / cost[k]
        for i in range(robots):
            if problem.utility != THROUGHPUT:
                potential[i, k] *= factor
            elif problem.sources[i, k] > 0:
                potential[i, k] = weights[k]
            else:
                potential[i, k] = min(potential[i, k], weights[k])


@inner
def deliverable_rates(
    problem: Problem, ends: Indices, flows: Singles, supply: Floats, tolerance: float
) -> Floats:
    """Return the (N, columns) source rates that signed link `flows` can deliver out of `supply`.

    Each sweep follows the traffic one hop further, so stopping early only understates the rates.
    It stops once a sweep adds less than `tolerance` to what arrives.
    """
    robots, columns = supply.shape
    handled = _traffic_handled(ends, flows, supply)
    arriving = problem.sinks.copy()
    onward, rates = np.zeros((robots, columns)), np.zeros((robots, columns))
    importance = np.ones((1, columns))
    if problem.utility in (WEIGHTED_MIN, THROUGHPUT):
        offered = scaled_utility(problem, supply) + 1e-300
        for k in range(columns):
            most = 0.0
            for i in range(robots):
                most = max(most, supply[i, k])
            importance[0, k] = problem.weights[k] * most / offered
    for _ in range(50 + 4 * robots):
        _add_outflows(ends, flows, arriving, onward)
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
            change += total(growth * load(importance, 0, k))
        if change < tolerance:
            break
    return rates


@inner
def scaled_utility(problem: Problem, rates: Floats) -> float:
    """Return the utility of (N, columns) source rates, with the problem's scaled weights."""
    count = len(problem.commodities)
    value = np.inf if problem.utility == MAX_MIN else 0.0
    weight_sum = 0.0
    for k in range(count):
        least, sent = np.inf, 0.0
        for i in range(len(rates)):
            if problem.sources[i, k] > 0:
                least, sent = min(least, rates[i, k] / problem.sources[i, k]), sent + rates[i, k]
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
def _traffic_handled(ends: Indices, flows: Singles, supply: Floats) -> Floats:
    """Return, per robot and commodity, the larger of its outflow and its inflow plus supply."""
    zero = double(0)
    sent, to_send = np.zeros(supply.shape), supply.copy()
    for link in range(len(flows)):
        i, j = ends[link, 0], ends[link, 1]
        for k in range(0, flows.shape[1], LANES):
            flow = widen(load(flows, link, k))
            forward, backward = larger(flow, zero), smaller(flow, zero)
            store(sent, i, k, load(sent, i, k) + forward)
            store(to_send, j, k, load(to_send, j, k) + forward)
            store(sent, j, k, load(sent, j, k) - backward)
            store(to_send, i, k, load(to_send, i, k) - backward)
    for i in range(len(supply)):
        for k in range(0, flows.shape[1], LANES):
            store(
                to_send, i, k, larger(larger(load(to_send, i, k), load(sent, i, k)), double(1e-300))
            )
    return to_send


@inner
def _add_outflows(ends: Indices, flows: Singles, share: Floats, onward: Floats) -> None:
    """Add to each robot's `onward` its outflows, weighted by the receivers' `share`."""
    zero = double(0)
    for link in range(len(flows)):
        i, j = ends[link, 0], ends[link, 1]
        for k in range(0, flows.shape[1], LANES):
            flow = widen(load(flows, link, k))
            store(onward, i, k, load(onward, i, k) + larger(flow, zero) * load(share, j, k))
            store(onward, j, k, load(onward, j, k) - smaller(flow, zero) * load(share, i, k))
