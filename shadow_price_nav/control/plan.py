"""A plan. It is kept apart from the planner, so that following one loads no solver."""

from dataclasses import dataclass, field

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, clip_norms
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings


@dataclass(frozen=True, eq=False)
class Plan:
    """Where the relays should go. Rows of relays that are not `present` hold no motion."""

    snapshot: Snapshot
    """What the plan was made from."""
    members: Indices
    """The snapshot's row for each row of the flow problem."""
    velocities: Floats
    """The (R, 2) velocities, in the shared frame."""
    targets: Floats
    """The (R, D) positions that the relays head for."""
    vacated: tuple[int, ...] = ()
    """The robots that drove out of range, and so are no longer at their last positions."""
    breaks: Indices = field(default_factory=lambda: np.zeros((0, 2), dtype=np.intp))
    """With planner_host, the (L, 2) links, both ways round, that fail as the relays drive on."""


def foreseen(snapshot: Snapshot, plan: Plan | None, seconds: Floats) -> Floats:
    """Return the (S, N, D) positions at these seconds from now.

    Relays drive as planned, as far as their targets. Other robots keep their velocity.
    """
    scenes = np.array([np.nan_to_num(snapshot.positions)] * len(seconds))
    moves = seconds[:, None, None] * snapshot.velocities
    if plan is not None and (count := len(plan.velocities)):
        to_go = np.hypot(*np.nan_to_num(plan.targets - scenes[0, -count:])[:, :2].T)
        moves[:, -count:] = [clip_norms(ahead * plan.velocities, to_go) for ahead in seconds]
    scenes[..., :2] += moves
    return scenes


def obstacles(snapshot: Snapshot, vacated: tuple[int, ...]) -> Floats:
    """Return the (N, 2) positions to keep clear of; NaN for a robot whose place is unknown."""
    points = snapshot.positions[:, :2].copy()
    points[[row for row in vacated if not snapshot.fresh[row]]] = np.nan
    return points


def reason_not_to_plan(settings: Settings, snapshot: Snapshot) -> str | None:
    """Return why there is nothing to plan, in one line; or None."""
    if snapshot.problem:
        return snapshot.problem
    if settings.host is not None and not snapshot.fresh[settings.host]:
        return f"planner_host {settings.planner_host} has no usable pose, so no route is known"
    if snapshot.sought.any() and snapshot.fresh.any():
        return None
    tasks = snapshot.present[: len(settings.tasks)]
    if settings.demand_among(tasks) is None:
        return "too few task robots report a pose for any traffic to flow"
    return None
