"""Spectral measures of connectivity: the Fiedler baseline, and a source of starting points.

For the capacity-weighted Laplacian L and a Laplacian M of who needs to reach whom, the measure is
-log trace((L^+ M)^p) / p, a soft minimum of the logarithms of L's eigenvalues relative to M. When
all robots need to reach all others and p is large, it is the log of algebraic connectivity.
"""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.planning.geometry import along_spanning_tree, bottleneck_level
from shadow_price_nav.planning.relay_links import RelayLinks, rates_within
from shadow_price_nav.planning.workspace import Objective, Workspace
from shadow_price_nav.radio.links import LinkModel

_RANGE = 1e6
"""Rates count only within this factor of the bottleneck's, which keeps L invertible."""


def _laplacian(weights: Floats) -> Floats:
    return np.diag(weights.sum(axis=1)) - weights


def _needs(demand: Demand, robots: int) -> Floats:
    """M for a demand: each source is tied to its commodity's sinks by the commodity's weight."""
    sinks = ~demand.sources
    per_sink = demand.weights / np.maximum(sinks.sum(axis=1), 1)
    ties = np.zeros((robots, robots))
    ties[: len(sinks), : len(sinks)] = demand.sources.T @ (sinks * per_sink[:, None])
    return _laplacian((ties + ties.T) / ties.max())


def connectivity(
    links: LinkModel, tasks: Floats, near: Floats, demand: Demand | None, squarings: int
) -> Objective:
    """The measure with p = 2^squarings, as a function of relay positions around `near`.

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


def climb_fiedler(
    links: LinkModel, workspace: Workspace, tasks: Floats, relays: Floats, steps: int
) -> tuple[float, Floats]:
    """The nearest maximum of algebraic connectivity: its logarithm, and the relays' positions."""
    for squarings in (3, 7):
        measure = connectivity(links, tasks, relays, None, squarings)
        relays = workspace.climb(measure, tasks, relays, 2.0, steps)
    return measure(relays)[0], relays


def fiedler_placement(
    links: LinkModel, workspace: Workspace, tasks: Floats, relays: Floats, steps: int
) -> Floats:
    """The better maximum of algebraic connectivity: from the given start or the spanning tree."""
    spread = workspace.assigned(relays, along_spanning_tree(tasks, len(relays)))
    starts = workspace.recalled(tasks, relays), spread
    found = [climb_fiedler(links, workspace, tasks, start, steps) for start in starts]
    return max(found, key=lambda pair: pair[0])[1]
