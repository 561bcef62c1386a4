"""Link models: what the links between pairs of positions carry. Planning asks nothing else."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Bools, Floats, Indices, as_positions, distances
from shadow_price_nav.radio.channel import AUDIBLE, WORKING, Channel
from shadow_price_nav.radio.wifi import WifiChannel


class LinkModel(ABC):
    """The link from each of the positions `first` (..., A, D) to each of `second` (..., B, D).

    Leading axes are separate scenes, and results are (..., A, B). A link is as good one way as the
    other. Its *strength* is any measure that its rate rises with: dBm, where there are any.
    """

    channel: Channel
    """The radios in open air."""
    shares_air: bool
    """Whether radios that hear each other take turns."""

    @abstractmethod
    def strengths(self, first: Floats, second: Floats) -> Floats:
        """The strength of each link, between typical radios."""

    @abstractmethod
    def log_rates_at(self, strengths: Floats) -> Floats:
        """Logarithms of the rates. They are finite, and go on falling where a link has failed."""

    @abstractmethod
    def log_rates_and_pulls(
        self, first: Floats, second: Floats, gains: Floats | float
    ) -> tuple[Floats, Floats]:
        """The log rates, and factors that make their gradients out of (first - second).

        `gains` are added to the strengths. What jumps with position, such as the count of walls,
        is taken as constant.
        """

    def rates_at(self, strengths: Floats) -> Floats:
        """What links of these strengths carry with the air to themselves."""
        return np.exp(self.log_rates_at(strengths))

    def works_at(self, strengths: Floats) -> Bools:
        """Whether links of these strengths pass poses and commands."""
        return self.log_rates_at(strengths) >= self.log_peak + math.log(WORKING)

    def is_heard_at(self, strengths: Floats) -> Bools:
        """Whether senders of these strengths take up the air."""
        return self.log_rates_at(strengths) >= self.log_peak + math.log(AUDIBLE)

    def spreads(self, first: Floats, second: Floats) -> Floats | float:
        """Standard deviation of the true strengths about `strengths`, to keep a margin by."""
        return 0.0

    def gains(self, rows: Indices) -> Floats:
        """What the radios of the robots in these rows add to the strengths of their links."""
        return np.zeros(len(rows))

    def gains_between(self, first: Indices, second: Indices) -> Floats | float:
        """(A, B) sums of both ends' `gains`."""
        if type(self).gains is LinkModel.gains:  # all radios are alike
            return 0.0
        own, theirs = self.gains(first), self.gains(second)
        return own[:, None] + theirs if own.any() or theirs.any() else 0.0

    def among(self, members: Indices) -> "LinkModel":
        """The model for a fleet that consists of these rows of the present one."""
        return self

    def strengths_within(self, positions: Floats) -> Floats:
        """(..., N, N) strengths among the first N robots of the fleet."""
        rows = np.arange(positions.shape[-2])
        return self.strengths(positions, positions) + self.gains_between(rows, rows)

    def capacity(self, positions: ArrayLike) -> Floats:
        """(N, N) link capacities, zero on the diagonal. Raises InputError for bad positions."""
        capacity = self.rates_at(self.strengths_within(as_positions("positions", positions)))
        np.fill_diagonal(capacity, 0.0)
        return capacity

    def gradient(self, positions: Floats) -> Floats:
        """(N, N, D): entry [i, j] is the gradient of link i-j's capacity in position i."""
        rows = np.arange(len(positions))
        gains = self.gains_between(rows, rows)
        log_rates, pulls = self.log_rates_and_pulls(positions, positions, gains)
        return (np.exp(log_rates) * pulls)[:, :, None] * (positions[:, None] - positions)

    @property
    def d0(self) -> float:
        """The channel's length scale, in metres."""
        return float(self.channel.d0)

    @cached_property
    def log_peak(self) -> float:
        """Logarithm of a short link's rate."""
        return float(self.channel.log_rate(np.array([1e-3 * self.d0]))[0])

    @property
    def has_walls(self) -> bool:
        """Whether a map weakens the links."""
        return False

    @property
    def is_wifi(self) -> bool:
        """Whether links fail outright when weak and, if they share the air, contend for it."""
        return isinstance(self.channel, WifiChannel)

    @property
    def unit(self) -> str:
        """Of the rates; empty if they are shares of the peak, or in a channel's own unit."""
        return ""


@dataclass(frozen=True, eq=False)
class LengthLinks(LinkModel):
    """Links whose rate depends on their length alone. Their strength is their log rate."""

    channel: Channel
    shares_air: bool = False

    def strengths(self, first: Floats, second: Floats) -> Floats:
        return self.channel.log_rate(distances(first, second))

    def log_rates_at(self, strengths: Floats) -> Floats:
        return strengths

    def log_rates_and_pulls(
        self, first: Floats, second: Floats, gains: Floats | float
    ) -> tuple[Floats, Floats]:
        lengths = np.maximum(distances(first, second), 1e-9 * self.d0)
        return self.channel.log_rate(lengths), self.channel.log_slope(lengths) / lengths

    def capacity(self, positions: ArrayLike) -> Floats:
        return self.channel.capacity(positions)

    def gradient(self, positions: Floats) -> Floats:
        return self.channel.gradient(positions)
