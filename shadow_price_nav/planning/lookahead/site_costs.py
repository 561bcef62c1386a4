"""What the fleet's cheapest routes cost with one relay at each site, in many scenes at once."""

import math

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Bools, Indices, Singles
from shadow_price_nav.compiled import entry, inner, warm_up


@inner
def _relax(best: Singles, first: np.float32, rest: Singles) -> None:
    for v in range(len(best)):
        best[v] = first + rest[v] if first + rest[v] < best[v] else best[v]


@entry
def site_costs(
    entries: NDArray[np.int16],
    places: Indices,
    gains: Indices,
    relay: int,
    count: int,
    sinks: Bools,
    times: Singles,
    risks: Singles,
    prices: Singles,
    weights: Singles,
    free: Singles,
    most: Singles,
) -> Singles:
    """Return the (S, V) cost of S scenes, with the `relay` at each of the first `count` places.

    The N robots are at (S, N) `places` of the link table, and add (S, N) `gains` to its `entries`.
    A link costs its time at the mean of its ends' `prices`, plus its risk. Each of C commodities
    costs the cheapest routes to its (C, N) `sinks`, by the (C, N) `weights` of its sources. The
    first `free` of such a route's cost does not count, nor what exceeds its source's `most`.
    """
    (scenes, robots), top = places.shape, len(times) - 1
    costs = np.zeros((scenes, count), dtype=np.float32)
    routes = np.empty((robots, robots), dtype=np.float32)
    links, via = np.empty((robots, count), np.float32), np.empty((robots, count), np.float32)
    tables = (prices.reshape(-1, 1) + prices[relay]) / np.float32(2) * times + risks
    leaving = np.empty(count, np.float32)
    for scene in range(scenes):
        at, gain, total = places[scene], gains[scene], costs[scene]
        for i in range(robots):
            for j in range(robots):
                level = min(max(entries[at[i], at[j]] + gain[i] + gain[j], 0), top)
                cost = (prices[i] + prices[j]) / 2 * times[level] + risks[level]
                routes[i, j] = 0 if i == j else math.inf if relay in (i, j) else cost
        for between in range(robots):
            for i in range(robots):
                for j in range(robots):
                    routes[i, j] = min(routes[i, j], routes[i, between] + routes[between, j])

        # The cheapest route from each robot to the relay, wherever that is.
        via.fill(math.inf)
        via[relay].fill(0)
        for j in range(robots):
            if j != relay:
                row, shift, table, own = entries[at[j]], gain[j] + gain[relay], tables[j], links[j]
                is_new = (
                    not scene or at[j] != places[scene - 1, j] or gain[j] != gains[scene - 1, j]
                )
                for v in range(count * is_new):
                    own[v] = table[np.uintp(min(max(row[v] + shift, 0), top))]
                for i in range(robots):
                    _relax(via[i], routes[i, j], own)

        for commodity in range(len(sinks)):
            leaving.fill(math.inf)
            without = np.full(robots, math.inf, dtype=np.float32)
            for sink in np.flatnonzero(sinks[commodity]):
                _relax(leaving, np.float32(0), via[sink])
                _relax(without, np.float32(0), routes[sink])
            for i in range(robots):
                weight, least = weights[commodity, i], free[commodity]
                direct, own = min(without[i], most[i]), via[i]
                for v in range(count * (weight > 0)):
                    cost = own[v] + leaving[v] if own[v] + leaving[v] < direct else direct
                    total[v] += weight * (cost if cost > least else least)
    return costs


@warm_up
def _example() -> None:
    one, rows, table = np.ones((1, 1)), np.zeros((1, 1), dtype=np.intp), np.ones(1, np.float32)
    costs = one > 0, table, table, table, table[None], table, table
    site_costs(rows.astype(np.int16), rows, rows, 0, 1, *costs)
