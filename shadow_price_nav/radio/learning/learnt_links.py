"""The link model that learning yields. It never changes; a new fit makes a new one."""

from dataclasses import dataclass, field, replace

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.channel import PathLossChannel
from shadow_price_nav.radio.learning.gain_grid import GainGrid
from shadow_price_nav.radio.learning.shadowing import Shadowing
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.radio.path_loss import PathLossLinks

_LEAST_SPREAD = 1.0
"""dB of doubt about even a link that is being measured."""


@dataclass(frozen=True, eq=False)
class PlaceEffects:
    """What path loss leaves unexplained, as a function of where a link's ends are."""

    grid: GainGrid
    nodes: Floats
    """(2 G, 2): the mean and the variance of each of the grid's gains."""
    shadowing: Shadowing
    scatter: float
    """Standard deviation in dB of what the grid leaves, on links unlike any that was measured."""
    pivot: float
    trend: Floats
    """(2, 2) covariance of the level at `pivot` metres and the exponent."""

    def at(self, ends: Floats) -> tuple[Floats, Floats]:
        """The dB to add to (L, 2, D) links, and the standard deviations of their true signals."""
        ground, ground_variance = self.grid.sums(self.nodes, ends).T
        shadowing, unknown = self.shadowing.at(ends)
        decibels = decibels_of_length(ends, self.pivot)
        (level, both), (_, exponent) = self.trend
        variance = self.scatter**2 + ground_variance + level
        variance += 2 * both * decibels + exponent * decibels**2
        return ground + shadowing, np.sqrt(_LEAST_SPREAD**2 + unknown * variance)


@dataclass(frozen=True, eq=False)
class LearntLinks(PathLossLinks):
    """Path loss, with an offset in dB for each robot's radio and with the effects of `place`."""

    offsets: Floats = field(default_factory=lambda: np.zeros(0))
    place: PlaceEffects | None = None
    _last: list[tuple[bytes, Floats, Floats]] = field(default_factory=list, init=False, repr=False)
    """`strengths` and `spreads` are asked for in turn, and come of one pass."""

    @staticmethod
    def of(links: LinkModel, offsets: Floats) -> "LearntLinks":
        """The path loss of `links`, with these offsets. Raises InputError if it has none."""
        if not isinstance(links.channel, PathLossChannel):
            raise InputError(
                "signals in dBm say nothing of a channel without path loss, such as the "
                "exponential one; set channel.model to wifi or log_distance"
            )
        plain = links if isinstance(links, PathLossLinks) else PathLossLinks(links.channel)
        return LearntLinks(
            links.channel, links.shares_air, plain.map, plain.wall_loss, plain.depth_loss, offsets
        )

    def strengths(self, first: Floats, second: Floats) -> Floats:
        strengths = super().strengths(first, second)
        return strengths + self._effects(self.place, first, second)[0] if self.place else strengths

    def spreads(self, first: Floats, second: Floats) -> Floats | float:
        if self.place is None:
            return super().spreads(first, second)
        return self._effects(self.place, first, second)[1].copy()

    def gains(self, rows: Indices) -> Floats:
        """A row that the fleet does not have stands for a typical radio."""
        return np.append(self.offsets, 0.0)[np.minimum(rows, len(self.offsets))]

    def among(self, members: Indices) -> LinkModel:
        return replace(self, offsets=self.gains(members))

    def _effects(self, place: PlaceEffects, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        key = repr((first.shape, second.shape)).encode() + first.tobytes() + second.tobytes()
        for known, gains, spreads in self._last:
            if known == key:
                return gains, spreads
        pairs = np.broadcast_arrays(first[..., None, :, :], second[..., :, None, :])
        ends = np.stack(pairs, axis=-2, dtype=np.float64)
        effects = place.at(ends.reshape(-1, *ends.shape[-2:]))
        gains, spreads = (each.reshape(ends.shape[:-2]).swapaxes(-1, -2) for each in effects)
        self._last[:] = [(key, gains, spreads)]
        return gains, spreads


def decibels_of_length(ends: Floats, pivot: float) -> Floats:
    """(L,): what an exponent of 1 adds to (L, 2, D) links, over one of `pivot` metres."""
    squares = np.square(ends[:, 0] - ends[:, 1]).sum(axis=1)
    return -5 * np.log10(np.maximum(squares / pivot**2, 1e-8))
