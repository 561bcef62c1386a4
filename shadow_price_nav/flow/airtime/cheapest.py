"""At given airtime prices, the cheapest flow that is worth 1, and the air that it takes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, WEIGHTED_MIN
from shadow_price_nav.flow.utility import UTILITIES

Hops = NDArray[np.int16]

_NO_LINK = 1e-280
_NEIGHBOURS = 12


class Network(NamedTuple):
    """Only the C commodities that have a weight are in it."""

    times: Floats
    """(N, N): 1 / capacity; infinite for no link."""
    neighbours: Indices
    """(N, M): the ends of each robot's few best links."""
    hearing: Floats
    """(N, N): entry [i, h] is 1 if robot h is robot i or hears it, else 0."""
    weights: Floats
    sources: Bools
    """(C, K); the other task robots are sinks."""
    utility: int


def network_of(capacity: Floats, hearing: Bools, demand: Demand) -> Network:
    """Entry [h, i] of `hearing` says whether h hears i. One's own utility counts as max_min."""
    times = np.divide(1, capacity, out=np.full(capacity.shape, math.inf), where=capacity > _NO_LINK)
    neighbours = np.argsort(times, axis=1)[:, :_NEIGHBOURS].copy()
    heard_by = np.array(hearing.T, dtype=np.float64, order="C")
    active = demand.weights > 0
    utility = UTILITIES.index(demand.utility) if isinstance(demand.utility, str) else MAX_MIN
    return Network(
        times, neighbours, heard_by, demand.weights[active], demand.sources[active], utility
    )


@inner
def _lengths(network: Network, prices: Floats) -> Floats:
    """(N, N); infinite for a link that two others beat, as is true of most."""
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
    """(N, C) costs to the sinks, by Bellman and Ford for all commodities at once. Fills `hops`."""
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
    """Whether the link shortens any of the sender's routes. It has no branch, so it vectorises."""
    shortened = 0
    for k in range(costs.shape[1]):
        through, known = length + costs[hop, k], costs[sender, k]
        costs[sender, k] = through if through < known else known
        nexts[sender, k] = hop if through < known else nexts[sender, k]
        shortened += through < known
    return shortened > 0


@inner
def _pass_on(hops: Hops, sent: Floats, carried: Floats) -> None:
    """What each robot carries of each commodity, from the leaves of its tree down."""
    count = hops.shape[1]
    feeders = np.zeros(count + 1, np.intp)
    for k in range(len(hops)):
        for i in range(count):
            carried[k, i], feeders[i] = sent[k, i], 0
        for i in range(count):
            feeders[hops[k, i]] += 1
        for leaf in range(count):
            robot = leaf
            while feeders[robot] == 0 and hops[k, robot] >= 0:
                hop = hops[k, robot]
                carried[k, hop] += carried[k, robot] if hops[k, hop] >= 0 else 0.0
                feeders[robot] = -1
                feeders[hop] -= 1
                robot = hop


@inner
def _choose_rates(network: Network, costs: Floats, sent: Floats) -> float:
    """Fill in the (C, N) source rates that are worth 1 at the least cost, and return that cost."""
    weights, sources, utility = network.weights, network.sources, network.utility
    totals, rates = np.zeros(len(weights)), np.zeros(len(weights))
    least, cheapest, only = math.inf, 0, -1
    for k in range(len(weights)):
        for i in range(sources.shape[1]):
            if sources[k, i]:
                totals[k] += costs[i, k]
                if utility == THROUGHPUT and costs[i, k] / weights[k] < least:
                    least, cheapest, only = costs[i, k] / weights[k], k, i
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
            sends = i < sources.shape[1] and sources[k, i] and (only < 0 or i == only)
            sent[k, i] = rates[k] if sends else 0.0
    return least


@entry
def cheapest_flow(
    network: Network, prices: Floats, hops: Hops, carried: Floats, sent: Floats, air: Floats
) -> float:
    """The cost of a utility of 1 at these prices, all above 0; infinite if none can be had.

    Fills in, per commodity and robot, the next hop, the rate passed on and the robot's own part of
    it; and in `air` the share of each robot's time that all this takes.
    """
    costs = _shortest_routes(_lengths(network, prices), network.sources, hops)
    cost = _choose_rates(network, costs, sent)
    if not cost < math.inf:
        return math.inf
    _pass_on(hops, sent, carried)
    _fill_air(network, hops, carried, air)
    return cost


@entry
def air_taken(network: Network, hops: Hops, carried: Floats) -> Floats:
    """(N,): the share of each robot's time that an earlier flow would take in this network."""
    air = np.empty(hops.shape[1])
    _fill_air(network, hops, carried, air)
    return air


@inner
def _fill_air(network: Network, hops: Hops, carried: Floats, air: Floats) -> None:
    commodities, count = hops.shape
    sending = np.zeros(count)
    air.fill(0.0)
    for k in range(commodities):
        for robot in range(count):
            hop = hops[k, robot]
            if hop >= 0:
                time = carried[k, robot] * network.times[robot, hop]
                sending[robot] += time
                air[hop] += (1 - network.hearing[robot, hop]) * time
    for i in range(count):
        for h in range(count):
            air[h] += network.hearing[i, h] * sending[i]
