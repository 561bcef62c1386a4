"""A fleet at rest, before and after its relays are placed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.control.detours import TARGET_SPACING
from shadow_price_nav.evaluation.scoring import GAP
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.flow.solve import solve_flow
from shadow_price_nav.planning.placement.place import Placement, place_relays
from shadow_price_nav.settings.fleet_file import Fleet, to_degrees
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.scenario import task_model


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

    @property
    def end(self) -> Floats:
        return np.vstack([self.start[: len(self.settings.tasks)], self.placement.relays])

    @property
    def end_as_given(self) -> Floats:
        """In degrees, if the fleet was."""
        return self.end if self.datum is None else to_degrees(self.end, self.datum)


def place_fleet(settings: Settings, fleet: Fleet | None, method: str) -> PlacedFleet:
    """Place the relays, which keep their altitude.

    `fleet` holds the first robots' positions. The other robots start at random from the seed: task
    robots as in the mobility model, and relays among them.
    """
    count = len(settings.tasks)
    known = fleet.positions[:, : settings.dimensions] if fleet else task_model(settings).positions
    shape = (len(settings.robots) - len(known), settings.dimensions)
    rng = np.random.default_rng([settings.seed, 1])
    start = np.vstack([known, rng.uniform(known.min(axis=0), known.max(axis=0), shape)])
    channel, demand, gap = settings.channel, settings.demand, settings.given.get("gap", GAP / 2)
    placement = place_relays(
        start[:count],
        start[count:],
        channel,
        demand,
        method,
        solver=settings.solver,
        gap=gap,
        planar=True,
        min_separation=TARGET_SPACING * max(robot.min_separation for robot in settings.robots),
        fence=settings.fence,
    )
    start_flow = solve_flow(channel.capacity(start), demand, settings.solver, gap)
    return PlacedFleet(
        settings, method, start, start_flow, placement, fleet.datum if fleet else None
    )


def summarise_placement(placed: PlacedFleet) -> dict[str, Any]:
    """The layout's figures, ready for JSON."""
    placement, names, count = placed.placement, placed.settings.names, len(placed.settings.tasks)
    flow, end = placement.flow, placed.end
    return {
        "method": placed.method,
        "utility": float(placement.utility),
        "upper_bound": float(flow.upper_bound),
        "utility_before": float(placed.start_flow.utility),
        "solves": placement.solves,
        "relays": dict(zip(names[count:], end[count:].tolist(), strict=True)),
        "relays_before": dict(zip(names[count:], placed.start[count:].tolist(), strict=True)),
        "tasks": dict(zip(names[:count], end[:count].tolist(), strict=True)),
        "rates": dict(zip(names[:count], flow.rates.tolist(), strict=True)),
        "bottlenecks": [
            {
                "link": [names[i], names[j]],
                "length": float(np.linalg.norm(end[i] - end[j])),
                "share": share,
            }
            for i, j, share in flow.bottlenecks()
        ],
        "warning": placement.warning,
        **({"degrees": _in_degrees(placed)} if placed.datum else {}),
    }


def _in_degrees(placed: PlacedFleet) -> dict[str, Any]:
    """Latitude, longitude and any altitude: of the metres' zero, and of each robot."""
    places = list(zip(placed.settings.names, placed.end_as_given.tolist(), strict=True))
    count = len(placed.settings.tasks)
    return {"datum": placed.datum, "relays": dict(places[count:]), "tasks": dict(places[:count])}
