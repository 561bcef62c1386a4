"""802.11: the rate that a link gets at its signal-to-noise ratio."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, as_positive
from shadow_price_nav.radio.channel import PathLossChannel

_RATES = np.array([19.5, 26.0, 39.0, 52.0, 58.5, 65.0])
"""Mbit/s of 802.11n's MCS 2 to 7: 20 MHz, one stream. MCS 0 and 1 are left as a margin."""
_THRESHOLDS = np.array([7.0, 10.0, 14.0, 18.0, 19.0, 20.0])
"""The SNR in dB that each needs, spaced as the standard's minimum sensitivities are."""
_BLUR = 0.7
"""dB over which rate control passes from one rate to the next."""
_AUDIBLE_SNR = -8.0
"""dB down to which a sender, though it cannot be decoded, spoils the faster rates of others."""

_SNRS = np.arange(-20.0, 40.0, 0.02)
_STEPS = np.diff(_RATES, prepend=0.0) / _RATES[-1]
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
        return np.asarray(signal >= self.noise + _THRESHOLDS[0])

    def is_heard_at(self, signal: Floats) -> Bools:
        return np.asarray(signal >= self.noise + _AUDIBLE_SNR)
