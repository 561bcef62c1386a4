"""Which relay takes which spot, so that they drive the least."""

from collections import defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.planning.workspace import Workspace


def shared_out(workspace: Workspace, starts: Floats, spots: Floats, gains: Floats) -> Floats:
    """The (R, D) spots, swapped among relays that can stand in for each other.

    Those have the same radio `gains`, the same floor to drive on, and any altitude that they keep.
    """
    alike = defaultdict(list)
    for row in range(len(starts)):
        floor = None
        if workspace.space.has_obstacles:
            roadmap = workspace.roadmap(row)
            floor = roadmap.radius, roadmap.regions[workspace.homes[row]]
        altitude = tuple(starts[row, 2:]) if workspace.planar else ()
        alike[gains[row], floor, altitude].append(row)
    result = spots.copy()
    for rows in alike.values():
        lengths = _driving_distances(workspace, rows, starts[rows], spots[rows])
        result[rows] = spots[rows][linear_sum_assignment(lengths**2)[1]]
    return result


def _driving_distances(
    workspace: Workspace, rows: list[int], starts: Floats, spots: Floats
) -> Floats:
    """From each start to each spot. It is vast, and finite, where there is no way."""
    if not workspace.space.has_obstacles or len(rows) == 1:
        return distances(starts, spots)
    roadmap = workspace.roadmap(rows[0])
    goals = roadmap.entries(spots)
    return np.minimum([roadmap.ways_from(workspace.homes[row])[0][goals] for row in rows], 1e9)
