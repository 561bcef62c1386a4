"""The native solver: iterate, restart, and tighten both bounds until they meet.

Python chooses the links, applies the warm start and checks the deadline. The rest is compiled.
"""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, Singles
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.kernel.bounds import (
    NO_LINK,
    bounding_prices,
    deliverable_rates,
    distances_to_sinks,
    scaled_utility,
)
from shadow_price_nav.flow.kernel.problem import THROUGHPUT, Problem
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
    Graph,
    Point,
    State,
    add_currents,
    advance,
    balancing_potential,
    build_graph,
    copy_rows,
    fit_to_capacity,
    initial_penalties,
    rebalance_penalties,
    reset_anchor,
)
from shadow_price_nav.flow.solution import Routing, Solution

_WORK_PER_CALL = 10_000_000
"""The deadline is checked after this many link-commodity updates, about every 10 ms."""
_MAX_STEPS = 50_000
"""This limit ends a solve whose gap is too small for float32 to reach."""
_MAX_PENALTY_DRIFT = 10.0

_RUNNING, _CERTIFIED, _NEEDS_LINKS = range(3)
"""The statuses that `_iterate` returns."""

_CLOSED = 1e25
"""The threshold of a direction without capacity. It always stays above every flow."""
_CHECK_EVERY = 10
_RESTART_AFTER = 0.2
"""A run between restarts lasts this share of all steps so far, or `_CHECK_EVERY` steps."""
_LAST_REFLECTION = 0.7
"""The reflection's weight in the last step before a restart. Plain Douglas-Rachford has 0.5."""

_LOWER, _UPPER, _PRUNED = range(3)
"""The indices into `BestBounds.bounds`. The last is the pruned links' part of the upper bound."""


class SavedIterate(NamedTuple):
    """The links, flows, rates and penalties at the end of a solve."""

    ends: Indices
    conductance: Singles
    flows: Singles
    rates: Singles
    penalty: Singles


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The last iterate of a solve, with the utility and commodities that it was for."""

    utility: int
    commodities: Indices
    sources: Floats
    memory: SavedIterate

    def memory_for(self, problem: Problem) -> SavedIterate | None:
        """Return the iterate with its columns in this problem's order, or None if it does not fit.

        A commodity that is new starts from no flow.
        """
        if (self.utility, len(self.sources)) != (problem.utility, len(problem.sources)):
            return None
        _, old, new = np.intersect1d(self.commodities, problem.commodities, return_indices=True)
        if not len(old) or not np.array_equal(self.sources[:, old], problem.sources[:, new]):
            return None
        if len(old) == len(self.commodities) == len(problem.commodities):
            return self.memory

        def rearranged(values: Singles, fresh: float) -> Singles:
            result = np.full((len(values), problem.sources.shape[1]), fresh, dtype=np.float32)
            result[:, new] = values[:, old]
            return result

        memory = self.memory
        return memory._replace(
            flows=rearranged(memory.flows, 0.0),
            rates=rearranged(memory.rates, 0.0),
            penalty=rearranged(memory.penalty, float(np.median(memory.penalty[:, old]))),
        )


class BestBounds(NamedTuple):
    """The best bounds so far, with the flows and prices that prove them."""

    bounds: Floats
    flows: Singles
    """The (radio links, columns) signed flows that fit the capacities."""
    supply: Floats
    """The (N, columns) rate that each source tries to send over `flows`."""
    rates: Floats
    """The (N, columns) part of `supply` that reaches a sink."""
    prices: Floats


def solve_natively(
    problem: Problem, tasks: int, gap: float, warm_start: WarmStart | None, deadline: float
) -> Solution:
    """Iterate until the bounds are within `gap`, or `time.monotonic()` passes `deadline`.

    The solve starts again with more links if the pruned ones keep the bounds apart. If it stalls,
    it starts again from no flow but keeps its penalties: the usual cause is circulating flow left
    by an early overshoot. The penalties' common factor is held near the first guess, since it
    diverges when the prices converge long before the flows.
    """
    memory = warm_start.memory_for(problem) if warm_start else None
    gap = min(gap, 1.0) * (1 - 1e-9)  # Leaves room for rounding when the result is unscaled.
    weakest = gap / 20 * problem.sources[problem.sources > 0].min()
    stall_steps, iterations = 40 / math.sqrt(gap), 0
    attempts: list[tuple[BestBounds, Indices]] = []
    while True:
        graph = build_graph(problem, tasks, max(weakest, 1e-9))
        state, best = _cold_start(problem, graph)
        guess = state.penalty.copy()
        if memory is not None:
            _resume(problem, graph, state, memory)
        steps = 10 * min(max(_WORK_PER_CALL // state.iterate.flows.size // 10, 1), 10)
        count = np.zeros(2, dtype=np.intp)
        status, must_stop = _RUNNING, False
        while status == _RUNNING and not must_stop and count[0] < stall_steps:
            status = _iterate(problem, graph, state, best, gap, count, steps)
            must_stop = iterations + count[0] >= _MAX_STEPS or time.monotonic() >= deadline
        iterations += int(count[0])
        attempts.append((best, graph.ends[: len(best.flows)]))
        flows, rates, _ = state.iterate
        memory = SavedIterate(graph.ends, graph.conductance, flows, rates, state.penalty)
        if status == _CERTIFIED or must_stop:
            break
        if status == _RUNNING:
            stall_steps *= 2
            flows[:], rates[:] = 0, 0
            drift = np.log(state.penalty / guess)[0, : len(problem.commodities)].mean()
            state.penalty[:] *= min(1.0, _MAX_PENALTY_DRIFT / math.exp(drift))
        else:
            weakest /= 10
    best, ends = max(attempts, key=lambda attempt: attempt[0].bounds[_LOWER])
    prices = min(attempts, key=lambda attempt: attempt[0].bounds[_UPPER])[0].prices
    routing = Routing(problem.commodities, ends, best.flows, best.supply, problem.sinks)
    kept = WarmStart(problem.utility, problem.commodities, problem.sources, memory)
    return Solution(routing, best.rates, prices, 0.0, iterations, kept)


@entry
def _cold_start(problem: Problem, graph: Graph) -> tuple[State, BestBounds]:
    """Return a state with no flow, and the bound from the commodities' bottleneck cuts."""
    shape, robots, radio = problem.sources.shape, len(problem.sources), len(graph.capacity)
    flows, prices = np.zeros((radio, shape[1]), np.float32), np.zeros((robots, robots))
    best = BestBounds(np.zeros(3), flows, np.zeros(shape), np.zeros(shape), prices)
    best.bounds[_UPPER] = np.inf
    _try_prices(problem, graph, best, np.zeros(shape))  # Zero potential prices the cuts.
    penalty = initial_penalties(problem, graph, best.bounds[_UPPER])
    thresholds = np.zeros((radio, 2), np.float32)
    for link in range(radio):
        for direction in range(2):
            if graph.capacity[link, direction] == 0:
                thresholds[link, direction] = _CLOSED
    excess = np.zeros(graph.supply.shape, np.float32)
    iterate, anchor, fitted = _zero_point(graph), _zero_point(graph), _zero_point(graph)
    return State(iterate, anchor, fitted, thresholds, penalty, excess), best


@inner
def _zero_point(graph: Graph) -> Point:
    rows, columns = graph.supply.shape
    return Point(
        np.zeros((len(graph.ends), columns), np.float32),
        np.zeros((1, columns), np.float32),
        np.zeros((rows, columns), np.float32),
    )


@entry
def _resume(problem: Problem, graph: Graph, state: State, memory: SavedIterate) -> None:
    """Start from an earlier solve of the same robots and commodities, on whatever links it had.

    A link keeps its flows and currents per unit of conductance, and both solves count in units
    of their own bottleneck, so the scale and the set of links may both change.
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
    reset_anchor(state)


@entry
def _iterate(
    problem: Problem,
    graph: Graph,
    state: State,
    best: BestBounds,
    gap: float,
    count: Indices,
    steps: int,
) -> int:
    """Iterate until the bounds are within `gap`, pruned links are needed, or `steps` are done.

    `count` holds the steps taken, in all and since the last restart, from one call to the next.
    """
    bounds, pause = best.bounds, count[0] + steps
    while True:
        done, since = count[0] + 1, count[1] + 1
        count[0], count[1] = done, since
        fit_to_capacity(problem, graph, state, 0.03 * gap)
        if since >= max(_CHECK_EVERY, _RESTART_AFTER * done):
            advance(graph, state, 0.0, _LAST_REFLECTION)
            rebalance_penalties(problem, graph, state, gap)
            reset_anchor(state)
            count[1] = 0
        else:
            advance(graph, state, 1 / (since + 1), since / (since + 1))
            if since % max(_CHECK_EVERY, done // 16) and done < pause:
                continue
        pausing = done >= pause
        _tighten_upper(problem, graph, state, best)
        if bounds[_UPPER] > bounds[_LOWER] * (1 + gap):
            _tighten_lower(problem, graph, state, best, gap, pausing)
        if bounds[_UPPER] <= bounds[_LOWER] * (1 + gap):
            return _CERTIFIED
        pruned = bounds[_PRUNED]
        if pruned > gap / 2 * bounds[_LOWER] and bounds[_UPPER] - bounds[_LOWER] < 2 * pruned:
            return _NEEDS_LINKS
        if pausing:
            return _RUNNING


@inner
def _tighten_upper(problem: Problem, graph: Graph, state: State, best: BestBounds) -> None:
    """Use the thresholds as link lengths, and keep the resulting prices if they are better."""
    lengths = np.empty(graph.capacity.shape)
    for link in range(len(lengths)):
        for direction in range(2):
            price = state.thresholds[link, direction] / graph.conductance[link]
            lengths[link, direction] = price if graph.capacity[link, direction] > 0 else NO_LINK
    _try_prices(problem, graph, best, distances_to_sinks(problem, graph.ends, lengths))


@inner
def _try_prices(problem: Problem, graph: Graph, best: BestBounds, potential: Floats) -> None:
    """Keep the prices that `potential` gives if they prove a tighter upper bound."""
    prices, capacity = bounding_prices(problem, potential), problem.capacity
    bound = kept = 0.0
    for i in range(len(prices)):
        for j in range(len(prices)):
            bound += prices[i, j] * capacity[i, j]
    if 0 < bound < best.bounds[_UPPER]:
        for link in range(len(graph.capacity)):
            i, j = graph.ends[link, 0], graph.ends[link, 1]
            kept += prices[i, j] * graph.capacity[link, 0] + prices[j, i] * graph.capacity[link, 1]
        best.bounds[_UPPER], best.bounds[_PRUNED] = bound, bound - kept
        _copy(prices, best.prices)


@inner
def _tighten_lower(
    problem: Problem, graph: Graph, state: State, best: BestBounds, gap: float, last: bool
) -> None:
    """Conserve and clip the fitted flows in place, and keep them if they deliver more.

    Computing what arrives is slow. So unless this is the `last` check before a pause, flows are
    skipped if they could not close the gap even with no loss.
    """
    fitted, radio = state.fitted, len(graph.capacity)
    robots, columns = problem.sources.shape
    add_currents(graph, fitted, fitted.potential, np.full((1, columns), -1.0, np.float32))
    supply = np.zeros((robots, columns))
    per_source = problem.utility == THROUGHPUT
    for i in range(len(fitted.flows) - radio if per_source else robots):
        for k in range(columns):
            rate = -fitted.flows[radio + i, k] if per_source else fitted.rates[0, k]
            supply[i, k] = max(rate, 0.0) * problem.sources[i, k]
    target = best.bounds[_UPPER] - best.bounds[_PRUNED]
    if not last and scaled_utility(problem, supply) * (1 + gap) < target:
        return
    flows = fitted.flows[:radio]
    _clip_to_capacity(graph.capacity, flows)
    rates = deliverable_rates(problem, graph.ends, flows, supply, gap / 10)
    value = scaled_utility(problem, rates)
    if value > best.bounds[_LOWER]:
        best.bounds[_LOWER] = value
        copy_rows(flows, best.flows)
        _copy(supply, best.supply)
        _copy(rates, best.rates)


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
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
