"""The relays' links: their rates, and how a function of those rates changes with position."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.sampler import shifted_rate
from shadow_price_nav.radio.channel import Channel


class RelayLinks:
    """Links from each relay to every robot. Leading axes, if any, are separate scenes."""

    def __init__(self, channel: Channel, tasks: Floats, relays: Floats, shift: float) -> None:
        everyone = np.concatenate([tasks, relays], axis=-2)
        self._offsets = relays[..., :, None, :] - everyone[..., None, :, :]
        squares = np.einsum("...d,...d->...", self._offsets, self._offsets)
        lengths = np.maximum(np.sqrt(squares), 1e-9 * channel.d0)
        self.rates: Floats = shifted_rate(channel, lengths, shift)
        """(..., R, N), divided by exp(shift). A relay's link to itself is not zeroed."""
        self._slopes = self.rates * channel.log_slope(lengths) / lengths

    def gradient(self, worth: Floats) -> Floats:
        """(..., R, D) gradient of a function whose derivative in each link's rate is `worth`."""
        return np.asarray(np.einsum("...n,...nd->...d", worth * self._slopes, self._offsets))
