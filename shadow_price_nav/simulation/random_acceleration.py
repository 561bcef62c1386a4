"""The paper's mobility model: random acceleration in a square with bouncing walls."""

import numpy as np

from shadow_price_nav.arrays import Bools, Floats


class RandomAcceleration:
    """Robots that start at rest and draw a new acceleration, N(0, sigma^2 I), at every step.

    They stay in [0, side]^2: a wall mirrors the position and flips the velocity across it.
    `sigma` is in m/s^2. Robots in the `fixed` mask never move, and altitude never changes.
    """

    def __init__(
        self, positions: Floats, side: float, sigma: float, fixed: Bools, rng: np.random.Generator
    ) -> None:
        self.positions = positions.copy()
        self.velocities = np.zeros((len(positions), 2))
        self._side, self._sigma, self._free, self._rng = side, sigma, ~fixed, rng

    def advance(self, step: float) -> Floats:
        """The positions `step` seconds on, as a new array."""
        free, side = self._free, self._side
        push = self._rng.normal(0.0, self._sigma, self.velocities.shape)[free]
        ahead = self.positions[free, :2] + self.velocities[free] * step + push * step**2 / 2
        folded = ahead % (2 * side)
        mirrored = folded > side
        self.positions = self.positions.copy()
        self.positions[free, :2] = np.where(mirrored, 2 * side - folded, folded)
        self.velocities[free] = (self.velocities[free] + push * step) * np.where(mirrored, -1, 1)
        return self.positions
