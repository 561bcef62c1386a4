"""What passes between the supervisor and its solver: requests one way, and summaries the other."""

import json
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.diagnostics.bottleneck import AirtimeBottleneck
from shadow_price_nav.diagnostics.learning import LearningState
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

if TYPE_CHECKING:
    from shadow_price_nav.fleet.service import Service
    from shadow_price_nav.flow.result import Flow

Link = tuple[int, int, float]
_MOST_LINKS = 200
_LEAST_SHARE = 1e-3

_LEAST_INTERVAL = 0.4
"""The least seconds between two reports of one robot that are both used."""
_MOST_WAITING = 10
"""The reports per robot that may wait for the next plan."""
_OLDEST = 2.0
"""The most seconds between a report and the poses that say where it was made."""


@dataclass(frozen=True)
class WantedDetails:
    """Which costly parts of a summary anyone is listening for."""

    links: bool = False
    routing: bool = False
    outlook: bool = False
    coverage: bool = False


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """Everything that one plan is made from."""

    settings: Settings
    snapshot: Snapshot
    details: WantedDetails
    new_map: OccupancyMap | None
    """The latest map from `map_topic`, unless the solver has been sent that one before."""
    signals: "list[SignalReport]"
    paths: dict[int, Floats]
    """The (L, 2) paths that task robots mean to drive, by row."""
    standing: list[int]
    """The rows of the relays that will not follow the plan."""
    weakening: float
    """The dB by which the mesh has found all links to be weaker than the model."""


@dataclass(frozen=True, eq=False)
class PlanSummary:
    """A plan and its flow. Each link is two rows of the fleet and a value, largest first."""

    plan: Plan
    seconds: float
    utility: float
    gap: float
    rates: Floats
    """The (K,) rates; NaN for a task robot that is not in the plan."""
    sends: Floats
    """The (K,) rate that each task robot can send; 0 for one that is cut off or not in the plan."""
    cut_off: Bools
    """Whether each of N robots is in the plan, but has no route for its traffic."""
    priced: list[Link]
    """The bottlenecks, with each one's share of the price."""
    loaded: list[Link]
    """The busiest links, with each one's flow both ways together; empty unless asked for."""
    routing: str | None
    """The `routing_table` as JSON, if it was asked for."""
    full_airtime: AirtimeBottleneck | None = None
    """The bottleneck, where airtime is shared."""
    learning: LearningState | None = None
    streams: Floats | None = None
    """The (N, N) rates by source and destination, if the robots have addresses."""
    corrections: Floats | float = 0.0
    """The (N, N) dB that learning has added to the links, if the robots have addresses."""
    times_to_loss: Floats | None = None
    """The (K,) seconds until each task robot loses its route or its rate, if asked for."""
    coverage: OccupancyMap | None = None
    """Where one more task robot would have its rate, if asked for and newly worked out."""

    def scaled(self, share: float) -> "PlanSummary":
        """Return this summary with its rates cut to what this share of the airtime carries."""
        streams = None if self.streams is None else share * self.streams
        cut = {name: share * getattr(self, name) for name in ("utility", "rates", "sends")}
        return replace(self, streams=streams, **cut)


def summarise(
    settings: Settings,
    plan: Plan,
    flow: "Flow | None",
    service: "Service",
    seconds: float,
    details: WantedDetails,
) -> PlanSummary:
    """Summarise a plan that took `seconds` to make. With no traffic, the utility is 0."""
    rows = plan.members.tolist()
    rates = np.full(len(settings.tasks), np.nan)
    if flow is None:
        routing = "{}" if details.routing else None
        return PlanSummary(
            plan, seconds, 0.0, 0.0, rates, service.sends, service.cut_off, [], [], routing
        )
    rates[rows[: len(flow.rates)]] = flow.rates
    figures = float(flow.utility), float(flow.gap)
    if service.flow and not flow.utility:  # Nothing flows among all, so the rest is of more use.
        flow, rows = service.flow, service.rows.tolist()
    priced = flow.bottlenecks(_MOST_LINKS if details.links else 1)
    loaded = _busiest(flow.loads) if details.links else []
    names = [settings.names[row] for row in rows]
    return PlanSummary(
        plan,
        seconds,
        *figures,
        rates,
        service.sends,
        service.cut_off,
        priced=[(rows[i], rows[j], share) for i, j, share in priced],
        loaded=[(rows[i], rows[j], load) for i, j, load in loaded],
        routing=json.dumps(routing_table(flow, names)) if details.routing else None,
        full_airtime=AirtimeBottleneck.of(flow, rows),
        streams=np.pad(service.streams, (0, len(settings.relays)))
        if settings.has_addresses
        else None,
    )


def _busiest(loads: Floats) -> list[Link]:
    both = np.triu(loads + loads.T)
    first, second = np.nonzero(both > _LEAST_SHARE * both.max())
    order = np.argsort(-both[first, second])[:_MOST_LINKS]
    return [(first[n], second[n], float(both[first[n], second[n]])) for n in order]


def routing_table(flow: "Flow", names: Sequence[str]) -> dict[str, dict[str, dict[str, float]]]:
    """Map commodity, then sender, then next hop, to its share of what that sender passes on."""
    table: dict[str, dict[str, dict[str, float]]] = {}
    for k in np.flatnonzero(flow.source_rates.any(axis=1)).tolist():
        shares, senders = flow.next_hops(k), table.setdefault(names[k], {})
        shares = np.where(shares < _LEAST_SHARE, 0.0, shares)
        totals = shares.sum(axis=1)
        for i, j in np.argwhere(shares).tolist():
            senders.setdefault(names[i], {})[names[j]] = round(float(shares[i, j] / totals[i]), 5)
    return table


@dataclass(frozen=True, eq=False)
class SignalReport:
    time: float
    listener: int
    text: str
    positions: Floats
    """The (N, D) positions at that time; NaN for a robot whose pose was not fresh."""


class SignalQueue:
    """Holds the latest reports of a fleet of this many robots, unread, until the next plan."""

    def __init__(self, robots: int) -> None:
        self._waiting: deque[SignalReport] = deque(maxlen=_MOST_WAITING * robots)
        self._last_times = [-math.inf] * robots

    def put(self, listener: int, text: str, time: float, snapshot: Snapshot) -> None:
        """Take a report that arrived at `time`. It is dropped unless the snapshot can place it."""
        is_too_soon = 0 <= time - self._last_times[listener] < _LEAST_INTERVAL
        is_placed = snapshot.fresh[listener] and abs(time - snapshot.time) <= _OLDEST
        if is_placed and not is_too_soon and not snapshot.problem:
            self._last_times[listener] = time
            positions = np.where(snapshot.fresh[:, None], snapshot.positions, np.nan)
            self._waiting.append(SignalReport(time, listener, text, positions))

    def take(self) -> list[SignalReport]:
        """Return all reports that wait, the oldest first, and forget them."""
        reports = list(self._waiting)
        self._waiting.clear()
        return reports
