"""Turn any link prices into a proof of an upper bound, in float64.

Give each robot a potential per commodity, 0 at its sinks, and price each link at the largest drop
in potential along it. Sending a unit from a source then costs at least the source's potential,
whatever the capacities are. Scaled so that no rates are worth more than they cost, the prices
bound the utility by <prices, capacity>.
"""

import math

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, Problem
from shadow_price_nav.flow.kernel.simd import LANES, double, larger, largest, load, smaller, store

FAR = 1e200
"""Length of a link that is left out."""


@entry
def distances_to_sinks(problem: Problem, ends: Indices, lengths: Floats) -> Floats:
    """(N, columns) shortest distances (Bellman and Ford), for links `ends` (E, 2).

    `lengths` (E, 2) gives each link's length forward and backward. Distances are cut off at the
    farthest source's. If some source has no route, they are 1 without a route and 0 with one.
    """
    robots, columns = problem.sinks.shape
    distance = np.empty((robots, columns))
    for i in range(robots):
        for k in range(columns):
            distance[i, k] = 0.0 if problem.sinks[i, k] > 0 else FAR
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
            farthest = max(farthest, distance[i, k] * problem.sources[i, k])
        for i in range(robots):
            if farthest >= FAR and problem.utility != THROUGHPUT:
                distance[i, k] = 1.0 if distance[i, k] >= FAR else 0.0
            else:
                distance[i, k] = min(distance[i, k], farthest)
    return distance


@inner
def _scale_to_utility(problem: Problem, potential: Floats) -> None:
    """Scale potentials in place so that no rates are worth more than they cost."""
    robots, count = len(potential), len(problem.commodities)
    weights = problem.weights
    cost = np.zeros(count)
    for i in range(robots):
        for k in range(count):
            cost[k] += potential[i, k] * problem.sources[i, k]
    weighted_cost = log_factor = weight_sum = dearest = 0.0
    for k in range(count):
        weight_sum += weights[k]
        dearest = max(dearest, cost[k])
    for k in range(count):
        # For max-min fairness it is enough that one commodity pays.
        if (dearest if problem.utility == MAX_MIN else cost[k]) < 1e-100 and problem.scale > 0:
            # No price lies on this commodity's routes yet: charge it at its bottleneck.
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


@entry
def largest_drops(potential: Floats) -> Floats:
    """(N, N) prices: the largest drop in any commodity's potential from robot i to robot j."""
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


@entry
def proving_prices(problem: Problem, potential: Floats) -> Floats:
    """(N, N) prices that bound the scaled problem's utility. Overwrites `potential`."""
    _scale_to_utility(problem, potential)
    return largest_drops(potential)
