"""Channel models: what a link carries at a given length."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Floats, as_floats, as_positions, as_positive, distances
from shadow_price_nav.errors import InputError

_TINY = 1e-300


class Channel(ABC):
    """A link's rate as a decreasing function of its length.

    A channel of your own needs `rate` and `d0`. Override `log_rate` if `rate` underflows at
    lengths that you plan for, and `log_slope` to replace its finite difference.
    """

    d0: float
    """Length over which the rate falls markedly, in metres. It scales every planning step."""

    @abstractmethod
    def rate(self, distance: Floats) -> Floats:
        """Rate of links of these lengths (m), elementwise, in any one unit."""

    def log_rate(self, distance: Floats) -> Floats:
        """Natural logarithm of `rate`; always finite."""
        return np.log(np.maximum(self.rate(distance), _TINY))

    def log_slope(self, distance: Floats) -> Floats:
        """Derivative of `log_rate` with respect to length, in 1/m."""
        step = 1e-5 * self.d0
        near, far = np.maximum(distance - step, 0.0), distance + step
        return (self.log_rate(far) - self.log_rate(near)) / (far - near)

    def capacity(self, positions: ArrayLike) -> Floats:
        """(N, N) link capacities, zero on the diagonal, for (N, 2) or (N, 3) positions in metres.

        Raises InputError if the positions have another shape or are not finite.
        """
        points = as_positions("positions", positions)
        capacity = np.array(self.rate(distances(points, points)), dtype=np.float64)
        np.fill_diagonal(capacity, 0.0)
        return capacity

    def gradient(self, positions: ArrayLike) -> Floats:
        """(N, N, D) array: entry [i, j] is the gradient of link i-j's capacity in position i.

        It is zero for robots on one spot. Raises InputError as `capacity` does.
        """
        points = as_positions("positions", positions)
        lengths = distances(points, points)
        apart = lengths > 0
        pull = np.zeros_like(lengths)
        pull[apart] = self.rate(lengths[apart]) * self.log_slope(lengths[apart]) / lengths[apart]
        return pull[:, :, None] * (points[:, None, :] - points[None, :, :])


def length_scale(channel: object) -> float:
    """The channel's d0. Raises InputError if it has none, or is no channel."""
    if not isinstance(channel, Channel):
        kind = type(channel).__name__
        raise InputError(f"channel is a {kind}; give a Channel, such as ExponentialChannel(d0)")
    return as_positive("channel.d0", getattr(channel, "d0", math.nan))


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
        return -((np.asarray(distance) / self.d0) ** self.exponent)

    def log_slope(self, distance: Floats) -> Floats:
        relative = np.maximum(np.asarray(distance) / self.d0, 1e-12)
        return -self.exponent / self.d0 * relative ** (self.exponent - 1)


@dataclass(frozen=True)
class LogDistanceChannel(Channel):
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
        from scipy.special import erfinv

        exponent = as_positive("exponent", self.exponent)
        levels = [self.tx_power, self.reference_gain, self.noise]
        power, gain, noise = as_floats("tx_power, reference_gain or noise", levels)
        decades = (power + gain - noise) / 10 / exponent
        if abs(decades) > 12:
            raise InputError(
                f"this path loss gives a range of 1e{decades:.0f} m; "
                "give tx_power and noise in dBm and reference_gain in dB"
            )
        object.__setattr__(self, "d0", float(10**decades / erfinv(1 / math.e) ** (2 / exponent)))

    def _amplitude(self, distance: Floats) -> Floats:
        """sqrt(SNR), capped where erf has long since reached 1."""
        at_one_metre = (self.tx_power + self.reference_gain - self.noise) / 20 * math.log(10)
        level = at_one_metre - self.exponent / 2 * np.log(np.maximum(distance, _TINY))
        return np.exp(np.clip(level, -600.0, 3.0))

    def rate(self, distance: Floats) -> Floats:
        from scipy.special import erf

        return np.asarray(erf(self._amplitude(distance)))

    def log_slope(self, distance: Floats) -> Floats:
        amplitude = self._amplitude(distance)
        density = 2 / math.sqrt(math.pi) * np.exp(-(amplitude**2))
        length = np.maximum(distance, 1e-12 * self.d0)
        return -self.exponent / 2 * density * amplitude / (self.rate(distance) * length)
