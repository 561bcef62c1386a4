"""Signal reports on their way to the solver process, and what comes back of them."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.poses.store import Snapshot

_LEAST_INTERVAL = 0.4
"""Seconds between the reports of one robot that are used."""
_MOST_WAITING = 10
"""Reports per robot."""
_OLDEST = 2.0
"""Seconds between a report and the poses that say where it was made."""


@dataclass(frozen=True, eq=False)
class SignalReport:
    time: float
    listener: int
    text: str
    positions: Floats
    """(N, D); NaN for a robot whose pose was not fresh."""


@dataclass(frozen=True)
class LearningState:
    """What has been learnt, for diagnostics and for saving."""

    values: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    parameters: dict[str, float] = field(default_factory=dict)
    """Empty until there is a fit."""


class SignalQueue:
    """Holds the latest reports of a fleet of this many robots, unread, until the next plan."""

    def __init__(self, robots: int) -> None:
        self._waiting: deque[SignalReport] = deque(maxlen=_MOST_WAITING * robots)
        self._last_times = [-math.inf] * robots

    def put(self, listener: int, text: str, time: float, snapshot: Snapshot) -> None:
        """A report that arrived at `time`. It is dropped unless the snapshot can place it."""
        is_too_soon = 0 <= time - self._last_times[listener] < _LEAST_INTERVAL
        is_placed = snapshot.fresh[listener] and abs(time - snapshot.time) <= _OLDEST
        if is_placed and not is_too_soon and not snapshot.problem:
            self._last_times[listener] = time
            positions = np.where(snapshot.fresh[:, None], snapshot.positions, np.nan)
            self._waiting.append(SignalReport(time, listener, text, positions))

    def take(self) -> list[SignalReport]:
        """All that wait, oldest first."""
        reports = list(self._waiting)
        self._waiting.clear()
        return reports
