"""Bayesian linear regression on signals, of which some are wild and some only bounded above."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from shadow_price_nav.arrays import Bools, Floats

_WILD = 2.5
"""Standard deviations from which a signal counts the less, the further off it is."""
_LOGISTIC = 1.7
"""The logistic function of this times z is close to the normal distribution function of z."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What M samples say at present, as one Gaussian reading each."""

    targets: Floats
    weights: Floats
    """1 for an ordinary sample."""
    squares: Floats
    """The squared error that each stands for, which is limited for wild ones."""


@dataclass(frozen=True, eq=False)
class Posterior:
    means: Floats
    variances: Floats
    precision: Floats
    at_bounds: Bools


def weigh(signals: Floats, expected: Floats, scatter: float, threshold: float) -> Evidence:
    """Signals in dBm, or -inf for one under the `threshold` of hearing, against the `expected`.

    An unheard sample gets a damped Newton step on the chance of being under the threshold. That
    is logistic, so its pull stays bounded however strong a link was expected.
    """
    heard = np.isfinite(signals)
    errors = np.where(heard, signals - expected, 0.0)
    trust = 1 / np.maximum(np.abs(errors) / (_WILD * scatter), 1.0) ** 2
    under = _LOGISTIC * (threshold - expected) / scatter
    surprise = expit(-under)
    stiffness = np.maximum(1 - surprise, 1 / (2 + np.abs(under)))
    pull = _LOGISTIC * surprise
    unheard_squares = np.clip(1 - pull * under / _LOGISTIC, 0.0, _WILD**2) * scatter**2
    return Evidence(
        targets=np.where(heard, signals, expected - scatter / (_LOGISTIC * stiffness)),
        weights=np.where(heard, trust, _LOGISTIC * pull * stiffness),
        squares=np.where(heard, trust * errors**2, unheard_squares),
    )


def solve(
    features: Floats, targets: Floats, precisions: Floats, priors: Floats, bounds: Floats
) -> Posterior:
    """Coefficients of (M, B) features, with (B,) prior variances about 0 and (2, B) bounds.

    `precisions` are those of the (M,) targets. A coefficient that would leave its bounds is held.
    """
    scaled = features * np.sqrt(precisions)[:, None]
    precision = scaled.T @ scaled + np.diag(1 / priors)
    factor = lapack.dtrtri(lapack.dpotrf(precision, lower=True)[0], lower=True)[0]
    free = factor.T @ (factor @ (features.T @ (precisions * targets)))
    means, held = free, np.zeros(len(priors), dtype=bool)
    while (outside := ~held & ((means < bounds[0]) | (means > bounds[1]))).any():
        held |= outside
        covariances = factor.T @ factor[:, held]
        excess = (free - np.clip(means, *bounds))[held]
        means = free - covariances @ np.linalg.solve(covariances[held], excess)
    return Posterior(np.clip(means, *bounds), np.square(factor).sum(axis=0), precision, held)
