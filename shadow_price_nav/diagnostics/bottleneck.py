"""The bottleneck where radios take turns: whose airtime is full, and which senders fill it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.diagnostics import MOST_NAMED
from shadow_price_nav.errors import listed

if TYPE_CHECKING:
    from shadow_price_nav.flow.result import Flow

_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class AirtimeBottleneck:
    """The robots whose airtime limits the rate, by their rows in the fleet."""

    robots: tuple[int, ...]
    """The robots with no airtime to spare, by falling price. Idle relays count only if no other."""
    senders: tuple[tuple[int, float], ...]
    """Each sender that the first of them hears, with the share of the airtime that it takes."""
    is_everyone: bool

    @classmethod
    def of(
        cls, flow: "Flow | None", rows: Sequence[int] | None = None
    ) -> "AirtimeBottleneck | None":
        """Return the bottleneck of a flow among these `rows`, if airtime is shared."""
        if flow is None or flow.airtime is None:
            return None
        full, filled = flow.airtime.bottleneck()[0], flow.airtime.filled
        if not full:
            return None
        rows = range(len(filled)) if rows is None else rows
        is_task = np.arange(len(filled)) < len(flow.rates)
        takes_part = is_task | (filled.diagonal() > _LEAST_SHARE)
        named = [robot for robot in full if takes_part[robot]] or full
        return cls(
            robots=tuple(rows[robot] for robot in named),
            senders=tuple((rows[sender], share) for sender, share in ranked(filled[named[0]])),
            is_everyone=len(full) == len(rows),
        )

    def whose(self, names: Sequence[str]) -> str:
        """Name the robots whose airtime is full."""
        return whose_airtime([names[row] for row in self.robots], self.is_everyone)

    def filled_by(self, names: Sequence[str]) -> str:
        """Name the senders, with their shares of the airtime."""
        return shares_in_words((names[row], share) for row, share in self.senders)

    def by_name(self, names: Sequence[str]) -> dict[str, Any]:
        """Return the bottleneck with names in place of rows, ready for JSON."""
        return {
            "full": [names[row] for row in self.robots],
            "everyone": self.is_everyone,
            "filled_by": {names[row]: share for row, share in self.senders},
        }


def ranked(shares: Floats) -> list[tuple[int, float]]:
    """Return each sender with a share worth naming, and that share; the largest first."""
    senders = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > _LEAST_SHARE)]
    return [(sender, round(float(shares[sender]), 4)) for sender in senders.tolist()]


def whose_airtime(names: Sequence[str], is_everyone: bool) -> str:
    """Name the first few of the robots whose airtime is full."""
    return "everyone" if is_everyone else listed(names, MOST_NAMED)


def shares_in_words(shares: Iterable[tuple[str, float]]) -> str:
    """Name the first few senders and their shares, as in "relay_0 48 %, scout 31 %"."""
    return listed([f"{name} {100 * share:.0f} %" for name, share in shares], MOST_NAMED)
