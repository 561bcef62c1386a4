"""Each commodity's penalty: a first guess, and its adjustment at every restart."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import inner
from shadow_price_nav.flow.kernel.graph import Graph
from shadow_price_nav.flow.kernel.lower_bound import worth
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, Problem, Singles
from shadow_price_nav.flow.kernel.simd import LANES, load, single, store
from shadow_price_nav.flow.kernel.splitting import State, add_currents

_SHARED_PACE, _OWN_PACE = 0.8, 0.3
"""How far a restart goes, in the logarithm, to the balance of all commodities and to one's own."""
_LARGEST_CHANGE = 5.0


@inner
def _in_range(penalty: float) -> float:
    return min(penalty, 1e9) if penalty > 1e-9 else 1e-9


@inner
def _max_min_shares(problem: Problem) -> Floats:
    """Who is likely to pay under max-min fairness: those that need most of their bottleneck."""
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
def first_penalties(problem: Problem, graph: Graph, upper_bound: float) -> Singles:
    """(1, columns) penalties with which one step adds about a plausible rate."""
    count, weights = len(problem.commodities), problem.weights
    plausible = np.zeros(problem.sources.shape)
    for k in range(count):
        shape = problem.bottlenecks[k] ** 0.5
        if problem.utility == MAX_MIN:
            shape = weights[k]
        elif problem.utility == PROPORTIONAL:
            shape = weights[k] ** 0.7 * problem.bottlenecks[k]
        for i in range(len(plausible)):
            plausible[i, k] = shape
    size, shares = upper_bound / worth(problem, plausible), _max_min_shares(problem)
    penalty = np.full((1, len(weights)), 1.0, np.float32)
    for k in range(count):
        rate, pay = size * plausible[0, k], weights[k] ** 0.5
        if problem.utility == MAX_MIN:
            pay = shares[k] / weights[k]
        elif problem.utility == PROPORTIONAL:
            pay = weights[k] / rate
        per_pay = 1.0 if problem.utility == THROUGHPUT else 1.2 * rate / graph.mobility[0, k]
        penalty[0, k] = _in_range(per_pay / pay)
    return penalty


@inner
def _movement(graph: Graph, state: State, floor: float) -> Singles:
    """(2, columns): squared distance from the anchor, of the conserved flows and the currents.

    `floor` times the squared size of each is added. Without it, the penalty runs away once one of
    the two has converged, until rounding drowns the other.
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
def rebalance(problem: Problem, graph: Graph, state: State, gap: float) -> None:
    """Shift the penalties towards where flows and currents move equally far. Prices are kept."""
    count, penalty, potential = len(problem.commodities), state.penalty, state.iterate.potential
    moved = _movement(graph, state, 0.1 * gap**2)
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
        factor = shared ** (_SHARED_PACE / 2) * (own / shared) ** (_OWN_PACE / 2)
        factor = min(max(factor, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
        growth[0, k] = _in_range(factor * penalty[0, k]) / penalty[0, k] - 1
    add_currents(graph, state.iterate, potential, growth)
    for k in range(count):
        penalty[0, k] *= 1 + growth[0, k]
        for i in range(len(potential)):
            potential[i, k] *= 1 + growth[0, k]
