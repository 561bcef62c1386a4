"""Share the airtime fairly among the robots that have something to send.

A *stream* is one robot's own traffic to one destination. Arrays of streams are (N, N), by source
and destination, in Mbit/s. The model says how much airtime each stream takes. How much of the
airtime can be used at all differs from radio to radio, and is found by feedback.
"""

import math

import numpy as np
from scipy import sparse

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.mesh.routing import NO_HOP, along
from shadow_price_nav.protocol import BURST_TIME, LEAST_LIMIT

_FIRST_BUDGET, _LEAST_BUDGET, _MOST_BUDGET = 0.42, 0.12, 2.0
_TARGET_DELAY = 0.08
"""The seconds that packets should wait in the fullest queue. Wi-Fi needs a queue to aggregate."""
_TARGET_SHORTFALL = 0.12
"""The share of its limit by which the TCP of the robot that loses most should fall short."""
_STALLED = 0.85
"""A TCP that lacks this much of its limit may be waiting out a broken route, and counts little."""
_LARGEST_PACKET = 0.25
"""The Mbit that TCP may hand to the kernel's queue as one packet. So much may just be late."""
_SMOOTHING = 0.5
_RISE, _FALL, _STEEPEST_FALL = 0.1, 0.03, 0.82
_NEAR = 0.85  # of the budget at which the mesh was last too full
_CAUTION = 10
"""After the mesh was too full, the budget takes so many steps to rise at its full pace again."""
_PATIENCE, _RELEASE = 10, 4
"""The steps of trouble at one robot that begin a trial, and the steps without that end a fault."""
_TRIAL, _RETRIAL = 5, 30
"""The steps that a trial takes, and those after which a faulty robot gets another."""
_BUSY = 0.8  # the share of its limit from which a stream counts as wanting more


class AirtimeUse:
    """Says how much of each robot's airtime the streams take on these hops.

    `times` are the (N, N) seconds per Mbit of the links. `hearing[h, i]` says whether the sending
    of robot i takes airtime from robot h.
    """

    def __init__(self, hops: Indices, times: Floats, hearing: Bools) -> None:
        self.hops, count = hops, len(hops)
        streams = np.flatnonzero(hops != NO_HOP)
        senders, steps = streams // count, [(streams[:0], streams[:0], np.zeros(0))]
        while len(streams):
            receivers = hops[senders, streams % count]
            steps.append((senders, streams, times[senders, receivers]))
            goes_on = hops[receivers, streams % count] != NO_HOP
            senders, streams = receivers[goes_on], streams[goes_on]
        senders, streams, seconds = map(np.concatenate, zip(*steps, strict=True))
        self._seconds = sparse.csr_matrix((seconds, (senders, streams)), (count, count**2))
        self._hearing = hearing.astype(float)

    def of_rates(self, rates: Floats) -> Floats:
        """Return the (N,) shares of airtime that streams of these rates take."""
        return np.asarray(self._hearing @ (self._seconds @ rates.ravel()))

    def of_fixed_costs(self, shares: Floats) -> Floats:
        """Return the same for streams that take these shares of the time on each of their hops."""
        return np.asarray(self._hearing @ (self._seconds.sign() @ shares.ravel()))

    def sent_by(self, robots: Bools) -> Bools:
        """Return the (N, N) streams that any of these robots sends or passes on."""
        return np.asarray(robots @ self._seconds > 0).reshape(len(robots), -1)

    def level(self, weights: Floats, wishes: Floats, budget: float) -> float:
        """Return the highest t at which the rates min(wishes, t * weights) fit the budget."""
        low, high = 1e-3, 1e4
        while high > 1.005 * low:
            middle = math.sqrt(low * high)
            fits = self.of_rates(np.minimum(wishes, middle * weights)).max() <= budget
            low, high = (middle, high) if fits else (low, middle)
        return low


class RateControl:
    """Sets the streams' limits once a second, from what the robots have measured."""

    def __init__(self, robots: int) -> None:
        self.budget = _FIRST_BUDGET
        """The share of the model's airtime that the streams may take."""
        self.limits = np.full((robots, robots), np.inf)
        self.is_faulty = np.zeros(robots, dtype=bool)
        """Whether each robot has a long queue or a stalled TCP that no budget has cured."""
        self._busy = np.zeros((robots, robots), dtype=bool)
        self._was_queued = np.zeros(robots, dtype=bool)
        self._unsent, self._shortfalls = np.zeros((2, robots))
        self._spells = np.zeros(robots)  # steps of trouble, of which mild ones count less
        self._trial_left = 0  # steps; negative once it is over
        self._calm, self._knee = _CAUTION, 0.0
        self._hops: Indices | None = None

    def correct(self, sent: Floats, waiting: Bools, is_losing: Bools, delays: Floats) -> None:
        """Move the budget towards that at which the mesh is just full.

        Too much traffic shows in two ways. A robot's queue grows, to `delays` seconds. Or frames
        collide, so that its TCP `is_losing` packets, and stays under its limit with data `waiting`.
        """
        waiting = waiting & np.isfinite(self.limits)
        was_busy, self._busy = self._busy, (sent >= _BUSY * self.limits) | waiting
        waiting &= was_busy  # An upload that has just begun has sent for only part of the step.
        allowed = np.sum(self.limits, axis=1, where=waiting)
        lack = allowed - np.sum(sent, axis=1, where=waiting)
        may_be_late = np.maximum(BURST_TIME * allowed, _LARGEST_PACKET)
        earlier = np.minimum(self._unsent, may_be_late)
        self._unsent = np.clip(earlier + lack, 0, may_be_late)
        lacking = (lack + earlier - self._unsent) / np.maximum(allowed, 1e-9)
        lacking = np.minimum(lacking, np.where(lack > _STALLED * allowed, 2 * _TARGET_SHORTFALL, 1))
        self._shortfalls += _SMOOTHING * (lacking * is_losing - self._shortfalls)
        # A burst fills a queue for one step. That only pauses the budget's rise.
        standing = np.where(self._was_queued, delays, np.minimum(delays, _TARGET_DELAY))
        self._was_queued = delays > _TARGET_DELAY
        excesses = np.maximum(standing / _TARGET_DELAY, self._shortfalls / _TARGET_SHORTFALL)
        # Discovery fills the queues of an idle mesh too, and a trial would then lower no traffic.
        is_loaded = self._busy | (sent * self.budget > _LEAST_BUDGET * self.limits)
        self._find_faulty(excesses * is_loaded.any())
        if self._busy.any() and self._trial_left <= 0:
            excess = np.max(excesses, where=~self.is_faulty, initial=0.0)
            factor = 1 + self._gain(excess > 1) * (1 - excess)
            # If halving the budget has not helped, the cause is more likely a broken route.
            factor = max(factor, _STEEPEST_FALL if self.budget > self._knee / 2 else 1 - _FALL)
            self.budget = min(max(self.budget * factor, _LEAST_BUDGET), _MOST_BUDGET)

    def _find_faulty(self, excesses: Floats) -> None:
        """Put trouble that lasts on *trial*: for some steps, all limits are as at the least budget.

        A robot whose trouble outlasts that is faulty, and the others get their budget back. Their
        traffic may then keep it in trouble after its fault has ended, so the trial is repeated.
        If no trouble outlasts it, the budget was too high.
        """
        longest = np.where(self.is_faulty, _RELEASE, _PATIENCE)
        self._spells = np.clip(self._spells + np.minimum(excesses - 1, 1), 0, longest)
        self.is_faulty &= self._spells > 0
        self._trial_left -= 1
        if self._trial_left == 0:
            self.is_faulty = self._spells == longest
            self._spells *= self.is_faulty
            if self.is_faulty.any():
                self.budget = max(self.budget, _FIRST_BUDGET)
            else:
                self.budget = min(max(self.budget * _STEEPEST_FALL, _LEAST_BUDGET), _FIRST_BUDGET)
        elif self._trial_left < 0:
            is_repeated = self.is_faulty.any() and self._trial_left <= -_RETRIAL
            if is_repeated or self._spells.max() == _PATIENCE:
                self._trial_left = _TRIAL

    def _gain(self, is_too_full: bool) -> float:
        """Return how fast the budget changes: slowly near where the mesh was last too full."""
        if is_too_full and self._calm:
            self._knee = self.budget
        self._calm = 0 if is_too_full else min(self._calm + 1, _CAUTION)
        if is_too_full:
            return _FALL
        return _RISE if self.budget < _NEAR * self._knee else _RISE * (self._calm / _CAUTION) ** 2

    def share(self, use: AirtimeUse, sent: Floats, weights: Floats, expected: Bools) -> None:
        """Set the limits in proportion to `weights`. The demand has the `expected` streams.

        What idle streams leave goes to the busy ones. An idle stream may still start at once, at
        the rate that it would have if all the expected streams were busy. What a faulty robot sends
        or passes on stays as at the least budget.
        """
        if self._hops is not None and self.budget < _FIRST_BUDGET:
            before, now = (along(hops, self._busy) for hops in (self._hops, use.hops))
            if not np.array_equal(before, now):  # A bad link may have been what lowered the budget.
                self.budget, self._calm, self._knee = _FIRST_BUDGET, _CAUTION, 0.0
        self._hops = use.hops
        busy = np.where(self._busy, np.inf, sent)
        all_busy = np.where(expected, np.inf, busy)
        is_held = use.sent_by(self.is_faulty) | (self._trial_left > 0)
        least = use.level(weights, all_busy, _LEAST_BUDGET) if is_held.any() else np.inf
        most = np.where(is_held, least * weights, np.inf)
        level = use.level(weights, np.minimum(busy, most), self.budget)
        assured = use.level(weights, np.minimum(all_busy, most), self.budget)
        wanted = np.minimum(np.maximum(2 * busy, assured * weights), most)
        self.limits = np.maximum(np.minimum(wanted, level * weights), LEAST_LIMIT)
