"""Drive the compiled search: choose the links, start warm, and watch the clock."""

import math
import time
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.flow.kernel.best import LOWER, UPPER, Best
from shadow_price_nav.flow.kernel.graph import build_graph
from shadow_price_nav.flow.kernel.iteration import CERTIFIED, RUNNING, Memory, resume, search, start
from shadow_price_nav.flow.kernel.problem import Problem, Singles
from shadow_price_nav.flow.routing import Routing
from shadow_price_nav.flow.solution import Solution

_WORK_PER_CALL = 10_000_000
"""Link-commodity updates between looks at the clock: of the order of ten milliseconds."""
_MOST_STEPS = 50_000
"""Ends the search for a gap that float32 cannot reach."""
_MOST_DRIFT = 10.0


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The kernel's memory of a solve, and the problem that it suits."""

    utility: int
    commodities: Indices
    sources: Floats
    memory: Memory

    def memory_for(self, problem: Problem) -> Memory | None:
        """With its columns rearranged. A commodity that is new starts from no flow."""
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


def solve_natively(
    problem: Problem, tasks: int, gap: float, warm_start: WarmStart | None, deadline: float
) -> Solution:
    """Search until the bounds are within `gap`, or `time.monotonic()` passes `deadline`.

    The search starts over with more links if those left out keep the bounds apart. If it stalls,
    it starts over from no flow with the penalties that it learnt: the usual cause is flow that an
    early overshoot left going round in circles. Their common factor is held near the first guess,
    since it runs away when the prices settle long before the flows.
    """
    memory = warm_start.memory_for(problem) if warm_start else None
    gap = min(gap, 1.0) * (1 - 1e-9)  # Rounding on the way back must not widen it past the request.
    weakest, patience, iterations = gap / 20, 40 / math.sqrt(gap), 0
    attempts: list[tuple[Best, Indices]] = []
    while True:
        graph = build_graph(problem, tasks, max(weakest, 1e-9))
        state, best = start(problem, graph)
        guess = state.penalty.copy()
        if memory is not None:
            resume(problem, graph, state, memory)
        steps = 10 * min(max(_WORK_PER_CALL // state.iterate.flows.size // 10, 1), 10)
        count = np.zeros(2, dtype=np.intp)
        status, spent = RUNNING, False
        while status == RUNNING and not spent and count[0] < patience:
            status = search(problem, graph, state, best, gap, count, steps)
            spent = iterations + count[0] >= _MOST_STEPS or time.monotonic() >= deadline
        iterations += int(count[0])
        attempts.append((best, graph.ends[: len(best.flows)]))
        flows, rates, _ = state.iterate
        memory = Memory(graph.ends, graph.conductance, flows, rates, state.penalty)
        if status == CERTIFIED or spent:
            break
        if status == RUNNING:
            patience *= 2
            flows[:], rates[:] = 0, 0
            drift = np.log(state.penalty / guess)[0, : len(problem.commodities)].mean()
            state.penalty[:] *= min(1.0, _MOST_DRIFT / math.exp(drift))
        else:
            weakest /= 10
    best, ends = max(attempts, key=lambda attempt: attempt[0].bounds[LOWER])
    prices = min(attempts, key=lambda attempt: attempt[0].bounds[UPPER])[0].prices
    routing = Routing(problem.commodities, ends, best.flows, best.supply, problem.sinks)
    kept = WarmStart(problem.utility, problem.commodities, problem.sources, memory)
    return Solution(routing, best.rates, prices, 0.0, iterations, kept)
