"""Compiled shortest routes over many draws of the links, and what one more robot would save."""

import math

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import entry, warm_up


@entry
def shorten(lengths: Floats) -> None:
    """Turn (W, N, N) lengths of links into those of shortest routes, by Floyd and Warshall."""
    for routes in lengths:
        for between in range(len(routes)):
            routes[between, between] = 0.0
        for between in range(len(routes)):
            onwards = routes[between].copy()
            for i in range(len(routes)):
                first, own = routes[i, between], routes[i]
                for j in range(len(own)):
                    own[j] = first + onwards[j] if first + onwards[j] < own[j] else own[j]


@entry
def costs_with_candidates(
    routes: Floats, inward: Floats, outward: Floats, sources: Floats, least_only: bool
) -> Floats:
    """Return each commodity's (W, C, S) cost, with a robot added at each of S candidates.

    The cost is summed over the commodity's sources. `routes` (W, N, N) are those without the
    robot, `inward` and `outward` (W, N, S) are the lengths of its links, and `sources` are
    their (C, K) shares, or 0 for a sink. With `least_only`, the cheapest source stands for all.
    """
    draws, count, candidates = inward.shape
    commodities, tasks = sources.shape
    costs = np.empty((draws, commodities, candidates))
    reaching, leaving, to_sink = (
        np.empty((tasks, candidates)),
        np.empty(candidates),
        np.empty(count),
    )
    for draw in range(draws):
        reaching.fill(math.inf)
        for i in range(tasks):
            for j in range(count):
                first = routes[draw, i, j]
                for s in range(candidates):
                    through = first + inward[draw, j, s]
                    reaching[i, s] = through if through < reaching[i, s] else reaching[i, s]
        for k in range(commodities):
            to_sink.fill(math.inf)
            for sink in range(tasks):
                for j in range(0 if sources[k, sink] else count):
                    to_sink[j] = min(to_sink[j], routes[draw, j, sink])
            leaving.fill(math.inf)
            for j in range(count):
                rest = to_sink[j]
                for s in range(candidates):
                    through = outward[draw, j, s] + rest
                    leaving[s] = through if through < leaving[s] else leaving[s]
            total = costs[draw, k]
            total.fill(math.inf if least_only else 0.0)
            for i in range(tasks):
                without, share = to_sink[i], sources[k, i]
                for s in range(candidates if share else 0):
                    cost = reaching[i, s] + leaving[s]
                    cost = share * (cost if cost < without else without)
                    total[s] = (
                        (cost if cost < total[s] else total[s]) if least_only else total[s] + cost
                    )
    return costs


@entry
def add_robot(routes: Floats, row: int, inward: Floats, outward: Floats) -> None:
    """Shorten (N, N) routes by a robot that was absent, whose links have these (N,) lengths."""
    count = len(routes)
    leaving = np.full(count, np.inf)
    for first in range(count):
        length, rest = outward[first], routes[first]
        for j in range(count):
            leaving[j] = length + rest[j] if length + rest[j] < leaving[j] else leaving[j]
    leaving[row] = 0.0
    for i in range(count):
        own = routes[i]
        reaching = 0.0 if i == row else np.inf
        for j in range(count):
            if own[j] + inward[j] < reaching:
                reaching = own[j] + inward[j]
        for j in range(count):
            own[j] = reaching + leaving[j] if reaching + leaving[j] < own[j] else own[j]


@warm_up
def _example() -> None:
    lengths = np.ones((1, 2, 2))
    shorten(lengths)
    add_robot(lengths[0], 0, np.ones(2), np.ones(2))
    costs_with_candidates(lengths, lengths, lengths, 1 - np.eye(2), False)
