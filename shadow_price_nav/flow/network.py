"""Solve the flow problem for robots at given positions."""

from numpy.typing import ArrayLike

from shadow_price_nav.arrays import as_positions
from shadow_price_nav.flow.airtime.contention import slowdown
from shadow_price_nav.flow.demand import Demand, checked_demand
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.flow.solve import solve_flow
from shadow_price_nav.radio.channel import Channel
from shadow_price_nav.radio.links import LinkModel, as_link_model


def solve_network(
    positions: ArrayLike,
    channel: Channel | LinkModel,
    demand: Demand,
    solver: str = "native",
    gap: float = 0.01,
    warm_start: Flow | None = None,
    time_limit: float | None = None,
) -> Flow:
    """Call `solve_flow` for robots at (N, D) positions in metres, task robots first.

    Airtime is shared if the link model says so. On shared Wi-Fi, the capacities are first cut by
    what contention is expected to cost.
    """
    links, points = as_link_model(channel), as_positions("positions", positions)
    checked_demand(demand)
    if not links.shares_air:
        return solve_flow(links.capacity(points), demand, solver, gap, warm_start, time_limit)
    strengths = links.strengths_within(points)
    capacity, hearing = links.rates_at(strengths), links.is_heard_at(strengths)
    if len(points) >= len(demand.weights):  # otherwise solve_flow explains the mistake
        capacity /= slowdown(links, strengths, demand)
    return solve_flow(capacity, demand, solver, gap, warm_start, time_limit, hearing=hearing)
