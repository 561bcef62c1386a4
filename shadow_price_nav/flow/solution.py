"""A solver's solution of the scaled problem, and its conversion to a `Flow`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.flow.demand import (
    ConcaveUtility,
    Demand,
    least_rates,
    levels_in,
    utility_of_rates,
)
from shadow_price_nav.flow.kernel.bounds import bounding_prices
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, Problem
from shadow_price_nav.flow.result import Flow

_BATCH_ENTRIES = 500_000


@dataclass(frozen=True, eq=False)
class Routing:
    """Flows that fit the capacities, but are only approximately conserved.

    Exactly conserved flows are computed on demand, by reading these as a random walk: each robot
    passes traffic on in proportion to its outflows, and drops what it receives beyond them.
    """

    commodities: Indices
    """The index of the commodity in each column."""
    ends: Indices
    """The (E, 2) two robots of each link. A positive flow runs from the first to the second."""
    flows: NDArray[np.floating[Any]]
    """The (E, columns) signed flow of each commodity on each link."""
    supply: Floats
    """The (N, columns) rate that each source tries to send."""
    sinks: Floats
    """An (N, columns) mask, which is 1 where the robot absorbs the commodity."""

    def batches(self) -> Iterator[Indices]:
        return batches(len(self.commodities), len(self.supply))

    def deliverable(self) -> Floats:
        """Return the (N, columns) part of the supply that reaches a sink."""
        rates = np.zeros_like(self.supply)
        for columns in self.batches():
            rates[:, columns] = self._random_walk(columns)[1].T * self.supply[:, columns]
        return rates

    def conserved(self, columns: Indices, rates: Floats) -> Floats:
        """Return (len(columns), N, N) flows that carry exactly `rates`, which has a row per column.

        Only traffic that goes on to arrive is kept, so the flows are conserved, and no larger
        than the given ones as long as the rates are deliverable (in any one unit).
        """
        shares, arriving = self._random_walk(columns)
        offered = np.divide(rates, arriving, out=np.zeros_like(rates), where=arriving > 0)
        balance = np.eye(len(self.supply)) - shares.transpose(0, 2, 1)
        visits = np.maximum(np.linalg.solve(balance, offered[:, :, None]), 0.0)
        return np.asarray(visits * shares * arriving[:, None, :])

    def _random_walk(self, columns: Indices) -> tuple[Floats, Floats]:
        """Return the share that each robot passes to each other, and its share that arrives."""
        robots = len(self.supply)
        signed, (tails, heads) = self.flows[:, columns].T, self.ends.T
        dense = np.zeros((len(columns), robots, robots))
        dense[:, tails, heads] = np.maximum(signed, 0)
        dense[:, heads, tails] = np.maximum(-signed, 0)
        sinks = self.sinks[:, columns].T
        handled = np.maximum(dense.sum(axis=2), dense.sum(axis=1) + self.supply[:, columns].T)
        # The slight loss per hop keeps the matrix invertible where flow only circulates in a loop.
        shares = dense * ((1 - sinks) * (1 - 1e-14) / np.maximum(handled, 1e-300))[:, :, None]
        arriving = np.linalg.solve(np.eye(robots) - shares, sinks[:, :, None])[:, :, 0]
        return shares, np.clip(arriving, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Solution:
    """The flows and prices that a solver found, in the units of the scaled `Problem`."""

    routing: Routing
    rates: Floats
    """The (N, columns) source rates that the routing can deliver."""
    prices: Floats
    offset: float = 0.0
    iterations: int = 0
    memory: Any = None


def unscaled_flow(solution: Solution, problem: Problem, capacity: Floats, demand: Demand) -> Flow:
    """Undo the scaling, and compute the utility from the rates and its bound from the prices."""
    weights, prices = demand.weights, solution.prices
    source_rates = unscaled_rates(solution.rates, problem, demand)
    value = utility_of_rates(demand, source_rates)
    if not isinstance(demand.utility, ConcaveUtility):
        prices = prices / demand.shares.max()
        if problem.utility == MAX_MIN:
            prices = prices / weights.max()
        elif problem.utility != PROPORTIONAL:
            prices = prices * weights.max()
    bound = solution.offset + float((prices * capacity).sum())
    return Flow(
        value,
        max(bound, value),
        least_rates(demand, source_rates),
        source_rates,
        prices,
        solution.offset,
        solution.iterations,
        capacity,
        (solution.routing,),
        solution.memory,
    )


def unscaled_rates(scaled: Floats, problem: Problem, demand: Demand) -> Floats:
    """Return the (K, K) source rates in the capacities' unit."""
    weights, senders, commodities = demand.weights, demand.sources, problem.commodities
    source_rates = np.zeros(senders.shape)
    source_rates[commodities] = problem.scale * scaled[: len(weights), : len(commodities)].T
    if problem.utility == THROUGHPUT:
        return source_rates
    return np.asarray(senders * np.outer(levels_in(demand, source_rates), demand.shares))


def empty_solution(problem: Problem) -> Solution:
    """Return the solution that sends nothing and prices each commodity's bottleneck cut."""
    nothing = np.zeros_like(problem.sources)
    links = np.zeros((0, 2), dtype=np.intp)
    routing = Routing(problem.commodities, links, nothing[:0], nothing, problem.sinks)
    return Solution(routing, nothing, bounding_prices(problem, problem.cut_off.copy()))


def batches(columns: int, robots: int) -> Iterator[Indices]:
    """Return the column indices in groups small enough that their dense flows fit in memory."""
    size = max(_BATCH_ENTRIES // robots**2, 1)
    return (np.arange(first, min(first + size, columns)) for first in range(0, columns, size))
