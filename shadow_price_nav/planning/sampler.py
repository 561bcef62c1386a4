"""Solve the flow problem at given positions, on a scale that survives any distance."""

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from shadow_price_nav.errors import InputError
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.flow.solve import solve_flow
from shadow_price_nav.network.arrays import Floats, distances
from shadow_price_nav.network.channel import Channel
from shadow_price_nav.network.demand import Demand
from shadow_price_nav.planning.layouts import longest_hop

_FAINT = -300.0
"""Below this log rate, capacities come near underflow and are solved on a shifted scale."""


def shifted_rate(channel: Channel, lengths: Floats, shift: float) -> Floats:
    """Rates divided by exp(shift), and kept finite."""
    return np.exp(np.clip(channel.log_rate(lengths) - shift, -600.0, 400.0))


@dataclass(frozen=True, eq=False)
class Sample:
    """Relay positions and what the flow problem says of them."""

    relays: Floats
    flow: Flow
    score: float
    """The utility's logarithm, right even where it underflows; for a `ConcaveUtility`, itself."""
    unit: float
    """The change in `score` that 100 % more capacity is worth, to first order."""
    prices: Floats
    """Those of `flow`, unless its capacities underflowed."""

    def gain_over(self, other: "Sample") -> float:
        """How much better this is: 0.01 for about 1 %."""
        return (self.score - other.score) / other.unit


@dataclass
class Sampler:
    """Solves for one channel and demand, each time warm from the last solve in the same role."""

    channel: Channel
    demand: Demand
    solver: str
    deadline: float = math.inf
    solves: int = 0
    _last: dict[Hashable, Flow] = field(default_factory=dict)

    @property
    def logarithmic(self) -> bool:
        """Whether scores are logarithms, which needs a utility that scales with the capacities."""
        return isinstance(self.demand.utility, str)

    def check(self, tasks: Floats) -> None:
        """Raise InputError unless the demand has one weight per task robot."""
        if len(tasks) != len(self.demand.weights):
            raise InputError(
                f"there are {len(tasks)} task robots but {len(self.demand.weights)} weights; "
                "give the demand one weight per task robot"
            )

    def __call__(self, tasks: Floats, relays: Floats, gap: float, role: Hashable = None) -> Sample:
        positions = np.vstack([tasks, relays])
        flow = self._solve(self.channel.capacity(positions), gap, role)
        if not self.logarithmic:
            unit = max(flow.upper_bound - flow.offset, 1e-6 * abs(flow.utility), 1e-300)
            return Sample(relays, flow, flow.utility, unit, flow.prices)
        shift, shifted = 0.0, flow
        if flow.upper_bound < math.exp(_FAINT):
            shift = float(self.channel.log_rate(np.array([longest_hop(tasks, relays)]))[0])
            capacity = shifted_rate(self.channel, distances(positions, positions), shift)
            shifted = self._solve(capacity, gap, (role, "shifted"))
        score = shift + math.log(max((shifted.utility + shifted.upper_bound) / 2, 1e-300))
        return Sample(relays, flow, score, 1.0, shifted.prices)

    def _solve(self, capacity: Floats, gap: float, role: Hashable) -> Flow:
        limit = max(self.deadline - time.monotonic(), 0.0)
        flow = solve_flow(capacity, self.demand, self.solver, gap, self._last.get(role), limit)
        self._last[role] = flow
        self.solves += 1
        return flow
