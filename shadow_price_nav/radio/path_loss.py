"""Links whose strength is a received signal, which distance and walls weaken."""

import math
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, distances
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.radio.channel import PathLossChannel
from shadow_price_nav.radio.links import LinkModel

WALL_LOSS, DEPTH_LOSS = 5.0, 1.0
"""dB per wall, between COST 231's light (3.4) and heavy (6.9) ones; and dB per metre of them."""
SHADOWING, OPEN_SHADOWING = 3.0, 1.5
"""dB by which a link is expected to differ from the model, among walls and in the open."""


@dataclass(frozen=True, eq=False)
class PathLossLinks(LinkModel):
    """Strength in dBm = the channel's signal - wall_loss * walls - depth_loss * blocked metres.

    Walls are taken to be of any height.
    """

    channel: PathLossChannel
    shares_air: bool = False
    map: OccupancyMap | None = None
    wall_loss: float = WALL_LOSS
    depth_loss: float = DEPTH_LOSS

    def strengths(self, first: Floats, second: Floats) -> Floats:
        signals = self.channel.signal(np.maximum(distances(first, second), 1e-6 * self.d0))
        if self.map is None or not (self.wall_loss or self.depth_loss):
            return signals
        walls, depths = self.map.obstruction(first, second)
        return signals - self.wall_loss * walls - self.depth_loss * depths

    def log_rates_at(self, strengths: Floats) -> Floats:
        return self.channel.log_rate_at(strengths)

    def log_rates_and_pulls(
        self, first: Floats, second: Floats, gains: Floats | float
    ) -> tuple[Floats, Floats]:
        signals, step = self.strengths(first, second) + gains, 0.01
        rise = self.log_rates_at(signals + step) - self.log_rates_at(signals - step)
        lengths = np.maximum(distances(first, second), 1e-6 * self.d0)
        decibels_per_metre = -10 * self.channel.exponent / math.log(10) / lengths
        return self.log_rates_at(signals), rise / (2 * step) * decibels_per_metre / lengths

    def rates_at(self, strengths: Floats) -> Floats:
        return self.channel.rate_at(strengths)

    def works_at(self, strengths: Floats) -> Bools:
        return self.channel.works_at(strengths)

    def is_heard_at(self, strengths: Floats) -> Bools:
        return self.channel.is_heard_at(strengths)

    def spreads(self, first: Floats, second: Floats) -> Floats | float:
        return SHADOWING if self.has_walls else OPEN_SHADOWING

    @property
    def has_walls(self) -> bool:
        return self.map is not None

    @property
    def unit(self) -> str:
        return self.channel.unit
