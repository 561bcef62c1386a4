"""How many relays a fleet at rest needs for a required rate."""

from dataclasses import dataclass
from typing import Any

from shadow_price_nav.evaluation.placed_fleet import PlacedFleet, place_fleet, summarise_placement
from shadow_price_nav.evaluation.what_if import with_added_relays
from shadow_price_nav.settings.fleet_file import Fleet
from shadow_price_nav.settings.settings import MAX_ROBOTS, Settings

MOST_ADDED = 32
"""Relays beyond the fleet's own that are tried."""

_NO_GAIN = 1.02
"""A rate must be this many times another to count as better."""


@dataclass(frozen=True, eq=False)
class RelayCount:
    """The search's result. It is the fewest that were found to do, and no proof of the least."""

    required: float
    tried: dict[int, PlacedFleet]
    """By the number of relays."""
    is_rebalanced: bool
    """Whether the fleet's own utility was replaced by one that treats all traffic alike."""

    @property
    def needed(self) -> int | None:
        """None if no number that was tried is enough."""
        enough = (n for n, placed in self.tried.items() if placed.least_rate >= self.required)
        return min(enough, default=None)

    @property
    def best(self) -> PlacedFleet:
        """With the relays needed; failing that, with the fewest that give about the best rate."""
        if self.needed is not None:
            return self.tried[self.needed]
        top = max(placed.least_rate for placed in self.tried.values())
        close = (n for n, placed in self.tried.items() if placed.least_rate * _NO_GAIN >= top)
        return self.tried[min(close)]


def count_relays(placed: PlacedFleet, required: float) -> RelayCount:
    """Place more or fewer relays, until every source just reaches its sinks at `required`.

    Fewer are the fleet's first ones, and more are added as `with_added_relays` does.
    """
    settings, own = _even_handed(placed.settings), len(placed.settings.relays)
    count = RelayCount(required, {}, is_rebalanced=settings is not placed.settings)
    if not count.is_rebalanced:
        count.tried[own] = placed

    def with_relays(number: int) -> PlacedFleet:
        if number not in count.tried:
            resized = _resized(settings, number)
            known = Fleet({}, placed.start[: len(resized.robots)], placed.datum)
            count.tried[number] = place_fleet(resized, known, placed.method)
        return count.tried[number]

    most = min(own + MOST_ADDED, MAX_ROBOTS - len(settings.tasks))
    number, step, best, stalls = own, 1, 0.0, 0
    while (latest := with_relays(number)).least_rate < required:
        is_stalled = not latest.placement.warning and latest.least_rate < _NO_GAIN * best
        stalls = stalls + 1 if is_stalled else 0
        best = max(best, latest.least_rate)
        if stalls == 2 or number == most:
            return count
        number = min(own + step, most)
        step *= 2

    while (enough := count.needed) is not None:
        too_few = max((n for n in count.tried if n < enough), default=-1)
        if too_few == enough - 1:
            break
        with_relays((too_few + enough + 1) // 2)
    return count


def summarise_count(count: RelayCount) -> dict[str, Any]:
    """Ready for JSON."""
    best = summarise_placement(count.best)
    return {
        "required_rate": count.required,
        "relays_needed": count.needed,
        "relay_search": {
            "rate": count.best.least_rate,
            **{key: best[key] for key in ("relays", "degrees") if key in best},
            "tried": [
                {"relays": n, "rate": count.tried[n].least_rate} for n in sorted(count.tried)
            ],
        },
    }


def _even_handed(settings: Settings) -> Settings:
    """Settings whose utility is greatest where the least rate is; the same ones if they are."""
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
    left_out = tuple(f"robots.{name}." for name in names[relays:])
    unset = {key: None for key in settings.given if key.startswith(left_out)}
    return settings.changed(unset | {"relay_robots": names[:relays]})
