"""Learn shadowing: what path loss leaves unexplained, as a function of where a link's ends are.

The residual of a measured link is carried to links whose ends are both nearby. Two links are alike
by rho = (1 - s / reach)^3, where s is the distance between them as points (x1, y1, x2, y2). That is
close to the exponential correlation that shadowing is known for.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import entry, warm_up
from shadow_price_nav.radio.learning.samples import Samples
from shadow_price_nav.radio.links import PathLossLinks
from shadow_price_nav.radio.path_loss_fit import decibels_of_length

_LEAST_SPREAD = 1.0
"""The dB of doubt that remain about even a link that is being measured."""

_FEWEST_PAIRS = 20

_CONFIRMING = 3
"""The number of readings from which a sample's signal is no glitch."""
_LEAST_VARIANCE = 0.25  # dB^2


@dataclass(frozen=True, eq=False)
class PlaceEffects:
    """The learnt shadowing, together with what is still unknown of it and of the path loss."""

    shadowing: "Shadowing"
    scatter: float
    """The standard deviation in dB of the shadowing on links unlike any that was measured."""
    pivot: float
    trend: Floats
    """The (2, 2) covariance of the level at `pivot` metres and the exponent."""

    def at(self, ends: Floats) -> tuple[Floats, Floats]:
        """Return the dB to add to (L, 2, D) links, and the standard deviations of the sums."""
        shadowing, unknown = self.shadowing.at(ends)
        decibels = decibels_of_length(lengths_of(ends), self.pivot)
        (level, both), (_, exponent) = self.trend
        variance = self.scatter**2 + level
        variance += 2 * both * decibels + exponent * decibels**2
        return shadowing, np.sqrt(_LEAST_SPREAD**2 + unknown * variance)


@dataclass(frozen=True, eq=False)
class LearntLinks(PathLossLinks):
    """Path loss, with an offset in dB for each robot's radio and with the effects of `place`."""

    place: PlaceEffects | None = None
    _last: list[tuple[bytes, Floats, Floats]] = field(default_factory=list, init=False, repr=False)
    """`strengths` and `spreads` are asked for in turn, and come of one pass."""

    def strengths(self, first: Floats, second: Floats) -> Floats:
        strengths = super().strengths(first, second)
        return strengths + self._effects(self.place, first, second)[0] if self.place else strengths

    def spreads(self, first: Floats, second: Floats) -> Floats | float:
        if self.place is None:
            return super().spreads(first, second)
        return self._effects(self.place, first, second)[1].copy()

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


def lengths_of(ends: Floats) -> Floats:
    """Return the lengths of (L, 2, D) links."""
    return np.asarray(np.sqrt(np.square(ends[:, 0] - ends[:, 1]).sum(axis=1)))


@dataclass(frozen=True, eq=False)
class Shadowing:
    """Interpolates the samples' residuals. Each is a reading of rho times a link's own shadowing.

    Its error has the variance (1 - rho^2) * crowding + noise, in units of the shadowing's own. So a
    link that is being measured is known, and many samples at one position count as one from afar.
    """

    reach: float
    table: Floats
    """Each sample both ways round, sorted: x1, y1, x2, y2, residual in dB, crowding and noise."""

    @classmethod
    def of(
        cls, reach: float, ends: Floats, residuals: Floats, crowding: Floats, noises: Floats
    ) -> "Shadowing":
        """Make the table from M samples with (M, 2, D) ends."""
        values = np.column_stack([residuals, crowding, noises])
        both = [np.hstack([ends[:, k, :2], ends[:, 1 - k, :2], values]) for k in (0, 1)]
        table = np.vstack(both)
        return cls(reach, table[np.argsort(table[:, 0])])

    def at(self, ends: Floats) -> tuple[Floats, Floats]:
        """Return the dB to add to (L, 2, D) links, and the share of the variance still unknown.

        It is quickest if links with the same second end follow each other.
        """
        sums = _gather(self.table, self.reach, np.ascontiguousarray(ends[:, :, :2]), True)
        unknown = 1 / (1 + sums[:, 1])
        return sums[:, 0] * unknown, unknown


def crowding_of(reach: float, ends: Floats) -> Floats:
    """Return, for each of (M, 2, D) links, the sum of its rho with all, itself included."""
    ones = np.ones(len(ends))
    table = Shadowing.of(reach, ends, ones, ones, ones).table
    return _gather(table, reach, np.ascontiguousarray(ends[:, :, :2]), False)[:, 2]


def roughness_of(reach: float, ends: Floats, residuals: Floats) -> float:
    """Return the variance in dB^2 that even the most alike of (M, 2, D) links do not share.

    Half the squared difference of two is expected to be rho * roughness + (1 - rho) * variance.
    """
    points = ends[:, :, :2].reshape(-1, 4)
    both_ways = np.vstack([points, ends[:, ::-1, :2].reshape(-1, 4)])
    apart, nearest = KDTree(both_ways).query(points, [2], distance_upper_bound=reach / 5)
    close = np.isfinite(apart[:, 0])
    if close.sum() < _FEWEST_PAIRS:
        return 0.0
    rho = np.mean((1 - apart[close] / reach) ** 3)
    halves = (residuals[close] - residuals[nearest[close, 0] % len(ends)]) ** 2 / 2
    return max(float((halves.mean() - (1 - rho) * residuals.var()) / rho), 0.0)


@entry
def _gather(table: Floats, reach: float, links: Floats, by_second_end: bool) -> Floats:
    """Return each link's sums of rho * residual / variance, of rho^2 / variance, and of rho."""
    sums, near = np.zeros((len(links), 3)), np.empty_like(table)
    rows, count = table, len(table)
    for link in range(len(links)):
        x1, y1, x2, y2 = links[link, 0, 0], links[link, 0, 1], links[link, 1, 0], links[link, 1, 1]
        is_same = link > 0 and x2 == links[link - 1, 1, 0] and y2 == links[link - 1, 1, 1]
        if by_second_end and not is_same:
            rows, count = near, 0
            for row in range(len(table)):
                if (table[row, 2] - x2) ** 2 + (table[row, 3] - y2) ** 2 < reach**2:
                    for column in range(table.shape[1]):
                        near[count, column] = table[row, column]
                    count += 1
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if rows[middle, 0] < x1 - reach else (low, middle)
        for row in range(low, count):
            if rows[row, 0] > x1 + reach:
                break
            square = (rows[row, 0] - x1) ** 2 + (rows[row, 1] - y1) ** 2
            square += (rows[row, 2] - x2) ** 2 + (rows[row, 3] - y2) ** 2
            if square < reach**2:
                rho = (1 - math.sqrt(square) / reach) ** 3
                weight = rho / ((1 - rho**2) * rows[row, 5] + rows[row, 6])
                sums[link, 0] += weight * rows[row, 4]
                sums[link, 1] += weight * rho
                sums[link, 2] += rho
    return sums


@warm_up
def _example() -> None:
    ends, ones = np.zeros((1, 2, 2)), np.ones(1)
    Shadowing.of(1.0, ends, ones, crowding_of(1.0, ends), ones).at(ends)


class Residuals:
    """How far the samples lie from the `expected` dBm, with a standard deviation of `scatter`.

    An unheard link is taken to be somewhat under `dead` dBm, unless it was expected to be lower.
    """

    def __init__(self, samples: Samples, expected: Floats, scatter: float, dead: float) -> None:
        self._samples, self._scatter = samples, scatter
        heard = np.isfinite(samples.signals)
        shortfalls = np.minimum(dead - max(scatter / 2, 2.0) - expected, 0.0)
        self._residuals = np.where(heard, samples.signals - expected, shortfalls)
        self._is_confirmed = samples.counts >= _CONFIRMING
        is_credible = self._is_confirmed | (np.abs(self._residuals) < 3.5 * scatter)
        self._used = is_credible & (heard | (shortfalls < 0))
        self._fading = samples.fading**2 * np.minimum(1.5 / samples.counts, 1.0)
        """The variance of each sample's signal."""

    @property
    def lasting_scatter(self) -> float:
        """The part of the scatter that more readings at one position would not average out."""
        return math.sqrt(max(self._scatter**2 - float(self._fading.mean()), _LEAST_VARIANCE))

    def shadowing(self, reach: float, crowding: Floats, memory: float) -> Shadowing:
        """Return the shadowing that the residuals show. A sample's weight fades in `memory` s."""
        samples, used, residuals = self._samples, self._used, self._residuals
        roughness = roughness_of(reach, samples.ends[used], residuals[used])
        smooth = max(min(self.lasting_scatter**2, self._scatter**2 - roughness), _LEAST_VARIANCE)
        # A link that stands as it was measured is known, however little it has in common with
        # others, and however much of a surprise it is.
        is_standing = samples.is_current & self._is_confirmed
        own = np.maximum(self.lasting_scatter**2, residuals**2 - 9 * self._fading)
        in_passing = np.maximum(self._fading, roughness) / smooth
        noises = np.where(is_standing, self._fading / own, in_passing)
        noises += 3 * np.expm1(np.minimum(samples.ages / memory, 20.0))
        columns = (values[used] for values in (samples.ends, residuals, crowding, noises))
        return Shadowing.of(reach, *columns)
