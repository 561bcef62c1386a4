"""The bottleneck where radios take turns: whose air is full, and who fills it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import listed

if TYPE_CHECKING:
    from shadow_price_nav.flow.result import Flow

_MOST_NAMES = 3
_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class AirtimeBottleneck:
    """Robots are given by their rows in the fleet."""

    robots: tuple[int, ...]
    """Those with no time to spare, the dearest first; idle relays only if no one else is."""
    senders: tuple[tuple[int, float], ...]
    """Each that the first of them hears, and the share of its time taken; the largest first."""
    is_everyone: bool

    @classmethod
    def of(
        cls, flow: "Flow | None", rows: Sequence[int] | None = None
    ) -> "AirtimeBottleneck | None":
        """For a flow among these `rows`; None unless air is shared and some traffic flows."""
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
        """As in "the air is full around ..."."""
        return whose_air([names[row] for row in self.robots], self.is_everyone)

    def filled_by(self, names: Sequence[str]) -> str:
        """The senders and their shares."""
        return shares_in_words((names[row], share) for row, share in self.senders)

    def by_name(self, names: Sequence[str]) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            "full": [names[row] for row in self.robots],
            "everyone": self.is_everyone,
            "filled_by": {names[row]: share for row, share in self.senders},
        }


def ranked(shares: Floats) -> list[tuple[int, float]]:
    """Each sender whose share of someone's time is worth naming, and that share; largest first."""
    senders = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > _LEAST_SHARE)]
    return [(sender, round(float(shares[sender]), 4)) for sender in senders.tolist()]


def whose_air(names: Sequence[str], is_everyone: bool) -> str:
    """The first few of those whose air is full."""
    return "everyone" if is_everyone else listed(names, _MOST_NAMES)


def shares_in_words(shares: Iterable[tuple[str, float]]) -> str:
    """Such as "relay_0 48 %, scout 31 %", for the first few."""
    return listed([f"{name} {100 * share:.0f} %" for name, share in shares], _MOST_NAMES)
