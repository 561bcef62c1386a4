"""Estimate where robots are and how they move, without being told how noisy their poses are."""

from collections import deque

import numpy as np

from shadow_price_nav.arrays import Floats

_GAINS = np.array([(0.15, 0.0), (0.25, 0.035), (0.45, 0.13), (0.7, 0.4), (0.9, 0.8), (1.0, 1.0)])
"""Alpha-beta filters, from one that takes a robot to stand still to one that trusts every pose."""
_MEMORY = 20
"""Steps over which the filters' errors are averaged."""
_NOISE_MEMORY, _PACE_MEMORY = 40, 20
_MARGIN = 0.25
"""How far, in d0, a robot is expected to go beyond where any has been."""


class MotionEstimate:
    """A bank of filters per robot. The one that has lately predicted best speaks for it."""

    def __init__(self, positions: Floats) -> None:
        self._positions = np.repeat(positions[None], len(_GAINS), axis=0)
        self._velocities = np.zeros_like(self._positions)
        self._errors = np.zeros(self._positions.shape[:2])
        self._steps = 0
        self._surprises: deque[Floats] = deque(maxlen=_NOISE_MEMORY)

    def update(self, elapsed: float, positions: Floats) -> None:
        """Take in positions measured `elapsed` seconds, above 0, after the last."""
        self._steps += 1
        self._positions += elapsed * self._velocities
        surprise = positions - self._positions
        self._surprises.append(surprise[-1, :, :2])
        error = np.mean(surprise[:, :, :2] ** 2, axis=2)
        self._errors += (error - self._errors) / min(self._steps, _MEMORY)
        alpha = np.maximum(_GAINS[:, 0], 1 / (self._steps + 1))
        self._positions += alpha[:, None, None] * surprise
        self._velocities += _GAINS[:, 1, None, None] * surprise / elapsed

    @property
    def settled(self) -> Floats:
        """(N, D) positions on the assumption that the robots stand still."""
        return self._positions[0].copy()

    @property
    def noise(self) -> Floats:
        """(N,) standard deviation of the poses, in metres per axis.

        It is read off third differences, in which smooth motion hardly shows, through a median,
        in which a sudden stop or a jump does not. For white noise that median is 5.27 deviations.
        """
        if len(self._surprises) < 4:
            return np.zeros_like(self._errors[0])
        differences = np.linalg.norm(np.diff(self._surprises, axis=0), axis=2)
        return np.asarray(np.median(differences, axis=0) / 5.27)

    def ahead(self, seconds: Floats) -> Floats:
        """(H, N, D) positions after each of H times at constant velocity."""
        best = self._errors.argmin(axis=0)
        chosen = best, np.arange(len(best))
        return self._positions[chosen] + seconds[:, None, None] * self._velocities[chosen]


class Territory:
    """The box that robots have kept to. They tend to turn at its sides, as at walls.

    A side that is being pushed out, as by a convoy, is expected to go on at that pace.
    """

    def __init__(self, positions: Floats, d0: float) -> None:
        self._sides = _extent(positions)
        self._pace = np.zeros_like(self._sides)
        self._margin = _MARGIN * d0

    def update(self, elapsed: float, positions: Floats) -> None:
        """Take in positions measured `elapsed` seconds after the last."""
        growth = np.maximum(_extent(positions) - self._sides, 0.0)
        self._sides += growth
        if elapsed > 0:
            self._pace += (growth / elapsed - self._pace) / _PACE_MEMORY

    def confined(self, predicted: Floats, seconds: Floats) -> Floats:
        """(H, N, D) positions, predicted for H times, kept to where the box will be by then."""
        sides = self._sides + self._margin + seconds[:, None, None] * self._pace
        return np.clip(predicted, -sides[:, :1], sides[:, 1:])


def _extent(positions: Floats) -> Floats:
    """(2, D): how far the positions reach against and along each axis."""
    return np.array([-positions.min(axis=0), positions.max(axis=0)])
