"""Drive the compiled search: choose the links, start warm, and watch the clock."""

import time
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.flow.kernel.graph import build_graph
from shadow_price_nav.flow.kernel.problem import Problem
from shadow_price_nav.flow.kernel.search import (
    CERTIFIED,
    ITERATIONS,
    LOWER,
    RUNNING,
    UPPER,
    Memory,
    resume,
    search,
    start,
)
from shadow_price_nav.flow.routing import Routing
from shadow_price_nav.flow.solution import Solution

T = np.array([30, 1, 3, 1, 0.02, 0.5, 0.3, 0.1, 1, 5, 0.3, 10, 0.25, 1, 0.5, 0.5, 0.3, 0, 1, 1, 0.8, 10, 0.1, 10000.0])

_WORK_PER_CALL = 20_000_000
"""Link-commodity updates between looks at the clock: some tens of milliseconds."""


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The kernel's memory of a solve, and the shape of problem that it suits."""

    shape: tuple[int, int, bytes]
    memory: Memory


def solve_natively(
    problem: Problem, tasks: int, gap: float, warm_start: WarmStart | None, deadline: float
) -> Solution:
    """Search until the bounds are within `gap`, or `time.monotonic()` passes `deadline`."""
    shape = (problem.utility, len(problem.capacity), problem.sources.tobytes())
    memory = warm_start.memory if warm_start is not None and warm_start.shape == shape else None
    weakest = gap * T[22]
    iterations = 0
    best_flows = best_prices = None
    while True:
        graph = build_graph(problem, tasks, weakest, T)
        state, best = start(problem, graph, T)
        if memory is not None:
            resume(problem, graph, state, memory, T)
        steps = min(max(_WORK_PER_CALL // state.iterate.flows.size, 10), 1000)
        status = RUNNING
        while status == RUNNING:
            status = search(problem, graph, state, best, gap, steps, T)
            spent = iterations + best.counters[ITERATIONS] >= T[23] or time.monotonic() >= deadline
            if spent:
                break
        iterations += int(best.counters[ITERATIONS])
        memory = Memory(graph.ends, graph.conductance, state.iterate, state.penalty)
        if best_flows is None or best.bounds[LOWER] > best_flows[0].bounds[LOWER]:
            best_flows = best, graph.ends[: len(best.flows)]
        if best_prices is None or best.bounds[UPPER] < best_prices.bounds[UPPER]:
            best_prices = best
        if status == CERTIFIED or spent:
            break
        weakest /= 10
    best, ends = best_flows
    routing = Routing(problem.commodities, ends, best.flows, best.supply, problem.sinks)
    return Solution(
        routing, best.rates, best_prices.prices, 0.0, iterations, WarmStart(shape, memory)
    )
