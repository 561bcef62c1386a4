"""Solve the flow problem at given positions, on a scale that survives any distance."""

import math
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.flow.demand import Demand, checked_demand, reweighted
from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.flow.solve import solve_flow
from shadow_price_nav.planning.geometry import bottleneck_level
from shadow_price_nav.planning.smooth_rates import shifted
from shadow_price_nav.radio.links import LinkModel

_FAINT = -300.0
"""Below this log rate, capacities come near underflow and are solved on a shifted scale."""
_NOTHING = 1e-12
"""The share of the best link's rate under which a fleet counts as split."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Relay positions and what the flow problem says of them.

    A built-in utility scales with the capacities, and is scored by its logarithm. A
    `ConcaveUtility` is scored by its value; but where next to nothing is delivered, that gives no
    lead, and the logarithm of the least rate stands in for it.
    """

    relays: Floats
    flow: Flow
    logarithmic: bool
    score: float
    """The utility or its logarithm, which is right even where the utility underflows."""
    unit: float
    """The change in `score` that 100 % more capacity is worth, to first order."""
    prices: Floats
    offset: float
    """The offset and the prices together bound whatever is scored, at all positions."""

    def gain_over(self, other: "Sample") -> float:
        """Return how much better this sample is than the other: 0.01 for about 1 %."""
        if self.logarithmic != other.logarithmic:
            return math.inf if other.logarithmic else -math.inf
        return (self.score - other.score) / other.unit


@dataclass
class Sampler:
    """Solves for one link model and demand, each time warm from the last solve in the same role."""

    links: LinkModel
    demand: Demand
    solver: str
    deadline: float = math.inf
    solves: int = 0
    _last: dict[Hashable, Flow] = field(default_factory=dict)

    def check(self, tasks: Floats) -> None:
        """Raise InputError unless the demand has one weight per task robot."""
        if len(tasks) != len(checked_demand(self.demand).weights):
            raise InputError(
                f"there are {len(tasks)} task robots but {len(self.demand.weights)} weights; "
                "give the demand one weight per task robot"
            )

    def __call__(self, tasks: Floats, relays: Floats, gap: float, role: Hashable = None) -> Sample:
        positions, demand = np.vstack([tasks, relays]), self.demand
        flow = self._solve(
            partial(solve_network, positions, self.links, demand, self.solver), gap, role
        )
        if isinstance(demand.utility, str):
            if flow.upper_bound > math.exp(_FAINT):
                return Sample(relays, flow, True, _log_level(flow), 1.0, flow.prices, 0.0)
        elif (
            math.isfinite(flow.utility + flow.offset)
            and flow.source_rates.max() > _NOTHING * flow._capacity.max()
        ):
            unit = max(flow.upper_bound - flow.offset, 1e-6 * abs(flow.utility), 1e-300)
            return Sample(relays, flow, False, flow.utility, unit, flow.prices, flow.offset)
        else:
            demand = reweighted(demand, demand.weights > 0, "max_min")
        shift = bottleneck_level(self.links, tasks, relays, demand)
        strengths = self.links.strengths_within(positions)
        capacity = shifted(self.links.log_rates_at(strengths), shift)
        hearing = self.links.is_heard_at(strengths) if self.links.shares_air else None
        solve = partial(solve_flow, capacity, demand, "native", hearing=hearing)
        faint = self._solve(solve, gap, (role, "shifted"))
        return Sample(relays, flow, True, shift + _log_level(faint), 1.0, faint.prices, 0.0)

    def _solve(self, solve: Callable[..., Flow], gap: float, role: Hashable) -> Flow:
        limit = max(self.deadline - time.monotonic(), 0.0)
        self._last[role] = solve(gap, self._last.get(role), limit)
        self.solves += 1
        return self._last[role]


def _log_level(flow: Flow) -> float:
    return math.log(max((flow.utility + flow.upper_bound) / 2, 1e-300))
