"""A plan, apart from the planner so that following one loads no solver."""

from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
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
    """(R, 2), in the shared frame."""
    targets: Floats
    """(R, D)."""
    vacated: tuple[int, ...] = ()
    """Robots that went out of range. Were one still where it was, a relay near it would hear it."""

    def obstacles(self, snapshot: Snapshot) -> Floats:
        """(N, 2) positions to keep clear of; NaN for a robot that is nowhere."""
        points = snapshot.positions[:, :2].copy()
        points[[row for row in self.vacated if not snapshot.fresh[row]]] = np.nan
        return points


def reason_not_to_plan(settings: Settings, snapshot: Snapshot) -> str | None:
    """Why there is nothing to plan, in one line; or None."""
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
