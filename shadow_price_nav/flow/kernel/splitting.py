"""One step of the splitting: Douglas-Rachford with reflection and a Halpern anchor, in float32.

The iterate is z = x + u: conserved flows x, plus the currents u that `potential` drives through the
links' conductances. A step projects z onto the capacities, which gives `fitted` and the prices,
reflects, projects onto conservation, reflects again, and leans towards the anchor. Each commodity
has its own penalty, the number of units of potential per unit of price.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from shadow_price_nav.compiled import inner
from shadow_price_nav.flow.kernel.graph import Graph, balancing_potential, supplied
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, Problem, Singles
from shadow_price_nav.flow.kernel.simd import (
    LANES,
    larger,
    load,
    single,
    smaller,
    store,
    total,
    where_positive,
)


class Point(NamedTuple):
    """Flows (links, columns), rates (1, columns) and potentials (robots, columns)."""

    flows: Singles
    rates: Singles
    potential: Singles


class State(NamedTuple):
    """All that the iteration changes."""

    iterate: Point
    anchor: Point
    fitted: Point
    """Within the capacities; its potential is the one that would conserve it."""
    thresholds: Singles
    """(radio links, 2): price times conductance, forward and backward."""
    penalty: Singles
    """(1, columns)"""
    excess: Singles
    """Work space."""


@inner
def _newton(
    threshold: Any, carried: Any, slope: Any, capacity: Any, tolerance: Any
) -> tuple[Any, bool]:
    """Next threshold on the convex, piecewise linear load, and whether it is near enough."""
    zero = np.float32(0)
    if slope == 0:  # The threshold was above every flow.
        return zero, False
    over = carried - capacity
    rounding = np.float32(1e-6) * threshold * slope
    near = abs(over) < tolerance * capacity + rounding
    return max(threshold + (over - rounding / np.float32(2)) / slope, zero), near


@inner
def _fit_links(graph: Graph, state: State, tolerance: Any) -> None:
    """Shave each direction's flows by one threshold, scaled by their penalties, until they fit."""
    flows, fitted = state.iterate.flows, state.fitted.flows
    capacity, thresholds, penalty = graph.capacity, state.thresholds, state.penalty
    columns, zero = flows.shape[1], single(0)
    for link in range(len(capacity)):
        forward, backward = thresholds[link, 0], thresholds[link, 1]
        for _ in range(12):
            ahead = behind = ahead_slope = behind_slope = zero
            for k in range(0, columns, LANES):
                flow, scale = load(flows, link, k), load(penalty, 0, k)
                above = larger(flow - single(forward) * scale, zero)
                below = larger(zero - flow - single(backward) * scale, zero)
                ahead, behind = ahead + above, behind + below
                ahead_slope = ahead_slope + where_positive(above, scale)
                behind_slope = behind_slope + where_positive(below, scale)
            settled = True
            room, carried = capacity[link, 0], total(ahead)
            if carried > room or (forward > 0 and room > 0):
                forward, settled = _newton(forward, carried, total(ahead_slope), room, tolerance)
            room, carried = capacity[link, 1], total(behind)
            if carried > room or (backward > 0 and room > 0):
                backward, near = _newton(backward, carried, total(behind_slope), room, tolerance)
                settled &= near
            if settled:
                break
        thresholds[link, 0], thresholds[link, 1] = forward, backward
        for k in range(0, columns, LANES):
            flow, scale = load(flows, link, k), load(penalty, 0, k)
            shaved = larger(smaller(flow, single(forward) * scale), single(-backward) * scale)
            store(fitted, link, k, flow - shaved)


@inner
def _fit_hub(problem: Problem, graph: Graph, state: State) -> None:
    """Sinks absorb freely. Sources that have their own rates are paid their weight to send."""
    radio = len(graph.capacity)
    flows, fitted = state.iterate.flows, state.fitted.flows
    for link in range(radio, len(flows)):
        for k in range(len(problem.commodities)):
            if problem.sinks[link - radio, k] > 0:
                fitted[link, k] = flows[link, k]
            elif problem.utility == THROUGHPUT:
                reward = graph.conductance[link] * state.penalty[0, k] * problem.weights[k]
                fitted[link, k] = min(flows[link, k] - reward, 0.0)
            else:
                fitted[link, k] = 0.0


@inner
def _fit_rates(problem: Problem, graph: Graph, state: State) -> None:
    """The utility's proximal step on the commodities' rates."""
    count, weights = len(problem.commodities), problem.weights
    rates, fitted = state.iterate.rates, state.fitted.rates
    pull, stiffness = 1.0, 0.0
    for k in range(count):
        step = np.float64(state.penalty[0, k]) * graph.mobility[0, k]
        rate = np.float64(rates[0, k])
        if problem.utility == MAX_MIN:
            pull += weights[k] * rate / step
            stiffness += weights[k] ** 2 / step
        elif problem.utility == PROPORTIONAL:
            fitted[0, k] = (rate + math.sqrt(rate**2 + 4 * step * weights[k])) / 2
        else:
            fitted[0, k] = max(rate + step * weights[k], 0.0)
    if problem.utility == MAX_MIN:
        for k in range(count):
            fitted[0, k] = weights[k] * max(pull / stiffness, 0.0)


@inner
def fit(problem: Problem, graph: Graph, state: State, tolerance: float) -> None:
    """First half of a step: work out `state.fitted` and the thresholds from the iterate.

    `tolerance` is the share of its capacity by which a link may be off.
    """
    _fit_links(graph, state, np.float32(tolerance))
    _fit_hub(problem, graph, state)
    _fit_rates(problem, graph, state)
    fitted = state.fitted
    balancing_potential(graph, fitted.flows, fitted.rates, state.excess, fitted.potential)


@inner
def advance(graph: Graph, state: State, anchored: float, reflected: float) -> None:
    """Second half: iterate = `anchored` anchor + `reflected` reflection + the rest of itself."""
    flows, rates, potential = state.iterate
    fitted, anchor, pushing = state.fitted, state.anchor, state.excess
    ends, conductance, columns = graph.ends, graph.conductance, flows.shape[1]
    back, twice, own = single(anchored), single(2 * reflected), single(1 - anchored - 2 * reflected)
    for i in range(len(potential)):
        for k in range(0, columns, LANES):
            before, balancing = load(potential, i, k), load(fitted.potential, i, k)
            store(pushing, i, k, twice * (balancing + balancing - before))
            kept = (own + twice) * before + back * load(anchor.potential, i, k)
            store(potential, i, k, kept - twice * balancing)
    fitted_flows, anchor_flows = fitted.flows, anchor.flows
    for link in range(len(flows)):
        i, j, weight = ends[link, 0], ends[link, 1], single(conductance[link])
        for k in range(0, columns, LANES):
            kept = own * load(flows, link, k) + back * load(anchor_flows, link, k)
            current = weight * (load(pushing, i, k) - load(pushing, j, k))
            store(flows, link, k, kept + twice * load(fitted_flows, link, k) - current)
    for k in range(0, columns, LANES):
        kept = own * load(rates, 0, k) + back * load(anchor.rates, 0, k)
        current = load(graph.mobility, 0, k) * supplied(graph.supply, pushing, k)
        store(rates, 0, k, kept + twice * load(fitted.rates, 0, k) + current)


@inner
def add_currents(graph: Graph, point: Point, potential: Singles, factors: Singles) -> None:
    """Add `factors` (1, columns) times the currents of `potential` to a point's flows and rates."""
    flows, ends, columns = point.flows, graph.ends, point.flows.shape[1]
    for link in range(len(flows)):
        i, j, weight = ends[link, 0], ends[link, 1], single(graph.conductance[link])
        for k in range(0, columns, LANES):
            current = weight * (load(potential, i, k) - load(potential, j, k))
            store(flows, link, k, load(flows, link, k) + load(factors, 0, k) * current)
    for k in range(0, columns, LANES):
        current = load(graph.mobility, 0, k) * supplied(graph.supply, potential, k)
        store(point.rates, 0, k, load(point.rates, 0, k) - load(factors, 0, k) * current)


@inner
def copy_rows(source: Singles, target: Singles) -> None:
    """Fill `target` from the first rows of `source`."""
    for row in range(len(target)):
        for k in range(0, target.shape[1], LANES):
            store(target, row, k, load(source, row, k))


@inner
def drop_anchor(state: State) -> None:
    """Make the iterate the anchor."""
    copy_rows(state.iterate.flows, state.anchor.flows)
    copy_rows(state.iterate.rates, state.anchor.rates)
    copy_rows(state.iterate.potential, state.anchor.potential)
