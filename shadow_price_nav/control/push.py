"""Find and follow a push: the velocity that wind or a slope adds to a relay's commands.

Wrong axes and slip look like a push for as long as the command stays the same. So a push is
believed only if the relay moves with next to no command, or if the same push remains while the
command changes. Velocities are complex: x + iy.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Floats, Indices

if TYPE_CHECKING:
    from shadow_price_nav.control.response import Reading

Complexes = NDArray[np.complex128]

_PUSH_TIME, _GUST_MEMORY = 1.5, 10.0  # seconds
_SMOOTHING, _FIT_MEMORY = 0.3, 0.8  # seconds
_CLEARLY = 8.0  # times by which a push must lessen the squared error of the best fit without one
_LEAST_PUSH = 0.11  # in units of the relay's scale per second; a dead band may explain less


class Push:
    """Follows one relay's push, and keeps the estimate near the speed at which it began."""

    def __init__(self) -> None:
        self.velocity = 0j
        self.strength = 0.0
        """The greatest speed of the push in the last seconds, in m/s."""
        self._limit = 0.0
        self._steps: list[tuple[complex, float, float]] = []

    def begin(self, drift: complex) -> None:
        """Start to estimate, from a velocity that the relay has shown by itself."""
        self.velocity, self.strength = drift, max(abs(drift), self.strength)
        self._limit = 1.5 * self.strength + 0.05

    def look_afresh(self) -> None:
        """Leave the motion so far out of the next drift."""
        self._steps.clear()

    def end(self) -> None:
        """Stop estimating, until the relay drifts again."""
        self.velocity, self._limit = 0j, 0.0

    def take(
        self, reading: "Reading", span: float, least_move: float, gain: float
    ) -> complex | None:
        """Take a pose. Returns the relay's velocity if that is over `gain` times its commands'."""
        if self._limit:
            self.velocity += (reading.step - reading.expected_step) / (_PUSH_TIME + span)
            self.velocity *= self._limit / max(abs(self.velocity), self._limit)
        self.strength = max(self.strength * math.exp(-span / _GUST_MEMORY), abs(self.velocity))
        self._limit = min(self._limit, 1.5 * self.strength + 0.05)
        if self.strength < 0.01:
            self.velocity, self.strength, self._limit = 0j, 0.0, 0.0
        if not any(step for step, *_ in self._steps):  # A push may begin at any time.
            self._steps.clear()
        self._steps.append((reading.step, reading.longest_step, span))
        steps, longest, spans = zip(*self._steps, strict=True)
        moved, seconds = sum(steps), sum(spans)
        if len(steps) < 3 or seconds < 0.3 or (abs(moved) < 2 * least_move and seconds < 10):
            return None
        self._steps.clear()
        is_steady = max(map(abs, steps)) < abs(moved) / 2
        is_unbidden = abs(moved) >= max(gain * sum(longest), 2 * least_move)
        return moved / seconds if is_steady and is_unbidden else None


class PushFit:
    """Fits motion = gain * commanded motion + push * time, for each candidate base of each relay.

    The fit is by least squares over about the last second, and the gain may include a turn.
    """

    def __init__(self, scales: Floats, candidates: int) -> None:
        self._scales = scales
        self._recent = np.zeros((len(scales), candidates, 3), dtype=complex)
        self._products = np.zeros((len(scales), candidates, 3, 3), dtype=complex)

    def forget(self, row: int) -> None:
        self._recent[row] = self._products[row] = 0.0

    def take(
        self, rows: Indices, due: Complexes, spans: Floats, steps: Complexes, noises: Floats
    ) -> Complexes:
        """Take these relays' `steps`, and what is `due` by each candidate. Returns pushes, or 0."""
        new = np.stack(np.broadcast_arrays(due, steps[:, None], spans[:, None]), axis=2)
        kept = np.exp(-spans / _SMOOTHING)[:, None, None]
        recent = self._recent[rows] = self._recent[rows] * kept + new
        share = -np.expm1(-np.minimum(spans / _FIT_MEMORY, 0.15))[:, None, None, None]
        latest = recent.conj()[..., None] * recent[..., None, :]
        sums = self._products[rows] = self._products[rows] * (1 - share) + share * latest
        # Taking out what grows with time alone leaves the fit in which the push is free.
        times = sums[..., 2:, 2:] + 1e-300
        varying = sums - sums[..., 2:] * sums[..., 2:, :] / times
        (_, without), (gains, errors) = _best_gains(sums), _best_gains(varying)
        best = np.arange(len(rows)), errors.argmin(axis=1)
        gain, own, time = gains[best], sums[best], times[best].real.ravel()
        pushes = (own[:, 2, 1] - gain * own[:, 2, 0]) / time
        doubt = errors[best] + noises**2 + (0.002 * self._scales[rows]) ** 2
        is_clear = (without.min(axis=1) > _CLEARLY * doubt) & (np.abs(gain - 0.9) < 0.35)
        return np.asarray(pushes * (is_clear & (np.abs(pushes) > _LEAST_PUSH * self._scales[rows])))


def _best_gains(products: Complexes) -> tuple[Complexes, Floats]:
    """Return the gains that best turn the first variable into the second, and the errors left."""
    gains = products[..., 0, 1] / (products[..., 0, 0].real + 1e-12)
    return gains, (products[..., 1, 1] - gains * products[..., 1, 0]).real
