"""Old prices as a model of the utility.

Every price matrix mu_j bounds the utility at all positions x, so min_j <mu_j, c(x)> is a model that
is never too low, exact where it was sampled, and far cheaper than a solve.
"""

from collections import deque

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.relay_links import RelayLinks, rates_within
from shadow_price_nav.planning.sampler import Sample, Sampler


class Bundle:
    """Solves through a sampler, and keeps the last `size` prices."""

    def __init__(self, sampler: Sampler, size: int) -> None:
        self.sampler = sampler
        self._cuts: deque[tuple[bool, Floats, float]] = deque(maxlen=size)

    def sample(self, tasks: Floats, relays: Floats, gap: float, role: object = None) -> Sample:
        """Solve at these positions and add the prices."""
        sample = self.sampler(tasks, relays, gap, role)
        self._cuts.append(_cut(sample))
        return sample

    def cuts(self, like: Sample) -> tuple[Floats, Floats]:
        """Prices (J, N, N) and offsets (J,) that bound what `like` is scored by."""
        cuts = [cut for cut in self._cuts if cut[0] == like.logarithmic] or [_cut(like)]
        return np.array([cut[1] for cut in cuts]), np.array([cut[2] for cut in cuts])


def _cut(sample: Sample) -> tuple[bool, Floats, float]:
    """A link has one rate, so its price is that of both directions together."""
    return sample.logarithmic, sample.prices + sample.prices.T, sample.offset


class BundleModel:
    """A bundle's bounds for H scenes of task positions (H, K, D), as gains over `reference`."""

    def __init__(self, bundle: Bundle, tasks: Floats, reference: Sample) -> None:
        count = tasks.shape[1]
        prices, offsets = bundle.cuts(reference)
        self._links, self._tasks, self._reference = bundle.sampler.links, tasks, reference
        self._logarithmic = reference.logarithmic
        self._shift = reference.score if self._logarithmic else 0.0
        self._worth = prices[:, count:].reshape(len(prices), -1)
        once = prices[:, count:].copy()
        once[:, :, count:] /= 2  # A link between relays appears in both their rows.
        self._once = once.reshape(len(prices), -1)
        rates = rates_within(self._links, tasks, self._shift)
        among_tasks = np.einsum("hab,jab->hj", rates, prices[:, :count, :count]) / 2
        self._fixed = among_tasks + offsets

    def __call__(self, relays: Floats, softness: float | Floats) -> tuple[Floats, Floats]:
        """Per scene, a soft minimum of the gains at `relays` (H, R, D), and its gradient.

        Bounds within about `softness` (one value, or (H, 1)) of the least one count as well.
        """
        links = RelayLinks(self._links, self._tasks, relays, self._shift)
        bounds = self._fixed + links.rates.reshape(len(relays), -1) @ self._once.T
        if self._logarithmic:
            divisor = np.maximum(bounds, 1e-280)
            gains = np.log(divisor)
        else:
            divisor = np.full_like(bounds, self._reference.unit)
            gains = (bounds - self._reference.score) / divisor
        least = gains.min(axis=1, keepdims=True)
        shares = np.exp((least - gains) / softness)
        total = shares.sum(axis=1, keepdims=True)
        worth = (shares / total / divisor) @ self._worth
        value = least - softness * np.log(total)
        return value[:, 0], links.gradient(worth.reshape(links.rates.shape))
