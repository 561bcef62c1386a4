"""Relay positions from geometry alone, for where prices give no lead."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import minimum_spanning_tree

from shadow_price_nav.network.arrays import Floats, Indices, distances


def _spanning_tree(points: Floats) -> tuple[Indices, Indices, Floats]:
    """Both ends and the length of each edge of the minimum spanning tree, shortest first."""
    lengths = distances(points, points)
    # SciPy reads 0 as no edge. Adding a constant changes no tree.
    first, second = minimum_spanning_tree(np.triu(lengths + 1.0, 1)).nonzero()
    order = np.argsort(lengths[first, second], kind="stable")
    return first[order], second[order], lengths[first, second][order]


def hops_from_first(points: Floats) -> Floats:
    """For each point, the longest hop on its best route to the first one."""
    hops, part = np.zeros(len(points)), np.arange(len(points))
    for i, j, length in zip(*_spanning_tree(points), strict=True):
        kept, joined = sorted((part[i], part[j]))
        if kept == 0:
            hops[part == joined] = length
        part[part == joined] = kept
    return hops


def longest_hop(tasks: Floats, relays: Floats) -> float:
    """The shortest radio range, in metres, that would connect all task robots."""
    return float(hops_from_first(np.vstack([tasks, relays]))[: len(tasks)].max())


def along_spanning_tree(points: Floats, count: int) -> Floats:
    """`count` positions on the points' minimum spanning tree that make its longest hop least."""
    first, second, lengths = _spanning_tree(points)
    placed = np.zeros(len(lengths), dtype=int)
    for _ in range(count):
        placed[np.argmax(lengths / (placed + 1))] += 1
    spots = [
        points[i] + (points[j] - points[i]) * step / (number + 1)
        for i, j, number in zip(first, second, placed, strict=True)
        for step in range(1, number + 1)
    ]
    return np.array(spots).reshape(count, points.shape[1])


def matched(relays: Floats, spots: Floats) -> Floats:
    """The spots, in the order that gives the relays the least squared distance to go."""
    return np.asarray(spots[linear_sum_assignment(distances(relays, spots) ** 2)[1]])


def strays_recalled(tasks: Floats, relays: Floats, d0: float) -> Floats:
    """The relays, but with those that no route could use moved into the fleet's widest gaps."""
    hops = hops_from_first(np.vstack([tasks, relays]))
    stray = hops[len(tasks) :] > hops[: len(tasks)].max() + d0
    result = relays.copy()
    if stray.any():
        spots = along_spanning_tree(np.vstack([tasks, relays[~stray]]), int(stray.sum()))
        result[stray] = matched(relays[stray], spots)
    return result
