"""Relay positions from geometry alone, for where prices give no lead."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import squareform

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.radio.links import LinkModel


def _hops(lengths: Floats) -> Floats:
    """(N, N): the longest hop on the best route between two robots, by any measure of length."""
    return np.asarray(squareform(cophenet(linkage(squareform(lengths, checks=False), "single"))))


def _to_sinks(lengths: Floats, demand: Demand) -> Iterator[tuple[Indices, Floats]]:
    """For each commodity that counts: its sinks, and `lengths` from its sources to them."""
    for senders in demand.sources[demand.weights > 0]:
        sinks = np.flatnonzero(~senders)
        yield sinks, lengths[: len(senders), sinks][senders]


def weakest_hop(
    links: LinkModel, tasks: Floats, relays: Floats, demand: Demand
) -> tuple[float, float]:
    """The strength and the length of the weakest link that some source cannot do without."""
    robots = np.vstack([tasks, relays])
    strengths, lengths = links.strengths_within(robots), distances(robots, robots)
    # Length settles ties, as among links whose rates all round to nothing.
    weakness = np.triu(strengths.max() - strengths + 1e-6 * lengths / links.d0, 1)
    worst = max(hops.min(axis=1).max() for _, hops in _to_sinks(_hops(weakness), demand))
    link = np.unravel_index(np.argmax(weakness == worst), weakness.shape)
    return float(strengths[link]), float(lengths[link])


def bottleneck_level(links: LinkModel, tasks: Floats, relays: Floats, demand: Demand) -> float:
    """The log rate of the `weakest_hop`: a scale on which the rates that matter are near 1."""
    return float(links.log_rates_at(np.array(weakest_hop(links, tasks, relays, demand)[:1]))[0])


def along_spanning_tree(points: Floats, count: int) -> Floats:
    """`count` positions on the points' minimum spanning tree that make its longest hop least."""
    lengths = distances(points, points)
    # SciPy reads 0 as no edge. Adding a constant changes no tree.
    first, second = minimum_spanning_tree(np.triu(lengths + 1.0, 1)).nonzero()
    placed = np.zeros(len(first), dtype=int)
    for _ in range(count):
        placed[np.argmax(lengths[first, second] / (placed + 1))] += 1
    spots = [
        points[i] + (points[j] - points[i]) * step / (number + 1)
        for i, j, number in zip(first, second, placed, strict=True)
        for step in range(1, number + 1)
    ]
    return np.array(spots).reshape(count, points.shape[1])


def involved(tasks: Floats, demand: Demand) -> Floats:
    """Positions of the task robots that send, or that are the nearest sink of one that does."""
    mask = np.array(demand.sources[demand.weights > 0].any(axis=0))
    if not mask.all():
        for sinks, lengths in _to_sinks(distances(tasks, tasks), demand):
            mask[sinks[lengths.argmin(axis=1)]] = True
    return np.asarray(tasks[mask])


def matched(relays: Floats, spots: Floats) -> Floats:
    """The spots, in the order that gives the relays the least squared distance to go."""
    return np.asarray(spots[linear_sum_assignment(distances(relays, spots) ** 2)[1]])


def strays_recalled(tasks: Floats, relays: Floats, d0: float) -> Floats:
    """The relays, but with those that no route could use moved into the fleet's widest gaps."""
    robots = np.vstack([tasks, relays])
    hops = _hops(distances(robots, robots))[0]
    stray = hops[len(tasks) :] > hops[: len(tasks)].max() + d0
    result = relays.copy()
    if stray.any():
        spots = along_spanning_tree(np.vstack([tasks, relays[~stray]]), int(stray.sum()))
        result[stray] = matched(relays[stray], spots)
    return result
