"""Old prices as a model of the utility.

Every price matrix mu_j bounds the utility at all positions x, so min_j <mu_j, c(x)> is a model that
is never too low, exact where it was sampled, and far cheaper than a solve.
"""

from collections import deque

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.smooth_rates import RelayLinks, rates_within, shifted

_DENSE, _PARTNERS = 48, 24
"""Up to so many robots, all of a relay's links vary in the model; beyond, only so many do."""


class Bundle:
    """Solves through a sampler, and keeps the last `size` prices."""

    def __init__(self, sampler: Sampler, size: int) -> None:
        self.sampler = sampler
        self._cuts: deque[tuple[bool, Floats, float]] = deque(maxlen=size)

    def sample(self, tasks: Floats, relays: Floats, gap: float, role: object = None) -> Sample:
        """Solve at these positions and add the prices."""
        return self.add(self.sampler(tasks, relays, gap, role))

    def add(self, sample: Sample) -> Sample:
        """Add the prices of a solve, and return that solve."""
        self._cuts.append(_cut(sample))
        return sample

    def cuts(self, like: Sample) -> list[tuple[Floats, float]]:
        """Return the (N, N) prices and the offsets that bound what `like` is scored by."""
        cuts = [cut for cut in self._cuts if cut[0] == like.logarithmic] or [_cut(like)]
        return [cut[1:] for cut in cuts]

    def gains_at(self, like: Sample, tasks: Floats, relay: int, strengths: Floats) -> Floats:
        """Bound the gain over `like`, were one relay's links to have each of (S, N) strengths."""
        links, row = self.sampler.links, len(tasks) + relay
        shift, rows = like.score if like.logarithmic else 0.0, np.arange(len(like.prices))
        rates = rates_within(links, np.vstack([tasks, like.relays]), shift)
        rates[row] = rates[:, row] = 0.0
        own = shifted(links.log_rates_at(strengths + links.gains_between(rows[[row]], rows)), shift)
        own[:, row] = 0.0
        bounds = [np.sum(p * rates) / 2 + offset + own @ p[row] for p, offset in self.cuts(like)]
        least = np.min(bounds, axis=0)
        if like.logarithmic:
            return np.asarray(np.log(np.maximum(least, 1e-280)))
        return np.asarray((least - like.score) / like.unit)


def _cut(sample: Sample) -> tuple[bool, Floats, float]:
    """Return a solve's bound. A link has one rate, so its two directions' prices are added."""
    return sample.logarithmic, sample.prices + sample.prices.T, sample.offset


class BundleModel:
    """A bundle's bounds for H scenes of task positions (H, K, D), as gains over `reference`.

    In a large fleet, only each relay's links to its nearest robots vary with its position. The
    others keep the rates that they have with the relays at (H, R, D) `near`, or the reference's.
    """

    def __init__(
        self, bundle: Bundle, tasks: Floats, reference: Sample, near: Floats | None = None
    ) -> None:
        scenes, count = tasks.shape[:2]
        self._links, self._tasks, self._reference = bundle.sampler.links, tasks, reference
        self._logarithmic = reference.logarithmic
        self._shift = reference.score if self._logarithmic else 0.0
        near = np.repeat(reference.relays[None], scenes, axis=0) if near is None else near
        rates = rates_within(self._links, np.concatenate([tasks, near], axis=1), self._shift)
        self._partners, varying = _strongest_links(rates[:, count:].max(axis=0), count)
        is_varying = np.zeros(rates.shape[1:], dtype=bool)
        is_varying[varying] = True
        steady = np.where(is_varying | is_varying.T, 0.0, rates).reshape(scenes, -1) / 2
        cuts = bundle.cuts(reference)
        self._fixed = np.transpose([steady @ prices.ravel() + offset for prices, offset in cuts])
        # A link between relays may appear in the rows of both.
        self._worth = np.array([prices[varying].ravel() for prices, _ in cuts])
        self._once = self._worth / (1 + is_varying.T[varying].ravel())

    def __call__(self, relays: Floats, softness: float | Floats) -> tuple[Floats, Floats]:
        """Return a soft minimum of the gains at (H, R, D) `relays` in each scene, and its gradient.

        Bounds within about `softness`, which is one value or (H, 1), of the least one count as
        well.
        """
        links = RelayLinks(self._links, self._tasks, relays, self._shift, self._partners)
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


def _strongest_links(rates: Floats, tasks: int) -> tuple[Indices | None, tuple[Indices, Indices]]:
    """Return each relay's partners, or None if all robots are, and an index of those links."""
    rows = np.arange(rates.shape[1])
    if len(rows) <= _DENSE:
        return None, (rows[tasks:, None], rows)
    partners = np.argpartition(-rates, _PARTNERS, axis=1)[:, :_PARTNERS]
    return partners, (rows[tasks:, None], partners)
