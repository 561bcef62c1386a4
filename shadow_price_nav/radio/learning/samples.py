"""A bounded store of what links measured, with one sample for as long as both ends stand still."""

import math
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices

_READINGS = 32
"""The number of latest readings that a sample keeps."""
_FROZEN = 1.3
"""A reading is stale if it stays the same while the link's length changes by this factor.
"""
_SAME_LOSS = 2.0
"""A new sample begins when the expected signal changes by this many dB, as behind a wall."""
_BOTH_WAYS = 5.0
"""The seconds for which a link that was heard well one way is not counted as unheard the other way.
"""


@dataclass(frozen=True, eq=False)
class Samples:
    """M links, each between two robots at two places."""

    robots: Indices
    """The (M, 2) rows of each sample's robots."""
    ends: Floats
    """The (M, 2, D) positions at the latest reading."""
    signals: Floats
    """The typical reading in dBm, which no glitch moves; -inf if most were unheard."""
    counts: Floats
    """The readings behind that."""
    ages: Floats
    """The seconds since the last of them."""
    is_current: Bools
    """Whether it is the pair's latest sample."""
    fading: float
    """The standard deviation in dB of one link's readings."""


class SampleStore:
    """Keeps about `capacity` samples: a random choice that favours the last `memory` seconds.

    A link begins a new sample when one of its ends has moved by `step` metres. It is heard well
    from `strong` dBm.
    """

    def __init__(
        self, robots: int, step: float, strong: float, capacity: int, memory: float
    ) -> None:
        self._step = step
        self._strong = strong
        self._capacity = capacity
        self._memory = memory
        self._random = np.random.default_rng(0)
        self._records = np.zeros(0, dtype=_record(2))
        self._size = 0
        self._current = np.full((robots, robots), -1)
        """The index of each pair's latest sample, with the lower row first."""
        self._heard_at = np.full((robots, robots), -math.inf)
        self._last_signals = np.full((robots, robots), np.nan)
        self._lengths_at_change = np.ones((robots, robots))

    def __len__(self) -> int:
        return self._size

    def add(
        self, time: float, listener: int, signals: Floats, expected: Floats, positions: Floats
    ) -> bool:
        """Take in one report. Returns False if it is stale: the same, though the robots moved."""
        lengths = np.hypot.reduce(positions - positions[listener], axis=1)
        usable = ~np.isnan(signals) & (lengths > 0) & (lengths < 1e7)
        heard = usable & np.isfinite(signals)
        frozen = self._frozen(listener, signals, lengths, heard)
        if frozen.any() and np.array_equal(signals[heard], self._last_signals[listener, heard]):
            return False
        self._last_signals[listener, usable] = signals[usable]
        self._heard_at[listener, heard & ~frozen & (signals >= self._strong)] = time
        heard_back = time - self._heard_at[:, listener] < _BOTH_WAYS
        others = np.flatnonzero(usable & ~frozen & (heard | ~heard_back))
        pairs = np.sort(np.column_stack([others, np.full_like(others, listener)]), axis=1)
        self._note(time, pairs, positions[pairs], signals[others], expected[others])
        return True

    def samples(self, time: float) -> Samples:
        """Return all samples that are kept, with their ages at this time."""
        records = self._records[: self._size]
        counts = np.minimum(records["count"], _READINGS)
        first, second = records["robots"].T
        return Samples(
            robots=records["robots"].copy(),
            ends=records["ends"].copy(),
            signals=_typical(records["readings"], counts),
            counts=counts.astype(np.float64),
            ages=time - records["time"],
            is_current=self._current[first, second] == np.arange(self._size),
            fading=_fading(records["readings"]),
        )

    def _frozen(self, listener: int, signals: Floats, lengths: Floats, heard: Bools) -> Bools:
        """Return which readings are just as they were at quite another length."""
        changed = heard & (signals != self._last_signals[listener])
        self._lengths_at_change[listener, changed] = lengths[changed]
        ratios = lengths / self._lengths_at_change[listener]
        return np.asarray(heard & ((ratios > _FROZEN) | (ratios < 1 / _FROZEN)))

    def _note(
        self, time: float, pairs: Indices, ends: Floats, signals: Floats, expected: Floats
    ) -> None:
        """Add each reading to its pair's latest sample, or to a new one."""
        if self._size + len(pairs) > len(self._records):
            self._make_room(ends.shape[-1])
        records, rows = self._records, self._current[pairs[:, 0], pairs[:, 1]]
        moved = np.hypot.reduce(records["start"][rows] - ends, axis=2).max(axis=1, initial=0.0)
        changed = np.abs(records["expected"][rows] - expected)
        is_new = (rows < 0) | (moved > self._step) | (changed > _SAME_LOSS)
        rows[is_new] = new = self._size + np.arange(is_new.sum())
        self._size += len(new)
        self._current[pairs[:, 0], pairs[:, 1]] = rows
        records["robots"][new] = pairs[is_new]
        records["start"][new] = ends[is_new]
        records["expected"][new] = expected[is_new]
        records["luck"][new] = self._random.gumbel(size=len(new))
        records["readings"][new] = np.nan
        records["readings"][rows, records["count"][rows] % _READINGS] = signals
        records["ends"][rows] = ends
        records["count"][rows] += 1
        records["time"][rows] = time

    def _make_room(self, dimensions: int) -> None:
        """Keep the pairs' latest samples first, and the others with odds that fall with age.

        A large fleet has too many pairs. To choose among them by what they measured would bias
        the fit, so those that are expected to be strongest stay.
        """
        records = self._records[: self._size]
        first, second = records["robots"].T
        is_current = self._current[first, second] == np.arange(self._size)
        priorities = records["luck"] + records["time"] / self._memory
        latest = np.flatnonzero(is_current)
        strongest = latest[np.argsort(-records["expected"][latest])[: self._capacity * 3 // 4]]
        priorities[strongest] += 20
        kept = np.sort(np.argsort(-priorities)[: self._capacity])
        room = self._capacity + self._capacity // 8 + len(self._current)
        self._records, self._size = np.zeros(room, dtype=_record(dimensions)), len(kept)
        if len(kept):
            self._records[: len(kept)] = records[kept]
        self._current[:] = -1
        rows = np.flatnonzero(is_current[kept])
        self._current[first[kept[rows]], second[kept[rows]]] = rows


def _record(dimensions: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("robots", np.intp, 2),
            ("start", np.float64, (2, dimensions)),
            ("ends", np.float64, (2, dimensions)),
            ("expected", np.float64),
            ("readings", np.float64, _READINGS),
            ("count", np.intp),
            ("time", np.float64),
            ("luck", np.float64),
        ]
    )


def _typical(readings: Floats, counts: Indices) -> Floats:
    """Return the mean of each row's middle half, or its median if some of those are unheard."""
    ordered, ranks = np.sort(readings, axis=1), np.arange(readings.shape[1])
    left_out = (counts[:, None] + 1) // 4
    means = ordered.mean(axis=1, where=(ranks >= left_out) & (ranks < counts[:, None] - left_out))
    return np.where(np.isfinite(means), means, ordered[np.arange(len(counts)), counts // 2])


def _fading(readings: Floats) -> float:
    """Estimate fading from the steps between readings. It is 2 dB at first, and at least 1."""
    heard = np.where(np.isfinite(readings), readings, np.nan)
    steps = np.abs(np.diff(heard, axis=1))
    steps = steps[np.isfinite(steps)]
    return max(float(np.median(steps)) / 0.954, 1.0) if len(steps) >= 10 else 2.0
