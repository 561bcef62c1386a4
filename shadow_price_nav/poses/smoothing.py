"""Steady positions from sources as noisy as GPS, so that plans do not chase the noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shadow_price_nav.poses.store import Snapshot

NOISY = 0.05
"""Metres of noise from which a source counts as one like GPS."""

_MANOEUVRES = 0.1  # of the way between two poses at full pace, which would pass for noise
_QUICK = 0.3  # the latest pose's share in the quick mean
_MOST_BEHIND = 3.0  # deviations between the quick mean and the latest pose
_MOVED = 1.8  # deviations between the two means: over four of the quick one's own
_SLIP = 0.4  # of commanded motion
_LEFT = 0.5  # the share of the noise that steering must still allow for


@dataclass
class _Average:
    """The mean of a robot's positions since it last moved unasked, and a quick one to tell when."""

    time: float
    mean: complex
    quick: complex
    variance: float = 1.0
    """Of the mean, in that of one pose."""

    def shift(self, step: complex, noise: float) -> None:
        self.mean += step
        self.quick += step
        self.variance += (_SLIP * abs(step) / noise) ** 2

    def add(self, time: float, point: complex, noise: float) -> None:
        self.time = time
        behind = (self.quick - point) * (1 - _QUICK)
        self.quick = point + behind / max(abs(behind) / (_MOST_BEHIND * noise), 1.0)
        self.variance /= 1 + self.variance
        self.mean += self.variance * (point - self.mean)
        if abs(self.quick - self.mean) > _MOVED * noise:
            self.mean = self.quick
            self.variance = _QUICK


class Smoother:
    """`pace` is the relays' top speed."""

    def __init__(self, pace: float) -> None:
        self._pace = pace
        self._averages: dict[int, _Average] = {}

    def smooth(self, snapshot: Snapshot, steps: Sequence[complex]) -> Snapshot:
        """`steps` is the motion that each robot's commands explain, since the last call."""
        least = np.maximum(NOISY, _MANOEUVRES * self._pace * snapshot.intervals)
        rows = np.flatnonzero(snapshot.noise > least).tolist()
        earlier, self._averages = self._averages, {}
        if not rows:
            return snapshot
        positions, noises = snapshot.positions.copy(), snapshot.noise.copy()
        for row in rows:
            time, noise = float(snapshot.received[row]), float(noises[row])
            point = complex(*positions[row, :2].tolist())
            average = self._averages[row] = earlier.get(row) or _Average(time, point, point)
            if time > average.time:
                average.shift(steps[row], noise)
                average.add(time, point, noise)
            positions[row, :2] = average.mean.real, average.mean.imag
        noises[rows] *= _LEFT
        return replace(snapshot, positions=positions, noise=noises)
