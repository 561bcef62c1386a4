"""How far the offsets of robots and the gains of the ground are expected to be from 0."""

from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats

_TAILS = 3.0
"""Degrees of freedom of Student's t: most members of a group are small, and a few are not."""
_CONVICTION = 2.0
"""The number of members that the first guess at a group's scale is worth."""


@dataclass(frozen=True, eq=False)
class GroupPrior:
    """Variances for a group of coefficients. They shrink if the samples show no such effect."""

    guess: float
    """dB of a typical member, before any sample."""
    typical: float
    """The variance of a typical member now."""
    variances: Floats

    @classmethod
    def of(cls, guess: float, members: int) -> "GroupPrior":
        return cls(guess, guess**2, np.full(members, guess**2))

    def afresh(self, members: int) -> "GroupPrior":
        """For other members of the same kind."""
        return GroupPrior(self.guess, self.typical, np.full(members, self.typical))

    def updated(self, means: Floats, variances: Floats) -> "GroupPrior":
        """From the members' posterior: MacKay's step for the scale, then each one's own."""
        determined = np.sum(1 - variances / self.variances)
        squares = self.typical * np.sum(means**2 / self.variances)
        typical = float((squares + _CONVICTION * self.guess**2) / (determined + _CONVICTION))
        still_unknown = typical * variances / self.variances
        own = (_TAILS * typical + means**2 + still_unknown) / (_TAILS + 1)
        return GroupPrior(self.guess, typical, own)
