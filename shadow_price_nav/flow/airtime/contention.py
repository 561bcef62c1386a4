"""What Wi-Fi loses to contention, beyond the airtime of the traffic itself.

On least-airtime routes, let u be each link's share of the total airtime, so that L = 1 / sum(u^2)
links count. A link suffers from a sender that its own sender cannot decode, and that is not much
weaker at its receiver. Let V be the share of the airtime that such senders have, for the link that
suffers most, since that link holds the whole demand back. All then takes

    1 + A ln(L)^2 + B V ln(L)

times as long: many links mean short aggregates and collisions, and hidden senders collide more.
A and B are fitted to 114 placements of 4 to 25 robots, in packet-level 802.11n with RTS/CTS.
"""

import math

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import entry, inner, warm_up
from shadow_price_nav.flow.airtime.cheapest import Network, cheapest_flow, network_of
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.radio.channel import WifiChannel
from shadow_price_nav.radio.links import LinkModel, link_model

_PER_LINK, _PER_HIDDEN = 0.009, 0.44
_DECODED = 7.0
"""The SNR in dB at which a sender is as often decoded as hidden."""
_CAPTURED, _CAPTURE_BLUR = 20.0, 3.0
"""The dB by which a frame must exceed a hidden sender's to survive half the time, and the spread.
"""


def slowdown(links: LinkModel, signals: Floats, demand: Demand) -> float:
    """Return how many times as long all takes, for a fleet whose links have (N, N) signals."""
    return float(slowdowns_with_candidates(links, signals, demand, 0, signals[:1])[0])


def slowdowns_with_candidates(
    links: LinkModel, signals: Floats, demand: Demand, row: int, own: Floats
) -> Floats:
    """Return S slowdowns, with each row of (S, N) `own` as the signals of the robot in `row`."""
    if (edge := links.contention_edge) is None:
        return np.ones(len(own))
    rates, own_rates = (np.exp(links.log_rates_at(each)) for each in (signals, own))
    network = network_of(rates, np.ones(rates.shape, dtype=bool), demand)
    noise = edge - _DECODED
    snrs, own_snrs = (np.clip(each - noise, -30, 99, order="C") for each in (signals, own))
    return _slowdowns(network, snrs, row, 1 / np.maximum(own_rates, 1e-200, order="C"), own_snrs)


@inner
def _airtime_shares(network: Network) -> Floats:
    """Return each link's share of the airtime on least-airtime routes; all 0 without routes."""
    count = len(network.times)
    parts, airtime, _ = cheapest_flow(network, np.ones(count), len(network.order))
    trees, shares = parts[0], np.zeros((count, count))
    for index in range(len(trees.links)):
        i, j = divmod(trees.links[index], count)
        shares[i, j] = trees.loads[index] * network.times[i, j] / airtime[0, 0]
    return shares


@inner
def _slowdown(shares: Floats, snrs: Floats) -> float:
    count = len(shares)
    senders, hidden, faintness = np.zeros(count), np.empty(count), np.empty((count, count))
    for i in range(count):
        for j in range(count):
            senders[i] += shares[i, j]
            faintness[i, j] = math.exp(-snrs[i, j] / _CAPTURE_BLUR) if i != j else 0.0
    squares = worst = 0.0
    for i in range(count):
        for k in range(count if senders[i] else 0):
            hidden[k] = senders[k] / (1 + math.exp(snrs[i, k] - _DECODED)) if k != i else 0.0
        for j in range(count):
            if shares[i, j] > 0:
                lead, suffered = math.exp((snrs[i, j] - _CAPTURED) / _CAPTURE_BLUR), 0.0
                for k in range(count):
                    suffered += hidden[k] / (1 + lead * faintness[j, k])
                squares, worst = squares + shares[i, j] ** 2, max(worst, suffered)
    crowding = -math.log(squares) if squares else 0.0
    return 1 + _PER_LINK * crowding**2 + _PER_HIDDEN * worst * crowding


@entry
def _slowdowns(
    network: Network, snrs: Floats, row: int, own_times: Floats, own_snrs: Floats
) -> Floats:
    factors = np.empty(len(own_times))
    for candidate in range(len(own_times)):
        for other in range(len(snrs)):
            network.times[row, other] = network.times[other, row] = own_times[candidate, other]
            snrs[row, other] = snrs[other, row] = own_snrs[candidate, other]
        factors[candidate] = _slowdown(_airtime_shares(network), snrs)
    return factors


@warm_up
def _example() -> None:
    slowdown(link_model(WifiChannel()), np.zeros((2, 2)), Demand.ad_hoc(2))
