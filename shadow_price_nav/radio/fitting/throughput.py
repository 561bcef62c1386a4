"""Fit a channel's rate to measured throughput, of which some is wild and little is independent.

The unknowns are always the logarithm of d0, the exponent and the peak. Wi-Fi's rate drops to
nothing at the edge of its range, where a gradient gives no lead. So for Wi-Fi a grid finds the
start, and a simplex search ends the fit.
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
SNR_AT_D0 = float(_USUAL.signal(np.array(_USUAL.d0))) - _USUAL.noise
"""The SNR in dB at which Wi-Fi carries 1/e of its peak."""

_SNR_AT_EDGE = _USUAL.weakest_working - _USUAL.noise
_EDGE_MARGIN = 0.75  # dB
_MOST_MARGIN = 1.5  # dB
_WORKING = 0.1  # of the peak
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


def fit_wifi(series: Series, exponent: float | None) -> Fit:
    """Fit Wi-Fi's steps of rate. `exponent` is kept, if it is known.

    Raises InputError if the fit runs to a bound.
    """
    every = len(series.values) // _MOST_ROWS + 1
    distances, values = series.distances[::every], series.values[::every]
    reach = math.log(distances.max())
    low = [math.log(distances[distances > 0].min()) - _WIFI_LOG_REACH, _WIFI_EXPONENTS[0], 0.0]
    high = [reach + _WIFI_LOG_REACH, _WIFI_EXPONENTS[1], 10 * values.max()]
    free = [0, 2] if exponent else [0, 1, 2]
    scale = math.inf

    def cost(unknowns: Floats) -> float:
        errors = softened(_throughput(unknowns, distances) - values, scale)
        oddness = 0.0 if exponent else math.log(unknowns[1] / _USUAL.exponent) / _EXPONENT_DOUBT
        least = (_MISFIT * values.max()) ** 2
        return len(np.unique(distances)) * math.log(np.mean(errors**2) + least) + oddness**2

    def refined(start: Floats) -> Floats:
        def whole(part: Floats) -> Floats:
            unknowns = start.copy()
            unknowns[free] = part
            return unknowns

        def part_cost(part: Floats) -> float:
            return cost(whole(part))

        steps = np.diag(np.array([0.04, 0.2, 0.03 * start[2]])[free])
        simplex = np.vstack([start[free], start[free] + steps])
        bounds = [(low[n], high[n]) for n in free]
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-3}
        found = minimize(
            part_cost, start[free], method="Nelder-Mead", bounds=bounds, options=options
        )
        return whole(found.x)

    starts = [
        _best_on_grid(distances, values, np.arange(low[0], high[0], 0.03), steepness)
        for steepness in ([exponent] if exponent else (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0))
    ]
    best = min(map(refined, sorted(starts, key=cost)[:3]), key=cost)
    for _ in range(2 if len(values) >= FEWEST_TO_WEIGH else 0):
        scale = outlier_scale(_throughput(best, distances) - values, values)
        best = refined(best)
    check_inside(series, np.where(np.isin(range(3), free), best, 1.0), low, high)
    if _throughput(best, distances).min() > _LEAST_FALL * best[2]:
        raise no_fit(series, "it hardly falls with distance")
    errors = softened(_throughput(best, distances) - values, scale)
    spread = standard_error(_slopes(best, distances)[:, free], errors, distances)
    return Fit(_within_evidence(best, series, exponent is not None), spread)


def _within_evidence(unknowns: Floats, series: Series, knows_exponent: bool) -> Floats:
    """Draw the edge of the range in, by up to a margin, towards the farthest link that worked.

    A fit is as likely to put it too far out as too near, but a relay beyond it delivers nothing.
    A fitted exponent adds doubt with every decibel that was not measured.
    """
    log_d0, exponent, peak = unknowns
    per_decibel = math.log(10) / (10 * exponent)
    log_edge = log_d0 + (SNR_AT_D0 - _SNR_AT_EDGE) * per_decibel
    worked = series.distances[series.values > _WORKING * peak].max(initial=1e-9)
    unproven = max(log_edge - math.log(worked), 0) / per_decibel
    margin = _EDGE_MARGIN if knows_exponent else np.clip(unproven / 2, _EDGE_MARGIN, _MOST_MARGIN)
    return np.array([log_d0 - min(unproven, margin) * per_decibel, exponent, peak])


def _throughput(unknowns: Floats, distances: Floats) -> Floats:
    log_d0, exponent, peak = unknowns
    decades = (np.log(np.maximum(distances, 1e-9)) - log_d0) / math.log(10)
    signals = _USUAL.noise + SNR_AT_D0 - 10 * exponent * decades
    return np.asarray(peak / _USUAL.peak * _USUAL.rate_at(signals))


def _best_on_grid(distances: Floats, values: Floats, log_d0s: Floats, exponent: float) -> Floats:
    """Return the best unknowns on a grid of d0. For each d0, the best peak has a closed form."""
    shapes = np.array([_throughput(np.array([x, exponent, 1.0]), distances) for x in log_d0s])
    peaks = np.minimum(
        shapes @ values / np.maximum((shapes**2).sum(axis=1), 1e-9), 3 * values.max()
    )
    row = int(np.argmin(((peaks[:, None] * shapes - values) ** 2).sum(axis=1)))
    return np.array([log_d0s[row], exponent, peaks[row]])


def _slopes(unknowns: Floats, distances: Floats) -> Floats:
    """Return the slopes over steps wide enough to spread the range's edge among its neighbours."""
    steps = np.array([0.2, 0.1 * unknowns[1], 0.1 * unknowns[2]])
    rises = [
        _throughput(unknowns + step, distances) - _throughput(unknowns - step, distances)
        for step in np.diag(steps)
    ]
    return np.asarray(np.transpose(rises) / (2 * steps))
