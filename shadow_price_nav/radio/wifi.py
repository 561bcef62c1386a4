"""802.11: the rate that a link gets at its signal-to-noise ratio."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, as_positive
from shadow_price_nav.radio.channel import PathLossChannel

_SHARES = np.array([0.26, 0.335, 0.585, 0.77, 0.86, 1.0])
"""Throughput at 802.11n's MCS 2 to 7 over that at MCS 7, as packet-level simulation finds it."""
_THRESHOLDS = np.array([6.0, 9.3, 12.3, 16.8, 18.4, 20.0])
"""The SNR in dB from which rate control settles on each."""
_BLUR = 0.45
"""dB over which it passes from one rate to the next."""
_LOWEST_SNR = 7.0
"""dB under which no traffic is counted on, which leaves MCS 0 and 1 as a margin."""
_AUDIBLE_SNR = -8.0
"""dB down to which a sender, though it cannot be decoded, spoils the faster rates of others."""

_SNRS = np.arange(-20.0, 40.0, 0.02)
_STEPS = np.diff(_SHARES, prepend=0.0)
_LOG_SHARES = np.log(1 / (1 + np.exp((_THRESHOLDS - _SNRS[:, None]) / _BLUR)) @ _STEPS)


@dataclass(frozen=True)
class WifiChannel(PathLossChannel):
    """Wi-Fi over log-distance path loss. Rates are in Mbit/s.

    `peak` is the throughput of a short link that has the air to itself, and `noise` the effective
    noise floor in dBm. The defaults are those of 802.11n at 5 GHz, on 20 MHz with one stream.
    `d0` follows from the rest: it is the length at which the rate is 1/e of the peak.
    """

    tx_power: float = 16.0
    reference_gain: float = -46.7
    noise: float = -94.0
    exponent: float = 3.0
    peak: float = 60.0
    unit: ClassVar[str] = "Mbit/s"

    def __post_init__(self) -> None:
        as_positive("peak", self.peak)
        self._set_d0(snr=float(np.interp(-1.0, _LOG_SHARES, _SNRS)))

    def log_rate_at(self, signal: Floats) -> Floats:
        """It falls on where the link has stopped working, which leads relays into a gap."""
        snr = np.asarray(signal) - self.noise
        # The table is evenly spaced, so no search is needed.
        place = np.clip((snr - _SNRS[0]) / (_SNRS[1] - _SNRS[0]), 0, len(_SNRS) - 1.001)
        below = place.astype(np.intp)
        share = _LOG_SHARES[below] + (place - below) * (_LOG_SHARES[below + 1] - _LOG_SHARES[below])
        return np.asarray(math.log(self.peak) + share + np.minimum(snr - _SNRS[0], 0) / _BLUR)

    def rate_at(self, signal: Floats) -> Floats:
        return np.exp(self.log_rate_at(signal)) * self.works_at(signal)

    def works_at(self, signal: Floats) -> Bools:
        return np.asarray(signal >= self.noise + _LOWEST_SNR)

    def is_heard_at(self, signal: Floats) -> Bools:
        return np.asarray(signal >= self.noise + _AUDIBLE_SNR)
