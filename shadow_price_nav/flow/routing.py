"""Exactly conserved flows, worked out on demand from a solver's compact, approximate ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Floats, Indices

_BATCH_ENTRIES = 500_000


def batches(columns: int, robots: int) -> Iterator[Indices]:
    """The columns, a few at a time, so that dense flows never fill the memory."""
    size = max(_BATCH_ENTRIES // robots**2, 1)
    return (np.arange(first, min(first + size, columns)) for first in range(0, columns, size))


@dataclass(frozen=True, eq=False)
class Routing:
    """Signed flows that fit the capacities, read as the random walk of `kernel.lower_bound`."""

    commodities: Indices
    """Which commodity each column is."""
    ends: Indices
    """(E, 2): a positive flow runs from the first robot to the second."""
    flows: NDArray[np.floating[Any]]
    """(E, columns)"""
    supply: Floats
    """(N, columns): what each source offers."""
    sinks: Floats
    """(N, columns): 1 where the robot absorbs the commodity."""

    def batches(self) -> Iterator[Indices]:
        return batches(len(self.commodities), len(self.supply))

    def deliverable(self) -> Floats:
        """(N, columns): how much of the supply arrives."""
        rates = np.zeros_like(self.supply)
        for columns in self.batches():
            rates[:, columns] = self._walk(columns)[1].T * self.supply[:, columns]
        return rates

    def conserved(self, columns: Indices, rates: Floats) -> Floats:
        """(len(columns), N, N) flows that carry exactly `rates`, which has a row per column.

        Only traffic that goes on to arrive is kept, so the flows are conserved, and no larger
        than the given ones as long as the rates are deliverable (in any one unit).
        """
        shares, arriving = self._walk(columns)
        offered = np.divide(rates, arriving, out=np.zeros_like(rates), where=arriving > 0)
        staying = np.eye(len(self.supply)) - shares.transpose(0, 2, 1)
        visits = np.maximum(np.linalg.solve(staying, offered[:, :, None]), 0.0)
        return np.asarray(visits * shares * arriving[:, None, :])

    def _walk(self, columns: Indices) -> tuple[Floats, Floats]:
        """Per column: the share that each robot passes to each other, and that then arrives."""
        robots = len(self.supply)
        signed, (tails, heads) = self.flows[:, columns].T, self.ends.T
        dense = np.zeros((len(columns), robots, robots))
        dense[:, tails, heads] = np.maximum(signed, 0)
        dense[:, heads, tails] = np.maximum(-signed, 0)
        sinks = self.sinks[:, columns].T
        handled = np.maximum(dense.sum(axis=2), dense.sum(axis=1) + self.supply[:, columns].T)
        # The slight loss per hop keeps the system regular where flow only goes round in a loop.
        shares = dense * ((1 - sinks) * (1 - 1e-14) / np.maximum(handled, 1e-300))[:, :, None]
        arriving = np.linalg.solve(np.eye(robots) - shares, sinks[:, :, None])[:, :, 0]
        return shares, np.clip(arriving, 0.0, 1.0)
