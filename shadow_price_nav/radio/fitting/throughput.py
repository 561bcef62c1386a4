"""Fit a channel's rate to measured throughput, of which some is wild and little is independent.

The unknowns are always the logarithm of d0, the exponent and the peak. Wi-Fi's rate drops to
nothing at the edge of its range, where a gradient gives no lead. So for Wi-Fi a grid finds the
start, and a simplex search ends the fit. That is done for each span of MCS that radios have.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.channel import WifiChannel
from shadow_price_nav.radio.fitting.measurements import Series

EXPONENTS = (0.3, 12.0)
FEWEST_TO_WEIGH = 8  # fewer measurements cannot tell an outlier from the curve

_LOG_REACH = 12.0
_MOST_PEAK = 100.0
_MOST_TO_START = 2000

Curve = Callable[[Floats, Floats], Floats]
"""A function from the unknowns and some distances to the values there."""

_USUAL = WifiChannel()
_LEAST_PEAKS = {7: 0.0, 9: 40.0, 11: 60.0}
"""The fastest MCS of 802.11n, ac and ax, each with the least Mbit/s that a radio gets from it."""
_NOVELTY, _NOVELTY_PER_DISTANCE = 4.0, 0.25
"""A span of MCS must beat the default rates by two standard deviations, and its squared error must
be a fifth lower. The many rows of a long log are far from independent."""
_SPANS_REFINED = 4
_WILD_ROOT = 0.1  # of the square root of the peak: an error up to this is no outlier
_EDGE_MARGIN = 0.75  # dB
_MOST_MARGIN = 1.5  # dB
_WORKING = 0.4  # of the slowest rate
_LEAST_FALL = 0.9  # of the peak: rates above it say nothing of the range
_WIFI_EXPONENTS = (0.3, 9.0)
_EXPONENT_DOUBT = 0.4  # standard deviation of its logarithm, before anything is measured
_MISFIT = 0.02  # of the peak: no radio follows the steps more closely
_WIFI_LOG_REACH = 3.0
_MOST_ROWS = 4000


@dataclass(frozen=True, eq=False)
class Fit:
    unknowns: Floats
    spread: float | None
    """The first unknown's standard error; None if there are no more distances than unknowns."""


def fit_curve(curve: Curve, series: Series) -> Fit:
    """Fit a smooth curve by least squares, in which a few wild measurements count little.

    The peak should be near 1. Raises InputError if the fit runs to a bound.
    """
    distances, values = series.distances, series.values
    reach = math.log(distances.max())
    low, high = bounds_for(series)

    def solve(start: Any, every: int = 1, **options: Any) -> Any:
        def errors(unknowns: Floats) -> Floats:
            return curve(unknowns, distances[::every]) - values[::every]

        return least_squares(errors, start, bounds=(low, high), **options)

    every = len(values) // _MOST_TO_START + 1
    starts = [[reach - shift, exponent, 1.0] for shift in (0, 1, 3) for exponent in (1.0, 3.0)]
    best = solve(min((solve(start, every) for start in starts), key=lambda fit: fit.cost).x)
    scale = math.inf
    for _ in range(3 if len(values) >= FEWEST_TO_WEIGH else 0):
        scale = outlier_scale(best.fun, values)
        best = solve(best.x, loss="soft_l1", f_scale=scale)
    check_inside(series, best.x, low, high)
    return Fit(best.x, standard_error(best.jac, softened(best.fun, scale), distances))


def bounds_for(series: Series) -> tuple[list[float], list[float]]:
    """Return the least and the greatest log range, exponent and peak that are possible."""
    reach = math.log(series.distances.max())
    return [reach - _LOG_REACH, EXPONENTS[0], 0.0], [reach + _LOG_REACH, EXPONENTS[1], _MOST_PEAK]


def outlier_scale(errors: Floats, values: Floats) -> float:
    """Return the error beyond which a measurement starts to count less."""
    return float(2 * max(1.4826 * np.median(np.abs(errors)), 0.01 * values.std()))


def softened(errors: Floats, scale: float) -> Floats:
    """Return errors whose squares are the soft L1 loss: the same below `scale`, and less above."""
    return np.asarray(errors * np.sqrt(2 / (1 + np.sqrt(1 + (errors / scale) ** 2))))


def check_inside(
    series: Series, unknowns: Floats, low: Sequence[float] | Floats, high: Sequence[float] | Floats
) -> None:
    """Raise InputError for an unknown at its bound: the measurements did not settle it."""
    names = ("range", "exponent", "peak")
    for name, value, least, most in zip(names, unknowns, low, high, strict=False):
        if not least + 0.01 < value < most - 0.01:
            raise no_fit(series, f"its {name} runs to the bound of what is possible")


def no_fit(series: Series, cause: str) -> InputError:
    return InputError(
        f"no channel fits the {series.quantity}: {cause}; measure one link in the open, at many "
        "distances from close by to where it fails"
    )


def standard_error(slopes: Floats, errors: Floats, distances: Floats) -> float | None:
    """Return the first unknown's standard error, from each row's error and slopes.

    Rows at one distance share their error, so they count as one. And the variance grows by as
    much as errors persist from each distance in the log to the next.
    """
    _, first_rows, points, counts = np.unique(
        distances, return_index=True, return_inverse=True, return_counts=True
    )
    if (freedom := len(counts) - slopes.shape[1]) <= 0:
        return None
    means = np.bincount(points, errors) / counts
    influence = np.bincount(points, slopes @ np.linalg.pinv(slopes.T @ slopes)[0])
    variance = (influence @ influence) * (means @ means) / freedom
    return math.sqrt(variance * _persistence(means[np.argsort(first_rows)]))


def _persistence(errors: Floats) -> float:
    """Return 1 + 2 (sum of the autocorrelations), up to the first that could be chance."""
    count, total = len(errors), errors @ errors
    factor = 1.0
    for lag in range(1, min(count // 3, 1000) if total > 0 else 0):
        correlation = float(errors[lag:] @ errors[:-lag] / total)
        if correlation < (2 if lag == 1 else 0.5) / math.sqrt(count):
            break
        factor += 2 * correlation
    return factor


def fit_wifi(
    series: Series, exponent: float | None, mcs: tuple[int, int] | None
) -> tuple[Fit, WifiChannel]:
    """Return the fit, and a channel that has its span of MCS. What is not None is kept.

    Raises InputError if the fit runs to a bound.
    """
    spans: list[tuple[int, int] | None] = [mcs]
    for fastest, least in () if mcs else _LEAST_PEAKS.items():
        spans += [(slowest, fastest) for slowest in (2, 1, 0) if series.values.max() >= least]
    usual, *others = (_WifiSearch(series, exponent, WifiChannel(peak=1, mcs=s)) for s in spans)
    searches = [usual, *sorted(others, key=_WifiSearch.misfit)[:_SPANS_REFINED]]
    for search in searches:
        search.refine()
    novelty = max(_NOVELTY, _NOVELTY_PER_DISTANCE * usual.points)
    best = min(searches, key=lambda search: search.misfit() + novelty * (search is not usual))
    return best.result(), best.shape


class _WifiSearch:
    """Searches for the unknowns of a channel whose steps of rate are those of `shape`."""

    def __init__(self, series: Series, exponent: float | None, shape: WifiChannel) -> None:
        self.shape, self._series, self._knows_exponent = shape, series, bool(exponent)
        self._signal_at_d0 = shape.noise + shape.snr_at_d0
        every = len(series.values) // _MOST_ROWS + 1
        self._distances, self._values = series.distances[::every], series.values[::every]
        # The slowest MCS has a tenth of the peak or less, which plain squared errors would not see.
        self._power = 0.5 if shape.mcs else 1.0
        self.points = len(np.unique(self._distances))
        lengths = np.log(self._distances[self._distances > 0])
        self._low = [lengths.min() - _WIFI_LOG_REACH, _WIFI_EXPONENTS[0], 0.0]
        self._high = [lengths.max() + _WIFI_LOG_REACH, _WIFI_EXPONENTS[1], 10 * self._values.max()]
        self._free = [0, 2] if exponent else [0, 1, 2]
        self._scale = math.inf
        exponents = [exponent] if exponent else (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0)
        self._starts = sorted(map(self._best_on_grid, exponents), key=self._cost)[:3]
        self._best = self._starts[0]

    def refine(self) -> None:
        """Go on from the grid's best points, and then give the outliers less weight."""
        self._best = min(map(self._refined, self._starts), key=self._cost)
        for _ in range(2 if len(self._values) >= FEWEST_TO_WEIGH else 0):
            self._scale = outlier_scale(self._errors(self._best), self._values**self._power)
            self._best = self._refined(self._best)

    def misfit(self) -> float:
        """Return a cost by which spans are compared. Square roots let the slow rates count."""
        errors = np.sqrt(self._throughput(self._best)) - np.sqrt(self._values)
        return self._cost_of(
            softened(errors / math.sqrt(self._values.max()), _WILD_ROOT), self._best
        )

    def result(self) -> Fit:
        best, rates = self._best, self._throughput(self._best)
        checked = np.where(np.isin(range(3), self._free), best, 1.0)
        check_inside(self._series, checked, self._low, self._high)
        if rates.min() > _LEAST_FALL * best[2]:
            raise no_fit(self._series, "it hardly falls with distance")
        errors = softened(self._errors(best), self._scale)
        spread = standard_error(self._slopes()[:, self._free], errors, self._distances)
        return Fit(self._within_evidence(), spread)

    def _throughput(self, unknowns: Any) -> Floats:
        log_d0, exponent, peak = unknowns
        decades = (np.log(np.maximum(self._distances, 1e-9)) - log_d0) / math.log(10)
        return np.asarray(peak * self.shape.rate_at(self._signal_at_d0 - 10 * exponent * decades))

    def _errors(self, unknowns: Floats) -> Floats:
        return np.asarray(self._throughput(unknowns) ** self._power - self._values**self._power)

    def _cost(self, unknowns: Floats) -> float:
        errors = softened(self._errors(unknowns), self._scale)
        return self._cost_of(errors / self._values.max() ** self._power, unknowns)

    def _cost_of(self, errors: Floats, unknowns: Floats) -> float:
        """Return twice the negative log posterior, for errors as shares of the peak."""
        oddness = math.log(unknowns[1] / _USUAL.exponent) / _EXPONENT_DOUBT
        likelihood = self.points * math.log(np.mean(errors**2) + _MISFIT**2)
        return likelihood + (0.0 if self._knows_exponent else oddness**2)

    def _best_on_grid(self, exponent: float) -> Floats:
        """Return the best unknowns on a grid of d0. The best peak for each has a closed form."""
        log_d0s, values = np.arange(self._low[0], self._high[0], 0.03), self._values**self._power
        shapes = self._throughput((log_d0s[:, None], exponent, 1.0)) ** self._power
        peaks = shapes @ values / np.maximum((shapes**2).sum(axis=1), 1e-9)
        peaks = np.minimum(peaks, 3 * values.max())
        row = int(np.argmin(((peaks[:, None] * shapes - values) ** 2).sum(axis=1)))
        return np.array([log_d0s[row], exponent, peaks[row] ** (1 / self._power)])

    def _refined(self, start: Floats) -> Floats:
        free = self._free

        def whole(part: Floats) -> Floats:
            unknowns = start.copy()
            unknowns[free] = part
            return unknowns

        def cost(part: Floats) -> float:
            return self._cost(whole(part))

        steps = np.diag(np.array([0.04, 0.2, 0.03 * start[2]])[free])
        simplex = np.vstack([start[free], start[free] + steps])
        bounds = [(self._low[n], self._high[n]) for n in free]
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-3}
        found = minimize(cost, start[free], method="Nelder-Mead", bounds=bounds, options=options)
        return whole(found.x)

    def _within_evidence(self) -> Floats:
        """Draw the edge of the range in, by up to a margin, towards the farthest link that worked.

        A fit is as likely to put it too far out as too near, but a relay beyond it delivers
        nothing. A fitted exponent adds doubt with every decibel that was not measured.
        """
        (log_d0, exponent, peak), series = self._best, self._series
        per_decibel, edge = math.log(10) / (10 * exponent), self.shape.weakest_working
        log_edge = log_d0 + (self._signal_at_d0 - edge) * per_decibel
        slowest = peak * self.shape.rate_at(np.array(edge))
        worked = series.distances[series.values > _WORKING * slowest].max(initial=1e-9)
        unproven = max(log_edge - math.log(worked), 0) / per_decibel
        most = _EDGE_MARGIN if self._knows_exponent else _MOST_MARGIN
        margin = np.clip(unproven / 2, _EDGE_MARGIN, most)
        margin /= 2 if self.shape.mcs else 1  # Its slow rates show where the edge is.
        return np.array([log_d0 - min(unproven, margin) * per_decibel, exponent, peak])

    def _slopes(self) -> Floats:
        """Return the slopes over steps wide enough to spread the edge among its neighbours."""
        best = self._best
        steps = np.array([0.2, 0.1 * best[1], 0.1 * best[2]])
        rises = [self._errors(best + step) - self._errors(best - step) for step in np.diag(steps)]
        return np.asarray(np.transpose(rises) / (2 * steps))
