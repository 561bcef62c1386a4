"""The result of a flow solve: rates, flows, prices, and bounds on the best utility."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.errors import InputError


class CompactFlows(Protocol):
    """A solver's compact form of the flows, with a column for each of its `commodities`."""

    @property
    def commodities(self) -> Indices: ...

    def batches(self) -> Iterator[Indices]: ...

    def conserved(self, columns: Indices, rates: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Airtime:
    """How much of each robot's airtime a flow takes, and what that airtime is worth."""

    prices: Floats
    """The (N,) price of each robot's airtime. The upper bound is their sum plus `Flow.offset`."""
    filled: Floats
    """In this (N, N) array, [h, i] is the share of robot h's airtime that robot i's sending takes.
    """

    @property
    def busy(self) -> Floats:
        """The (N,) share of each robot's airtime that is in use."""
        return np.asarray(self.filled.sum(axis=1))

    def bottleneck(self) -> tuple[list[int], list[tuple[int, float]]]:
        """Return the robots whose airtime is full, and the senders that fill the first one's.

        The robots are sorted from the highest price down. Each sender comes with its share of the
        airtime, the largest first.
        """
        full = np.flatnonzero(self.busy > 0.98 * self.busy.max())
        if not len(full):
            return [], []
        full = full[np.argsort(-self.prices[full], kind="stable")]
        shares = self.filled[full[0]]
        senders = [i for i in np.argsort(-shares, kind="stable").tolist() if shares[i] > 1e-3]
        return full.tolist(), [(i, float(shares[i])) for i in senders]


@dataclass(frozen=True, eq=False)
class Flow:
    """Feasible flows and the prices that prove how good they are.

    The optimum lies between `utility` and `upper_bound`. Rates and flows are in the capacities'
    unit. For any other capacities c, the optimum is at most `offset + <prices, c>`. The one
    exception is proportional fairness with no route for a source: its prices only mark the cut.

    With shared airtime, `airtime.prices` prove the bound, and `prices` hold for small changes only.
    """

    utility: float
    upper_bound: float
    rates: Floats = field(repr=False)
    """The (K,) rate that every source of the commodity gets."""
    source_rates: Floats = field(repr=False)
    """In this (K, K) array, [k, i] is the rate at which task robot i sends commodity k."""
    prices: Floats = field(repr=False)
    """The (N, N) utility per unit of capacity from robot i to robot j."""
    offset: float = field(repr=False)
    """The constant term of the upper bound. It is 0 for the built-in utilities."""
    iterations: int = field(repr=False)
    """The number of steps that the native solver took, or 0 for another solver."""
    _capacity: Floats = field(repr=False)
    _routings: tuple[CompactFlows, ...] = field(repr=False)
    _memory: Any = field(repr=False)
    airtime: Airtime | None = field(default=None, repr=False)
    """The use and prices of shared airtime, or None if the links do not share airtime."""

    @property
    def gap(self) -> float:
        """The most by which the optimum can exceed `utility`, as a share of `utility`."""
        if self.upper_bound <= self.utility:
            return 0.0
        scale = self.utility - self.offset
        return (self.upper_bound - self.utility) / scale if scale > 0 else math.inf

    @cached_property
    def flows(self) -> Floats:
        """The (K, N, N) flows, where [k, i, j] is commodity k's from i to j. Built on first use."""
        flows = np.zeros((len(self.rates), *self.prices.shape))
        for routing in self._routings:
            for columns in routing.batches():
                flows[routing.commodities[columns]] = self._conserved(routing, columns)
        return flows

    @cached_property
    def loads(self) -> Floats:
        """The (N, N) total flow from i to j. It needs far less memory than `flows`."""
        loads = np.zeros_like(self.prices)
        for routing in self._routings:
            for columns in routing.batches():
                loads += self._conserved(routing, columns).sum(axis=0)
        return loads

    def next_hops(self, commodity: int) -> Floats:
        """Return the (N, N) share of the commodity's traffic that robot i should pass to robot j.

        A row sums to 1, or to 0 if the robot passes none on. Raises InputError if there is no
        commodity with this index.
        """
        if not 0 <= commodity < len(self.rates):
            last = len(self.rates) - 1
            raise InputError(f"commodity is {commodity}; give an index from 0 to {last}")
        flows = np.zeros_like(self.prices)
        for routing in self._routings:
            columns = np.flatnonzero(routing.commodities == commodity)
            flows += self._conserved(routing, columns).sum(axis=0)
        sent = flows.sum(axis=1, keepdims=True)
        return np.asarray(np.divide(flows, sent, out=np.zeros_like(flows), where=sent > 0))

    def bottlenecks(self, count: int = 5) -> list[tuple[int, int, float]]:
        """Return up to `count` links (i, j, share) with i < j, the most limiting first.

        `share` is the link's part of <prices, capacity>: 1 % more capacity on it adds at most
        about `share` % to the utility.
        """
        cost = self.prices * self._capacity
        cost = np.triu(cost + cost.T)
        order = np.argsort(-cost, axis=None, kind="stable")[:count]
        links = zip(*np.unravel_index(order, cost.shape), strict=True)
        return [(int(i), int(j), float(cost[i, j] / cost.sum())) for i, j in links if cost[i, j]]

    def _conserved(self, routing: CompactFlows, columns: Indices) -> Floats:
        rates = np.zeros((len(columns), len(self.prices)))
        rates[:, : len(self.rates)] = self.source_rates[routing.commodities[columns]]
        return routing.conserved(columns, rates)
