"""Scale a flow problem to its bottleneck, and drop the commodities of weight 0."""

from typing import NamedTuple

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.kernel.simd import LANES

WEIGHTED_MIN, THROUGHPUT, MAX_MIN, PROPORTIONAL = range(4)
"""The values of `Problem.utility`, which are indices into `UTILITIES`."""

_MAX_CAPACITY = 1e30
"""Scaled capacities are capped here so that they fit a float32. No flow comes near it."""


class Problem(NamedTuple):
    """A scaled problem. Arrays have a column per weighted commodity, padded to `LANES`."""

    capacity: Floats
    """The (N, N) link capacities, in units of `scale`."""
    scale: float
    """The widest-path capacity of the route that sets the utility, or 0 if the utility is 0."""
    utility: int
    commodities: Indices
    """The index of the commodity in each column."""
    weights: Floats
    """The (columns,) weights, scaled so that the largest is 1."""
    bottlenecks: Floats
    """The (columns,) widest-path capacity that limits each commodity, in units of `scale`."""
    sources: Floats
    """The (N, columns) share of each robot that sends the commodity, at most 1; else 0."""
    sinks: Floats
    """An (N, columns) mask, which is 1 where the robot absorbs the commodity."""
    cut_off: Floats
    """An (N, columns) mask, 1 where the commodity's bottleneck lies between robot and sinks."""


@entry
def scaled_problem(
    capacity: Floats, weights: Floats, senders: Bools, shares: Floats, utility: int
) -> Problem:
    """Build the problem for a capacity matrix with a zero diagonal and a demand's arrays."""
    robots, tasks = len(capacity), len(weights)
    commodities = np.empty(tasks, np.intp)
    count, heaviest, largest_share = 0, 0.0, 0.0
    for k in range(tasks):
        largest_share = max(largest_share, shares[k])
        if weights[k] > 0:
            commodities[count] = k
            count += 1
            heaviest = max(heaviest, weights[k])
    columns = -(-count // LANES) * LANES
    relative, bottlenecks = np.zeros(columns), np.zeros(columns)
    sources, sinks = np.zeros((robots, columns)), np.zeros((robots, columns))
    cut_off = np.zeros((robots, columns))
    width = _widest_paths(capacity)
    reach = np.empty(robots)
    additive = utility in (WEIGHTED_MIN, THROUGHPUT)
    scale, deciding = 0.0, 0
    for column in range(count):
        k = commodities[column]
        relative[column] = weights[k] / heaviest
        for i in range(robots):
            reach[i] = 0.0
        for t in range(tasks):
            if not senders[k, t]:
                sinks[t, column] = 1.0
                for i in range(robots):
                    reach[i] = max(reach[i], width[i, t])
        weakest, strongest, cut = np.inf, 0.0, 0.0
        for i in range(tasks):
            if senders[k, i]:
                share = sources[i, column] = shares[i] / largest_share
                strongest = max(strongest, reach[i])
                if reach[i] / share < weakest:
                    weakest, cut = reach[i] / share, reach[i]
        bottleneck, cut = (strongest, strongest) if utility == THROUGHPUT else (weakest, cut)
        bottlenecks[column] = bottleneck
        for i in range(robots):
            if reach[i] <= cut and sinks[i, column] == 0:
                cut_off[i, column] = 1.0
        if additive:
            decides = bottleneck * relative[column] > scale * relative[deciding]
        else:
            decides = bottleneck < scale
        if column == 0 or decides:
            scale, deciding = bottleneck, column
    scaled = np.empty((robots, robots))
    for i in range(robots):
        for j in range(robots):
            scaled[i, j] = (
                min(capacity[i, j] / scale, _MAX_CAPACITY) if scale > 0 else capacity[i, j]
            )
    for column in range(count):
        bottlenecks[column] = min(bottlenecks[column] / scale, _MAX_CAPACITY) if scale > 0 else 0.0
        if column != deciding and not additive and (scale == 0 or utility == MAX_MIN):
            # The deciding commodity's cut proves a bound alone; others would only add to its cost.
            for i in range(robots):
                cut_off[i, column] = 0.0
    return Problem(
        scaled, scale, utility, commodities[:count], relative, bottlenecks, sources, sinks, cut_off
    )


@inner
def _widest_paths(capacity: Floats) -> Floats:
    """Return the capacity of the widest path between every two robots (Floyd-Warshall)."""
    width = capacity.copy()
    count = len(width)
    onward = np.empty(count)
    for via in range(count):
        for j in range(count):
            onward[j] = width[via, j]
        for i in range(count):
            first = width[i, via]
            for j in range(count):
                width[i, j] = max(width[i, j], min(first, onward[j]))
    return width
