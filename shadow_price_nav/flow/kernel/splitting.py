"""One step of the native solver: Douglas-Rachford splitting with reflection and a Halpern anchor.

The iterate is z = x + u, in float32: conserved flows x, plus the currents u that `potential` drives
through the links' conductances. A step projects z onto the capacities, which gives `fitted` and
the prices, reflects, projects onto conservation, reflects again, and moves towards the anchor. Each
commodity has its own penalty, the number of units of potential per unit of price.

Each link carries one signed flow per commodity, so opposite flows cancel by construction. Distances
between flows are measured as sum f^2 / conductance, which gives all commodities one Laplacian.

A commodity with one sink and one common rate puts that rate straight into the conservation law.
Several sinks, or a rate per source, need a hub: an extra robot, numbered N and held at potential 0,
whose link to each task robot stands for what the robot absorbs or sends.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, Singles
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.kernel.bounds import scaled_utility
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, Problem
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

_BLOCK = 4
"""The number of rows of the inverse Laplacian that are multiplied at a time."""
_MAX_CONDUCTANCE = 30.0
"""A link's conductance is its scaled capacity up to this limit. More would hurt conditioning."""
_HUB_CONDUCTANCE = 3.0
"""The conductance of a link to the hub. For throughput it follows the robot's links instead."""
_RATE_MOBILITY = 4.0
"""The projection changes a rate this much more readily than the flows that carry it."""

_SHARED_GAIN, _OWN_GAIN = 0.8, 0.3
"""A restart corrects these shares of the log imbalance: of all commodities, and of each one."""
_MAX_CHANGE = 5.0


class Graph(NamedTuple):
    """The links that the solver keeps, and the factors for its projection onto conservation.

    Per-link arrays list the radio links, then the hub's. Per-robot arrays include the hub.
    """

    ends: Indices
    conductance: Singles
    capacity: Singles
    """The (radio links, 2) capacity forward and backward, or 0 for a pruned direction."""
    inverse: Singles
    """The inverse of the grounded Laplacian."""
    supply: Singles
    """The net outflow of each robot per unit of the commodity's rate."""
    response: Singles
    """The product `inverse @ supply`."""
    mobility: Singles
    """The (1, columns) rates' counterpart of conductance."""
    coupling: Singles
    """The (1, columns) Sherman-Morrison factor for the rate's rank-one term."""


class Point(NamedTuple):
    """A point of the iteration: flows per link, one row of rates, and potentials per robot."""

    flows: Singles
    rates: Singles
    potential: Singles


class State(NamedTuple):
    """The arrays that the iteration changes."""

    iterate: Point
    anchor: Point
    fitted: Point
    """The iterate's projection onto the capacities, with the potential that would conserve it."""
    thresholds: Singles
    """The (radio links, 2) price times conductance, forward and backward."""
    penalty: Singles
    """Each commodity's units of potential per unit of price, as (1, columns)."""
    excess: Singles
    """The scratch space, with the shape of a potential."""


@entry
def build_graph(problem: Problem, tasks: int, weakest: float) -> Graph:
    """Keep the links above `weakest` (in units of the bottleneck) and factor their Laplacian."""
    capacity = problem.capacity
    robots, columns = problem.sinks.shape
    count = len(problem.commodities)
    radio, sinks = 0, 0.0
    for i in range(robots):
        for j in range(i + 1, robots):
            radio += max(capacity[i, j], capacity[j, i]) > weakest
        for k in range(count):
            sinks += problem.sinks[i, k]
    hub = problem.utility == THROUGHPUT or sinks > count
    links = radio + (tasks if hub else 0)
    ends, conductance = np.empty((links, 2), np.intp), np.empty(links, np.float32)
    kept = np.empty((radio, 2), np.float32)
    laplacian = np.zeros((robots, robots))
    link = 0
    for i in range(robots):
        for j in range(i + 1, robots):
            forward, backward = capacity[i, j], capacity[j, i]
            if max(forward, backward) > weakest:
                ends[link, 0], ends[link, 1] = i, j
                kept[link, 0] = forward if forward > weakest else 0.0
                kept[link, 1] = backward if backward > weakest else 0.0
                conductance[link] = min((forward + backward) / 2, _MAX_CONDUCTANCE)
                laplacian[i, i] += conductance[link]
                laplacian[j, j] += conductance[link]
                laplacian[i, j] = laplacian[j, i] = -conductance[link]
                link += 1
    for i in range(links - radio):
        ends[radio + i, 0], ends[radio + i, 1] = i, robots
        wide = 0.6 * laplacian[i, i] + 1e-3
        conductance[radio + i] = wide if problem.utility == THROUGHPUT else _HUB_CONDUCTANCE
        laplacian[i, i] += conductance[radio + i]
    if not hub:
        laplacian[0, 0] += 1.0
    _invert(laplacian)

    rows = (robots + _BLOCK) // _BLOCK * _BLOCK
    inverse, supply = np.zeros((rows, robots), np.float32), np.zeros((rows, columns), np.float32)
    for i in range(robots):
        for j in range(robots):
            inverse[i, j] = laplacian[i, j]
    for k in range(count if problem.utility != THROUGHPUT else 0):
        sent = 0.0
        for i in range(tasks):
            sent += problem.sources[i, k]
        for i in range(tasks):
            supply[i, k] = problem.sources[i, k] - (not hub) * problem.sinks[i, k] * sent
    response = np.empty((rows, columns), np.float32)
    _multiply(inverse, supply, response)
    mobility, coupling = np.zeros((1, columns), np.float32), np.zeros((1, columns), np.float32)
    for k in range(count if problem.utility != THROUGHPUT else 0):
        resistance = 0.0
        for i in range(tasks):
            resistance += supply[i, k] * response[i, k]
        mobility[0, k] = _RATE_MOBILITY / resistance
        coupling[0, k] = mobility[0, k] / (1 + _RATE_MOBILITY)
    return Graph(ends, conductance, kept, inverse, supply, response, mobility, coupling)


@inner
def _invert(matrix: Floats) -> None:
    """Invert a Laplacian in place (Gauss-Jordan), grounding each component that has no ground."""
    count = len(matrix)
    row = np.empty(count)
    for p in range(count):
        # Kept links are far above 1e-10, so a smaller pivot marks the last robot of a component.
        pivot = matrix[p, p] if matrix[p, p] > 1e-10 else 1.0
        matrix[p, p] = 1.0
        for j in range(count):
            row[j] = matrix[p, j] / pivot
        for i in range(count):
            factor = matrix[i, p]
            if factor != 0 and i != p:
                matrix[i, p] = 0.0
                for j in range(count):
                    matrix[i, j] -= factor * row[j]
        for j in range(count):
            matrix[p, j] = row[j]


@inner
def fit_to_capacity(problem: Problem, graph: Graph, state: State, tolerance: float) -> None:
    """Do the first half of a step: compute `state.fitted` and the thresholds from the iterate.

    `tolerance` is the share of its capacity by which a link's load may be wrong.
    """
    _fit_links(graph, state, np.float32(tolerance))
    _fit_hub(problem, graph, state)
    _fit_rates(problem, graph, state)
    fitted = state.fitted
    balancing_potential(graph, fitted.flows, fitted.rates, state.excess, fitted.potential)


@inner
def _fit_links(graph: Graph, state: State, tolerance: Any) -> None:
    """Subtract a threshold times the penalty from each direction's flows, so that they fit."""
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
                forward, settled = _newton_step(
                    forward, carried, total(ahead_slope), room, tolerance
                )
            room, carried = capacity[link, 1], total(behind)
            if carried > room or (backward > 0 and room > 0):
                backward, near = _newton_step(
                    backward, carried, total(behind_slope), room, tolerance
                )
                settled &= near
            if settled:
                break
        thresholds[link, 0], thresholds[link, 1] = forward, backward
        for k in range(0, columns, LANES):
            flow, scale = load(flows, link, k), load(penalty, 0, k)
            removed = larger(smaller(flow, single(forward) * scale), single(-backward) * scale)
            store(fitted, link, k, flow - removed)


@inner
def _newton_step(
    threshold: Any, carried: Any, slope: Any, capacity: Any, tolerance: Any
) -> tuple[Any, bool]:
    """Return the next threshold, and whether the load was already close to the capacity.

    The load is a convex, piecewise linear function of the threshold.
    """
    zero = np.float32(0)
    if slope == 0:  # The threshold was above every flow.
        return zero, False
    over = carried - capacity
    rounding = np.float32(1e-6) * threshold * slope
    near = abs(over) < tolerance * capacity + rounding
    return max(threshold + (over - rounding / np.float32(2)) / slope, zero), near


@inner
def _fit_hub(problem: Problem, graph: Graph, state: State) -> None:
    """Fit the hub's links: sinks absorb any flow, and for throughput sources earn their weight."""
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
    """Apply the utility's proximal step to the commodities' rates."""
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
def balancing_potential(
    graph: Graph, flows: Singles, rates: Singles, excess: Singles, potential: Singles
) -> None:
    """Write the potential whose currents, taken from `flows` and `rates`, conserve every flow."""
    ends, supply, response = graph.ends, graph.supply, graph.response
    rows, columns = excess.shape
    for i in range(rows):
        for k in range(0, columns, LANES):
            store(excess, i, k, single(0) - load(supply, i, k) * load(rates, 0, k))
    for link in range(len(flows)):
        i, j = ends[link, 0], ends[link, 1]
        for k in range(0, columns, LANES):
            flow = load(flows, link, k)
            store(excess, i, k, load(excess, i, k) + flow)
            store(excess, j, k, load(excess, j, k) - flow)
    _multiply(graph.inverse, excess, potential)
    for k in range(0, columns, LANES):
        taken_by_rate = _dot_supply(supply, potential, k) * load(graph.coupling, 0, k)
        for i in range(rows):
            store(potential, i, k, load(potential, i, k) - load(response, i, k) * taken_by_rate)


@inner
def advance(graph: Graph, state: State, anchored: float, reflected: float) -> None:
    """Do the second half of a step: mix the anchor, the reflection and the iterate.

    The first two get the weights `anchored` and `reflected`, and the iterate gets the rest.
    """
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
        current = load(graph.mobility, 0, k) * _dot_supply(graph.supply, pushing, k)
        store(rates, 0, k, kept + twice * load(fitted.rates, 0, k) + current)


@inner
def initial_penalties(problem: Problem, graph: Graph, upper_bound: float) -> Singles:
    """Return (1, columns) penalties with which one step adds about a plausible rate."""
    count, weights = len(problem.commodities), problem.weights
    plausible, shapes = np.zeros(problem.sources.shape), np.empty(count)
    for k in range(count):
        shape = problem.bottlenecks[k] ** 0.5
        if problem.utility == MAX_MIN:
            shape = weights[k]
        elif problem.utility == PROPORTIONAL:
            shape = weights[k] ** 0.7 * problem.bottlenecks[k]
        shapes[k] = shape
        for i in range(len(plausible)):
            plausible[i, k] = shape * problem.sources[i, k]
    size, shares = upper_bound / scaled_utility(problem, plausible), _max_min_shares(problem)
    penalty = np.full((1, len(weights)), 1.0, np.float32)
    for k in range(count):
        rate, marginal = size * shapes[k], weights[k] ** 0.5
        if problem.utility == MAX_MIN:
            marginal = shares[k] / weights[k]
        elif problem.utility == PROPORTIONAL:
            marginal = weights[k] / rate
        step = 1.0 if problem.utility == THROUGHPUT else 1.2 * rate / graph.mobility[0, k]
        penalty[0, k] = _clamp_penalty(step / marginal)
    return penalty


@inner
def _max_min_shares(problem: Problem) -> Floats:
    """Guess each commodity's share of the max-min cost, from its weight over its bottleneck."""
    shares = np.empty(len(problem.commodities))
    tightest = overall = 0.0
    for k in range(len(shares)):
        shares[k] = problem.weights[k] / (problem.bottlenecks[k] + 1e-300)
        tightest = max(tightest, shares[k])
    for k in range(len(shares)):
        shares[k] += 0.01 * tightest
        overall += shares[k]
    for k in range(len(shares)):
        shares[k] /= overall
    return shares


@inner
def rebalance_penalties(problem: Problem, graph: Graph, state: State, gap: float) -> None:
    """Adjust the penalties so that flows and currents move equally far. Prices do not change."""
    count, penalty, potential = len(problem.commodities), state.penalty, state.iterate.potential
    moved = _distance_from_anchor(graph, state, 0.1 * gap**2)
    flows = currents = 1e-30
    for k in range(count):
        flows += moved[0, k] / penalty[0, k] / count
        currents += moved[1, k] / penalty[0, k] / count
    shared = flows / currents
    growth = np.zeros(penalty.shape, np.float32)
    for k in range(count):
        # A commodity that hardly moves follows the others.
        own = moved[0, k] / penalty[0, k] + flows / 10
        own /= moved[1, k] / penalty[0, k] + currents / 10
        factor = shared ** (_SHARED_GAIN / 2) * (own / shared) ** (_OWN_GAIN / 2)
        factor = min(max(factor, 1 / _MAX_CHANGE), _MAX_CHANGE)
        growth[0, k] = _clamp_penalty(factor * penalty[0, k]) / penalty[0, k] - 1
    add_currents(graph, state.iterate, potential, growth)
    for k in range(count):
        penalty[0, k] *= 1 + growth[0, k]
        for i in range(len(potential)):
            potential[i, k] *= 1 + growth[0, k]


@inner
def _distance_from_anchor(graph: Graph, state: State, floor: float) -> Singles:
    """Return (2, columns) squared distances from the anchor, of conserved flows and of currents.

    `floor` times the squared size of each is added. Without it, the penalty diverges once one of
    the two has converged, until the other is lost in rounding errors.
    """
    now, then, ends, least = state.iterate, state.anchor, graph.ends, single(floor)
    columns = now.flows.shape[1]
    moved = np.zeros((2, columns), np.float32)
    for link in range(len(ends)):
        i, j = ends[link, 0], ends[link, 1]
        weight, resistance = single(graph.conductance[link]), single(1 / graph.conductance[link])
        for k in range(0, columns, LANES):
            drop = load(now.potential, i, k) - load(now.potential, j, k)
            steeper = drop - (load(then.potential, i, k) - load(then.potential, j, k))
            flow = load(now.flows, link, k) - weight * drop
            more = load(now.flows, link, k) - load(then.flows, link, k) - weight * steeper
            flows, drops = (
                more * more + least * flow * flow,
                steeper * steeper + least * drop * drop,
            )
            store(moved, 0, k, load(moved, 0, k) + flows * resistance)
            store(moved, 1, k, load(moved, 1, k) + drops * weight)
    return moved


@inner
def _clamp_penalty(penalty: float) -> float:
    return min(penalty, 1e9) if penalty > 1e-9 else 1e-9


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
        current = load(graph.mobility, 0, k) * _dot_supply(graph.supply, potential, k)
        store(point.rates, 0, k, load(point.rates, 0, k) - load(factors, 0, k) * current)


@inner
def reset_anchor(state: State) -> None:
    """Copy the iterate to the anchor."""
    copy_rows(state.iterate.flows, state.anchor.flows)
    copy_rows(state.iterate.rates, state.anchor.rates)
    copy_rows(state.iterate.potential, state.anchor.potential)


@inner
def copy_rows(source: Singles, target: Singles) -> None:
    """Fill `target` from the first rows of `source`."""
    for row in range(len(target)):
        for k in range(0, target.shape[1], LANES):
            store(target, row, k, load(source, row, k))


@inner
def _multiply(inverse: Singles, right: Singles, product: Singles) -> None:
    """Write `inverse @ right` into `product`, without BLAS and its threads."""
    for i in range(0, len(inverse), _BLOCK):
        for k in range(0, right.shape[1], LANES):
            a = b = c = d = single(0)
            for j in range(inverse.shape[1]):
                column = load(right, j, k)
                a = a + single(inverse[i, j]) * column
                b = b + single(inverse[i + 1, j]) * column
                c = c + single(inverse[i + 2, j]) * column
                d = d + single(inverse[i + 3, j]) * column
            store(product, i, k, a)
            store(product, i + 1, k, b)
            store(product, i + 2, k, c)
            store(product, i + 3, k, d)


@inner
def _dot_supply(supply: Singles, potential: Singles, k: int) -> Any:
    """Return sum_i supply[i] * potential[i], for the lanes from column k on."""
    product = single(0)
    for i in range(len(supply)):
        product = product + load(supply, i, k) * load(potential, i, k)
    return product
