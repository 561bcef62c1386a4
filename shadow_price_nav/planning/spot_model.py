"""Airtime prices as a model of the utility: what one relay would be worth at each of many spots.

At prices p, a link's length is the price of the air that it takes over its rate, and the utility is
at most sum(p) / (the demand's cost on shortest routes). Where all hear all, it is exactly that.
The model averages this over draws of how the links may differ from what is expected of them, so a
relay keeps a margin just where a link that fails would cost much.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from shadow_price_nav.arrays import Floats
from shadow_price_nav.flow.airtime.contention import slowdowns_with_spots
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.planning.route_costs import costs_with_spots, shorten
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.radio.wifi import WifiChannel

SPLIT = 2.0
"""Log utility that a fleet loses for being split as expected, however often a draw joins it."""

_MOST_DRAWS, _WORK = 32, 1e6
"""Draws, and their number times the cube of the fleet's size."""
_FAILED = 1e-3
"""Share of its smooth rate that a failed link keeps, to lead relays into the gap."""
_LEAST_RATE = 1e-200
_PRICE_MEMORY = 4
_MOST_CONTENDERS = 30


class SpotModel:
    """Values are logarithms of the utility. `robots` is the size of the fleet.

    Where each link has its own air, the model still judges by airtime, as a stand-in.
    """

    def __init__(
        self, links: LinkModel, demand: Demand, robots: int, draws: int = _MOST_DRAWS
    ) -> None:
        self.links, self.demand = links, demand
        active = demand.weights > 0
        self._weights, self._sources = demand.weights[active], demand.sources[active]
        is_exact = links.shares_air and isinstance(demand.utility, str)
        self._utility = demand.utility if is_exact else "max_min"
        self.prices = np.full(robots, 1 / robots)
        self.errors = _standard_errors(robots, int(min(draws, _WORK / robots**3)) // 2 * 2)
        """(W, N, N): draws of each link's error, in standard deviations. The first is 0."""

    def learn(self, flow: Flow) -> None:
        """Move the prices towards a solve's, keeping half of their weight evenly spread."""
        if flow.airtime and flow.airtime.prices.any():
            solved = (flow.airtime.prices / flow.airtime.prices.sum() + 1 / len(self.prices)) / 2
            self.prices += (solved - self.prices) / _PRICE_MEMORY

    def vacancy(self, positions: Floats, row: int) -> "Vacancy":
        """The fleet at (N, D) positions, with the robot in this row yet to be placed."""
        return Vacancy(self, positions, row)

    def times(self, strengths: Floats) -> Floats:
        """The time that a unit of traffic takes over links of these strengths."""
        rates = np.exp(self.links.log_rates_at(strengths))
        if self.links.is_wifi:
            rates[~self.links.works_at(strengths)] *= _FAILED
        return 1 / np.maximum(rates, _LEAST_RATE)

    def air_prices(self, strengths: Floats) -> Floats:
        """(...,): the price of the air that senders take, from their (..., N) links' strengths."""
        if not self.links.shares_air:
            return np.ones(strengths.shape[:-1])
        heard = self.links.is_heard_at(strengths) @ self.prices
        return np.asarray(np.maximum(heard, self.prices.min()))

    def utilities(self, routes: Floats, inward: Floats, outward: Floats) -> Floats:
        """(W, S), from the arguments of `costs_with_spots`."""
        is_throughput, weights = self._utility == "throughput", self._weights[:, None]
        costs = costs_with_spots(routes, inward, outward, self._sources, is_throughput)
        if self._utility == "max_min":
            return np.asarray(1 / np.sum(weights * costs, axis=1))
        if self._utility == "proportional":
            shares = weights / weights.sum()
            return np.exp(np.sum(shares * np.log(shares / costs), axis=1))
        return np.asarray(np.max(weights / costs, axis=1))


class Vacancy:
    """A fleet that lacks one robot. Spots for it are given by their (S, N) links to everyone.

    Those are `strengths` and `spreads` between typical radios, as the link model gives them.
    """

    def __init__(self, model: SpotModel, positions: Floats, row: int) -> None:
        links, rows = model.links, np.arange(len(positions))
        self._model, self._row = model, row
        self._strengths = links.strengths_within(positions)
        self._spreads = links.spreads(positions, positions)
        self._gains = links.gains_between(rows[[row]], rows)
        self._air = model.air_prices(self._strengths)

    def rough_values(self, strengths: Floats, spreads: Floats | float) -> Floats:
        """(S,), with every link one standard deviation weaker: cheap enough for any number."""
        weaker = np.full((1, *self._strengths.shape), -1.0)
        return np.log(self._utilities(strengths, spreads, weaker)[0])

    def values(self, strengths: Floats, spreads: Floats | float) -> tuple[Floats, Floats]:
        """(S,) values over all the draws, and (S,) with every link as expected."""
        errors = self._model.errors
        if len(errors) == 1 and np.any(spreads):  # too large a fleet for draws
            errors = np.array([errors[0], errors[0] - 1])
        utilities = self._utilities(strengths, spreads, errors if np.any(spreads) else errors[:1])
        mean = utilities[min(len(utilities) - 1, 1) :].mean(axis=0)
        is_split = utilities[0] < 0.05 * mean
        lost = np.log(self._slowdowns(strengths))
        return np.log(mean) - SPLIT * is_split - lost, np.log(utilities[0]) - lost

    def _slowdowns(self, strengths: Floats) -> Floats:
        """(S,) factors of contention, as far as they should move a relay.

        In a large fleet one relay makes little difference, and among walls the errors of the
        links outweigh it.
        """
        links, demand = self._model.links, self._model.demand
        counts = links.shares_air and len(self._strengths) <= _MOST_CONTENDERS
        if not (isinstance(links.channel, WifiChannel) and counts) or links.has_walls:
            return np.ones(len(strengths))
        own = strengths + self._gains
        return slowdowns_with_spots(links.channel, self._strengths, demand, self._row, own)

    def _utilities(self, strengths: Floats, spreads: Floats | float, errors: Floats) -> Floats:
        model, row = self._model, self._row
        routes = self._air[:, None] * model.times(self._strengths + self._spreads * errors)
        routes[:, row] = routes[:, :, row] = np.inf
        shorten(routes)
        strengths = strengths + self._gains
        own = model.times(np.transpose(strengths + spreads * errors[:, None, row], (0, 2, 1)))
        own = np.ascontiguousarray(own)
        return model.utilities(routes, self._air[:, None] * own, model.air_prices(strengths) * own)


@lru_cache(maxsize=8)
def _standard_errors(robots: int, draws: int) -> Floats:
    """Each link gets the same evenly spread quantiles of a normal distribution, shuffled."""
    quantiles = ndtri((np.arange(draws) + 0.5) / max(draws, 1))
    errors = np.random.default_rng(0).permuted(np.tile(quantiles, (robots, robots, 1)), axis=2)
    upper = np.triu(np.moveaxis(errors, 2, 0), 1)
    errors = np.concatenate([np.zeros((1, robots, robots)), upper + upper.transpose(0, 2, 1)])
    return np.ascontiguousarray(errors)
