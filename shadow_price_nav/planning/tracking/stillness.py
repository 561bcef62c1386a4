"""Tell task robots that move from ones that stand still, through the noise in their poses."""

import numpy as np

from shadow_price_nav.arrays import Floats

MOVED = 0.01
"""A robot has moved once it is this many d0 from where it was, beyond what its noise explains."""
_WARM_UP = 7
"""Steps until there is an estimate of the noise. The fleet counts as calm for that long."""


class Stillness:
    """The fleet is `calm` until a robot moves soon after another did, and again after a pause."""

    def __init__(self, positions: Floats, d0: float) -> None:
        self.calm = True
        self.anchors = positions
        """Where the robots are taken to stand. A slow drift moves them without ending the calm."""
        self._slack, self._quiet, self._steps = MOVED * d0, 0.0, 0

    def update(
        self, elapsed: float, positions: Floats, settled: Floats, noise: Floats, patience: float
    ) -> bool:
        """Whether the anchors moved. `patience` is the pause, in seconds, for exact poses."""
        slack, noisy = self._slack, noise > self._slack / 4
        patience *= 1 + 2 * noise.max() / slack  # Through noise, a speed takes longer to see.
        jumped = np.linalg.norm(positions - self.anchors, axis=1) > slack + 6 * noise
        drifted = noisy & (np.linalg.norm(settled - self.anchors, axis=1) > slack + 2 * noise)
        self._quiet += elapsed
        self._steps += 1
        if self._steps == _WARM_UP and noisy.any():
            self._quiet = 0.0
        elif jumped.any() or drifted.any():
            self.calm &= self._quiet > patience / 2 or self._steps < _WARM_UP
            self._quiet = 0.0
        elif self._quiet > patience and not self.calm:
            self.calm = True
        else:
            return False
        self.anchors = np.where((noisy & ~jumped)[:, None], settled, positions)
        return True
