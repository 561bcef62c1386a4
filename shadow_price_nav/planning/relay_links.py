"""The relays' links: their rates, and how a function of those rates changes with position."""

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.radio.links import LinkModel


def shifted(log_rates: Floats, shift: float) -> Floats:
    """Rates divided by exp(shift), and kept finite."""
    return np.exp(np.clip(log_rates - shift, -600.0, 400.0))


def rates_within(links: LinkModel, positions: Floats, shift: float) -> Floats:
    """(..., N, N) `shifted` rates among the first N robots."""
    return shifted(links.log_rates_at(links.strengths_within(positions)), shift)


class RelayLinks:
    """Links from each relay to every robot. Leading axes, if any, are separate scenes.

    With (R, M) `partners`, only those to the robots in these rows, and M stands for N below.
    """

    def __init__(
        self,
        links: LinkModel,
        tasks: Floats,
        relays: Floats,
        shift: float,
        partners: Indices | None = None,
    ) -> None:
        everyone = np.concatenate([tasks, relays], axis=-2)
        rows = np.arange(everyone.shape[-2])
        gains = links.gains_between(rows[tasks.shape[-2] :], rows)
        if partners is None:
            self._ends = everyone[..., None, :, :]
            log_rates, pulls = links.log_rates_and_pulls(relays, everyone, gains)
        else:
            self._ends = np.take(everyone, partners, axis=-2)
            if isinstance(gains, np.ndarray):
                gains = np.take_along_axis(gains, partners, axis=1)[:, None]
            found = links.log_rates_and_pulls(relays[..., None, :], self._ends, gains)
            log_rates, pulls = (each[..., 0, :] for each in found)
        self._relays = relays
        self.rates: Floats = shifted(log_rates, shift)
        """(..., R, N), divided by exp(shift). A relay's link to itself is not zeroed."""
        self._pulls = self.rates * pulls

    def gradient(self, worth: Floats) -> Floats:
        """(..., R, D) gradient of a function whose derivative in each link's rate is `worth`."""
        pulls, gradient = worth * self._pulls, np.empty_like(self._relays)
        for axis in range(gradient.shape[-1]):
            offsets = self._relays[..., axis, None] - self._ends[..., axis]
            gradient[..., axis] = np.einsum("...n,...n->...", pulls, offsets)
        return gradient
