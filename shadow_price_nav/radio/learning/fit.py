"""The result of learning: a link model, how sure it is, and the parameters that keep it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.radio.learning.learnt_links import LearntLinks
from shadow_price_nav.radio.learning.samples import Samples

TERMS = ("reference_gain", "exponent", "wall_loss", "depth_loss")

_FAR_OFF = 6.0
"""dB from the fleet's typical radio at which a robot is named."""


@dataclass(frozen=True, eq=False)
class ChannelFit:
    links: LearntLinks
    errors: dict[str, float]
    """The standard error of each of `TERMS`."""
    offset_errors: Floats
    scatter: float
    """Standard deviation in dB of heard samples about path loss and offsets, without place."""
    at_bounds: tuple[str, ...]
    """Those of `TERMS` that the samples would push beyond what is physical."""
    samples: Samples
    independent: float
    """How many independent samples those are worth."""
    expected: Floats
    """(M,) dBm for the samples by the fitted model, but for what they say of themselves alone."""
    configured: Floats
    """(M,) dBm for the samples by the channel that learning started from."""

    def parameters(self, names: Sequence[str]) -> dict[str, float]:
        """What was learnt of the radios and the walls, by parameter. `names` are the robots'."""
        links = self.links
        values = {"reference_gain": links.channel.reference_gain}
        values["exponent"] = links.channel.exponent
        if links.map is not None:
            values |= {"wall_loss": links.wall_loss, "depth_loss": links.depth_loss}
        learnt = {f"channel.{term}": round(value, 3) for term, value in values.items()}
        for name, offset in zip(names, links.offsets.tolist(), strict=True):
            learnt[f"robots.{name}.signal_offset"] = round(offset, 1) + 0.0
        return learnt

    def far_off(self) -> dict[int, float]:
        """The rows of robots whose radios are surely far from typical, to their offsets in dB."""
        offsets = self.links.offsets
        sure = np.abs(offsets) >= np.maximum(_FAR_OFF, 2.5 * self.offset_errors)
        return {row: float(offsets[row]) for row in np.flatnonzero(sure).tolist()}
