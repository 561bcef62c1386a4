"""What each robot gets. One that is cut off gets nothing, and the others keep their rates."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.flow.demand import Demand, stream_rates
from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings


@dataclass(frozen=True, eq=False)
class Service:
    """The traffic among the robots that are joined. Rates are 0 for all other task robots."""

    rows: Indices
    """The fleet's row for each row of the flow."""
    flow: Flow | None
    sends: Floats
    """The (K,) rate that each task robot can send to each of its destinations."""
    receives: Floats
    """The (K,) rate at which every joined source reaches each task robot."""
    streams: Floats
    """The (K, K) rates by source and destination."""
    cut_off: Bools
    """Whether each of N robots has traffic and a position, but no route."""


def service_of(
    settings: Settings,
    links: LinkModel,
    positions: Floats,
    rows: Indices,
    flow: Flow | None,
    gap: float,
) -> Service:
    """Return what the robots in these `rows` of (N, D) positions get. `flow` is among them all."""
    count = len(settings.tasks)
    tasks, cut_off = rows[rows < count], np.zeros(len(positions), dtype=bool)
    demand = settings.demand_among(np.isin(np.arange(count), tasks))
    if flow and demand:
        parts = connected_components(flow._capacity >= links.least_rate, directed=False)[1]
        is_joined = joined(parts[: len(tasks), None] == parts[: len(tasks)], demand)
        cut_off[tasks] = ~is_joined & (demand.senders | (demand.weights > 0))
        if cut_off.any():
            kept = np.flatnonzero(is_joined) if is_joined.any() else demand.weights.argmax()
            rows = rows[np.isin(parts, parts[kept])]
            tasks, demand = rows[rows < count], settings.demand_among(np.isin(range(count), rows))
            among = positions[rows], links.among(rows)
            flow = solve_network(*among, demand, settings.solver, gap) if demand else None
    sends, receives, streams = np.zeros(count), np.zeros(count), np.zeros((count, count))
    if flow and demand:
        sends[tasks], receives[tasks] = stream_rates(demand, flow.source_rates), flow.rates
        streams[np.ix_(tasks, tasks)] = flow.source_rates.T
    return Service(rows, flow, sends, receives, streams, cut_off)


def joined(reaches: Bools, demand: Demand) -> Bools:
    """Return which task robots are joined, from the (..., K, K) pairs that have a route.

    A part of a split fleet counts if all that one of its robots sends arrives within it. So does
    the part with the greatest weight, as long as it has any traffic.
    """
    active = demand.weights > 0
    sources = demand.sources[active].T
    arrives = reaches @ ~sources
    main = np.argmax(reaches @ demand.weights, axis=-1)[..., None] == np.arange(len(sources))
    is_served = np.all(arrives | ~sources, axis=-1) & demand.senders
    is_served |= np.any(arrives & sources, axis=-1) & np.any(reaches & main[..., None, :], axis=-1)
    is_base = main & ~demand.senders  # It is the others that have lost it.
    return np.asarray(np.any(reaches & (is_served | is_base)[..., None, :], axis=-1))
