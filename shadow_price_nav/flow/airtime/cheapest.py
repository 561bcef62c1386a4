"""Find the cheapest flow of utility 1 at given airtime prices, and the airtime that it takes."""

import heapq
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.compiled import entry, inner
from shadow_price_nav.flow.demand import UTILITIES, Demand, tied
from shadow_price_nav.flow.kernel.problem import MAX_MIN, PROPORTIONAL, THROUGHPUT, WEIGHTED_MIN
from shadow_price_nav.flow.kernel.simd import (
    LANES,
    any_less,
    double,
    load,
    smaller,
    store,
    where_positive,
)

Hops = NDArray[np.int16]

_NO_LINK = 1e-280
_DETOURS = 24
"""So many of a robot's fastest links are tried as the first hop of a detour."""
BATCH = 4 * LANES
"""The routes of so many commodities are found together, so that their costs fit the cache."""


class Network(NamedTuple):
    """The links and the demand, as arrays. Only the C commodities that have a weight are kept."""

    times: Floats
    """The (N, N) values of 1 / capacity, which are infinite where there is no link."""
    neighbours: Indices
    """Row i of this (N, N) array lists all robots, from the fastest link of robot i on."""
    hearing: Floats
    """In this (N, N) array, [h, i] is 1 if robot h is robot i or hears it, else 0."""
    heard_by: Floats
    """The transpose of `hearing`, since only sums along the first axis vectorise."""
    weights: Floats
    sources: Bools
    """Whether each of K task robots sends each of C commodities, as (C, K). The rest are sinks."""
    shares: Floats
    """The (K,) ratios in which the sources send."""
    utility: int
    order: Indices
    """The commodities, sorted so that each batch of them has sinks that lie close together."""


class Trees(NamedTuple):
    """One part of a flow of utility 1, as one shortest-path tree per commodity."""

    part: int
    hops: Hops
    """The (C, N) next hop of each commodity at each robot, or -1."""
    rates: Floats
    """The (C,) level of each commodity. It is 0 in the other parts."""
    senders: Floats
    """The (K,) multiple of that level which each source sends."""
    links: Indices
    """The links that carry traffic, each as sender * N + receiver."""
    loads: Floats


def network_of(
    capacity: Floats, hearing: Bools, demand: Demand, order: Indices | None = None
) -> Network:
    """Build the network. Entry [h, i] of `hearing` says whether robot h hears robot i.

    A user's utility is treated as max_min.
    """
    times = np.full(capacity.shape, math.inf)
    np.divide(1, capacity, out=times, where=capacity > _NO_LINK)
    neighbours = np.argsort(times, axis=1)
    hears = np.array(hearing, dtype=np.float64, order="C")
    demand = tied(demand)
    active = demand.weights > 0
    utility = UTILITIES.index(demand.utility) if isinstance(demand.utility, str) else MAX_MIN
    weights, sources = demand.weights[active], demand.sources[active]
    order = _by_nearness(times, sources.argmin(axis=1)) if order is None else order
    traffic = weights, sources, demand.shares.copy()
    return Network(times, neighbours, hears, hears.T.copy(), *traffic, utility, order)


def _by_nearness(times: Floats, sinks: Indices) -> Indices:
    """Return an order of the sinks in which those with fast links between them are adjacent."""
    if len(sinks) <= BATCH:
        return np.arange(len(sinks))
    from scipy.cluster.hierarchy import leaves_list, linkage

    first, second = np.triu_indices(len(sinks), 1)
    lengths = np.log(np.minimum(times[sinks[first], sinks[second]], 1 / _NO_LINK))
    return np.asarray(leaves_list(linkage(lengths - lengths.min(), "average")), dtype=np.intp)


@entry
def cheapest_flow(network: Network, prices: Floats, size: int) -> tuple[list[Trees], Floats, float]:
    """Return the cheapest flow of utility 1 at these positive prices, its airtime and its cost.

    The flow comes in P parts of `size` commodities. The airtime is the (P, N) share of each robot's
    time that each part takes. Without a route, the cost is infinite and the parts are empty.
    """
    count, sources, order = len(prices), network.sources, network.order
    hops, costs = _shortest_routes(_link_lengths(network, prices), sources, order)
    rates, senders, cost = _choose_rates(network, costs)
    parts, airtime = [], np.zeros((-(-len(order) // size), count))
    loads = np.zeros(count * count)
    for part in range(len(airtime)):
        own = np.zeros(len(rates))
        for k in order[part * size : (part + 1) * size]:
            if rates[k] > 0 and cost < math.inf:
                own[k] = rates[k]
                add_loads(hops[k], own[k], sources[k], senders, loads)
        links, carried = _take_loads(hops, own, loads)
        parts.append(Trees(part, hops, own, senders, links, carried))
        add_multiple(airtime[part], 1.0, airtime_taken(network, links, carried))
    return parts, airtime, cost


@inner
def _take_loads(hops: Hops, rates: Floats, loads: Floats) -> tuple[Indices, Floats]:
    """Return the links that these trees have loaded, with their loads, and clear those."""
    count, used = hops.shape[1], 0
    links = np.empty(min(len(loads), hops.size), np.intp)
    carried = np.empty(len(links))
    for k in range(len(rates)):
        for i in range(count if rates[k] > 0 else 0):
            link = i * count + hops[k, i]
            if hops[k, i] >= 0 and loads[link] > 0:
                links[used], carried[used], loads[link] = link, loads[link], 0.0
                used += 1
    return links[:used].copy(), carried[:used].copy()


@entry
def airtime_taken(network: Network, links: Indices, loads: Floats) -> Floats:
    """Return the (N,) share of each robot's airtime that the loads of these links take."""
    count = len(network.times)
    sending, airtime = np.zeros(count), np.zeros(count)
    for index in range(len(links)):
        robot, hop = divmod(links[index], count)
        time = loads[index] * network.times[robot, hop]
        sending[robot] += time
        airtime[hop] += (1 - network.hearing[hop, robot]) * time
    for i in range(count):
        add_multiple(airtime, sending[i], network.heard_by[i])
    return airtime


@entry
def add_loads(hops: Hops, rate: float, sources: Bools, senders: Floats, loads: Floats) -> None:
    """Add one commodity's traffic to the flat (N * N,) `loads`, from its tree's leaves onwards."""
    count = len(hops)
    carried, children = np.zeros(count), np.zeros(count + 1, np.intp)
    for i in range(len(sources)):
        carried[i] = rate * sources[i] * senders[i]
    for i in range(count):
        children[hops[i]] += 1
    ready, found, done = np.empty(count + 1, np.intp), 0, 0
    for i in range(count):  # Counting in place of a branch makes these loops several times faster.
        ready[found] = i
        found += (children[i] == 0) & (hops[i] >= 0)
    while done < found:
        robot = ready[done]
        hop = hops[robot]
        loads[robot * count + hop] += carried[robot]
        carried[hop] += carried[robot]
        children[hop] -= 1
        ready[found] = hop
        found += (children[hop] == 0) & (hops[hop] >= 0)
        done += 1


class _Links(NamedTuple):
    """Links by their receiver. Those to robot j are at firsts[j] : firsts[j + 1]."""

    firsts: Indices
    senders: Indices
    lengths: Floats


@inner
def _link_lengths(network: Network, prices: Floats) -> _Links:
    """Return the links with their lengths, except those to which a shorter detour is found.

    A link's length is the price of all the airtime that a unit of traffic takes on it.
    """
    count = len(prices)
    heard, direct, shortest = np.zeros(count), np.empty(count), np.empty((count, count))
    for h in range(count):
        add_multiple(heard, prices[h], network.hearing[h])
    for i in range(count):
        price, hearing, times, own = heard[i], network.heard_by[i], network.times[i], shortest[i]
        for j in range(count):
            own[j] = (price + (1 - hearing[j]) * prices[j]) * times[j]
    kept, lengths, found = np.empty((count * count, 2), np.int16), np.empty(count * count), 0
    for i in range(count):
        own, tried = shortest[i], 0
        for j in range(count):
            direct[j] = own[j]
        for hop in network.neighbours[i]:
            if own[hop] == direct[hop] < math.inf and hop != i:
                kept[found, 0], kept[found, 1], lengths[found] = i, hop, direct[hop]
                found, tried, first, onwards = found + 1, tried + 1, own[hop], shortest[hop]
                for j in range(count if tried <= _DETOURS else 0):
                    own[j] = first + onwards[j] if first + onwards[j] < own[j] else own[j]
    return _by_receiver(count, kept[:found], lengths)


@inner
def _by_receiver(count: int, links: Hops, lengths: Floats) -> _Links:
    """Sort (L, 2) links, each a sender and a receiver, by counting."""
    firsts = np.zeros(count + 2, np.intp)
    for index in range(len(links)):
        firsts[links[index, 1] + 2] += 1
    for j in range(count):
        firsts[j + 2] += firsts[j + 1]
    senders, own_lengths = np.empty(len(links), np.intp), np.empty(len(links))
    for index in range(len(links)):
        i, j = links[index, 0], links[index, 1]
        senders[firsts[j + 1]], own_lengths[firsts[j + 1]] = i, lengths[index]
        firsts[j + 1] += 1
    return _Links(firsts[:-1], senders, own_lengths)


@inner
def _shortest_routes(links: _Links, sources: Bools, order: Indices) -> tuple[Hops, Floats]:
    """Return each commodity's (C, N) next hops, and its (C, N) costs to the sinks."""
    count, (commodities, tasks) = len(links.firsts) - 1, sources.shape
    hops, costs = np.empty((commodities, count), np.int16), np.empty((commodities, count))
    for start in range(0, commodities, BATCH):
        batch = order[start : start + BATCH]
        shape = count, -(-len(batch) // LANES) * LANES
        own, nexts = np.full(shape, math.inf), np.full(shape, -1.0)
        for lane, k in enumerate(batch):
            for i in range(tasks):
                own[i, lane] = math.inf if sources[k, i] else 0.0
        _spread(links, own, nexts)
        for lane, k in enumerate(batch):
            for i in range(count):
                hops[k, i], costs[k, i] = nexts[i, lane], own[i, lane]
    return hops, costs


@inner
def _spread(links: _Links, costs: Floats, nexts: Floats) -> None:
    """Lower the (N, B) costs from the sinks outwards, until no link shortens any route.

    The robots are swept as by Bellman and Ford, back and forth in the order of their distance from
    the nearest sink. If the sinks lie close together, that takes a few sweeps instead of dozens.
    """
    firsts, senders, lengths = links
    count, width = costs.shape
    waiting = np.zeros(count, np.bool_)
    for i in range(count):
        for lane in range(width):
            waiting[i] |= costs[i, lane] == 0
    order = _nearest_first(links, waiting)
    while waiting.any():
        for j in order:
            if not waiting[j]:
                continue
            waiting[j] = False
            for link in range(firsts[j], firsts[j + 1]):
                i, length = senders[link], double(lengths[link])
                for lane in range(0, width, LANES):
                    known, through = load(costs, i, lane), load(costs, j, lane) + length
                    if any_less(through, known):
                        hops = load(nexts, i, lane)
                        hops = hops + where_positive(known - through, double(j) - hops)
                        store(nexts, i, lane, hops)
                        store(costs, i, lane, smaller(through, known))
                        waiting[i] = True
        order = order[::-1].copy()


@inner
def _nearest_first(links: _Links, is_sink: Bools) -> Indices:
    """Return the robots that have a route to any sink, in the order of its length."""
    lengths, order, found = np.full(len(is_sink), math.inf), np.empty(len(is_sink), np.intp), 0
    heap = [(0.0, i) for i in range(len(is_sink)) if is_sink[i]]
    for _, i in heap:
        lengths[i] = 0.0
    while heap:
        length, j = heapq.heappop(heap)
        if length == lengths[j]:
            order[found] = j
            found += 1
            for link in range(links.firsts[j], links.firsts[j + 1]):
                i, through = links.senders[link], length + links.lengths[link]
                if through < lengths[i]:
                    lengths[i] = through
                    heapq.heappush(heap, (through, i))
    return order[:found]


@inner
def _choose_rates(network: Network, costs: Floats) -> tuple[Floats, Floats, float]:
    """Return the cheapest (C,) rates of utility 1, the (K,) shares that are sent, and the cost."""
    weights, sources, utility = network.weights, network.sources, network.utility
    totals, rates = np.zeros(len(weights)), np.zeros(len(weights))
    least, cheapest, only_source = math.inf, 0, -1
    for k in range(len(weights)):
        for i in range(sources.shape[1]):
            if sources[k, i]:
                totals[k] += network.shares[i] * costs[k, i]
                if utility == THROUGHPUT and costs[k, i] / weights[k] < least:
                    least, cheapest, only_source = costs[k, i] / weights[k], k, i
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
    senders = network.shares.copy()
    if only_source >= 0:
        senders.fill(0.0)
        senders[only_source] = 1.0
    return rates, senders, least


@inner
def add_multiple(total: Floats, factor: float, vector: Floats) -> None:
    """Add `factor` times the start of `vector` to `total`."""
    for index in range(len(total)):
        total[index] += factor * vector[index]
