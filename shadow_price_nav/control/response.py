"""Learn how each relay's poses answer its commands: how late, and how sluggishly.

A relay's motion is a vector of three lengths, in the axes of its commands: x, y, and for a
differential base the turn times a lever. It is compared with a bank of candidate bases,

    reported motion(t) = gain * (commanded motion, through a first-order lag)(t - delay),

over a *window* of the last metre or two. The candidates that fit tell how much is still to come.
"""

import math
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.control.push import Complexes, PushFit
from shadow_price_nav.poses.validation import LONGEST_DELAY
from shadow_price_nav.protocol import BASE_TIMEOUT
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import Settings

_DELAYS = np.array([math.nan, 0.0, 0.15, 0.3, 0.5, 0.75, 1.0, 1.3])
"""These are seconds. The first is filled in with the delay that the stamps or pose_delay give."""
_LAGS = np.array([1e-9, 0.15, 0.35, 0.6, 1.0, 1.5, 2.2])  # seconds
_GAINS = 0.6, 1.15  # least and most that a fit may use
_MOST_GAIN = 1.6  # beyond which motion counts as unexplained
_VEERING = math.radians(22)  # likewise
_WINDOW_LENGTH = 2.0  # times `scale`
_GOOD_LENGTH = 0.3  # likewise
_WINDOW_TIME = 20.0  # seconds
_MEMORY = 30.0  # seconds of driving
_PLAUSIBLE = 0.02  # of the best candidate's weight
_LATELY = 0.5  # seconds
_CLEAR_LEAD = 0.03  # times `scale`


@dataclass(frozen=True)
class Reading:
    """One new pose of a relay, beside what its commands should have made of it."""

    time: float
    interval: float
    noise: float
    point: complex
    yaw: float
    velocity: complex
    step: complex
    """The motion since the last pose, without most of any jump."""
    expected_step: complex
    path: float
    """The length of all commanded motion that this pose should show."""
    pending: float
    """The length of all commanded motion that it cannot show yet."""
    longest_step: float
    """The longest motion since the last pose that the commands could explain."""
    misfit: float
    """The metres of its recent motion which the commands do not explain."""
    push: complex
    """A push that its recent motion clearly shows, beyond any that is known; otherwise 0."""


def scale_of(relay: Robot) -> float:
    """Return the metres that tolerances are measured in: 1, or two seconds at v_max if more."""
    return max(1.0, 2 * relay.v_max)


def lever_of(relay: Robot) -> float:
    """Return the metres of motion that a radian of turn counts as."""
    return min(0.3, 0.5 / relay.w_max) if relay.drive == "differential" else 0.0


class ResponseModel:
    """Holds all relays' candidates. Rows of four are the motion's three lengths and its path."""

    def __init__(self, settings: Settings) -> None:
        count = len(settings.relays)
        self._candidates = count, len(_DELAYS) * len(_LAGS)
        longest = max([LONGEST_DELAY + 1, *(r.pose_delay or 0.0 for r in settings.relays)])
        slots = math.ceil(longest / settings.command_period) + 4
        self._times = np.arange(-slots, 0.0) - 1e12
        self._history = np.zeros((slots, count, len(_LAGS), 4))
        self._shown = np.zeros((*self._candidates, 4))  # by each candidate, at the latest pose
        self._expected = np.zeros((*self._candidates, 3))  # within the window
        self._scales = np.array([scale_of(relay) for relay in settings.relays])
        self._due = np.zeros(self._candidates, dtype=complex)  # in the plane, at the latest pose
        self._push_fit = PushFit(self._scales, self._candidates[1])
        self._seen = np.zeros((count, 3))  # within the window
        self._lately = np.zeros((count, 3, 3))  # as seen, as most likely, and at the quickest
        self._sums = np.zeros((3, *self._candidates))  # of seen^2, seen * expected, expected^2
        self._evidence = np.zeros(count)  # seconds
        self._weights = np.zeros(self._candidates)
        self._weights[:, 0] = 1.0
        # Until a relay has moved, any candidate may be the true one; but not on a test bench.
        self._plausible = self._weights > 0
        self._plausible[[relay.check_motion for relay in settings.relays]] = True
        self.commanded = np.zeros((count, 4))
        """All that each relay has been commanded so far."""

    @property
    def shown(self) -> Floats:
        """The (R, 4) part of `commanded` that each latest pose most likely reflects."""
        return (self._weights[:, None] @ self._shown)[:, 0]

    @property
    def most_pending(self) -> Floats:
        """The (R,) longest path that any plausible candidate has yet to show."""
        return ((self.commanded[:, None, 3] - self._shown[..., 3]) * self._plausible).max(axis=1)

    def advance(self, time: float, rates: Floats) -> None:
        """Go on to `time`, with the (R, 4) commands that were in force since the last call."""
        if (elapsed := time - self._times[-1]) <= 0:
            return
        held = min(elapsed, BASE_TIMEOUT)
        behind = (self.commanded[:, None] - self._history[-1]) * np.exp(-elapsed / _LAGS)[:, None]
        behind += rates[:, None] * (_LAGS * -np.expm1(-held / _LAGS))[:, None]
        self.commanded = self.commanded + rates * held
        self._times[:-1] = self._times[1:]
        self._times[-1] = time
        self._history[:-1] = self._history[1:]
        self._history[-1] = self.commanded[:, None] - behind

    def compare(
        self,
        rows: Indices,
        received: Floats,
        delays: Floats,
        steps: Floats,
        spans: Floats,
        noises: Floats,
    ) -> Floats:
        """Take the `steps` that these relays have made in the `spans` since their last poses.

        Each row of the result holds the metres in the window that no candidate explains, the
        longest step that any plausible one expects, the expected step's x and y, and all the path
        that the pose should show. Falling short is no misfit: only veering off or overshooting is.
        """
        shown = self._shown_at(rows, received, delays)
        due = shown - self._shown[rows]
        self._due[rows] = due[..., :2] @ [1, 1j]
        self._drop_refuted_fits(rows, due[..., :3], steps, spans, noises)
        length = np.minimum(_lengths(steps), (self._weights[rows] * due[..., 3]).sum(axis=1))
        fading = np.exp(-length / (_WINDOW_LENGTH * self._scales[rows]) - spans / _WINDOW_TIME)
        expected = (self._expected[rows] + due[..., :3]) * fading[:, None, None]
        seen = (self._seen[rows] + steps) * fading[:, None]
        self._shown[rows], self._expected[rows], self._seen[rows] = shown, expected, seen
        driving = _distance_to_cones(seen[..., :2], expected[..., :2])
        turning = _distance_to_cones(seen[..., 2:], expected[..., 2:])
        longest = (due[..., 3] * self._plausible[rows]).max(axis=1)
        likely = (self._weights[rows, None] @ np.dstack([due[..., :2], shown[..., 3]]))[:, 0]
        return np.column_stack([np.hypot(driving, turning).min(axis=1), longest, likely])

    def learn(self, rows: Indices, spans: Floats, is_fine: Bools) -> None:
        """Weigh the candidates of these rows anew, with the latest `spans` seconds of driving.

        Only lengths are compared, so that the timing is found even where the axes are wrong.
        """
        seen, scales = _lengths(self._seen[rows])[:, None], self._scales[rows]
        expected = _lengths(self._expected[rows])
        kept = np.exp(-spans / _MEMORY)
        sums = self._sums[:, rows] * kept[:, None]
        sums[0] += spans[:, None] * seen**2
        sums[1] += spans[:, None] * seen * expected
        sums[2] += spans[:, None] * expected**2
        self._sums[:, rows] = sums
        self._evidence[rows] = evidence = self._evidence[rows] * kept + spans

        gains = np.minimum(np.maximum(sums[1] / (sums[2] + 1e-300), _GAINS[0]), _GAINS[1])
        errors = np.abs(sums[0] - 2 * gains * sums[1] + gains**2 * sums[2])
        errors += ((0.002 * scales) ** 2 * evidence + 1e-300)[:, None]
        weights = (errors.min(axis=1, keepdims=True) / errors) ** 6
        self._plausible[rows] = weights > _PLAUSIBLE
        self._weights[rows] = weights / weights.sum(axis=1, keepdims=True)

        # Keep little of the motion that went well, which would only mask a later fault.
        shares = np.where(is_fine, np.minimum(_GOOD_LENGTH * scales / (seen[:, 0] + 1e-300), 1), 1)
        self._seen[rows] *= shares[:, None]
        self._expected[rows] *= shares[:, None, None]

    def pushes(self, rows: Indices, steps: Floats, spans: Floats, noises: Floats) -> Complexes:
        """Return the push that each of these relays shows after `compare`; 0 unless it is clear."""
        planar = steps[:, 0] + 1j * steps[:, 1]
        return self._push_fit.take(rows, self._due[rows], spans, planar, noises)

    def restart_window(self, row: int) -> None:
        """Forget how this relay has moved so far, but not what its base is like."""
        self._seen[row] = self._expected[row] = 0.0
        self._push_fit.forget(row)

    def _drop_refuted_fits(
        self, rows: Indices, due: Floats, steps: Floats, spans: Floats, noises: Floats
    ) -> None:
        """Learn anew what a base is like, if it answers a command sooner than its fit allows.

        Commands that are late or lost make a base look slower than it is, but never quicker.
        """
        new = np.stack([steps, (self._weights[rows, None] @ due)[:, 0], due[:, 0]], axis=1)
        self._lately[rows] = self._lately[rows] * np.exp(-spans / _LATELY)[:, None, None] + new
        seen, likely, quickest = _lengths(self._lately[rows]).T
        lead = np.minimum(seen, quickest) - _MOST_GAIN * likely
        for row in rows[lead > _CLEAR_LEAD * self._scales[rows] + 4 * noises].tolist():
            self._sums[:, row] = self._evidence[row] = self._weights[row] = self._lately[row] = 0.0
            self._weights[row, 0], self._plausible[row] = 1.0, True
            self.restart_window(row)

    def _shown_at(self, rows: Indices, received: Floats, delays: Floats) -> Floats:
        """Return each lag's history at the receive time less each delay, as (n, candidates, 4)."""
        moments = received[:, None] - _DELAYS
        moments[:, 0] = received - delays
        after = np.minimum(np.maximum(self._times.searchsorted(moments), 1), len(self._times) - 1)
        start, end = self._times[after - 1], self._times[after]
        shares = np.minimum(np.maximum((moments - start) / (end - start), 0), 1)[..., None, None]
        earlier = self._history[after - 1, rows[:, None]]
        later = self._history[after, rows[:, None]]
        return (earlier + shares * (later - earlier)).reshape(len(rows), -1, 4)


def _distance_to_cones(seen: Floats, expected: Floats) -> Floats:
    """Return the distances from (n, D) `seen` to what slip and veering can make of `expected`.

    With a the angle beyond _VEERING, the nearest such motion has length r = |seen| cos a, kept
    between 0 and _MOST_GAIN |expected|. The law of cosines gives the distance.
    """
    length, reach = _lengths(seen)[:, None], _lengths(expected)
    cosines = (expected @ seen[..., None])[..., 0] / (length * reach + 1e-300)
    beyond = np.maximum(np.arccos(np.minimum(np.maximum(cosines, -1), 1)) - _VEERING, 0)
    along = length * np.cos(beyond)
    nearest = np.minimum(np.maximum(along, 0), _MOST_GAIN * reach)
    return np.sqrt(np.abs(length**2 - 2 * nearest * along + nearest**2))


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...d,...d->...", vectors, vectors))
