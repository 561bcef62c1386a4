"""Signal reports: JSON from each neighbour's name or MAC address to its signal in dBm."""

import json
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.channel import PathLossChannel

UNHEARD = -math.inf
"""The signal of a robot that was listened for in vain. NaN says nothing either way."""

_FLOOR = -100.0
"""The dBm at and under which drivers mean that nothing was heard."""
_LONGEST = 100_000
"""The most characters in a report."""
_MOST_STRANGERS = 20
_PATIENCE = 5  # reports


def as_mac(text: str) -> str | None:
    """Return a MAC address in lower case with colons, however it was written; or else None."""
    digits = re.sub(r"[:.\- ]", "", text.lower())
    return ":".join(re.findall("..", digits)) if re.fullmatch("[0-9a-f]{12}", digits) else None


def report_text(names: Sequence[str], signals: Floats) -> str:
    """Write the report of a robot that hears those robots whose (N,) signals are finite."""
    heard = np.flatnonzero(np.isfinite(signals)).tolist()
    return json.dumps({names[row]: float(signals[row]) for row in heard})


def without_floor(signals: Floats, channel: PathLossChannel) -> Floats:
    """Replace a driver's floor by `UNHEARD`. Radios that work down there have a lower floor."""
    weakest = channel.weakest_working
    return np.where(signals <= (_FLOOR if weakest > _FLOOR else weakest - 20), UNHEARD, signals)


class SignalReader:
    """Reads the reports of a fleet with these `names`, and these `macs` ("" where unknown)."""

    def __init__(self, names: Sequence[str], macs: Sequence[str] = ()) -> None:
        self._names = tuple(names)
        self._rows = {name.strip("/"): row for row, name in enumerate(names)}
        self._rows |= {as_mac(mac) or mac: row for row, mac in enumerate(macs) if mac}
        self.ever_named = np.zeros(len(names), dtype=bool)
        self.strangers: Counter[str] = Counter()
        """The first few neighbours that are no robot of the fleet, and the reports of each."""
        self._has_listed = np.zeros(len(names), dtype=bool)
        self._tells_apart = np.zeros(len(names), dtype=bool)
        self._is_flat = np.zeros(len(names), dtype=bool)
        self._reports = np.zeros(len(names), dtype=int)

    def read(self, listener: int, text: str) -> Floats:
        """Return the dBm at which the robot in this row hears each robot, or `UNHEARD`, or NaN.

        A robot that is left out is unheard, unless it may be listed under an unknown address. All
        is NaN from a radio that has never listed a neighbour, or has only ever given all the same
        signal. Raises InputError, naming the listener, if the text is no report.
        """
        signals, has_strangers = np.full(len(self._names), UNHEARD), False
        entries = self._entries(listener, text)
        for key, value in entries.items():
            known = key if key in self._rows else as_mac(key) or key.strip().strip("/")
            row = self._rows.get(known)
            if row is None:
                has_strangers = True
                if key[:40] in self.strangers or len(self.strangers) < _MOST_STRANGERS:
                    self.strangers[key[:40]] += 1
            else:
                signals[row], self.ever_named[row] = _decibels(value), True
        if has_strangers:
            signals[~self.ever_named] = np.nan
        signals[listener] = np.nan
        levels = [level for level in map(_decibels, entries.values()) if not math.isnan(level)]
        self._reports[listener] += 1
        self._has_listed[listener] |= bool(levels)
        self._tells_apart[listener] |= len(set(levels)) > 1
        self._is_flat[listener] |= sum(level > _FLOOR for level in levels) > 1
        return np.full_like(signals, np.nan) if self._fault(listener) else signals

    def warning(self, listener: int) -> str | None:
        """Return why a robot's reports are ignored, once that can hardly be chance; else None."""
        if (fault := self._fault(listener)) and self._reports[listener] >= _PATIENCE:
            return (
                f"the radio of {self._names[listener]} {fault}, so its reports are ignored; check "
                "`iw dev INTERFACE station dump` on it, since some drivers measure no signals"
            )
        return None

    def _fault(self, listener: int) -> str | None:
        if not self._has_listed[listener]:
            return "has never listed a neighbour"
        is_flat = self._is_flat[listener] and not self._tells_apart[listener]
        return "gives every neighbour the same signal" if is_flat else None

    def _entries(self, listener: int, text: str) -> dict[str, Any]:
        try:
            entries = json.loads(text) if len(text) <= _LONGEST else None
        except (ValueError, RecursionError):
            entries = None
        if not isinstance(entries, dict) or any(
            isinstance(value, dict | list) for value in entries.values()
        ):
            raise InputError(
                f"{self._names[listener]} reports {text[:40]!r} as its signals; "
                'send JSON such as {"neighbour": -63}'
            )
        return entries


def _decibels(value: Any) -> float:
    """Read a number, in quotes or not. Null means not heard, and 0 or more is a glitch."""
    if value is None:
        return UNHEARD
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return math.nan
    return number if number < 0 else math.nan
