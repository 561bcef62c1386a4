"""The links that the splitting works on, and its projection onto flow conservation.

Each link carries one signed flow per commodity, so opposite flows cancel by construction. Distances
between flows are measured as sum f^2 / conductance, which gives all commodities one Laplacian.

A commodity with one sink and one common rate puts that rate straight into the conservation law.
Several sinks, or a rate per source, need a hub: an extra robot, numbered N and held at potential 0,
whose link to each task robot stands for what the robot absorbs or sends.
"""

from typing import Any, NamedTuple

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.kernel.problem import THROUGHPUT, Problem, Singles
from shadow_price_nav.flow.kernel.simd import LANES, load, single, store

_BLOCK = 4
"""Rows of the inverse Laplacian that are multiplied at a time."""
_STRONG = 30.0
"""Conductance is capacity up to this many bottlenecks; more would only hurt the conditioning."""
_HUB = 3.0
"""Conductance to the hub, unless it carries all that a robot's links can."""
_RATE_MOBILITY = 4.0
"""How readily a rate gives way in the projection, compared with the flows that carry it."""


class Graph(NamedTuple):
    """Per-link arrays list the radio links, then the hub's. Per-robot arrays include the hub."""

    ends: Indices
    conductance: Singles
    capacity: Singles
    """(radio links, 2): forward and backward; 0 for a direction that is left out."""
    inverse: Singles
    """Of the grounded Laplacian."""
    supply: Singles
    """Net outflow of each robot per unit of the commodity's rate."""
    response: Singles
    """`inverse @ supply`."""
    mobility: Singles
    """(1, columns): the rates' counterpart of conductance."""
    coupling: Singles
    """(1, columns): Sherman and Morrison's factor for the rate's rank-one term."""


@inner
def multiply(inverse: Singles, right: Singles, product: Singles) -> None:
    """product = inverse @ right, without BLAS and its threads."""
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
def _invert(matrix: Floats) -> None:
    """Invert a Laplacian in place (Gauss and Jordan), grounding each part that floats."""
    count = len(matrix)
    row = np.empty(count)
    for p in range(count):
        # Kept links are far above this, so such a pivot is the last robot of a separate part.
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
                conductance[link] = min((forward + backward) / 2, _STRONG)
                laplacian[i, i] += conductance[link]
                laplacian[j, j] += conductance[link]
                laplacian[i, j] = laplacian[j, i] = -conductance[link]
                link += 1
    for i in range(links - radio):
        ends[radio + i, 0], ends[radio + i, 1] = i, robots
        wide = 0.6 * laplacian[i, i] + 1e-3
        conductance[radio + i] = wide if problem.utility == THROUGHPUT else _HUB
        laplacian[i, i] += conductance[radio + i]
    if not hub:
        laplacian[0, 0] += 1.0
    _invert(laplacian)

    rows = (robots + _BLOCK) // _BLOCK * _BLOCK
    inverse, supply = np.zeros((rows, robots), np.float32), np.zeros((rows, columns), np.float32)
    for i in range(robots):
        for j in range(robots):
            inverse[i, j] = laplacian[i, j]
        if problem.utility != THROUGHPUT:
            for k in range(count):
                supply[i, k] = problem.sources[i, k] - (not hub) * problem.sinks[i, k] * (tasks - 1)
    response = np.empty((rows, columns), np.float32)
    multiply(inverse, supply, response)
    mobility, coupling = np.zeros((1, columns), np.float32), np.zeros((1, columns), np.float32)
    for k in range(count if problem.utility != THROUGHPUT else 0):
        resistance = 0.0
        for i in range(tasks):
            resistance += supply[i, k] * response[i, k]
        mobility[0, k] = _RATE_MOBILITY / resistance
        coupling[0, k] = mobility[0, k] / (1 + _RATE_MOBILITY)
    return Graph(ends, conductance, kept, inverse, supply, response, mobility, coupling)


@inner
def supplied(supply: Singles, potential: Singles, k: int) -> Any:
    """sum_i supply[i] * potential[i], for the lanes from column k on."""
    product = single(0)
    for i in range(len(supply)):
        product = product + load(supply, i, k) * load(potential, i, k)
    return product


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
    multiply(graph.inverse, excess, potential)
    for k in range(0, columns, LANES):
        taken_by_rate = supplied(supply, potential, k) * load(graph.coupling, 0, k)
        for i in range(rows):
            store(potential, i, k, load(potential, i, k) - load(response, i, k) * taken_by_rate)
