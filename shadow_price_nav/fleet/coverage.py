"""What one more task robot could send from each point, over all hops, while the relays stand.

It sends as the most demanding of the others does. The flow problem is solved for it at a few
points. The rest are filled in by the time that its traffic takes on its fastest route.
"""

import math

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.fleet.outlook import link_times, route_times
from shadow_price_nav.flow.demand import Demand, stream_rates
from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyMap, cells_at, known_bounds
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings

_SOLVES, _GAP = 24, 0.02
_MOST_LINKS, _MOST_CELLS = 400_000, 40_000  # for one grid


def required_of_newcomer(settings: Settings) -> float:
    """Return the fleet's required_rate, or else the greatest of any robot."""
    return float(settings.given.get("required_rate") or settings.demand.required_rates.max())


def rates_from(
    settings: Settings, links: LinkModel, positions: Floats, rows: Indices, points: Floats
) -> Floats:
    """Return the rate at each of (S, 2) points, with the robots in these rows of (N, D) positions.

    The points are at the task robots' mean altitude.
    """
    count, whole = len(settings.tasks), settings.demand
    tasks, fleet, among = rows[rows < count], positions[rows], links.among(rows)
    sources = whole.sources[np.ix_(tasks, tasks)]
    weights, rates = whole.weights[tasks] * ~sources.all(axis=1), np.zeros(len(points))
    if not weights.any():
        return rates
    points = np.hstack([points, np.tile(fleet[: len(tasks), 2:].mean(axis=0), (len(points), 1))])
    strengths = among.strengths(points, fleet) + among.gains(np.arange(len(rows)))
    firsts = np.where(among.works_at(strengths), link_times(settings, among, strengths), np.inf)
    routes = route_times(settings, among, fleet)
    times = np.zeros(len(points))
    for senders in sources[weights > 0]:
        times += np.min(firsts + routes[:, np.flatnonzero(~senders)].min(axis=1), axis=1)
    if not (is_reached := np.isfinite(times)).any():
        return rates

    needs = np.append(whole.required_rates[tasks], required_of_newcomer(settings))
    utility = whole.utility if whole.utility != "throughput" else "max_min"
    demand = Demand(
        np.append(weights, 0), np.pad(sources, (0, 1), constant_values=True), utility, needs
    )
    joining = links.among(np.insert(rows, len(tasks), len(positions)))

    def solved(point: Floats) -> float:
        flow = solve_network(np.insert(fleet, len(tasks), point, 0), joining, demand, gap=_GAP)
        return max(float(stream_rates(demand, flow.source_rates)[-1]), 1e-300)

    # The samples are spread evenly over the logarithm of the times, and smoothed by a parabola.
    levels = np.log(times[is_reached])
    steps = np.linspace(levels.min(), levels.max(), max(min(_SOLVES, 1200 // len(rows)), 3))
    samples = np.unique(np.abs(levels - steps[:, None]).argmin(axis=1))
    found = np.log([solved(point) for point in points[is_reached][samples]])
    curve = np.polynomial.Polynomial.fit(levels[samples], found, min(len(samples) - 1, 2))
    rates[is_reached] = np.exp(np.clip(curve(levels), found.min(), found.max()))
    return rates


def coverage_grid(
    settings: Settings, links: LinkModel, positions: Floats, rows: Indices
) -> OccupancyMap:
    """Return a grid that is free where one more task robot would have its rate, and else occupied.

    It is unknown where the map shows no free floor, so that it bars no robot from exploring.
    """
    fleet, floor = positions[rows, :2], settings.map
    reach = (
        1.3 * links.range
    )  # It leaves a rim, since the keepout filter bars nothing off the grid.
    low, high = fleet.min(axis=0) - reach, fleet.max(axis=0) + reach
    if floor is not None:
        low, high = known_bounds(floor)
    cells = min(_MOST_CELLS, _MOST_LINKS // len(rows))
    side = max(math.sqrt(np.prod(high - low) / cells), floor.resolution if floor else 0.0)
    xs, ys = (np.arange(*ends, side) + side / 2 for ends in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(xs, ys), axis=-1)
    is_free = cells_at(floor, points) == FREE if floor else np.ones(points.shape[:2], dtype=bool)
    rates = rates_from(settings, links, positions, rows, points[is_free])
    grid = np.full(is_free.shape, UNKNOWN)
    grid[is_free] = np.where(
        (rates > 0) & (rates >= required_of_newcomer(settings)), FREE, OCCUPIED
    )
    return OccupancyMap(grid, side, (*low.tolist(), 0.0))
