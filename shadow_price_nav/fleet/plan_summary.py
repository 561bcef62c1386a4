"""What one solve tells about the network, by robot name and small enough to send on."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.fleet.airtime_bottleneck import AirtimeBottleneck
from shadow_price_nav.fleet.signal_queue import LearningState
from shadow_price_nav.settings.settings import Settings

if TYPE_CHECKING:
    from shadow_price_nav.flow.result import Flow

Link = tuple[int, int, float]
_MOST_LINKS = 200
_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class WantedDetails:
    """Which costly parts of a report anyone is listening for."""

    links: bool = False
    routing: bool = False


@dataclass(frozen=True, eq=False)
class PlanSummary:
    """A plan, and the flow behind it. Links are two robots' rows and a value, largest first."""

    plan: Plan
    seconds: float
    utility: float
    gap: float
    rates: Floats
    """(K,); NaN for a task robot that is not in the plan."""
    priced: list[Link]
    """The bottlenecks, with each one's share of the price."""
    loaded: list[Link]
    """With each one's flow, both ways together; empty unless asked for."""
    routing: str | None
    """JSON, if asked for: commodity, then sender, then next hop, to its share."""
    full_air: AirtimeBottleneck | None = None
    """The bottleneck, where air is shared."""
    learning: LearningState | None = None
    searchers: tuple[int, ...] = ()
    """The rows of the relays that look for lost robots."""


def summarise(
    settings: Settings, plan: Plan, flow: "Flow | None", seconds: float, details: WantedDetails
) -> PlanSummary:
    """The report of a plan that took `seconds` to make. With no traffic, the utility is 0."""
    rows = plan.members.tolist()
    rates = np.full(len(settings.tasks), np.nan)
    if flow is None:
        return PlanSummary(
            plan, seconds, 0.0, 0.0, rates, [], [], "{}" if details.routing else None
        )
    rates[rows[: len(flow.rates)]] = flow.rates
    priced = flow.bottlenecks(_MOST_LINKS if details.links else 1)
    loaded = _busiest(flow.loads) if details.links else []
    names = [settings.names[row] for row in rows]
    return PlanSummary(
        plan=plan,
        seconds=seconds,
        utility=float(flow.utility),
        gap=float(flow.gap),
        rates=rates,
        priced=[(rows[i], rows[j], share) for i, j, share in priced],
        loaded=[(rows[i], rows[j], load) for i, j, load in loaded],
        routing=json.dumps(routing_table(flow, names)) if details.routing else None,
        full_air=AirtimeBottleneck.of(flow, rows),
    )


def _busiest(loads: Floats) -> list[Link]:
    both = np.triu(loads + loads.T)
    first, second = np.nonzero(both > _LEAST_SHARE * both.max())
    order = np.argsort(-both[first, second])[:_MOST_LINKS]
    return [(first[n], second[n], float(both[first[n], second[n]])) for n in order]


def routing_table(flow: "Flow", names: Sequence[str]) -> dict[str, dict[str, dict[str, float]]]:
    """Commodity, then sender, then next hop, to its share of what that sender passes on."""
    table: dict[str, dict[str, dict[str, float]]] = {}
    for k in np.flatnonzero(flow.source_rates.any(axis=1)).tolist():
        shares, senders = flow.next_hops(k), table.setdefault(names[k], {})
        shares = np.where(shares < _LEAST_SHARE, 0.0, shares)
        totals = shares.sum(axis=1)
        for i, j in np.argwhere(shares).tolist():
            senders.setdefault(names[i], {})[names[j]] = round(float(shares[i, j] / totals[i]), 5)
    return table
