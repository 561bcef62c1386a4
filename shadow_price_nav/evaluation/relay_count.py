"""How many relays a fleet at rest needs for a required rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shadow_price_nav.evaluation.placed_fleet import PlacedFleet, placed_fleet, summarise_placement
from shadow_price_nav.evaluation.simulated_runs import with_added_relays
from shadow_price_nav.flow.demand import levels_in
from shadow_price_nav.settings.fleet_file import FleetFile
from shadow_price_nav.settings.settings import MAX_ROBOTS, Settings

MOST_ADDED = 32
"""Relays beyond the fleet's own that are tried."""

_NO_GAIN = 1.03
"""A rate must be this many times another to count as better."""
_WITHIN_REACH = 1.25
"""The search goes on through small gains while the required rate is within this of the best."""


@dataclass(frozen=True, eq=False)
class RelayCount:
    """The search's result. It is the fewest that were found to do, and no proof of the least."""

    required: float
    """The rate that the most demanding robot needs."""
    tried: dict[int, PlacedFleet]
    """The placement for each number of relays that was tried."""
    is_rebalanced: bool
    """Whether the fleet's own utility was replaced by one that treats all traffic alike."""

    def rate(self, relays: int) -> float:
        """Return what that robot can send with so many relays, if all others keep their shares."""
        placed = self.tried[relays]
        demand = placed.settings.demand
        levels = levels_in(demand, placed.placement.flow.source_rates)
        return float(levels[demand.weights > 0].min() * demand.shares.max())

    @property
    def needed(self) -> int | None:
        """The number of relays needed; None if no number that was tried is enough."""
        enough = (n for n in self.tried if self.rate(n) >= self.required)
        return min(enough, default=None)

    @property
    def best(self) -> PlacedFleet:
        """The placement with the relays needed, or else the fewest with about the best rate."""
        if self.needed is not None:
            return self.tried[self.needed]
        top = max(map(self.rate, self.tried))
        return self.tried[min(n for n in self.tried if self.rate(n) * _NO_GAIN >= top)]


def count_relays(placed: PlacedFleet, asked: float | None) -> RelayCount:
    """Place more or fewer relays, until every source just has its own rate, or the `asked` one.

    Fewer are the fleet's first ones, and more are added as `with_added_relays` does.
    """
    judged, own = placed.settings, len(placed.settings.relays)
    if asked is not None and judged.demand.required_rates.any():
        judged = judged.changed({"required_rate": asked})
    settings, required = _even_handed(judged), judged.demand.required_rates.max() or asked or 0.0
    count = RelayCount(float(required), {}, is_rebalanced=settings is not judged)
    if settings is placed.settings:
        count.tried[own] = placed

    def rate_with(number: int) -> float:
        if number not in count.tried:
            resized = _resized(settings, number)
            known = FleetFile({}, placed.start[: len(resized.robots)], placed.datum)
            count.tried[number] = placed_fleet(resized, known, placed.method)
        return count.rate(number)

    for number in _growing(own, len(settings.tasks)):
        if rate_with(number) >= required or _is_hopeless(count):
            break
    while (enough := count.needed) is not None:
        too_few = max((n for n in count.tried if n < enough), default=-1)
        if too_few == enough - 1:
            break
        rate_with((too_few + enough + 1) // 2)
    return count


def _growing(own: int, tasks: int) -> Iterator[int]:
    """Yield the fleet's own number of relays, and then ever more, in steps that could matter."""
    most, added = min(own + MOST_ADDED, MAX_ROBOTS - tasks), max(tasks // 4, 1)
    yield own
    while own + added < most:
        yield own + added
        added *= 2
    yield most


def _is_hopeless(count: RelayCount) -> bool:
    """Whether the fleet is joined, far from the required rate, and twice gained next to nothing."""
    placements = list(count.tried.values())
    if len(placements) < 3 or placements[-3].placement.warning:
        return False
    *_, earlier, middle, latest = np.maximum.accumulate([*map(count.rate, count.tried)])
    has_stalled = middle < _NO_GAIN * earlier and latest < _NO_GAIN * middle
    return bool(has_stalled and _WITHIN_REACH * latest < count.required)


def summarise_count(count: RelayCount) -> dict[str, Any]:
    """Return the numbers of relays that were tried and what each gave, ready for JSON."""
    best = summarise_placement(count.best)
    return {
        "required_rate": count.required,
        "relays_needed": count.needed,
        "relay_search": {
            "rate": count.rate(len(count.best.settings.relays)),
            **{key: best[key] for key in ("relays", "degrees") if key in best},
            "tried": [{"relays": n, "rate": count.rate(n)} for n in sorted(count.tried)],
        },
    }


def _even_handed(settings: Settings) -> Settings:
    """Return settings whose utility is greatest where the least rate is."""
    weights, utility = settings.demand.weights, settings.demand.utility
    counted = weights[weights > 0]
    if len(counted) == 1 and utility != "throughput":
        return settings
    if utility == "max_min" and counted.min() == counted.max():
        return settings
    return settings.changed({"utility": "max_min", "weights": (weights > 0).astype(float).tolist()})


def _resized(settings: Settings, relays: int) -> Settings:
    names = [relay.name for relay in settings.relays]
    if relays >= len(names):
        return settings.changed(with_added_relays(settings.given, relays - len(names)))
    unset: dict[str, None] = {}
    if settings.planner_host in names[relays:]:
        unset["planner_host"] = None
    left_out = tuple(f"robots.{name}." for name in names[relays:])
    unset |= {key: None for key in settings.given if key.startswith(left_out)}
    return settings.changed(unset | {"relay_robots": names[:relays]})
