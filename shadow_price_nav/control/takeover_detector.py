"""Whether a relay's speed still answers to its commands, or to someone else's.

Wrong axes change where a relay goes, but not when it goes or how fast. So its latest strides, the
lengths driven and turned in about half a second each, are set against those of every candidate
base of `response`, at every gain. What the best of them leaves over points to a hand.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.control.response import Report, scale_of
from shadow_price_nav.settings.parameters import Robot

_STRIDE = 0.45  # seconds, without noise
_HELD = 1.3  # seconds after which a repeated pose means that the relay stands
_SILENCE = 2.0  # seconds beyond a stride, in which commands may have been lost
_KEPT = 60  # strides in which something happened
_RECENT = 12.0  # seconds
_GAINS = np.geomspace(0.35, 4.0, 32)  # to 4, for poses in feet
_SLACK = 0.07  # of v_max
_JUMP = 0.5  # times `scale`; a lone stride that is off by this much is the localiser's
_MARGIN = 2.0  # times the fitted motion


class TakeoverSigns(NamedTuple):
    """Metres of motion, beyond noise."""

    unexplained: float = 0.0
    """Driven faster, or turned otherwise, than any base would have. Slip explains the rest."""
    unbidden: float = 0.0
    """Made when next to none was due, as under our zeros."""


class _Mark(NamedTuple):
    time: float
    seen: Sequence[float]
    shown: Floats


class _Stride(NamedTuple):
    """Rows of two hold the lengths driven and turned."""

    time: float
    span: float
    seen: Floats
    due: Floats
    """By candidate."""


class TakeoverDetector:
    """One relay's latest strides."""

    def __init__(self) -> None:
        self._mark: _Mark | None = None
        self._latest: Sequence[float] = ()
        self._strides: deque[_Stride] = deque(maxlen=_KEPT)
        self._settled_at = -math.inf

    def settle(self, time: float) -> None:
        """Let the strides so far tell what the base is like, but no longer count as signs."""
        self._mark = None
        self._settled_at = time

    def add(self, report: Report, shown: Floats, relay: Robot) -> bool:
        """Take a pose, and what each candidate has `shown` by then. True if it ends a stride."""
        is_repeat = report.seen == self._latest
        self._latest = report.seen
        mark, noise = self._mark, max(0.0, report.noise)
        duration = _STRIDE + 4 * noise / relay.v_max
        if mark and report.time - mark.time < max(duration, _HELD * is_repeat):
            return False
        self._mark = _Mark(report.time, report.seen, shown[:, :3].copy())
        if mark is None or (span := report.time - mark.time) > duration + _SILENCE:
            return False
        seen = _driven_and_turned(np.subtract(report.seen, mark.seen))
        seen[0] = math.sqrt(max(seen[0] ** 2 - 4 * noise**2, 0.0))  # noise lengthens a step
        due = _driven_and_turned(self._mark.shown - mark.shown)
        if max(seen.max() - 2 * noise, due.max()) > _SLACK * relay.v_max * span:
            self._strides.append(_Stride(report.time, span, seen, due))
        return True

    def signs(self, report: Report, relay: Robot) -> TakeoverSigns:
        """Those of the latest seconds, against the base that fits all strides best."""
        if not self._strides:
            return TakeoverSigns()
        times, spans, seen, due = map(np.array, zip(*self._strides, strict=True))
        slack = _SLACK * relay.v_max * spans
        slack[times <= max(self._settled_at, report.time - _RECENT)] = math.inf
        jump = _JUMP * scale_of(relay)

        fitted = _best_fit(seen, due, jump)
        faster, turned = (seen - fitted).T
        unexplained = faster + np.abs(turned) - slack
        unbidden = np.hypot(*seen.T) - _MARGIN * np.hypot(*fitted.T) - slack
        if unexplained.max() > jump:
            leap = unexplained.argmax()
            unexplained[leap] = unbidden[leap] = 0.0
        blur = 4 * max(0.0, report.noise)
        return TakeoverSigns(_best_run(unexplained) - blur, _best_run(unbidden) - blur)


def _best_fit(seen: Floats, due: Floats, jump: float) -> Floats:
    """(strides, 2): one candidate's `due`, with a gain for driving and one for turning.

    Errors count by their size, up to `jump`, so a hand in a few of the strides hardly sways it.
    """
    errors = np.abs(seen[:, None] - _GAINS[:, None, None, None] * due)
    losses = np.minimum(errors, jump).sum(axis=1)  # by gain, candidate, and driving or turning
    candidate = losses.min(axis=0).sum(axis=1).argmin()
    return _GAINS[losses[:, candidate].argmin(axis=0)] * due[:, candidate]


def _driven_and_turned(motion: Floats) -> Floats:
    return np.stack([np.hypot(motion[..., 0], motion[..., 1]), np.abs(motion[..., 2])], axis=-1)


def _best_run(excess: Floats) -> float:
    """The largest sum over successive strides, in which noise cancels."""
    return max(accumulate(excess.tolist(), lambda run, more: max(run + more, 0.0), initial=0.0))
