"""Find the cheapest flow of utility 1 at given airtime prices, and the airtime that it takes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.demand import UTILITIES, Demand
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, WEIGHTED_MIN

Hops = NDArray[np.int16]

_NO_LINK = 1e-280
_NEIGHBOURS = 12


class Network(NamedTuple):
    """The links and the demand, as arrays. Only the C commodities that have a weight are kept."""

    times: Floats
    """The (N, N) values of 1 / capacity, which are infinite where there is no link."""
    neighbours: Indices
    """The (N, M) robots to which each robot has its fastest links."""
    hearing: Floats
    """In this (N, N) array, [i, h] is 1 if robot h is robot i or hears it, else 0."""
    weights: Floats
    sources: Bools
    """Whether each of K task robots sends each of C commodities, as (C, K). The rest are sinks."""
    utility: int


def network_of(capacity: Floats, hearing: Bools, demand: Demand) -> Network:
    """Build the network. Entry [h, i] of `hearing` says whether robot h hears robot i.

    A user's utility is treated as max_min.
    """
    times = np.divide(1, capacity, out=np.full(capacity.shape, math.inf), where=capacity > _NO_LINK)
    neighbours = np.argsort(times, axis=1)[:, :_NEIGHBOURS].copy()
    heard_by = np.array(hearing.T, dtype=np.float64, order="C")
    active = demand.weights > 0
    utility = UTILITIES.index(demand.utility) if isinstance(demand.utility, str) else MAX_MIN
    return Network(
        times, neighbours, heard_by, demand.weights[active], demand.sources[active], utility
    )


@entry
def cheapest_flow(
    network: Network, prices: Floats, hops: Hops, carried: Floats, sent: Floats, airtime: Floats
) -> float:
    """Return the cost of a utility of 1 at these positive prices, or infinity without a route.

    For each commodity and robot, it fills `hops` with the next hop, `carried` with the rate passed
    on, and `sent` with the robot's own part of that. It fills `airtime` with the share of each
    robot's airtime that this flow takes.
    """
    costs = _shortest_routes(_link_lengths(network, prices), network.sources, hops)
    cost = _choose_rates(network, costs, sent)
    if not cost < math.inf:
        return math.inf
    _accumulate_traffic(hops, sent, carried)
    _fill_airtime(network, hops, carried, airtime)
    return cost


@entry
def airtime_taken(network: Network, hops: Hops, carried: Floats) -> Floats:
    """Return the (N,) share of each robot's airtime that a given flow takes in this network."""
    airtime = np.empty(hops.shape[1])
    _fill_airtime(network, hops, carried, airtime)
    return airtime


@inner
def _link_lengths(network: Network, prices: Floats) -> Floats:
    """Return (N, N) link lengths. Most are set to infinity, since a two-hop route is shorter."""
    count = len(prices)
    direct, lengths = np.empty((count, count)), np.empty((count, count))
    for i in range(count):
        heard = 0.0
        for h in range(count):
            heard += network.hearing[i, h] * prices[h]
        for j in range(count):
            direct[i, j] = (heard + (1 - network.hearing[i, j]) * prices[j]) * network.times[i, j]
            lengths[i, j] = direct[i, j]
    for i in range(count):
        own = lengths[i]
        for between in network.neighbours[i]:
            first, onwards = direct[i, between], direct[between]
            for j in range(count):
                own[j] = math.inf if first + onwards[j] < own[j] else own[j]
    return lengths


@inner
def _shortest_routes(lengths: Floats, sources: Bools, hops: Hops) -> Floats:
    """Fill `hops` and return (N, C) costs to the sinks, for all commodities (Bellman-Ford)."""
    count, commodities = len(lengths), len(sources)
    costs, nexts = np.empty((count, commodities)), np.empty((count, commodities))
    waiting = np.zeros(count, np.bool_)
    for i in range(count):
        for k in range(commodities):
            is_sink = i < sources.shape[1] and not sources[k, i]
            costs[i, k], nexts[i, k] = 0.0 if is_sink else math.inf, -1.0
            waiting[i] |= is_sink
    senders, firsts = np.empty(count * count, np.intp), np.zeros(count + 1, np.intp)
    for j in range(count):
        found = firsts[j]
        for i in range(count):
            senders[found] = i
            found += lengths[i, j] < math.inf
        firsts[j + 1] = found
    while waiting.any():
        for j in range(count):
            if waiting[j]:
                waiting[j] = False
                for link in range(firsts[j], firsts[j + 1]):
                    i = senders[link]
                    waiting[i] |= _relax(costs, nexts, i, j, lengths[i, j])
    for k in range(commodities):
        for i in range(count):
            hops[k, i] = nexts[i, k]
    return costs


@inner
def _relax(costs: Floats, nexts: Floats, sender: int, hop: int, length: float) -> bool:
    """Use the link where it shortens the sender's routes, and return whether it did.

    The loop has no branch, so that it vectorises.
    """
    shortened = 0
    for k in range(costs.shape[1]):
        through, known = length + costs[hop, k], costs[sender, k]
        costs[sender, k] = through if through < known else known
        nexts[sender, k] = hop if through < known else nexts[sender, k]
        shortened += through < known
    return shortened > 0


@inner
def _choose_rates(network: Network, costs: Floats, sent: Floats) -> float:
    """Fill in the cheapest (C, N) source rates of utility 1, and return their cost."""
    weights, sources, utility = network.weights, network.sources, network.utility
    totals, rates = np.zeros(len(weights)), np.zeros(len(weights))
    least, cheapest, only_source = math.inf, 0, -1
    for k in range(len(weights)):
        for i in range(sources.shape[1]):
            if sources[k, i]:
                totals[k] += costs[i, k]
                if utility == THROUGHPUT and costs[i, k] / weights[k] < least:
                    least, cheapest, only_source = costs[i, k] / weights[k], k, i
        if utility == WEIGHTED_MIN and totals[k] / weights[k] < least:
            least, cheapest = totals[k] / weights[k], k
    if utility == MAX_MIN:
        least = 0.0
        for k in range(len(weights)):
            least, rates[k] = least + weights[k] * totals[k], weights[k]
    elif utility == PROPORTIONAL:  # each commodity gets its weight's share of the cost
        least, whole = 1.0, weights.sum()
        for k in range(len(weights)):
            least *= (totals[k] * whole / weights[k]) ** (weights[k] / whole)
        for k in range(len(weights)):
            rates[k] = least / totals[k] * weights[k] / whole
    else:
        rates[cheapest] = 1 / weights[cheapest]
    for k in range(len(weights)):
        for i in range(sent.shape[1]):
            sends = i < sources.shape[1] and sources[k, i] and (only_source < 0 or i == only_source)
            sent[k, i] = rates[k] if sends else 0.0
    return least


@inner
def _accumulate_traffic(hops: Hops, sent: Floats, carried: Floats) -> None:
    """Fill in what each robot carries of each commodity, from the tree's leaves to the sinks."""
    count = hops.shape[1]
    children = np.zeros(count + 1, np.intp)
    for k in range(len(hops)):
        for i in range(count):
            carried[k, i], children[i] = sent[k, i], 0
        for i in range(count):
            children[hops[k, i]] += 1
        for leaf in range(count):
            robot = leaf
            while children[robot] == 0 and hops[k, robot] >= 0:
                hop = hops[k, robot]
                carried[k, hop] += carried[k, robot] if hops[k, hop] >= 0 else 0.0
                children[robot] = -1
                children[hop] -= 1
                robot = hop


@inner
def _fill_airtime(network: Network, hops: Hops, carried: Floats, airtime: Floats) -> None:
    commodities, count = hops.shape
    sending = np.zeros(count)
    airtime.fill(0.0)
    for k in range(commodities):
        for robot in range(count):
            hop = hops[k, robot]
            if hop >= 0:
                time = carried[k, robot] * network.times[robot, hop]
                sending[robot] += time
                airtime[hop] += (1 - network.hearing[robot, hop]) * time
    for i in range(count):
        for h in range(count):
            airtime[h] += network.hearing[i, h] * sending[i]
