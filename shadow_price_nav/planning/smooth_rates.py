"""Smooth functions of the relays' positions, with their gradients, which need no flow solve.

`RelayLinks` gives the rates of the relays' links. `connectivity` is a spectral measure: for the
capacity-weighted Laplacian L, and a Laplacian M of who needs to reach whom, it is
-log trace((L^+ M)^p) / p. That is a soft minimum of the logarithms of L's eigenvalues relative to
M. If all robots need to reach all others and p is large, it is the log of algebraic connectivity.
"""

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.planning.geometry import bottleneck_level
from shadow_price_nav.planning.workspace import Objective
from shadow_price_nav.radio.links import LinkModel

_RANGE = 1e6
"""Rates count only within this factor of the bottleneck's, which keeps L invertible."""


def shifted(log_rates: Floats, shift: float) -> Floats:
    """Return the rates divided by exp(shift), and kept finite."""
    return np.exp(np.clip(log_rates - shift, -600.0, 400.0))


def rates_within(links: LinkModel, positions: Floats, shift: float) -> Floats:
    """Return the (..., N, N) rates among the first N robots, divided by exp(shift)."""
    return shifted(links.log_rates_at(links.strengths_within(positions)), shift)


class RelayLinks:
    """The links from each relay to every robot. Leading axes, if any, are separate scenes.

    With (R, M) `partners`, it has only the links to the robots in those rows, and M stands for N.
    """

    def __init__(
        self,
        links: LinkModel,
        tasks: Floats,
        relays: Floats,
        shift: float,
        partners: Indices | None = None,
    ) -> None:
        everyone = np.concatenate([tasks, relays], axis=-2)
        rows = np.arange(everyone.shape[-2])
        gains = links.gains_between(rows[tasks.shape[-2] :], rows)
        if partners is None:
            self._ends = everyone[..., None, :, :]
            log_rates, pulls = links.log_rates_and_pulls(relays, everyone, gains)
        else:
            self._ends = np.take(everyone, partners, axis=-2)
            if isinstance(gains, np.ndarray):
                gains = np.take_along_axis(gains, partners, axis=1)[:, None]
            found = links.log_rates_and_pulls(relays[..., None, :], self._ends, gains)
            log_rates, pulls = (each[..., 0, :] for each in found)
        self._relays = relays
        self.rates: Floats = shifted(log_rates, shift)
        """The (..., R, N) rates, divided by exp(shift). A relay's link to itself is not zeroed."""
        self._pulls = self.rates * pulls

    def gradient(self, worth: Floats) -> Floats:
        """Return the (..., R, D) gradient of a function whose slope in each rate is `worth`."""
        pulls, gradient = worth * self._pulls, np.empty_like(self._relays)
        for axis in range(gradient.shape[-1]):
            offsets = self._relays[..., axis, None] - self._ends[..., axis]
            gradient[..., axis] = np.einsum("...n,...n->...", pulls, offsets)
        return gradient


def _laplacian(weights: Floats) -> Floats:
    return np.diag(weights.sum(axis=1)) - weights


def _needs(demand: Demand, robots: int) -> Floats:
    """Return M for a demand: each source is tied to its sinks by its weight and share."""
    sinks = ~demand.sources
    per_sink = demand.weights / np.maximum(sinks.sum(axis=1), 1)
    ties = np.zeros((robots, robots))
    ties[: len(sinks), : len(sinks)] = (demand.sources * demand.shares).T @ (
        sinks * per_sink[:, None]
    )
    return _laplacian((ties + ties.T) / ties.max())


def connectivity(
    links: LinkModel, tasks: Floats, near: Floats, demand: Demand | None, squarings: int
) -> Objective:
    """Return the measure for p = 2^squarings, as a function of relay positions close to `near`.

    Without a demand, all robots need to reach all others, the relays too.
    """
    count, robots = len(tasks), len(tasks) + len(near)
    needs = _needs(demand, robots) if demand else _laplacian(np.ones((robots, robots)))
    shift = bottleneck_level(links, tasks, near, demand or Demand.access_point(count))
    rates = np.zeros_like(needs)
    rates[:count, :count] = rates_within(links, tasks, shift)

    def measure(relays: Floats) -> tuple[float, Floats]:
        own = RelayLinks(links, tasks, relays, shift)
        rates[count:], rates[:, count:] = own.rates, own.rates.T
        laplacian = _laplacian(np.minimum(rates, _RANGE) + 1 / _RANGE)
        inverse = np.linalg.inv(laplacian + 1.0)  # M removes what the constant adds.
        power, log_size = inverse @ needs, 0.0
        for level in range(squarings + 1):
            power = power @ power if level else power
            size = np.trace(power)
            power, log_size = power / size, log_size + np.log(size) / 2**level
        pull = power @ inverse
        worth = pull.diagonal()[count:, None] + pull.diagonal() - 2 * pull[count:]
        return shift - log_size, own.gradient(worth * (own.rates < _RANGE))

    return measure
