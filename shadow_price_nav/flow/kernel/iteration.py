"""The native solver's loop: start, iterate, restart, and certify until the bounds meet."""

from typing import NamedTuple

import numpy as np

from shadow_price_nav.arrays import Indices
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.kernel.best import (
    LEFT_OUT,
    LOWER,
    UPPER,
    Best,
    offer_prices,
    tighten_lower,
    tighten_upper,
)
from shadow_price_nav.flow.kernel.graph import Graph, balancing_potential
from shadow_price_nav.flow.kernel.penalty import first_penalties, rebalance
from shadow_price_nav.flow.kernel.problem import Problem, Singles
from shadow_price_nav.flow.kernel.simd import LANES, load, single, store
from shadow_price_nav.flow.kernel.splitting import (
    Point,
    State,
    advance,
    copy_rows,
    drop_anchor,
    fit,
)

RUNNING, CERTIFIED, NEEDS_LINKS = range(3)
"""How `search` ends."""

_CLOSED = 1e25
"""Threshold of a direction without capacity: above every flow, for good."""
_CHECK_EVERY = 10
_RESTART_AFTER = 0.2
"""A run between restarts lasts this share of all steps so far, or `_CHECK_EVERY` steps."""
_LAST_STRIDE = 0.7
"""How far the last step of a run goes to the reflection; 0.5 would be plain Douglas-Rachford."""


class Memory(NamedTuple):
    """What a warm start takes from an earlier solve."""

    ends: Indices
    conductance: Singles
    flows: Singles
    rates: Singles
    penalty: Singles


@inner
def _point(graph: Graph) -> Point:
    rows, columns = graph.supply.shape
    return Point(
        np.zeros((len(graph.ends), columns), np.float32),
        np.zeros((1, columns), np.float32),
        np.zeros((rows, columns), np.float32),
    )


@entry
def start(problem: Problem, graph: Graph) -> tuple[State, Best]:
    """A cold start: no flow, and the prices of the commodities' bottleneck cuts."""
    shape, robots, radio = problem.sources.shape, len(problem.sources), len(graph.capacity)
    flows, prices = np.zeros((radio, shape[1]), np.float32), np.zeros((robots, robots))
    best = Best(np.zeros(3), flows, np.zeros(shape), np.zeros(shape), prices)
    best.bounds[UPPER] = np.inf
    offer_prices(problem, graph, best, np.zeros(shape))  # Without a price, the cuts are charged.
    penalty = first_penalties(problem, graph, best.bounds[UPPER])
    thresholds = np.zeros((radio, 2), np.float32)
    for link in range(radio):
        for way in range(2):
            if graph.capacity[link, way] == 0:
                thresholds[link, way] = _CLOSED
    excess = np.zeros(graph.supply.shape, np.float32)
    return State(_point(graph), _point(graph), _point(graph), thresholds, penalty, excess), best


@entry
def resume(problem: Problem, graph: Graph, state: State, memory: Memory) -> None:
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
                store(flows, link, k, ratio * load(memory.flows, old, k))
    copy_rows(memory.rates, rates)
    copy_rows(memory.penalty, state.penalty)
    balancing_potential(graph, flows, rates, state.excess, potential)
    drop_anchor(state)


@entry
def search(
    problem: Problem, graph: Graph, state: State, best: Best, gap: float, count: Indices, steps: int
) -> int:
    """Iterate until the bounds are within `gap`, or lack the links for that, or for `steps` steps.

    `count` holds the steps taken, in all and since the last restart, from one call to the next.
    """
    bounds, pause = best.bounds, count[0] + steps
    while True:
        done, since = count[0] + 1, count[1] + 1
        count[0], count[1] = done, since
        fit(problem, graph, state, 0.03 * gap)
        if since >= max(_CHECK_EVERY, _RESTART_AFTER * done):
            advance(graph, state, 0.0, _LAST_STRIDE)
            rebalance(problem, graph, state, gap)
            drop_anchor(state)
            count[1] = 0
        else:
            advance(graph, state, 1 / (since + 1), since / (since + 1))
            if since % max(_CHECK_EVERY, done // 16) and done < pause:
                continue
        pausing = done >= pause
        tighten_upper(problem, graph, state, best)
        if bounds[UPPER] > bounds[LOWER] * (1 + gap):
            tighten_lower(problem, graph, state, best, gap, pausing)
        if bounds[UPPER] <= bounds[LOWER] * (1 + gap):
            return CERTIFIED
        left_out = bounds[LEFT_OUT]
        if left_out > gap / 2 * bounds[LOWER] and bounds[UPPER] - bounds[LOWER] < 2 * left_out:
            return NEEDS_LINKS
        if pausing:
            return RUNNING
