"""Channel models, which say what a link of a given length carries in open air."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Bools, Floats, as_floats, as_positions, as_positive, distances
from shadow_price_nav.errors import FARTHEST, InputError

WORKING, AUDIBLE = 0.05, 0.01
"""The shares of the peak rate down to which a link passes poses, and a sender takes airtime."""

_TINY = 1e-300
_ERF_AT_D0 = 0.3385233285635363  # erf of this is 1/e

_MEASURED_RATES = np.array([0.26, 0.335, 0.585, 0.77, 0.86, 1.0])
"""The throughput of 802.11n at MCS 2 to 7, over that at MCS 7, in packet-level simulation."""
_MEASURED_SNRS = np.array([6.0, 9.3, 12.3, 16.8, 18.4, 20.0])
"""The SNR in dB from which rate control settles on each of those rates."""
_BLUR = 0.45
"""The dB over which rate control passes from one rate to the next."""
_LOWEST_SNR = 7.0
"""The SNR in dB under which no traffic is counted on, which leaves MCS 0 and 1 as a margin."""

_MCS_RATES = np.array([1 / 2, 1, 3 / 2, 2, 3, 4, 9 / 2, 5, 6, 20 / 3, 15 / 2, 25 / 3])
"""The data bits per subcarrier and symbol at MCS 0 to 11 of IEEE 802.11."""
_MCS_SNRS = np.array([-82, -79, -77, -74, -70, -66, -65, -64, -59, -57, -54, -52]) + 83.5
"""The standard's least sensitivities in dBm, shifted to the SNR that an ideal receiver needs."""
_MCS_BLUR = 1.0
"""The dB over which those steps are smoothed, since radios differ in where they take them."""

_AUDIBLE_SNR = -8.0
"""The SNR in dB down to which a sender, though not decoded, spoils the faster rates of others."""
_SNRS = np.arange(-20.0, 50.0, 0.02)


class Channel(ABC):
    """A link's rate as a decreasing function of its length.

    A channel of your own needs `rate` and `d0`. Override `log_rate` if `rate` underflows at
    lengths that you plan for, and `log_slope` to replace its finite difference.
    """

    d0: float
    """The length over which the rate falls markedly, in metres. It scales every planning step."""

    @abstractmethod
    def rate(self, distance: Floats) -> Floats:
        """Return the rates of links of these lengths in metres, in any one unit."""

    def log_rate(self, distance: Floats) -> Floats:
        """Return the natural logarithm of `rate`, which is always finite."""
        return np.log(np.maximum(self.rate(distance), _TINY))

    def log_slope(self, distance: Floats) -> Floats:
        """Return the derivative of `log_rate` with respect to length, in 1/m."""
        step = 1e-5 * self.d0
        near, far = np.maximum(distance - step, 0.0), distance + step
        return (self.log_rate(far) - self.log_rate(near)) / (far - near)

    def capacity(self, positions: ArrayLike) -> Floats:
        """Return the (N, N) link capacities for (N, 2) or (N, 3) positions in metres.

        The diagonal is zero. Raises InputError if the positions have another shape or are not
        finite.
        """
        points = as_positions("positions", positions)
        capacity = np.array(self.rate(distances(points, points)), dtype=np.float64)
        np.fill_diagonal(capacity, 0.0)
        return capacity

    def gradient(self, positions: ArrayLike) -> Floats:
        """Return (N, N, D), where [i, j] is the gradient of link i-j's capacity in position i.

        It is zero for robots at one position. Raises InputError as `capacity` does.
        """
        points = as_positions("positions", positions)
        lengths = distances(points, points)
        apart = lengths > 0
        pull = np.zeros_like(lengths)
        pull[apart] = self.rate(lengths[apart]) * self.log_slope(lengths[apart]) / lengths[apart]
        return pull[:, :, None] * (points[:, None, :] - points[None, :, :])


def length_scale(channel: object) -> float:
    """Return the channel's d0. Raises InputError if it has none, or is no channel."""
    if not isinstance(channel, Channel):
        kind = type(channel).__name__
        raise InputError(f"channel is a {kind}; give a Channel, such as ExponentialChannel(d0)")
    d0 = as_positive("channel.d0", getattr(channel, "d0", math.nan))
    if not 1e3 / FARTHEST <= d0 <= FARTHEST / 1e3:
        raise InputError(
            f"channel.d0 is {d0:g}; give the metres at which a link has 37 % of its peak"
        )
    return d0


@dataclass(frozen=True)
class ExponentialChannel(Channel):
    """The paper's channel: rate = exp(-(d / d0)^exponent), with d and d0 in metres."""

    d0: float = 1000.0
    exponent: float = 2.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "d0", as_positive("d0", self.d0))
        object.__setattr__(self, "exponent", as_positive("exponent", self.exponent))

    def rate(self, distance: Floats) -> Floats:
        return np.exp(self.log_rate(distance))

    def log_rate(self, distance: Floats) -> Floats:
        return -(np.minimum(np.asarray(distance) / self.d0, self._farthest) ** self.exponent)

    def log_slope(self, distance: Floats) -> Floats:
        relative = np.clip(np.asarray(distance) / self.d0, 1e-12, self._farthest)
        return -self.exponent / self.d0 * relative ** (self.exponent - 1)

    @property
    def _farthest(self) -> float:
        """The length in d0 beyond which the logarithm of the rate is held, lest it overflow."""
        return float(1e100 ** min(1 / self.exponent, 1))


@dataclass(frozen=True)
class PathLossChannel(Channel):
    """A rate that depends on the received signal, P + L0 - 10 n log10(d) dBm, so walls can count.

    P is `tx_power` (dBm), L0 is `reference_gain` (dB at 1 m) and n is `exponent`. `noise` is the
    noise floor in dBm.
    """

    tx_power: float
    reference_gain: float
    noise: float
    exponent: float
    unit: ClassVar[str] = ""

    @abstractmethod
    def log_rate_at(self, signal: Floats) -> Floats:
        """Return the natural logarithm of the rate at these dBm, which is always finite."""

    def rate_at(self, signal: Floats) -> Floats:
        """Return the rate at these signals (dBm)."""
        return np.exp(self.log_rate_at(signal))

    def works_at(self, signal: Floats) -> Bools:
        """Whether a link with this signal (dBm) passes poses and commands."""
        return np.asarray(self.rate_at(signal) >= WORKING)

    def is_heard_at(self, signal: Floats) -> Bools:
        """Whether a sender with this signal (dBm) takes airtime."""
        return np.asarray(self.rate_at(signal) >= AUDIBLE)

    @cached_property
    def weakest_working(self) -> float:
        """The signal in dBm under which a link no longer passes poses and commands."""
        signals = self.noise + np.arange(-60.0, 60.0, 0.1)
        return float(signals[np.argmax(self.works_at(signals))])

    def signal(self, distance: Floats) -> Floats:
        """Return the dBm received over these lengths (m) of open air."""
        decades = np.log10(np.maximum(distance, _TINY))
        return np.asarray(self.tx_power + self.reference_gain - 10 * self.exponent * decades)

    def rate(self, distance: Floats) -> Floats:
        return self.rate_at(self.signal(distance))

    def log_rate(self, distance: Floats) -> Floats:
        return self.log_rate_at(self.signal(distance))

    def _set_d0(self, snr: float) -> None:
        """Check the fields, and make d0 the length at which the SNR is this many dB."""
        exponent = as_positive("exponent", self.exponent)
        levels = [self.tx_power, self.reference_gain, self.noise]
        power, gain, noise = as_floats("tx_power, reference_gain or noise", levels)
        decades = (power + gain - noise) / 10 / exponent
        if abs(decades) > 12:
            raise InputError(
                f"this path loss gives a range of 1e{round(decades, 0):g} m; check exponent, and "
                "give tx_power and noise in dBm and reference_gain in dB"
            )
        object.__setattr__(self, "d0", float(10 ** (decades - snr / 10 / exponent)))


@dataclass(frozen=True)
class LogDistanceChannel(PathLossChannel):
    """Log-distance path loss: rate = erf(sqrt(SNR)), SNR = 10^((P + L0 - N0) / 10) d^-n.

    P is `tx_power` (dBm), L0 is `reference_gain` (dB at 1 m), N0 is `noise` (dBm) and n is
    `exponent`. `d0` follows from them: it is the length at which the rate is 1/e of its peak,
    as in the exponential channel.
    """

    tx_power: float = 0.0
    reference_gain: float = -53.0
    noise: float = -70.0
    exponent: float = 2.52

    def __post_init__(self) -> None:
        self._set_d0(snr=20 * math.log10(_ERF_AT_D0))

    def _amplitude(self, signal: Floats) -> Floats:
        """Return sqrt(SNR), capped where erf has long since reached 1."""
        return np.exp(np.clip((signal - self.noise) / 20 * math.log(10), -600.0, 3.0))

    def rate_at(self, signal: Floats) -> Floats:
        from scipy.special import erf

        return np.asarray(erf(self._amplitude(signal)))

    def log_rate_at(self, signal: Floats) -> Floats:
        return np.log(self.rate_at(signal))

    def log_slope(self, distance: Floats) -> Floats:
        amplitude = self._amplitude(self.signal(distance))
        density = 2 / math.sqrt(math.pi) * np.exp(-(amplitude**2))
        length = np.maximum(distance, 1e-12 * self.d0)
        return -self.exponent / 2 * density * amplitude / (self.rate(distance) * length)


@dataclass(frozen=True)
class WifiChannel(PathLossChannel):
    """Wi-Fi over log-distance path loss. Rates are in Mbit/s.

    `peak` is the throughput of a short link that has the air to itself, and `noise` the effective
    noise floor in dBm. The defaults are those of 802.11n at 5 GHz, on 20 MHz with one stream.
    `d0` follows from the rest: it is the length at which the rate is 1/e of the peak.

    For other radios, `mcs` gives the slowest and the fastest modulation and coding scheme that
    carry traffic. The fastest is 7 for 802.11n, 9 for ac and 11 for ax.
    """

    tx_power: float = 16.0
    reference_gain: float = -46.7
    noise: float = -94.0
    exponent: float = 3.0
    peak: float = 60.0
    mcs: tuple[int, int] | None = None
    unit: ClassVar[str] = "Mbit/s"

    def __post_init__(self) -> None:
        as_positive("peak", self.peak)
        if self.mcs is not None:
            ends = as_floats("mcs", self.mcs).ravel().tolist()
            if len(ends) != 2 or not (set(ends) <= set(range(12)) and ends[0] + 4 <= ends[1]):
                raise InputError(
                    f"mcs is {self.mcs}; give the slowest and the fastest MCS, from 0 to 11 and at "
                    "least 4 apart, such as [0, 9]"
                )
            object.__setattr__(self, "mcs", tuple(map(int, ends)))
        self._set_d0(self.snr_at_d0)

    @property
    def snr_at_d0(self) -> float:
        """The SNR in dB at which a link carries 1/e of the peak."""
        return float(np.interp(-1.0, _log_shares(self.mcs), _SNRS))

    @property
    def lowest_snr(self) -> float:
        """The SNR in dB under which a link carries nothing."""
        return float(_MCS_SNRS[self.mcs[0]]) if self.mcs else _LOWEST_SNR

    def log_rate_at(self, signal: Floats) -> Floats:
        """Return the log rate, which keeps falling past the range, to lead relays into a gap."""
        snr = np.asarray(signal) - self.noise
        # The table is evenly spaced, so no search is needed.
        place = np.clip((snr - _SNRS[0]) / (_SNRS[1] - _SNRS[0]), 0, len(_SNRS) - 1.001)
        below = place.astype(np.intp)
        table = _log_shares(self.mcs)
        share = table[below] + (place - below) * (table[below + 1] - table[below])
        return np.asarray(math.log(self.peak) + share + np.minimum(snr - _SNRS[0], 0) / _BLUR)

    def rate_at(self, signal: Floats) -> Floats:
        return np.exp(self.log_rate_at(signal)) * self.works_at(signal)

    def works_at(self, signal: Floats) -> Bools:
        return np.asarray(signal >= self.noise + self.lowest_snr)

    def is_heard_at(self, signal: Floats) -> Bools:
        return np.asarray(signal >= self.noise + _AUDIBLE_SNR)


@cache
def _log_shares(mcs: tuple[int, int] | None) -> Floats:
    """Return the logarithm of Wi-Fi's share of its peak rate at each of `_SNRS`."""
    rates, thresholds, blur = _MEASURED_RATES, _MEASURED_SNRS, _BLUR
    if mcs:
        used = slice(mcs[0], mcs[1] + 1)
        rates, thresholds, blur = _MCS_RATES[used], _MCS_SNRS[used].copy(), _MCS_BLUR
        thresholds[0] -= 2 * blur  # The slowest rate holds up to the edge of the range.
    reached = 1 / (1 + np.exp((thresholds - _SNRS[:, None]) / blur))
    return np.asarray(np.log(reached @ np.diff(rates / rates[-1], prepend=0.0)))
