"""Column generation: prices ask for the cheapest flow, and the best mix sets new prices."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.flow.airtime.cheapest import Hops, Network, air_taken, cheapest_flow
from shadow_price_nav.flow.airtime.master import idle_basis, mix_and_price
from shadow_price_nav.flow.routing import batches

_STEADINESS = 0.75
"""Share of the best prices so far in the next ones tried, without which they swing wildly."""
_MOST_STEPS = 5000
_SPARE_COLUMNS = 30
_STILL_OF_USE = 1e3
"""An earlier flow is dropped if it now takes this many times the air, as when a link has broken."""


@dataclass(frozen=True, eq=False)
class Trees:
    """A flow that is worth 1: one shortest-path tree per commodity. Arrays are (C, N)."""

    hops: Hops
    carried: Floats
    sent: Floats
    air: Floats
    """(N,): the share of each robot's time that it takes."""
    cost: float

    @classmethod
    def cheapest(cls, network: Network, prices: Floats) -> "Trees":
        """Its cost is infinite if no flow is worth anything."""
        shape = (len(network.weights), len(prices))
        arrays = np.empty(shape, np.int16), np.empty(shape), np.empty(shape), np.empty(len(prices))
        return cls(*arrays, cheapest_flow(network, prices, *arrays))


@dataclass(frozen=True, eq=False)
class TreeRouting:
    """So much of each of several `Trees`."""

    commodities: Indices
    robots: int
    mix: list[tuple[float, Trees]]

    def batches(self) -> Iterator[Indices]:
        return batches(len(self.commodities), self.robots)

    def conserved(self, columns: Indices, rates: Floats) -> Floats:
        """(len(columns), N, N) flows, which carry the rates of the mix as they are."""
        flows = np.zeros((len(columns), self.robots, self.robots))
        commodity, sender = np.indices(flows.shape[:2])
        for amount, trees in self.mix:
            flows[commodity, sender, trees.hops[columns]] += amount * trees.carried[columns]
        return flows

    def loads(self) -> Floats:
        """(N, N) flows, all commodities together."""
        loads, size = np.zeros(self.robots**2), self.robots
        for amount, trees in self.mix:
            links = np.arange(size) * size + np.maximum(trees.hops, 0)
            loads += amount * np.bincount(links.ravel(), trees.carried.ravel(), size**2)
        return loads.reshape(size, size)


def generate_columns(
    network: Network, gap: float, prices: Floats, earlier: Sequence[Trees], deadline: float
) -> tuple[list[tuple[float, Trees]], Floats, float, int]:
    """From (N,) prices that sum to 1: a feasible mix, the best prices, their bound, the steps.

    `earlier` flows, of the same demand, are the first columns.
    """
    count, floor = len(prices), gap / 20
    best = np.maximum(prices, floor / count)  # free links would be used however slow they are
    best /= best.sum()
    trees = Trees.cheapest(network, best)
    if trees.cost == math.inf:
        return [], best, 0.0, 1
    bound, unit, steadiness = 1 / trees.cost, trees.cost, _STEADINESS
    basis, pool = idle_basis(count), list[Trees]()
    columns = np.empty((2 * count + _SPARE_COLUMNS, count))
    for old in earlier:
        air = air_taken(network, old.hops, old.carried)
        if air.max() < _STILL_OF_USE * unit:
            columns[len(pool)] = air / unit
            pool.append(replace(old, air=air))
    steps = 1
    while True:
        if len(pool) == len(columns):
            pool = _pruned(pool, columns, basis.members, basis.prices)
        columns[len(pool)] = trees.air / unit
        pool.append(trees)
        tried = np.empty(count)
        worth, fullest = mix_and_price(basis, columns[: len(pool)], best, steadiness, floor, tried)
        is_certified = bound * unit * fullest <= worth * (1 + gap)
        if is_certified or time.monotonic() >= deadline or steps == _MOST_STEPS:
            amounts = zip(basis.members, basis.amounts / (unit * fullest), strict=True)
            mix = [(amount, pool[column]) for column, amount in amounts if column >= 0]
            return mix, best, bound, steps
        steps += 1
        trees = Trees.cheapest(network, tried)
        if 1 / trees.cost < bound:
            best, bound = tried, 1 / trees.cost
        is_useful = basis.prices @ trees.air < unit * (1 - floor)
        steadiness = _STEADINESS if is_useful else max(steadiness - 0.3, 0.0)


def _pruned(pool: list[Trees], columns: Floats, members: Indices, prices: Floats) -> list[Trees]:
    """The cheaper half of the pool, with those in use; `columns` and `members` are renumbered."""
    costs, used = columns @ prices, members >= 0
    costs[members[used]] = -np.inf
    kept = np.sort(np.argsort(costs)[: len(pool) // 2])
    columns[: len(kept)] = columns[kept]
    members[used] = np.searchsorted(kept, members[used])
    return [pool[column] for column in kept]
