"""Solve the flow problem with shared airtime, by column generation.

Airtime prices give a cheapest flow, and the best mix of the flows so far gives new prices. The mix
maximises sum(x) subject to A x <= 1, where A has a row for each robot's airtime and a column for
each flow. The simplex method here continues its last solve when a column is added, for a pivot or
two of some microseconds, whereas a general solver takes a millisecond to start.

Under max_min, the commodities' rates keep fixed ratios. So each batch of commodities gets its own
columns, and A gets a row per batch, which keeps the batches' amounts equal. The batches can then be
mixed independently, which takes several times fewer steps in a large fleet.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.compiled import entry, inner, warm_up
from shadow_price_nav.flow.airtime.cheapest import (
    BATCH,
    Network,
    Trees,
    add_loads,
    add_multiple,
    airtime_taken,
    cheapest_flow,
    network_of,
)
from shadow_price_nav.flow.demand import (
    ConcaveUtility,
    Demand,
    least_rates,
    reweighted,
    utility_of_rates,
)
from shadow_price_nav.flow.kernel.problem import MAX_MIN
from shadow_price_nav.flow.result import Airtime, CompactFlows, Flow
from shadow_price_nav.flow.solution import batches

_SMOOTHING = 0.75
"""The next prices contain a share of the best ones so far, since they oscillate without it. The
share starts at this, and adapts to the cost's slope."""
_MAX_STEPS = 5000
_SPARE_COLUMNS = 30
_MAX_AIRTIME_GROWTH = 1e3
"""An earlier flow is dropped if it now takes this many times the airtime, as on a broken link."""

_TOLERANCE = 1e-9
_MAX_AGE = 20
"""After so many warm starts, several batches are formed anew, since the robots have moved."""


@dataclass(frozen=True, eq=False)
class TreeRouting:
    """A weighted sum of several flows, each of which is a set of shortest-path trees."""

    commodities: Indices
    sources: Bools
    robots: int
    mix: list[tuple[float, Trees]]

    def batches(self) -> Iterator[Indices]:
        return batches(len(self.commodities), self.robots)

    def conserved(self, columns: Indices, rates: Floats) -> Floats:
        """Return (len(columns), N, N) flows. Trees are conserved already, so `rates` is unused."""
        flows = np.zeros((len(columns), self.robots**2))
        for amount, trees in self.mix:
            for own, k in zip(flows, columns.tolist(), strict=True):
                if rate := amount * trees.rates[k]:
                    add_loads(trees.hops[k], rate, self.sources[k], trees.senders, own)
        return flows.reshape(-1, self.robots, self.robots)

    def loads(self) -> Floats:
        """Return the (N, N) total flow on each link."""
        loads = np.zeros(self.robots**2)
        for amount, trees in self.mix:
            loads[trees.links] += amount * trees.loads
        return loads.reshape(self.robots, self.robots)

    def sent(self) -> Floats:
        """Return the (C, K) rate at which each task robot sends each commodity."""
        shape = len(self.mix), len(self.sources)
        rates = np.reshape([amount * trees.rates for amount, trees in self.mix], shape)
        senders = np.reshape([trees.senders for _, trees in self.mix], (-1, self.sources.shape[1]))
        return np.asarray(rates.T @ senders * self.sources)


class Basis(NamedTuple):
    """The state of the revised simplex method."""

    members: Indices
    """The basic column of each row, or -1 - h for the slack of row h, such as a robot's idle time.
    """
    inverse: Floats
    """The transpose of the basis's inverse. Its row h is a unit vector while row h has slack."""
    amounts: Floats
    prices: Floats


class _WarmStart(NamedTuple):
    """The flows of an earlier solve, with the demand and number of robots that they were for."""

    demand: Demand
    robots: int
    flows: list[Trees]
    order: Indices | None
    """The order of the commodities by which the flows were cut into parts."""
    age: int


def solve_shared(
    capacity: Floats,
    hearing: Bools,
    demand: Demand,
    solver: str,
    gap: float,
    warm_start: Flow | None,
    deadline: float,
) -> Flow:
    """Maximise the demand's utility where robots that hear each other take turns.

    Entry [h, i] of `hearing` says whether robot h hears robot i, and its diagonal must be true.
    `deadline` is a value of `time.monotonic()`.
    """
    if solver != "native" or isinstance(demand.utility, ConcaveUtility):
        return _solve_with_cvxpy(
            capacity, hearing, demand, "clarabel" if solver == "native" else solver
        )
    prices = np.full(len(capacity), 1 / len(capacity))
    earlier = warm_start.airtime if warm_start else None
    if earlier and earlier.prices.shape == prices.shape and earlier.prices.any():
        prices = earlier.prices / earlier.prices.sum()
    memory = warm_start._memory if warm_start else None
    is_same_problem = isinstance(memory, _WarmStart) and memory[:2] == (demand, len(capacity))
    if not (memory and is_same_problem and memory.age < _MAX_AGE):
        memory = _WarmStart(demand, len(capacity), [], None, 0)
    network = network_of(capacity, hearing, demand, memory.order)
    mix, prices, bound, steps = _generate_columns(
        network, gap * (1 - 1e-9), prices, memory.flows, deadline
    )
    commodities = np.flatnonzero(demand.weights)
    routing = TreeRouting(commodities, network.sources, len(capacity), mix)
    source_rates = np.zeros(demand.sources.shape)
    source_rates[commodities] = routing.sent()
    found = source_rates, routing.loads(), routing
    flow = _as_flow(capacity, hearing, demand, *found, bound * prices, 0.0, steps)
    flows, age = [trees for _, trees in mix], memory.age + (len(commodities) > BATCH)
    return replace(flow, _memory=_WarmStart(demand, len(capacity), flows, network.order, age))


def _solve_with_cvxpy(capacity: Floats, hearing: Bools, demand: Demand, solver: str) -> Flow:
    """Solve with cvxpy, at a scale that a rough native solve gives.

    The bound for a built-in utility is proved from shortest routes, as in the native solver.
    """
    from shadow_price_nav.flow.cvxpy_solver import solve_shared_with_cvxpy

    is_custom = isinstance(demand.utility, ConcaveUtility)
    for utility in ("max_min", "throughput") if is_custom else (demand.utility,):
        built_in = reweighted(demand, demand.weights, str(utility))
        rough = solve_shared(capacity, hearing, built_in, "native", 0.5, None, math.inf)
        if scale := float(rough.source_rates.max()):
            break
    else:
        nothing = rough.source_rates, rough.loads, rough._routings[0], np.zeros(len(capacity))
        return _as_flow(capacity, hearing, demand, *nothing, 0.0, 0)
    routing, prices, optimum = solve_shared_with_cvxpy(capacity, hearing, demand, solver, scale)
    source_rates = np.zeros(demand.sources.shape)
    source_rates[routing.commodities] = scale * routing.deliverable()[: len(source_rates)].T
    rates = np.zeros((len(routing.commodities), len(capacity)))
    rates[:, : len(source_rates)] = source_rates[routing.commodities]
    loads = routing.conserved(np.arange(len(rates)), rates).sum(axis=0)
    offset = optimum - prices.sum() if is_custom else 0.0
    if not is_custom:
        prices = np.maximum(prices / prices.sum(), 1e-9)
        prices /= cheapest_flow(network_of(capacity, hearing, demand), prices, BATCH)[2]
    return _as_flow(capacity, hearing, demand, source_rates, loads, routing, prices, offset, 0)


def _as_flow(
    capacity: Floats,
    hearing: Bools,
    demand: Demand,
    source_rates: Floats,
    loads: Floats,
    routing: CompactFlows,
    prices: Floats,
    offset: float,
    steps: int,
) -> Flow:
    """Build the result. Rates are reduced if they overfill any airtime, as cvxpy's slightly may."""
    busy = np.divide(loads, capacity, out=np.zeros_like(loads), where=capacity > 0)
    filled = hearing * busy.sum(axis=1) + ~hearing * busy.T
    excess = max(filled.sum(axis=1).max(), 1.0)
    source_rates = source_rates / excess
    rates, value = least_rates(demand, source_rates), utility_of_rates(demand, source_rates)
    worth = busy * ((prices @ hearing)[:, None] + ~hearing.T * prices)
    link_prices = np.divide(worth, capacity, out=np.zeros_like(worth), where=capacity > 0)
    bound = max(offset + float(prices.sum()), value) if prices.any() else value
    figures = value, bound, rates, source_rates, link_prices, offset, steps
    return Flow(*figures, capacity, (routing,), None, Airtime(prices, filled / excess))


def _generate_columns(
    network: Network, gap: float, prices: Floats, earlier: Sequence[Trees], deadline: float
) -> tuple[list[tuple[float, Trees]], Floats, float, int]:
    """Return a feasible mix of flows, the best prices, their bound, and the number of steps.

    It starts from (N,) `prices` that sum to 1, and from `earlier` flows of the same demand.
    """
    count, floor = len(prices), gap / 20
    best = np.maximum(prices, floor / count)  # a free link would be used however slow it is
    best /= best.sum()
    size = BATCH if network.utility == MAX_MIN else len(network.order)
    parts, airtime, unit = cheapest_flow(network, best, size)
    if unit == math.inf:
        return [], best, 0.0, 1
    bound, smoothing, wanted = 1 / unit, _SMOOTHING, _SMOOTHING
    basis, pool, scale = _idle_basis(count, len(parts)), list[Trees](), len(parts) / unit
    rows = len(basis.members)
    columns = np.empty((rows, 2 * rows + len(parts) + _SPARE_COLUMNS))
    for old in earlier:
        taken = airtime_taken(network, old.links, old.loads)
        if taken.max() < _MAX_AIRTIME_GROWTH * unit:
            _set_column(columns, len(pool), old.part, taken, scale)
            pool.append(old)
    steps = 1
    while True:
        if len(pool) + len(parts) > columns.shape[1]:
            pool = _pruned(pool, columns, basis.members, basis.prices)
        for trees in parts:
            _set_column(columns, len(pool), trees.part, airtime[trees.part], scale)
            pool.append(trees)
        next_prices = np.empty(count)
        worth, fullest = _mix_and_price(
            basis, columns, len(pool), best, smoothing, floor, next_prices
        )
        is_certified = bound * unit * fullest <= worth * (1 + gap)
        if is_certified or time.monotonic() >= deadline or steps == _MAX_STEPS:
            amounts = zip(basis.members, basis.amounts * scale / fullest, strict=True)
            mix = [(amount, pool[column]) for column, amount in amounts if column >= 0]
            return mix, best, bound, steps
        steps += 1
        parts, airtime, cost = cheapest_flow(network, next_prices, size)
        whole = airtime.sum(axis=0)
        was_too_short = whole @ best < cost  # The cost still rises away from the best prices.
        wanted = max(wanted - 0.1, 0.0) if was_too_short else min(0.9 * wanted + 0.1, 0.99)
        if 1 / cost < bound:
            best, bound = next_prices, 1 / cost
        is_useful = basis.prices[:count] @ whole < unit * (1 - floor)
        smoothing = wanted if is_useful else max(smoothing - 0.3, 0.0)


def _pruned(pool: list[Trees], columns: Floats, members: Indices, prices: Floats) -> list[Trees]:
    """Return the cheaper half of the pool, including the flows in use.

    `columns` and `members` are renumbered in place.
    """
    costs, used = prices @ columns[:, : len(pool)], members >= 0
    costs[members[used]] = -np.inf
    kept = np.sort(np.argsort(costs)[: len(pool) // 2])
    columns[:, : len(kept)] = columns[:, kept]
    members[used] = np.searchsorted(kept, members[used])
    return [pool[column] for column in kept]


def _idle_basis(robots: int, parts: int) -> Basis:
    """Return the basis with no flow.

    The rows' limits differ slightly, so that robots that hear the same senders cause no cycling.
    """
    rows = np.arange(robots + parts)
    limits = 1 + 1e-8 * np.sqrt(rows)
    limits[robots:] = 1e-13 * np.sqrt(rows[robots:])
    return Basis(-1 - rows, np.eye(len(rows)), limits, np.zeros(len(rows)))


@entry
def _set_column(columns: Floats, column: int, part: int, airtime: Floats, scale: float) -> None:
    """Write a part's column. In the last rows, no part may exceed the one before it in a ring."""
    count = len(airtime)
    for row in range(len(columns)):
        columns[row, column] = scale * airtime[row] if row < count else 0.0
    columns[count + part, column] += 1.0
    columns[count + (part + 1) % (len(columns) - count), column] -= 1.0


@entry
def _mix_and_price(
    basis: Basis,
    columns: Floats,
    used: int,
    best: Floats,
    smoothing: float,
    floor: float,
    next_prices: Floats,
) -> tuple[float, float]:
    """Improve the basis, and return its mix's utility and largest share of any robot's airtime.

    `next_prices` gets the share `smoothing` of the `best` prices so far, and the rest from the
    basis. They sum to 1, and none is under the share `floor` of their mean.
    """
    _pivot(basis, columns, used)
    count, rows, worth, price_sum = len(best), len(columns), 0.0, 0.0
    taken = np.zeros(rows)
    for row in range(rows):
        if basis.members[row] >= 0:
            worth += basis.amounts[row]
            for h in range(rows):
                taken[h] += basis.amounts[row] * columns[h, basis.members[row]]
    for row in range(count, rows):  # If rounding leaves the parts unequal, the least one counts.
        worth -= (rows - count) * max(taken[row], 0.0)
    for h in range(count):
        price_sum += max(basis.prices[h], 0.0)
    for h in range(count):
        own = max(basis.prices[h], 0.0) / price_sum
        next_prices[h] = max(smoothing * best[h] + (1 - smoothing) * own, floor / count)
    total = next_prices.sum()
    for h in range(count):
        next_prices[h] /= total
    return worth, taken[:count].max()


@inner
def _pivot(basis: Basis, columns: Floats, used: int) -> None:
    """Pivot until none of the first `used` of these columns is worth more than it costs.

    Most robots have idle time and no price, and are skipped.
    """
    members, inverse, amounts, prices = basis
    count = len(amounts)
    change, costs, is_idle = np.empty(count), np.empty(used), np.empty(count, np.bool_)
    for _ in range(20 * count):
        gain, entering = _TOLERANCE, 0
        costs.fill(0.0)
        for h in range(count):
            if prices[h] != 0:
                add_multiple(costs, prices[h], columns[h])
            if -prices[h] > gain:
                gain, entering = -prices[h], -1 - h
        for column in range(used):
            if 1 - costs[column] > gain:
                gain, entering = 1 - costs[column], column
        if gain == _TOLERANCE:
            return
        change.fill(0.0)
        if entering < 0:
            add_multiple(change, 1.0, inverse[-1 - entering])
        else:
            is_idle.fill(False)
            for row in range(count):
                if members[row] < 0:
                    is_idle[-1 - members[row]] = True
                    change[row] = columns[-1 - members[row], entering]
            for h in range(count):
                if not is_idle[h]:
                    add_multiple(change, columns[h, entering], inverse[h])
        room, leaving = math.inf, -1
        for row in range(count):
            if change[row] > _TOLERANCE and amounts[row] < room * change[row]:
                room, leaving = amounts[row] / change[row], row
        if leaving < 0:
            return
        for h in range(count):
            if inverse[h, leaving] != 0:
                factor = inverse[h, leaving] / change[leaving]
                add_multiple(inverse[h], -factor, change)
                inverse[h, leaving] = factor
                prices[h] += gain * factor
        for row in range(count):
            amounts[row] = max(amounts[row] - room * change[row], 0.0)
        members[leaving], amounts[leaving] = entering, room


@warm_up
def _example() -> None:
    pair = 1 - np.eye(2)
    flow = None
    for _ in range(2):
        flow = solve_shared(pair, pair >= 0, Demand.ad_hoc(2), "native", 0.01, flow, math.inf)
        flow.flows.sum()
