"""The interface through which anyone's method steers the relays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.navigation.navigator import CLOSING_STEPS, Goals
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.links import LinkModel


@dataclass(frozen=True, eq=False)
class FleetView:
    """What the planner knows at one moment. Every robot keeps its row. Fields may be added."""

    time: float
    tasks: Floats
    """The (K, D) positions at which the task robots were last heard; NaN if one never was."""
    relays: Floats
    """The (R, D) positions at which the relays were last heard; NaN if one never was."""
    heard: Bools
    """Whether each of the N robots is heard now. A relay that is not gets no command."""
    velocities: Floats
    """The (K, 2) velocities of the task robots."""
    paths: Mapping[int, Floats]
    """The (L, 2) paths that task robots last said they would drive, by row."""
    v_max: Floats
    """The (R,) speed limits."""
    links: LinkModel
    demand: Demand
    map: OccupancyMap | None
    _workspace: Workspace = field(repr=False)

    def driving_path(self, start: ArrayLike, goal: ArrayLike) -> Floats | None:
        """Return the (L, 2) points of a relay's shortest path, or None if there is none.

        Many paths to one goal cost little more than one.
        """
        ends = (np.asarray(end, dtype=np.float64)[:2] for end in (start, goal))
        return self._workspace.paths(0).path(*ends)


class SteeringMethod(Protocol):
    """Any object with a method `targets`. One object steers one fleet, and may keep any state."""

    def targets(self, fleet: FleetView) -> ArrayLike:
        """Return the (R, 2) or (R, D) positions for the relays to head for. NaN means to stay.

        The planner finds the paths there, and keeps the relays within all their limits.
        """


def goals_by(method: SteeringMethod, fleet: FleetView, period: float) -> Goals:
    """Ask a method for its targets, and move them to where the relays may be."""
    answer, relays = method.targets(fleet), fleet.relays
    try:
        wanted = np.array(answer, dtype=np.float64)
    except (TypeError, ValueError):
        wanted = np.zeros(())
    if wanted.shape not in (relays.shape, (len(relays), 2)) or np.isinf(wanted).any():
        raise InputError(
            f"{type(method).__name__}.targets gave no finite position for each relay; return an "
            f"array of shape {relays.shape}, with NaN for a relay that is to stay"
        )
    wanted = np.hstack([wanted, relays[:, wanted.shape[1] :]])
    is_known, speeds = np.isfinite(relays).all(axis=1), fleet.v_max
    moves = np.isfinite(wanted).all(axis=1) & fleet.heard[len(fleet.tasks) :] & (speeds > 0)
    workspace = fleet._workspace.among(np.flatnonzero(is_known), pinned=~moves)
    here, targets = relays[is_known], relays.copy()
    wanted = np.where(workspace.movable(here) > 0, wanted[is_known], here)
    tasks = fleet.tasks[fleet.heard[: len(fleet.tasks)]]
    targets[is_known] = workspace.within_limits(tasks, here, wanted) if moves.any() else here
    return Goals(
        targets, np.nan_to_num(targets - relays) / (CLOSING_STEPS * period), speeds * moves
    )
