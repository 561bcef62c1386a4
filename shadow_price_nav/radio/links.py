"""Link models, which say what the links between pairs of positions carry.

A link model knows its own range, margin and contention. Planning asks it about pairs of positions,
and never what kind of radio it is.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Bools, Floats, Indices, as_positions, distances
from shadow_price_nav.errors import ChoiceError, InputError
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.radio.channel import (
    AUDIBLE,
    WORKING,
    Channel,
    LogDistanceChannel,
    PathLossChannel,
    WifiChannel,
    length_scale,
)

WALL_LOSS, DEPTH_LOSS = 5.0, 1.0
"""The dB lost per wall, between COST 231's light (3.4) and heavy (6.9) walls, and per metre."""
SHADOWING, OPEN_SHADOWING = 3.0, 1.5
"""The dB by which a link is expected to differ from the model, among walls and in the open."""

AIRTIMES = ("independent", "shared")

BRIDGING = 1e-3
"""A link joins two parts of a fleet if it carries this share of a short link's rate."""

_USABLE_RANGE = 0.9
"""The share of its range that a link may use and still be relied on, whatever the channel."""


class LinkModel(ABC):
    """A model of the links from each position `first` (..., A, D) to each `second` (..., B, D).

    Leading axes are separate scenes, and results are (..., A, B). A link is as good one way as the
    other. Its *strength* is any measure that its rate rises with, and is in dBm where the channel
    has path loss.
    """

    channel: Channel
    """The radios in open air."""
    shares_air: bool
    """Whether radios that hear each other take turns."""

    @abstractmethod
    def strengths(self, first: Floats, second: Floats) -> Floats:
        """Return the strength of each link between typical radios."""

    @abstractmethod
    def log_rates_at(self, strengths: Floats) -> Floats:
        """Return the log rates, which are finite and keep falling where a link has failed."""

    @abstractmethod
    def log_rates_and_pulls(
        self, first: Floats, second: Floats, gains: Floats | float
    ) -> tuple[Floats, Floats]:
        """Return the log rates, and factors that make their gradients out of (first - second).

        `gains` are added to the strengths. What jumps with position, such as the count of walls, is
        taken as constant.
        """

    def rates_at(self, strengths: Floats) -> Floats:
        """Return what links of these strengths carry if they have all the airtime."""
        return np.exp(self.log_rates_at(strengths))

    def works_at(self, strengths: Floats) -> Bools:
        """Whether links of these strengths pass poses and commands."""
        return self.log_rates_at(strengths) >= self.log_peak + math.log(WORKING)

    def is_heard_at(self, strengths: Floats) -> Bools:
        """Whether senders of these strengths take airtime from the receiver."""
        return self.log_rates_at(strengths) >= self.log_peak + math.log(AUDIBLE)

    def spreads(self, first: Floats, second: Floats) -> Floats | float:
        """Return the standard deviation of the true strengths about those of the model."""
        return 0.0

    def gains(self, rows: Indices) -> Floats:
        """Return what the radios of the robots in these rows add to their links' strengths."""
        return np.zeros(len(rows))

    def gains_between(self, first: Indices, second: Indices) -> Floats | float:
        """Return the (A, B) sums of the gains at both ends of each link."""
        if type(self).gains is LinkModel.gains:  # all radios are alike
            return 0.0
        own, theirs = self.gains(first), self.gains(second)
        return own[:, None] + theirs if own.any() or theirs.any() else 0.0

    def among(self, members: Indices) -> "LinkModel":
        """Return the model for a fleet that consists of these rows of the present one."""
        return self

    def strengths_within(self, positions: Floats) -> Floats:
        """Return the (..., N, N) strengths among the first N robots of the fleet."""
        rows = np.arange(positions.shape[-2])
        return self.strengths(positions, positions) + self.gains_between(rows, rows)

    def capacity(self, positions: ArrayLike) -> Floats:
        """Return (N, N) capacities, 0 on the diagonal. Raises InputError for bad positions."""
        capacity = self.rates_at(self.strengths_within(as_positions("positions", positions)))
        np.fill_diagonal(capacity, 0.0)
        return capacity

    def gradient(self, positions: Floats) -> Floats:
        """Return (N, N, D), where [i, j] is the gradient of link i-j's capacity in position i."""
        rows = np.arange(len(positions))
        gains = self.gains_between(rows, rows)
        log_rates, pulls = self.log_rates_and_pulls(positions, positions, gains)
        return (np.exp(log_rates) * pulls)[:, :, None] * (positions[:, None] - positions)

    def margins(self, first: Floats, second: Floats, gains: Floats | float = 0.0) -> Floats:
        """Return the (A, B) link margins between radios that add `gains` to the strengths.

        A link's margin is the share of `safe_range` that it leaves unused. Where walls weaken it,
        the length of an equally strong link in open air counts. From 0 up it is safe to rely on.
        """
        return 1 - distances(first, second) / self.safe_range

    def fails_at(self, strengths: Floats) -> Bools | bool:
        """Whether links of these strengths carry nothing at all, whatever their log rates say."""
        return ~self.works_at(strengths) if self.is_wifi else False

    def describe(self, strength: float, length: float) -> str:
        """Say in a few words how weak a link of this strength and length is."""
        return f"{length / self.d0:.1f} d0"

    def in_dbm(self) -> "PathLossLinks":
        """Return this model as one whose strengths are dBm. Raises InputError if they are not."""
        if isinstance(self.channel, PathLossChannel):
            return PathLossLinks(self.channel, self.shares_air)
        raise InputError(
            "signals in dBm say nothing of a channel without path loss, such as the "
            "exponential one; set channel.model to wifi or log_distance"
        )

    @cached_property
    def range(self) -> float:
        """The metres up to which a link works in open air."""
        lengths = self.d0 * np.geomspace(1e-2, 1e3, 4000)
        works = self.works_at(self._in_open_air(lengths))
        return float(lengths[works].max(initial=lengths[0]))

    @cached_property
    def safe_range(self) -> float:
        """The metres up to which a link in open air is safe to rely on."""
        return _USABLE_RANGE * self.range

    @property
    def margin_at_range(self) -> float:
        """The margin, which is negative, under which a link no longer works."""
        return 1 - self.range / self.safe_range

    @property
    def contention_edge(self) -> float | None:
        """The dBm from which a sender is decoded, if radios contend as in 802.11, or else None."""
        channel = self.channel
        if self.shares_air and isinstance(channel, WifiChannel):
            return channel.noise + channel.lowest_snr
        return None

    @property
    def d0(self) -> float:
        """The channel's length scale, in metres."""
        return float(self.channel.d0)

    @cached_property
    def log_peak(self) -> float:
        """The logarithm of a short link's rate."""
        return float(self.channel.log_rate(np.array([1e-3 * self.d0]))[0])

    @property
    def least_rate(self) -> float:
        """The rate under which a link is no route for traffic."""
        return BRIDGING * math.exp(self.log_peak)

    @property
    def has_walls(self) -> bool:
        """Whether a map weakens the links."""
        return False

    @property
    def is_wifi(self) -> bool:
        """Whether the channel is a `WifiChannel`."""
        return isinstance(self.channel, WifiChannel)

    @property
    def unit(self) -> str:
        """The unit of the rates; empty for shares of the peak, or for a channel of one's own."""
        return ""

    def _in_open_air(self, lengths: Floats) -> Floats:
        """Return the strengths of links of these lengths that nothing obstructs."""
        return self.channel.log_rate(lengths)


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


@dataclass(frozen=True, eq=False)
class PathLossLinks(LinkModel):
    """Links whose strength is the received signal, which distance and walls weaken.

    The strength in dBm is the channel's signal - wall_loss * walls - depth_loss * blocked metres.
    Walls are taken to be of any height.
    """

    channel: PathLossChannel
    shares_air: bool = False
    map: OccupancyMap | None = None
    wall_loss: float = WALL_LOSS
    depth_loss: float = DEPTH_LOSS
    offsets: Floats = field(default_factory=lambda: np.zeros(0))
    """The dB that each robot's radio adds. Rows beyond the last are typical radios."""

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

    def gains(self, rows: Indices) -> Floats:
        return np.append(self.offsets, 0.0)[np.minimum(rows, len(self.offsets))]

    def gains_between(self, first: Indices, second: Indices) -> Floats | float:
        return super().gains_between(first, second) if len(self.offsets) else 0.0

    def among(self, members: Indices) -> LinkModel:
        is_same = not len(self.offsets) or np.array_equal(members, np.arange(len(self.offsets)))
        return self if is_same else replace(self, offsets=self.gains(members))

    def margins(self, first: Floats, second: Floats, gains: Floats | float = 0.0) -> Floats:
        """Count a link as safe if it works with a tenth of the range, or its spread, to spare."""
        per_decade = 10 * self.channel.exponent
        strengths = self.strengths(first, second) + gains
        spare = np.maximum(self.spreads(first, second), -per_decade * math.log10(_USABLE_RANGE))
        lacking = self.channel.signal(np.array(self.range)) + spare - strengths
        return np.asarray(1 - 10 ** np.minimum(lacking / per_decade, 12.0))

    def describe(self, strength: float, length: float) -> str:
        in_walls = float(self.channel.signal(np.array(length))) - strength
        walls = f", with {in_walls:.0f} dB lost in walls" if self.map and in_walls >= 1 else ""
        return f"{strength:.0f} dBm{walls}"

    def in_dbm(self) -> "PathLossLinks":
        return self

    def path_loss_fields(self) -> dict[str, Any]:
        """Return the fields from which a subclass makes the same path loss."""
        return {each.name: getattr(self, each.name) for each in fields(PathLossLinks)}

    @cached_property
    def safe_range(self) -> float:
        spread = np.mean(self.spreads(np.zeros((1, 2)), np.array([[self.range, 0.0]])))
        return self.range * min(float(10 ** (-spread / 10 / self.channel.exponent)), _USABLE_RANGE)

    @property
    def has_walls(self) -> bool:
        return self.map is not None

    @property
    def unit(self) -> str:
        return self.channel.unit

    def _in_open_air(self, lengths: Floats) -> Floats:
        return self.channel.signal(lengths)


def link_model(
    channel: Channel,
    airtime: str | None = None,
    map: OccupancyMap | None = None,
    wall_loss: float = WALL_LOSS,
    depth_loss: float = DEPTH_LOSS,
) -> LinkModel:
    """Make the link model for radios of this channel. It stands wherever a `Channel` does.

    `airtime` is "independent" or "shared"; unset, it is shared for Wi-Fi only. The walls of a `map`
    cost a channel with path loss `wall_loss` dB each and `depth_loss` dB per metre, and leave any
    other channel as it is. Raises InputError for values out of range.
    """
    length_scale(channel)
    if airtime not in (None, *AIRTIMES):
        raise ChoiceError("airtime", airtime, AIRTIMES)
    if not isinstance(map, OccupancyMap | None):
        raise InputError(f"map is a {type(map).__name__}; give read_map(path)")
    if not (0 <= wall_loss < math.inf and 0 <= depth_loss < math.inf):
        raise InputError("wall_loss or depth_loss is out of range; give dB, 0 or more")
    is_wifi = isinstance(channel, WifiChannel)
    shares_air = is_wifi if airtime is None else airtime == "shared"
    # A user's subclass may replace any method, and is taken at its word where that is possible.
    if isinstance(channel, PathLossChannel) and (
        type(channel) is LogDistanceChannel or is_wifi or map is not None
    ):
        return PathLossLinks(channel, shares_air, map, wall_loss, depth_loss)
    return LengthLinks(channel, shares_air)


def as_link_model(channel: Channel | LinkModel, map: OccupancyMap | None = None) -> LinkModel:
    """Return a link model as it is, and make the usual one for a channel and a map."""
    return channel if isinstance(channel, LinkModel) else link_model(channel, map=map)
