"""Where to put the relays for task robots that stand still."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Floats, as_positions, as_positive
from shadow_price_nav.errors import ChoiceError, InputError
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.maps.space import RADIUS, Space, space_of
from shadow_price_nav.planning.geometry import weakest_hop
from shadow_price_nav.planning.interface import Problem
from shadow_price_nav.planning.methods import PLACEMENT_METHODS, method_for
from shadow_price_nav.planning.sampler import Sampler
from shadow_price_nav.planning.workspace import Workspace, as_radii, one_blas_thread
from shadow_price_nav.radio.channel import Channel
from shadow_price_nav.radio.links import BRIDGING, LinkModel, as_link_model


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the relays should be, and what that delivers."""

    relays: Floats
    """The (R, D) positions, in the order given."""
    utility: float
    solves: int
    """The number of flow problems that were solved."""
    flow: Flow = field(repr=False)
    history: tuple[float, ...] = field(repr=False)
    """The utility of the method's current answer after each solve."""
    warning: str | None
    """A line that says so if the relays do not bridge the fleet, or find no room in it."""


def place_relays(
    tasks: ArrayLike,
    relays: ArrayLike,
    channel: Channel | LinkModel,
    demand: Demand,
    method: str = "bundle",
    *,
    solver: str = "native",
    gap: float = 0.001,
    max_solves: int | None = None,
    planar: bool = False,
    min_separation: float = 0.0,
    fence: Fence | None = None,
    map: OccupancyMap | None = None,
    radius: ArrayLike = RADIUS,
) -> Placement:
    """Move `relays` (R, D) so that the demand of `tasks` (K, D) gets the most utility, in metres.

    "bundle" plans on all prices seen, from many starts; "paper" is the paper's Algorithm 1, and
    "paper_far" the same with a gradient that reaches further; "fiedler" maximises algebraic
    connectivity. `max_solves` defaults to 60 for "bundle" and to the start plus 100 steps for the
    paper's. `gap` is the tightest that a solve is asked for. With `planar`, relays keep their
    altitude. The result is repeatable, and a local optimum at best.

    On a `map`, each relay ends `radius` clear of the walls (one value, or one per relay), at a
    position that it can drive to from its start. The walls weaken a channel with path loss.

    Raises InputError for positions or settings that do not fit, and SolverError as `solve_flow`.
    """
    if method not in PLACEMENT_METHODS:
        raise ChoiceError("method", method, PLACEMENT_METHODS)
    if max_solves is not None and not max_solves >= 2:
        raise InputError(f"max_solves is {max_solves}; give 2 or more")
    fixed = as_positions("tasks", tasks)
    start = as_positions("relays", relays, fixed.shape[1])
    gap = as_positive("gap", gap)
    links = as_link_model(channel, map)
    radii = as_radii(radius, len(start))
    workspace = Workspace(links.d0, planar, min_separation, space_of(fence, map), radii)
    sampler = Sampler(links, demand, solver)
    return place_within(workspace, sampler, fixed, start, method, gap, max_solves)


def place_within(
    workspace: Workspace,
    sampler: Sampler,
    fixed: Floats,
    start: Floats,
    method: str,
    gap: float,
    max_solves: int | None = None,
) -> Placement:
    """Run a method's placement for task robots at `fixed`, with the relays from `start`."""
    links, demand = sampler.links, sampler.demand
    sampler.check(fixed)
    workspace.check(fixed, start)
    workspace = workspace.leaving_from(start)
    chosen = method_for(method if len(start) else "hold", links, workspace.space)
    history: list[float] = []
    with one_blas_thread():
        for found in chosen.place(Problem(sampler, workspace, fixed, start, gap), max_solves):
            history += [found.flow.utility] * (sampler.solves - len(history))
        if found.flow.gap > gap and sampler.solves < (max_solves or math.inf):
            found = sampler(fixed, found.relays, gap)
            history += [found.flow.utility] * (sampler.solves - len(history))
    warning = _unbridged(links, workspace.space, *weakest_hop(links, fixed, found.relays, demand))
    if len(workspace.crowded(fixed, found.relays)):
        crowding = (
            f"the relays found no room to keep min_separation {workspace.min_separation:g} m; "
            "lower it, widen the fence, or use fewer relays"
        )
        warning = f"{crowding}; also, {warning}" if warning else crowding
    flow = found.flow
    return Placement(found.relays, flow.utility, sampler.solves, flow, tuple(history), warning)


def _unbridged(links: LinkModel, space: Space, strength: float, hop: float) -> str | None:
    """Return a warning if the weakest necessary link, of this strength and length, is too weak."""
    rate = links.rates_at(np.array([strength]))[0]
    if rate >= links.least_rate:
        return None
    size = links.describe(strength, hop)
    carried = (
        "nothing"
        if links.fails_at(np.array(strength))
        else f"under {BRIDGING:.1%} of a short link's rate"
    )
    remedy = "add relays or bring the task robots closer"
    if space.map is not None or space.fence is not None:
        remedy += ", and check that relays can drive into the gap"
    return (
        f"the relays do not bridge the fleet: a hop of {hop:.4g} m ({size}) "
        f"remains, which carries {carried}; {remedy}"
    )
