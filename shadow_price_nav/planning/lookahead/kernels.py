"""The compiled loops: futures along the sites, the cost of a relay at each, and its best path."""

import math

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.compiled import entry, inner, warm_up

Singles = NDArray[np.float32]


@entry
def walk(
    lengths: Singles, onwards: NDArray[np.int32], stops: Indices, waits: Floats, metres: Floats
) -> tuple[Indices, Floats]:
    """Return where P robots are after (P, T) rising metres, and how long they have waited there.

    Each goes through its (P, W) `stops`. Waits count as the metres that it could have driven.
    """
    sites, waited = np.empty(metres.shape, dtype=np.intp), np.zeros(metres.shape)
    for robot in range(len(stops)):
        site, stop, arrival, departure = stops[robot, 0], 1, 0.0, waits[robot, 0]
        for time in range(metres.shape[1]):
            while stop < stops.shape[1]:
                goal = stops[robot, stop]
                onward = onwards[goal, site] if onwards[goal, site] >= 0 else site
                if departure + lengths[site, onward] / 2 > metres[robot, time]:
                    break
                arrival = departure = departure + lengths[site, onward]
                if onward in (goal, site):
                    departure += waits[robot, stop]
                    stop += 1
                site = onward
            sites[robot, time], waited[robot, time] = site, max(metres[robot, time] - arrival, 0)
    return sites, waited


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
) -> Singles:
    """Return the (S, V) cost of S scenes, with the `relay` at each of the first `count` places.

    The N robots are at (S, N) `places` of the link table, and add (S, N) `gains` to its `entries`.
    A link costs its time at the mean of its ends' `prices`, plus its risk. Each of C commodities
    costs the cheapest routes to its (C, N) `sinks`, by the (C, N) `weights` of its sources. The
    first `free` of such a route's cost does not count.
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
                weight, direct, own, least = (
                    weights[commodity, i],
                    without[i],
                    via[i],
                    free[commodity],
                )
                for v in range(count * (weight > 0)):
                    cost = own[v] + leaving[v] if own[v] + leaving[v] < direct else direct
                    total[v] += weight * (cost if cost > least else least)
    return costs


@entry
def best_path(costs: Floats, moves: Indices, tolls: Floats, start: int, discount: float) -> Indices:
    """Return the H sites that cost least in all, by a dynamic programme over (H, V) costs.

    `moves` (V, M, 3) are two sites that each move passes, and its end. It costs the mean of the
    three, and its entry in the (V, M) `tolls`. Infinite tolls come last, and bar a move.
    """
    to_go, counts = np.zeros((len(costs) + 1, len(moves))), (tolls < math.inf).sum(axis=1)
    for stage in range(len(costs) - 1, -1, -1):
        for site in range(len(moves)):
            to_go[stage, site] = (
                discount
                * _best_move(
                    costs[stage], to_go[stage + 1], moves[site], tolls[site], counts[site]
                )[0]
            )
    path = np.empty(len(costs), dtype=np.intp)
    for stage in range(len(costs)):
        start = path[stage] = _best_move(
            costs[stage], to_go[stage + 1], moves[start], tolls[start], counts[start]
        )[1]
    return path


@inner
def _best_move(
    costs: Floats, to_go: Floats, moves: Indices, tolls: Floats, count: int
) -> tuple[float, int]:
    least, best = math.inf, moves[0, 2]
    for move in range(count):
        first, second, end = (
            np.uintp(moves[move, 0]),
            np.uintp(moves[move, 1]),
            np.uintp(moves[move, 2]),
        )
        cost = (costs[first] + costs[second] + costs[end]) * (1 / 3) + to_go[end] + tolls[move]
        if cost < least:
            least, best = cost, moves[move, 2]
    return least, best


@warm_up
def _example() -> None:
    one, rows, table = np.ones((1, 1)), np.zeros((1, 1), dtype=np.intp), np.ones(1, np.float32)
    walk(table[None], rows.astype(np.int32), rows, one, one)
    costs = one > 0, table, table, table, table[None], table
    site_costs(rows.astype(np.int16), rows, rows, 0, 1, *costs)
    best_path(one, np.zeros((1, 1, 3), dtype=np.intp), one, 0, 1.0)
