"""Where to put the relays for task robots that stand still."""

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
from shadow_price_nav.planning import paper
from shadow_price_nav.planning.geometry import weakest_hop
from shadow_price_nav.planning.methods import PAPER_METHODS, PLACEMENT_METHODS
from shadow_price_nav.planning.placement import multi_start
from shadow_price_nav.planning.placement.spot_assignment import shared_out
from shadow_price_nav.planning.placement.spot_search import SpotSearch
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.spectral import fiedler_placement
from shadow_price_nav.planning.workspace import Workspace, as_radii, one_blas_thread
from shadow_price_nav.radio.channel import Channel
from shadow_price_nav.radio.choice import as_link_model
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.radio.path_loss import PathLossLinks

_USABLE = 1e-3
"""A link counts as a bridge if it carries this share of the rate at zero distance."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the relays should be, and what that delivers."""

    relays: Floats
    """(R, D), in the order given."""
    utility: float
    solves: int
    """Flow problems solved on the way."""
    flow: Flow = field(repr=False)
    history: tuple[float, ...] = field(repr=False)
    """Utility of the method's current answer after each solve."""
    warning: str | None
    """Says so if the relays do not bridge the fleet."""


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

    On a `map`, each relay ends `radius` clear of the walls (one value, or one per relay), at a spot
    that it can drive to from its start. The walls weaken a channel with path loss.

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
    workspace = Workspace(links.d0, planar, min_separation, space_of(fence, map), as_radii(radius))
    sampler = Sampler(links, demand, solver)
    sampler.check(fixed)
    workspace.check(fixed, start)
    workspace = workspace.leaving_from(start)
    history: list[float] = []

    def note(sample: Sample) -> Sample:
        history.extend([sample.flow.utility] * (sampler.solves - len(history)))
        return sample

    with one_blas_thread():
        if not len(start):
            found = note(sampler(fixed, start, gap))
        elif method == "fiedler":
            found = note(
                sampler(fixed, fiedler_placement(links, workspace, fixed, start, 100), gap)
            )
        elif method in PAPER_METHODS:
            steps = paper.STEPS if max_solves is None else max_solves - 1
            ascent = paper.shadow_price_ascent(sampler, workspace, fixed, start, gap, steps, method)
            for sample in ascent:
                found = note(sample)
        else:
            budget = (max_solves or multi_start.SOLVES) - 1
            is_rugged = links.shares_air or workspace.space.has_obstacles
            search = SpotSearch if is_rugged else multi_start.MultiStartSearch
            for sample in search(sampler, workspace, fixed, start, gap).run(budget):
                found = note(sample)
            gains = links.gains(len(fixed) + np.arange(len(start)))
            spots = shared_out(workspace, start, found.relays, gains) if is_rugged else found.relays
            if found.flow.gap > gap or not np.array_equal(spots, found.relays):
                found = note(sampler(fixed, spots, gap))
    warning = _unbridged(links, workspace.space, *weakest_hop(links, fixed, found.relays, demand))
    flow = found.flow
    return Placement(found.relays, flow.utility, sampler.solves, flow, tuple(history), warning)


def _unbridged(links: LinkModel, space: Space, strength: float, hop: float) -> str | None:
    """The warning for a fleet whose weakest necessary link has this strength and length."""
    rate = links.rates_at(np.array([strength]))[0]
    if rate >= _USABLE * np.exp(links.log_peak):
        return None
    size, carried = f"{hop / links.d0:.1f} d0", f"under {_USABLE:.1%} of a short link's rate"
    if isinstance(links, PathLossLinks):
        in_walls = float(links.channel.signal(np.array(hop))) - strength
        size = f"{strength:.0f} dBm"
        size += f", with {in_walls:.0f} dB lost in walls" if links.map and in_walls >= 1 else ""
        carried = carried if rate else "nothing"
    remedy = "add relays or bring the task robots closer"
    if space.map is not None or space.fence is not None:
        remedy += ", and check that relays can drive into the gap"
    return (
        f"the relays do not bridge the fleet: a hop of {hop:.4g} m ({size}) "
        f"remains, which carries {carried}; {remedy}"
    )
