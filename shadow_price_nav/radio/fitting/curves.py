"""Fit a curve to a log of measurements, some of them wild and few of them independent.

The first unknown is always the logarithm of a range, and the second an exponent.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize
from scipy.special import expit, ndtr

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.fitting.measurements import Series

EXPONENTS = (0.3, 12.0)
FEWEST_TO_WEIGH = 8  # fewer measurements cannot tell an outlier from the curve

_LOG_REACH = 12.0
_MOST_PEAK = 100.0
_MOST_TO_START = 2000
_WILD_DENSITY = 2e-4  # per dB: one signal in a hundred may be anywhere

Curve = Callable[[Floats, Floats], Floats]
"""From the unknowns and some distances to the values there."""


@dataclass(frozen=True, eq=False)
class Fit:
    unknowns: Floats
    spread: float | None
    """The first unknown's standard error; None if there are no more distances than unknowns."""


def fit_curve(curve: Curve, series: Series, size: int) -> Fit:
    """Least squares, in which a few wild measurements count little.

    A third unknown is a peak near 1. Raises InputError if the fit runs to a bound.
    """
    distances, values = series.distances, series.values
    reach = math.log(distances.max())
    low = np.array([reach - _LOG_REACH, EXPONENTS[0], 0.0][:size])
    high = np.array([reach + _LOG_REACH, EXPONENTS[1], _MOST_PEAK][:size])

    def solve(start: Any, every: int = 1, **options: Any) -> Any:
        def errors(unknowns: Floats) -> Floats:
            return curve(unknowns, distances[::every]) - values[::every]

        return least_squares(errors, start[:size], bounds=(low, high), **options)

    every = len(values) // _MOST_TO_START + 1
    starts = [[reach - shift, exponent, 1.0] for shift in (0, 1, 3) for exponent in (1.0, 3.0)]
    best = solve(min((solve(start, every) for start in starts), key=lambda fit: fit.cost).x)
    scale = math.inf
    for _ in range(3 if len(values) >= FEWEST_TO_WEIGH else 0):
        scale = outlier_scale(best.fun, values)
        best = solve(best.x, loss="soft_l1", f_scale=scale)
    unknowns = _with_unheard(curve, series, best.x) if series.unheard.size else best.x
    check_inside(series, unknowns, low, high)
    return Fit(unknowns, standard_error(best.jac, softened(best.fun, scale), distances))


def outlier_scale(errors: Floats, values: Floats) -> float:
    """The error beyond which a measurement starts to count less."""
    return float(2 * max(1.4826 * np.median(np.abs(errors)), 0.01 * values.std()))


def softened(errors: Floats, scale: float) -> Floats:
    """Errors whose squares are the soft L1 loss: the same below `scale`, and smaller above."""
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
    """Of the first unknown, from each row's error and its slopes in the unknowns.

    Rows at one distance share their error, so they count as one. And the variance grows by as
    much as errors persist from each distance in the log to the next.
    """
    _, first_rows, spots, counts = np.unique(
        distances, return_index=True, return_inverse=True, return_counts=True
    )
    if (freedom := len(counts) - slopes.shape[1]) <= 0:
        return None
    means = np.bincount(spots, errors) / counts
    influence = np.bincount(spots, slopes @ np.linalg.pinv(slopes.T @ slopes)[0])
    variance = (influence @ influence) * (means @ means) / freedom
    return math.sqrt(variance * _persistence(means[np.argsort(first_rows)]))


def _persistence(errors: Floats) -> float:
    """1 + 2 (sum of the autocorrelations), up to the first that could be chance."""
    count, total = len(errors), errors @ errors
    factor = 1.0
    for lag in range(1, min(count // 3, 1000) if total > 0 else 0):
        correlation = float(errors[lag:] @ errors[:-lag] / total)
        if correlation < (2 if lag == 1 else 0.5) / math.sqrt(count):
            break
        factor += 2 * correlation
    return factor


def _with_unheard(curve: Curve, series: Series, start: Floats) -> Floats:
    """The likeliest unknowns, if an unheard signal was under the weakest heard, or a dropout.

    Fitting only what was heard would overstate the range.
    """
    weakest = np.percentile(series.values, 1, method="lower")

    def surprise(guess: Floats) -> float:
        unknowns, scatter, dropouts = guess[:-2], math.exp(guess[-2]) + 0.05, expit(guess[-1])
        scores = (curve(unknowns, series.distances) - series.values) / scatter
        density = np.exp(-(scores**2) / 2) / (scatter * math.sqrt(2 * math.pi)) + _WILD_DENSITY
        too_weak = ndtr((weakest - curve(unknowns, series.unheard)) / scatter)
        heard = np.log((1 - dropouts) * density).sum()
        return float(-heard - np.log(dropouts + (1 - dropouts) * too_weak).sum())

    scatter = np.std(curve(start, series.distances) - series.values) + 0.05
    bounds = [(start[0] - _LOG_REACH, start[0] + _LOG_REACH), EXPONENTS, (-5, 4), (-7, 4)]
    guess = [*start, math.log(scatter), -3.0]
    return np.asarray(minimize(surprise, guess, method="L-BFGS-B", bounds=bounds).x[:-2])
