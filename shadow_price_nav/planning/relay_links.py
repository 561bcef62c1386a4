"""The relays' links: their rates, and how a function of those rates changes with position."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.radio.links import LinkModel


def shifted(log_rates: Floats, shift: float) -> Floats:
    """Rates divided by exp(shift), and kept finite."""
    return np.exp(np.clip(log_rates - shift, -600.0, 400.0))


def rates_within(links: LinkModel, positions: Floats, shift: float) -> Floats:
    """(..., N, N) `shifted` rates among the first N robots."""
    return shifted(links.log_rates_at(links.strengths_within(positions)), shift)


class RelayLinks:
    """Links from each relay to every robot. Leading axes, if any, are separate scenes."""

    def __init__(self, links: LinkModel, tasks: Floats, relays: Floats, shift: float) -> None:
        self._relays = relays
        self._everyone = np.concatenate([tasks, relays], axis=-2)
        rows = np.arange(self._everyone.shape[-2])
        gains = links.gains_between(rows[tasks.shape[-2] :], rows)
        log_rates, pulls = links.log_rates_and_pulls(relays, self._everyone, gains)
        self.rates: Floats = shifted(log_rates, shift)
        """(..., R, N), divided by exp(shift). A relay's link to itself is not zeroed."""
        self._pulls = self.rates * pulls

    def gradient(self, worth: Floats) -> Floats:
        """(..., R, D) gradient of a function whose derivative in each link's rate is `worth`."""
        offsets = self._relays[..., :, None, :] - self._everyone[..., None, :, :]
        return np.asarray(((worth * self._pulls)[..., None, :] @ offsets)[..., 0, :])
