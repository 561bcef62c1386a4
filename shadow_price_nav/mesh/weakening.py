"""By how many dB all links are weaker than the model says, from those that pass or fail pings."""

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.radio.links import LinkModel

_LOSSES = np.arange(0.0, 15.5, 0.5)  # dB
_MEMORY = 20  # updates
_DOUBT = 0.5  # links that must speak for a change of the estimate
_GREY_ZONE = 2.5
"""The dB by which pings reach further than uploads, as they are short and often sent again."""
_BEYOND = 1.0  # the most dB that are added to the least loss which explains the failures


class Weakening:
    """A link that fails shows that the loss exceeds its margin, and one that works the reverse."""

    def __init__(self) -> None:
        self.loss = 0.0
        self._errors = np.zeros(len(_LOSSES))

    def update(self, links: LinkModel, signals: Floats, works: Bools, fails: Bools) -> None:
        """Take the model's (N, N) dBm, and the links that are known to work and to fail."""
        is_tested = np.triu(works | fails) & links.works_at(signals)
        expected = links.works_at(signals[is_tested] + _GREY_ZONE - _LOSSES[:, None])
        self._errors += (np.sum(expected != works[is_tested], axis=1) - self._errors) / _MEMORY
        best = _LOSSES[self._errors < self._errors.min() + _DOUBT / 2]
        if np.interp(self.loss, _LOSSES, self._errors) > self._errors.min() + _DOUBT:
            self.loss = float(min(np.median(best), best[0] + _BEYOND)) if best[0] else 0.0
