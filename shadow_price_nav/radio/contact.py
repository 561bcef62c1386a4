"""Who has a route to the planner's host, and by what margin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices, distances
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.radio.path_loss import PathLossLinks

_USABLE_RANGE = 0.9
"""The share of its range that a link may use up, whatever the channel."""


def in_contact(links: LinkModel, positions: Floats, host: int) -> Bools:
    """Whether each of the robots at (N, D) `positions` has a route of working links to the host.

    A robot at NaN has none, and passes nothing on.
    """
    there = np.flatnonzero(np.isfinite(positions).all(axis=1))
    works = links.works_at(links.among(there).strengths_within(positions[there]))
    reached, count = there == host, 0
    while reached.sum() > count:
        count = reached.sum()
        reached |= works[reached].any(axis=0)
    contact = np.zeros(len(positions), dtype=bool)
    contact[there] = reached
    return contact


def route_strains(strains: Floats, host: int) -> Floats:
    """(..., N): the worst strain on each robot's best route, from (..., N, N) of links."""
    worst = np.full(strains.shape[:-1], np.inf)
    worst[..., host] = 0.0
    while True:
        better = np.minimum(worst, np.maximum(worst[..., :, None], strains).min(axis=-2))
        if not np.any(better < worst):
            return worst
        worst = better


@dataclass(frozen=True, eq=False)
class LinkStrain:
    """Measures links of any model on one scale, on which up to 1 is safe to rely on.

    A link's strain is the length that an equally strong one has in open air, over the longest that
    keeps a margin: a tenth of the range, or the model's spread in dB if that is more.
    """

    links: LinkModel

    @cached_property
    def range(self) -> float:
        """Metres up to which a link works in open air."""
        links = self.links
        lengths = links.d0 * np.geomspace(1e-2, 1e3, 4000)
        if isinstance(links, PathLossLinks):
            works = links.works_at(links.channel.signal(lengths))
        else:
            works = links.works_at(links.channel.log_rate(lengths))
        return float(lengths[works].max(initial=lengths[0]))

    @cached_property
    def safe_range(self) -> float:
        """Metres up to which it keeps its margin."""
        if not isinstance(self.links, PathLossLinks):
            return _USABLE_RANGE * self.range
        spread = np.mean(self.links.spreads(np.zeros((1, 2)), np.array([[self.range, 0.0]])))
        return self.range * min(
            float(10 ** (-spread / 10 / self.links.channel.exponent)), _USABLE_RANGE
        )

    def between(self, first: Floats, second: Floats, gains: Floats | float = 0.0) -> Floats:
        """(A, B) strains, for radios that add `gains` to the links' strengths."""
        links = self.links
        if not isinstance(links, PathLossLinks):
            return distances(first, second) / self.safe_range
        per_decade = 10 * links.channel.exponent
        strengths = links.strengths(first, second) + gains
        margins = np.maximum(links.spreads(first, second), -per_decade * np.log10(_USABLE_RANGE))
        lacking = links.channel.signal(np.array(self.range)) + margins - strengths
        return np.asarray(10 ** np.minimum(lacking / per_decade, 12.0))

    def of_robots(self, first: Floats, own: Indices, second: Floats, theirs: Indices) -> Floats:
        """(A, B) strains, with the fleet's row of the robot at each position."""
        return self.between(first, second, self.links.gains_between(own, theirs))
