"""What a fit leaves over on each sample, and how far that is to be believed of the place."""

import math

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.radio.learning.samples import Samples
from shadow_price_nav.radio.learning.shadowing import Shadowing, roughness_of

_CONFIRMING = 3
"""Readings from which a sample's signal is no glitch."""
_LEAST_VARIANCE = 0.25  # dB^2


class Residuals:
    """`scatter` is the samples' standard deviation about the `expected` dBm.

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
        """The part of the scatter that more readings at one spot would not average out."""
        return math.sqrt(max(self._scatter**2 - float(self._fading.mean()), _LEAST_VARIANCE))

    def shadowing(self, reach: float, crowding: Floats, memory: float) -> Shadowing:
        """From the samples, whose say fades in `memory` seconds."""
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
