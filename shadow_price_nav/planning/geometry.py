"""Relay positions from geometry alone, for where prices give no lead."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import squareform

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.navigation.assignment import assign
from shadow_price_nav.radio.links import LinkModel


def _hops(lengths: Floats) -> Floats:
    """Return the (N, N) longest hops on the best routes, by any measure of a link's length."""
    return np.asarray(squareform(cophenet(linkage(squareform(lengths, checks=False), "single"))))


def _to_sinks(lengths: Floats, demand: Demand) -> Iterator[tuple[Indices, Floats]]:
    """Yield each weighted commodity's sinks, and the `lengths` from its sources to them."""
    for senders in demand.sources[demand.weights > 0]:
        sinks = np.flatnonzero(~senders)
        yield sinks, lengths[: len(senders), sinks][senders]


def weakest_hop(
    links: LinkModel, tasks: Floats, relays: Floats, demand: Demand
) -> tuple[float, float]:
    """Return the strength and length of the weakest link that some source cannot do without."""
    robots = np.vstack([tasks, relays])
    strengths, lengths = links.strengths_within(robots), distances(robots, robots)
    # Length settles ties, as among links whose rates all round to nothing.
    weakness = np.triu(strengths.max() - strengths + 1e-6 * lengths / links.d0, 1)
    worst = max(hops.min(axis=1).max() for _, hops in _to_sinks(_hops(weakness), demand))
    link = np.unravel_index(np.argmax(weakness == worst), weakness.shape)
    return float(strengths[link]), float(lengths[link])


def bottleneck_level(links: LinkModel, tasks: Floats, relays: Floats, demand: Demand) -> float:
    """Return the log rate of the weakest hop. Relative to it, the rates that matter are near 1."""
    return float(links.log_rates_at(np.array(weakest_hop(links, tasks, relays, demand)[:1]))[0])


def along_spanning_tree(points: Floats, count: int) -> Floats:
    """Return `count` positions that shorten the longest hops of the points' spanning tree."""
    lengths = distances(points, points)
    # SciPy reads 0 as no edge. Adding a constant changes no tree.
    first, second = minimum_spanning_tree(np.triu(lengths + 1.0, 1)).nonzero()
    placed = np.zeros(len(first), dtype=int)
    for _ in range(count):
        placed[np.argmax(lengths[first, second] / (placed + 1))] += 1
    positions = [
        points[i] + (points[j] - points[i]) * step / (number + 1)
        for i, j, number in zip(first, second, placed, strict=True)
        for step in range(1, number + 1)
    ]
    return np.array(positions).reshape(count, points.shape[1])


def involved(tasks: Floats, demand: Demand) -> Floats:
    """Return the positions of the task robots that send, and of each sender's nearest sink."""
    mask = demand.senders
    if not mask.all():
        for sinks, lengths in _to_sinks(distances(tasks, tasks), demand):
            mask[sinks[lengths.argmin(axis=1)]] = True
    return np.asarray(tasks[mask])


def matched(relays: Floats, positions: Floats) -> Floats:
    """Return the positions in the order in which relays on an open floor should take them."""
    return np.asarray(positions[assign(distances(relays, positions))])


def strays_recalled(tasks: Floats, relays: Floats, d0: float) -> Floats:
    """Return the relays, with those that no route could use moved into the fleet's widest gaps."""
    robots = np.vstack([tasks, relays])
    hops = _hops(distances(robots, robots))[0]
    stray = hops[len(tasks) :] > hops[: len(tasks)].max() + d0
    result = relays.copy()
    if stray.any():
        positions = along_spanning_tree(np.vstack([tasks, relays[~stray]]), int(stray.sum()))
        result[stray] = matched(relays[stray], positions)
    return result


def shaken(random: np.random.Generator, tasks: Floats, relays: Floats) -> Floats:
    """Return the relays, with up to three moved to between a robot and one of its neighbours."""
    robots, positions = np.vstack([tasks, relays]), relays.copy()
    moved = random.permutation(len(relays))[: random.integers(1, 4)]
    nearest = np.argsort(distances(robots, robots), axis=1, kind="stable")[:, 1:]
    for relay in moved:
        robot = random.integers(len(robots))
        leg = robots[random.choice(nearest[robot, : max(len(robots) // 2, 2)])] - robots[robot]
        positions[relay] = robots[robot] + random.uniform(0.3, 0.7) * leg
    return positions
