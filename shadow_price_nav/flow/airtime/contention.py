"""What Wi-Fi loses to contention, beyond the airtime of the traffic itself.

On least-airtime routes, let u be each link's share of the total airtime, and s each sender's. Then
L = 1 / sum(u^2) is the number of links that count, and H = sum(s_i s_j), over the pairs that cannot
decode each other, is the chance that two senders are hidden from each other. All takes

    1 + A ln(L)^2 + B H ln(L)

times as long: many links mean short aggregates and collisions, and hidden senders collide more.
A and B are fitted to 72 fleets of 4 to 19 robots, in packet-level 802.11n with RTS/CTS.
"""

import math

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import entry, inner, warm_up
from shadow_price_nav.flow.airtime.cheapest import Network, cheapest_flow, network_of
from shadow_price_nav.flow.demand import Demand

_PER_LINK, _PER_HIDDEN = 0.0205, 0.64
_DECODED = 0.3
"""Share of the peak rate from which two senders count as wholly aware of each other."""


def slowdown(rates: Floats, peak: float, demand: Demand) -> float:
    """The factor for a fleet whose links have these (N, N) rates."""
    return float(slowdowns_with_spots(rates, 0, rates[:1], peak, demand)[0])


def slowdowns_with_spots(
    rates: Floats, row: int, own: Floats, peak: float, demand: Demand
) -> Floats:
    """(S,) factors, with the links of the robot in this row replaced by each of the (S, N) rows."""
    network = network_of(rates, np.ones(rates.shape, dtype=bool), demand)
    return _slowdowns(network, row, 1 / np.maximum(own, 1e-200, order="C"), 1 / (_DECODED * peak))


@inner
def _slowdown(network: Network, decoded_time: float) -> float:
    times, count = network.times, len(network.times)
    shape, air = (len(network.weights), count), np.empty(count)
    hops, carried = np.empty(shape, np.int16), np.empty(shape)
    if cheapest_flow(network, np.ones(count), hops, carried, np.empty(shape), air) == math.inf:
        return 1.0
    shares, senders = np.zeros((count, count)), np.zeros(count)
    for k in range(len(hops)):
        for i in range(count):
            if hops[k, i] >= 0:
                share = carried[k, i] * times[i, hops[k, i]] / air[0]
                shares[i, hops[k, i]] += share
                senders[i] += share
    squares = hidden = 0.0
    for i in range(count):
        for j in range(count):
            squares += shares[i, j] ** 2
            hidden += senders[i] * senders[j] * max(1 - decoded_time / times[i, j], 0.0) * (i != j)
    crowding = -math.log(squares)
    return 1 + _PER_LINK * crowding**2 + _PER_HIDDEN * hidden * crowding


@entry
def _slowdowns(network: Network, row: int, own_times: Floats, decoded_time: float) -> Floats:
    factors = np.empty(len(own_times))
    for spot in range(len(own_times)):
        for other in range(len(network.times)):
            network.times[row, other] = network.times[other, row] = own_times[spot, other]
        factors[spot] = _slowdown(network, decoded_time)
    return factors


@warm_up
def _example() -> None:
    slowdown(np.ones((2, 2)), 1.0, Demand.ad_hoc(2))
