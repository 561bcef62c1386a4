"""Fit Wi-Fi's steps of rate to throughput.

The rate drops to nothing at the edge of range, where a gradient shows no way. So a grid finds the
start, and a simplex search ends the fit.
"""

import math

import numpy as np
from scipy.optimize import minimize

from shadow_price_nav.arrays import Floats
from shadow_price_nav.radio.fitting.curves import (
    FEWEST_TO_WEIGH,
    Fit,
    check_inside,
    no_fit,
    outlier_scale,
    softened,
    standard_error,
)
from shadow_price_nav.radio.fitting.measurements import Series
from shadow_price_nav.radio.learning.signal_reports import weakest_working
from shadow_price_nav.radio.wifi import WifiChannel

_USUAL = WifiChannel()
SNR_AT_D0 = float(_USUAL.signal(np.array(_USUAL.d0))) - _USUAL.noise
"""dB."""

_SNR_AT_EDGE = weakest_working(_USUAL) - _USUAL.noise
_EDGE_MARGIN = 0.75  # dB
_MOST_MARGIN = 1.5  # dB
_WORKING = 0.1  # of the peak
_LEAST_FALL = 0.9  # of the peak: rates above it say nothing of the range
_EXPONENTS = (0.3, 9.0)
_EXPONENT_DOUBT = 0.4  # standard deviation of its logarithm, before anything is measured
_MISFIT = 0.02  # of the peak: no radio follows the steps more closely
_LOG_REACH = 3.0
_MOST_ROWS = 4000


def fit_wifi(series: Series, exponent: float | None) -> Fit:
    """The unknowns are log d0, the exponent and the peak. `exponent` is kept, if it is known.

    Raises InputError if the fit runs to a bound.
    """
    every = len(series.values) // _MOST_ROWS + 1
    distances, values = series.distances[::every], series.values[::every]
    reach = math.log(distances.max())
    low = [math.log(distances[distances > 0].min()) - _LOG_REACH, _EXPONENTS[0], 0.0]
    high = [reach + _LOG_REACH, _EXPONENTS[1], 10 * values.max()]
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
    """The edge of range, drawn in by up to a margin towards the farthest link that worked.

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
    """For each d0, the peak that fits best has a closed form."""
    shapes = np.array([_throughput(np.array([x, exponent, 1.0]), distances) for x in log_d0s])
    peaks = np.minimum(
        shapes @ values / np.maximum((shapes**2).sum(axis=1), 1e-9), 3 * values.max()
    )
    row = int(np.argmin(((peaks[:, None] * shapes - values) ** 2).sum(axis=1)))
    return np.array([log_d0s[row], exponent, peaks[row]])


def _slopes(unknowns: Floats, distances: Floats) -> Floats:
    """Over steps that are wide enough to spread the edge of range among its neighbours."""
    steps = np.array([0.2, 0.1 * unknowns[1], 0.1 * unknowns[2]])
    rises = [
        _throughput(unknowns + step, distances) - _throughput(unknowns - step, distances)
        for step in np.diag(steps)
    ]
    return np.asarray(np.transpose(rises) / (2 * steps))
