"""How a run uses shared air, moment by moment."""

from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Bools, Indices
from shadow_price_nav.fleet.airtime_bottleneck import AirtimeBottleneck, ranked
from shadow_price_nav.flow.result import Flow


class AirUse:
    """For T moments and N robots. The *leader* is the robot whose full air costs the most."""

    def __init__(self, moments: int, robots: int) -> None:
        self.busy = np.zeros((moments, robots), dtype=np.float32)
        """The share of each robot's time in which it sends or hears others send."""
        self.sending = np.zeros_like(self.busy)
        """The share in which it sends."""
        self._leaders = np.full(moments, -1)
        self._is_everyone = np.zeros(moments, dtype=bool)
        self._full = np.zeros((moments, robots), dtype=bool)
        self._shares = np.zeros_like(self.busy)

    def record(self, index: int, flow: Flow, rows: Indices) -> None:
        """Note a flow among these rows. A leader stays while it is full, so ties do not flicker."""
        air = AirtimeBottleneck.of(flow, rows.tolist())
        if air is None or flow.airtime is None:
            return
        last = self._leaders[index - 1]
        self._leaders[index] = leader = last if last in air.robots else air.robots[0]
        self._is_everyone[index] = air.is_everyone
        self._full[index, list(air.robots)] = True
        self._shares[index, rows] = flow.airtime.filled[np.searchsorted(rows, leader)]
        self.busy[index, rows] = flow.airtime.busy
        self.sending[index, rows] = flow.airtime.filled.diagonal()

    def at(self, index: int) -> AirtimeBottleneck | None:
        """The bottleneck of one moment; None if no traffic flows."""
        return self._typical(np.array([index])) if self._leaders[index] >= 0 else None

    def bottlenecks(self, counted: Bools) -> Iterator[tuple[AirtimeBottleneck, Bools]]:
        """Each leader's typical bottleneck and its moments, the longest-serving first.

        The moments at which everyone's air is full make one bottleneck.
        """
        kinds = np.where(self._is_everyone, self.busy.shape[1], self._leaders)
        found, counts = np.unique(kinds[counted & (kinds >= 0)], return_counts=True)
        for kind in found[np.argsort(-counts, kind="stable")]:
            when = counted & (kinds == kind)
            yield self._typical(np.flatnonzero(when)), when

    def _typical(self, moments: Indices) -> AirtimeBottleneck:
        leader = int(self._leaders[moments[0]])
        mostly_full = np.flatnonzero(self._full[moments].mean(axis=0) >= 0.5).tolist()
        shares = self._shares[moments].mean(axis=0, dtype=np.float64)
        return AirtimeBottleneck(
            robots=(leader, *(row for row in mostly_full if row != leader)),
            senders=tuple(ranked(shares)),
            is_everyone=bool(self._is_everyone[moments[0]]),
        )
