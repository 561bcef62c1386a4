"""Fit path loss to measured signals, for a table, for a recording and for the running planner.

It is a Bayesian linear regression. Some signals are wild, and count for less. Some were not heard,
which says either that they were under the threshold of hearing, or that the link dropped out.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.radio.links import SHADOWING

_WILD = 2.5
"""The standard deviations from which a signal counts for less, the further off it is."""
_LOGISTIC = 1.7
"""The logistic function of this times z is close to the normal distribution function of z."""
_DROPOUTS = 0.01
_LENIENCIES = (8.0, 4.0, 2.0)
"""A first fit has yet to find out what is wild, so it begins with so many times the scatter."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The fitted coefficients, and how sure they are."""

    means: Floats
    variances: Floats
    precision: Floats
    at_bounds: Bools


class PathLossFit:
    """Fits coefficients B to M signals = baseline + features @ coefficients + scatter.

    Each fit goes on from the scatter and the share of dropouts that the last one found. The first
    guesses at those two are worth as much as `conviction` samples.
    """

    def __init__(self, conviction: float) -> None:
        self._conviction = conviction
        self.scatter = SHADOWING
        """The standard deviation in dB of the signals about the fit."""
        self.dropouts = _DROPOUTS
        """The share of the samples that go unheard however strong their link is."""
        self._is_first = True

    def rounds(
        self,
        count: int,
        features: Floats,
        baseline: Floats,
        signals: Floats,
        expected: Floats,
        worth: Floats,
        threshold: float,
        priors: Callable[[], Floats],
        bounds: Floats,
    ) -> Iterator[Posterior]:
        """Yield the result of each round of reweighted least squares, starting from `expected`.

        `signals` are in dBm, and -inf if unheard. `worth` is the share of an independent sample
        that each is. `priors` gives the (B,) prior variances about 0, and is asked in each round.
        `bounds` is (2, B).
        """
        leniencies = (*_LENIENCIES[: 3 * self._is_first], *[1.0] * count)
        self._is_first, heard = False, np.isfinite(signals)
        prior = self._conviction
        for leniency in leniencies:
            targets, weights, *_ = self._weigh(signals, expected, leniency, threshold)
            variances, precisions = priors(), worth * weights / self.scatter**2
            posterior = _solve(features, targets - baseline, precisions, variances, bounds)
            expected = baseline + features @ posterior.means
            _, weights, squares, dropped = self._weigh(signals, expected, 1.0, threshold)
            counted = worth * np.where(heard, 1.0, weights.clip(max=1))
            determined = np.sum(1 - posterior.variances / variances)
            total = counted @ squares + determined * self.scatter**2 + prior * SHADOWING**2
            self.scatter = math.sqrt(total / (counted.sum() + prior))
            self.dropouts = (worth @ dropped + prior * _DROPOUTS) / (worth.sum() + prior)
            yield posterior

    def _weigh(
        self, signals: Floats, expected: Floats, leniency: float, threshold: float
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Turn each sample into a Gaussian reading: its value, weight and squared error.

        An unheard sample gets a damped Newton step on the chance of being under the threshold.
        That is logistic, so its pull stays bounded however strong a link was expected. The fourth
        result is the chance that the sample is a dropout, which says nothing of the signal.
        """
        heard, scatter = np.isfinite(signals), leniency * self.scatter
        errors = np.where(heard, signals - expected, 0.0)
        trust = 1 / np.maximum(np.abs(errors) / (_WILD * scatter), 1.0) ** 2
        under = _LOGISTIC * (threshold - expected) / scatter
        surprise = expit(-under)
        dropped = ~heard * self.dropouts / (self.dropouts + (1 - self.dropouts) * (1 - surprise))
        stiffness = np.maximum(1 - surprise, 1 / (2 + np.abs(under)))
        unheard_squares = np.clip(1 - surprise * under, 0.0, _WILD**2) * scatter**2
        return (
            np.where(heard, signals, expected - scatter / (_LOGISTIC * stiffness)),
            np.where(heard, trust, (1 - dropped) * _LOGISTIC**2 * surprise * stiffness),
            np.where(heard, trust * errors**2, unheard_squares),
            dropped,
        )


def decibels_of_length(lengths: Floats, pivot: float) -> Floats:
    """Return what an exponent of 1 adds to links of these lengths, over one of `pivot` metres."""
    return np.asarray(-10 * np.log10(np.maximum(lengths / pivot, 1e-4)))


def _solve(
    features: Floats, targets: Floats, precisions: Floats, priors: Floats, bounds: Floats
) -> Posterior:
    """Fit the coefficients of (M, B) features, with prior variances about 0 and (2, B) bounds.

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
