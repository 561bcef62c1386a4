"""Airtime prices as a model of what one relay would be worth at each candidate position.

At prices p, a link's length is the price of the airtime that it takes, over its rate. The utility
is at most sum(p) over the demand's cost on shortest routes, and is exactly that where all robots
hear each other. The model averages this over draws of how the links may differ from what is
expected, so a relay keeps a margin just where a failed link would cost much. With required rates,
what exceeds them is worth little, and each draw is weaker than the last. The mean then measures the
loss that the required rates survive.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from shadow_price_nav.arrays import Floats
from shadow_price_nav.flow.airtime.contention import slowdowns_with_candidates
from shadow_price_nav.flow.demand import Demand, headroom, tied
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.planning.candidates.positions import Candidates
from shadow_price_nav.planning.candidates.route_costs import costs_with_candidates, shorten
from shadow_price_nav.planning.sampler import Sample
from shadow_price_nav.radio.links import LinkModel

_MOST_DRAWS, _WORK = 32, 1e6
"""The most draws, and the limit on their number times the cube of the fleet's size."""
_FAILED = 1e-3
"""The share of its smooth rate that a failed link keeps, to lead relays into the gap."""
_LEAST_RATE = 1e-200
_PRICE_MEMORY = 4
_MOST_CONTENDERS = 30
_SURPLUS, _SHORTFALL, _DEEPEST = 0.05, 4.0, 18.0
"""With required rates: the weights of log rate over and under them, and the last draw's dB."""


def corrected(value: float, nominal: float, sample: Sample) -> float:
    """Return the model's value, shifted by how far its `nominal` one lies from a solve's score."""
    is_comparable = sample.logarithmic and sample.flow.utility > 0
    return value + (sample.score - nominal if is_comparable else 0.0)


class CandidateModel:
    """Values a fleet of so many `robots`, as the logarithm of its utility.

    Where each link has its own airtime, airtime is only a stand-in.
    """

    def __init__(self, links: LinkModel, demand: Demand, robots: int) -> None:
        self.links, self.demand, demand = links, demand, tied(demand)
        active = demand.weights > 0
        self._weights = demand.weights[active]
        self._sources = demand.sources[active] * demand.shares
        self.enough: float | None = None
        """The model's utility at which the required rates are met, once a solve has shown it."""
        is_exact = links.shares_air and isinstance(demand.utility, str)
        self._utility = demand.utility if is_exact else "max_min"
        self.prices = np.full(robots, 1 / robots)
        self.errors = _standard_errors(robots, int(min(_MOST_DRAWS, _WORK / robots**3)) // 2 * 2)
        """The (W, N, N) draws of each link's error, in standard deviations. The first is 0."""

    def learn(self, flow: Flow) -> None:
        """Move the prices towards a solve's, keeping half of their weight evenly spread."""
        if flow.airtime and flow.airtime.prices.any():
            solved = (flow.airtime.prices / flow.airtime.prices.sum() + 1 / len(self.prices)) / 2
            self.prices += (solved - self.prices) / _PRICE_MEMORY

    def expected(self, tasks: Floats, sample: Sample) -> float:
        """Return a solve's score, less the loss to expect from links that differ from the model."""
        fleet = np.vstack([tasks, sample.relays])
        last = Candidates.at(fleet[-1:], self.links, fleet)
        insertion = Insertion(self, fleet, len(fleet) - 1)
        value, nominal = insertion.values(last.strengths, last.spreads)
        if 0 < (spare := headroom(self.demand, sample.flow.source_rates)) < math.inf:
            self.enough = math.exp(nominal[0]) / spare
            return float(insertion.values(last.strengths, last.spreads)[0][0])
        return corrected(float(value[0]), float(nominal[0]), sample)

    def times(self, strengths: Floats) -> Floats:
        """Return the time that a unit of traffic takes over links of these strengths."""
        rates = np.exp(self.links.log_rates_at(strengths))
        rates[self.links.fails_at(strengths)] *= _FAILED
        return 1 / np.maximum(rates, _LEAST_RATE)

    def airtime_prices(self, strengths: Floats) -> Floats:
        """Return the price of the airtime that each sender takes, from its (..., N) links."""
        if not self.links.shares_air:
            return np.ones(strengths.shape[:-1])
        heard = self.links.is_heard_at(strengths) @ self.prices
        return np.asarray(np.maximum(heard, self.prices.min()))

    def utilities(self, routes: Floats, inward: Floats, outward: Floats) -> Floats:
        """Return the (W, S) utilities in W draws with a robot added at each of S candidates.

        `routes` (W, N, N) are the costs without it, and the others (W, N, S) those of its links.
        """
        is_throughput, weights = self._utility == "throughput", self._weights[:, None]
        costs = costs_with_candidates(routes, inward, outward, self._sources, is_throughput)
        if self._utility == "max_min":
            return np.asarray(1 / np.sum(weights * costs, axis=1))
        if self._utility == "proportional":
            shares = weights / weights.sum()
            return np.exp(np.sum(shares * np.log(shares / costs), axis=1))
        return np.asarray(np.max(weights / costs, axis=1))


class Insertion:
    """A fleet that lacks one robot.

    Candidates for it are given by the (S, N) `strengths` and `spreads` of their links to all
    robots, as between typical radios.
    """

    def __init__(self, model: CandidateModel, positions: Floats, row: int) -> None:
        links, rows = model.links, np.arange(len(positions))
        self._model, self._row = model, row
        self._strengths = links.strengths_within(positions)
        self._spreads = links.spreads(positions, positions)
        self._gains = links.gains_between(rows[[row]], rows)
        self._airtime = model.airtime_prices(self._strengths)

    def rough_values(self, strengths: Floats, spreads: Floats | float) -> Floats:
        """Return (S,) values, cheaply, with every link a standard deviation or more weaker."""
        shifts = [1.0]
        if self._model.enough and np.any(spreads):
            shifts += [share * _DEEPEST / float(np.mean(spreads)) for share in (0.4, 0.7)]
        weaker = np.multiply.outer(shifts, -np.ones_like(self._strengths))
        return np.asarray(np.log(self._utilities(strengths, spreads, weaker)).mean(axis=0))

    def values(self, strengths: Floats, spreads: Floats | float) -> tuple[Floats, Floats]:
        """Return the (S,) values over all draws, and the (S,) values with links as expected."""
        errors, enough = self._model.errors, self._model.enough
        if len(errors) == 1 and np.any(spreads):  # too large a fleet for draws
            errors = np.array([errors[0], errors[0] - 1])
        if not np.any(spreads):
            errors = errors[:1]
        elif enough:
            errors = (
                errors - np.linspace(0, _DEEPEST / np.mean(spreads), len(errors))[:, None, None]
            )
        utilities = self._utilities(strengths, spreads, errors) / self._slowdowns(strengths)
        drawn, nominal = utilities[min(len(utilities) - 1, 1) :], np.log(utilities[0])
        if not enough:
            return np.log(drawn.mean(axis=0)), nominal
        worth = np.minimum((drawn / enough) ** 2, (drawn / enough) ** _SURPLUS).mean(axis=0)
        return np.log(worth) + _SHORTFALL * np.minimum(nominal - math.log(enough), 0.0), nominal

    def _slowdowns(self, strengths: Floats) -> Floats:
        """Return the (S,) factors by which contention slows the fleet.

        They are left at 1 in a large fleet, where one relay makes little difference, and among
        walls, where the errors of the links outweigh them.
        """
        links, demand = self._model.links, self._model.demand
        if len(self._strengths) > _MOST_CONTENDERS or links.has_walls:
            return np.ones(len(strengths))
        own = strengths + self._gains
        return slowdowns_with_candidates(links, self._strengths, demand, self._row, own)

    def _utilities(self, strengths: Floats, spreads: Floats | float, errors: Floats) -> Floats:
        model, row = self._model, self._row
        routes = self._airtime[:, None] * model.times(self._strengths + self._spreads * errors)
        routes[:, row] = routes[:, :, row] = np.inf
        shorten(routes)
        strengths = strengths + self._gains
        own = model.times(np.transpose(strengths + spreads * errors[:, None, row], (0, 2, 1)))
        own = np.ascontiguousarray(own)
        return model.utilities(
            routes, self._airtime[:, None] * own, model.airtime_prices(strengths) * own
        )


@lru_cache(maxsize=8)
def _standard_errors(robots: int, draws: int) -> Floats:
    """Give each link the same evenly spread quantiles of a normal distribution, shuffled."""
    quantiles = ndtri((np.arange(draws) + 0.5) / max(draws, 1))
    errors = np.random.default_rng(0).permuted(np.tile(quantiles, (robots, robots, 1)), axis=2)
    upper = np.triu(np.moveaxis(errors, 2, 0), 1)
    errors = np.concatenate([np.zeros((1, robots, robots)), upper + upper.transpose(0, 2, 1)])
    return np.ascontiguousarray(errors)
