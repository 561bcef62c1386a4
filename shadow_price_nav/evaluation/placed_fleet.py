"""A fleet at rest, before and after its relays are placed."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.contact.placement import moved_into_contact
from shadow_price_nav.contact.routes import in_contact
from shadow_price_nav.diagnostics.bottleneck import AirtimeBottleneck
from shadow_price_nav.errors import listed
from shadow_price_nav.evaluation.comparison import conditions, settings_notes
from shadow_price_nav.evaluation.scoring import GAP
from shadow_price_nav.fleet.exchange import routing_table
from shadow_price_nav.fleet.planner import place_fleet, relay_workspace
from shadow_price_nav.fleet.service import Service, service_of
from shadow_price_nav.flow.demand import headroom
from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.navigation.paths import length_of, taut_path
from shadow_price_nav.planning.place import Placement
from shadow_price_nav.settings.fleet_file import FleetFile, to_degrees
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.scenario import random_relays, task_model

_LOSSES = 1.5, 3.0, 6.0  # dB, or one and two of the margins that relays are placed for
_NO_TRAFFIC = 1e-3  # of what the busiest robot sends


@dataclass(frozen=True, eq=False)
class PlacedFleet:
    """Positions are (N, D), task robots first."""

    settings: Settings
    method: str
    start: Floats
    start_flow: Flow
    placement: Placement
    datum: tuple[float, ...] | None = None
    """Where the positions' zero is, if the fleet was given in degrees."""
    trade: str = ""
    """What the moves buy, if they lower the utility."""

    @property
    def end(self) -> Floats:
        return np.vstack([self.start[: len(self.settings.tasks)], self.placement.relays])

    @property
    def end_as_given(self) -> Floats:
        """The final positions, in degrees if the fleet was given in degrees."""
        return self.end if self.datum is None else to_degrees(self.end, self.datum)

    @cached_property
    def service(self) -> Service:
        """What each robot gets, also if the fleet stays split."""
        settings, rows = self.settings, np.arange(len(self.start))
        return service_of(settings, settings.links, self.end, rows, self.placement.flow, GAP)

    @cached_property
    def paths(self) -> list[Floats]:
        """The corners of the path that each relay drives."""
        starts, goals = self.start[len(self.settings.tasks) :], self.placement.relays
        journeys = zip((relay.radius for relay in self.settings.relays), starts, goals, strict=True)
        return [taut_path(self.settings.space, *journey) for journey in journeys]

    @cached_property
    def parked(self) -> list[str]:
        """The relays that carry no traffic. Those of a fleet that is split are not counted."""
        if self.placement.warning:
            return []
        sent = self.placement.flow.loads.sum(axis=1)
        is_idle = sent[len(self.settings.tasks) :] < _NO_TRAFFIC * sent.max()
        return [self.settings.relays[row].name for row in np.flatnonzero(is_idle)]


def placed_fleet(settings: Settings, fleet: FleetFile | None, method: str) -> PlacedFleet:
    """Place the relays at their present altitudes, and in contact with any planner_host.

    `fleet` holds the first robots' positions. The other robots start at random from the seed: task
    robots as in the mobility model, and relays among them. Relays stay if moving them would lower
    the utility and buy nothing. Raises InputError for a robot off the map.
    """
    count = len(settings.tasks)
    known = fleet.positions[:, : settings.dimensions] if fleet else task_model(settings).positions
    if settings.map is not None:
        settings.map.check_covers(settings.names, known)
    start = np.vstack([known, random_relays(settings, known, len(settings.robots) - len(known))])
    gap = settings.given.get("gap", GAP / 2)
    placement = place_fleet(settings, start[:count], start[count:], method, settings.solver, gap)
    start_flow = solve_network(start, settings.links, settings.demand, settings.solver, gap)
    placed = PlacedFleet(
        settings, method, start, start_flow, placement, fleet.datum if fleet else None
    )
    if placement.flow.utility >= start_flow.utility * (1 - 2 * gap):
        return placed
    if trade := _what_the_moves_buy(placed, gap):
        return replace(placed, trade=f"the utility falls, {trade}")
    stay = replace(placement, relays=start[count:], utility=start_flow.utility, flow=start_flow)
    return replace(placed, placement=stay)


def _what_the_moves_buy(placed: PlacedFleet, gap: float) -> str:
    """Return the reason for a placement that is worse than its start, or nothing if it has none.

    A margin counts only if it gains a greater share of the utility than it costs.
    """
    settings, count = placed.settings, len(placed.settings.tasks)
    tasks, relays, links = placed.start[:count], placed.start[count:], settings.links
    workspace = relay_workspace(settings)
    is_crowded = [
        not workspace.uncrowded(relays[[row]], np.delete(placed.start, count + row, axis=0))[0]
        for row in range(len(relays))
    ]
    is_outside = ~settings.fence.contains(relays[:, :2]) if settings.fence else False
    is_walled = settings.map.clearance(relays) < workspace.radii if settings.map else False
    if (rows := np.flatnonzero(np.array(is_crowded) | is_outside | is_walled)).size:
        names = listed([settings.relays[row].name for row in rows])
        return f"since {names} must get inside the fence, or clear of walls and other robots"
    if not np.array_equal(moved_into_contact(settings, workspace, tasks, relays), relays):
        return f"so that every relay has a safe route to planner_host {settings.planner_host}"
    if placed.method != "bundle":
        return f"and the moves buy nothing: {placed.method} does not keep the best that it has seen"
    if 1 <= headroom(settings.demand, placed.placement.flow.source_rates) < math.inf:
        return "for a margin, since every robot still has its required rate"
    for loss in _LOSSES if settings.has_signals else ():
        offsets = links.gains(np.arange(len(placed.start))) - loss / 2
        weaker = replace(links.in_dbm(), offsets=offsets)
        before, after = (
            solve_network(fleet, weaker, settings.demand, settings.solver, gap).utility
            for fleet in (placed.start, placed.end)
        )
        if after * placed.placement.flow.utility > before * placed.start_flow.utility:
            return (
                f"for a margin: if all links are {loss:g} dB weaker than the model says, it is "
                f"{after:.4g} with these moves and {before:.4g} without"
            )
    return ""


def summarise_placement(placed: PlacedFleet) -> dict[str, Any]:
    """Return the layout's figures, ready for JSON."""
    placement, names, count = placed.placement, placed.settings.names, len(placed.settings.tasks)
    flow, end = placement.flow, placed.end
    airtime = AirtimeBottleneck.of(flow)
    return {
        "method": placed.method,
        **conditions(placed.settings),
        "utility": float(placement.utility),
        "upper_bound": float(flow.upper_bound),
        "utility_before": float(placed.start_flow.utility),
        "solves": placement.solves,
        "relays": dict(zip(names[count:], end[count:].tolist(), strict=True)),
        "relays_before": dict(zip(names[count:], placed.start[count:].tolist(), strict=True)),
        "moves": dict(zip(names[count:], map(length_of, placed.paths), strict=True)),
        "parked": placed.parked,
        "tasks": dict(zip(names[:count], end[:count].tolist(), strict=True)),
        "rates": dict(zip(names[:count], flow.rates.tolist(), strict=True)),
        "sends": dict(zip(names[:count], placed.service.sends.tolist(), strict=True)),
        "lacks": lacks(placed),
        "bottlenecks": [
            {
                "link": [names[i], names[j]],
                "length": float(np.linalg.norm(end[i] - end[j])),
                "share": share,
            }
            for i, j, share in flow.bottlenecks()
        ],
        "air_bottleneck": airtime.by_name(names) if airtime else None,
        "routing": routing_table(flow, names),
        "warning": placement.warning,
        "notes": placement_notes(placed),
        **({"degrees": _in_degrees(placed)} if placed.datum else {}),
    }


def placement_notes(placed: PlacedFleet) -> list[str]:
    """Return the settings' notes, and whatever is odd about where the robots are on the map."""
    settings, notes = placed.settings, list(settings_notes(placed.settings))
    notes += [placed.trade] if placed.trade else []
    if settings.host is not None:
        is_cut_off = ~in_contact(settings.links, placed.end, settings.host)
        if names := [settings.names[row] for row in np.flatnonzero(is_cut_off)]:
            notes.append(
                f"no route leads from {listed(names)} to planner_host {settings.planner_host}; "
                "add relays, or bring the robots closer"
            )
    if settings.map is None:
        return notes
    count = len(settings.tasks)
    for row in np.flatnonzero(settings.map.clearance(placed.start) == 0):
        effect = (
            "which weakens its links"
            if row < count
            else "and is taken to leave from the nearest free floor"
        )
        notes.append(
            f"{settings.names[row]} starts inside a wall or in unknown space, {effect}; "
            "check its position against the map"
        )
    starts = placed.start[count:]
    for relay, start in zip(settings.relays, starts, strict=True):
        roadmap = settings.space.roadmap(relay.radius)
        own, *theirs = roadmap.regions[roadmap.entries(np.vstack([start, placed.start[:count]]))]
        if own not in theirs:
            notes.append(
                f"{relay.name} is shut in, with no way to any task robot that is wide enough; "
                "check its position, its radius and the doors on the map"
            )
    return notes


def _in_degrees(placed: PlacedFleet) -> dict[str, Any]:
    """Return the latitude, longitude and any altitude of the datum and of each robot."""
    places = list(zip(placed.settings.names, placed.end_as_given.tolist(), strict=True))
    count = len(placed.settings.tasks)
    return {"datum": placed.datum, "relays": dict(places[count:]), "tasks": dict(places[:count])}


def lacks(placed: PlacedFleet) -> dict[str, float]:
    """Return by how much each robot falls short of its required_rate, if it does."""
    missing = placed.settings.demand.required_rates - placed.service.sends
    return {placed.settings.names[row]: float(missing[row]) for row in np.flatnonzero(missing > 0)}
