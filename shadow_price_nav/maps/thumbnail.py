"""A map at a size that can be shown, with none of its walls lost."""

import math

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyMap


def coarsened(plan: OccupancyMap, factor: int) -> OccupancyMap:
    """With `factor` cells each way made one: occupied if any is, and free only if all are."""
    if factor <= 1:
        return plan

    def anywhere(kind: int) -> NDArray[np.bool_]:
        found = np.pad(plan.cells == kind, [(0, -size % factor) for size in plan.cells.shape])
        rows = np.asarray(found.reshape(-1, factor, found.shape[1]).any(axis=1))
        return np.asarray(rows.reshape(len(rows), -1, factor).any(axis=2))

    cells = np.select([anywhere(OCCUPIED), anywhere(UNKNOWN)], [OCCUPIED, UNKNOWN], FREE)
    return OccupancyMap(cells.astype(np.int8), factor * plan.resolution, plan.origin, plan.frame)


def cells_at(plan: OccupancyMap, points: Floats, spacing: float = 0.0) -> NDArray[np.int8]:
    """The cells under (..., 2) points, which miss no wall if they are `spacing` metres apart.

    Off the map they are unknown.
    """
    plan = coarsened(plan, min(math.ceil(spacing / plan.resolution), max(plan.cells.shape)))
    last = np.array(plan.cells.shape[::-1]) - 1
    cells = np.clip(plan.to_cells(points), 0, last).astype(np.intp)
    return np.where(plan.covers(points), plan.cells[cells[..., 1], cells[..., 0]], np.int8(UNKNOWN))


def known_bounds(plan: OccupancyMap) -> tuple[Floats, Floats]:
    """The least and the greatest x and y of what is not unknown, roughly."""
    coarse = coarsened(plan, max(plan.cells.shape) // 200)
    known = np.argwhere(coarse.cells != UNKNOWN)[:, ::-1]
    if not len(known):
        return plan.bounds
    centres = coarse.to_metres(known.astype(np.float64) + 0.5)
    return centres.min(axis=0) - coarse.resolution, centres.max(axis=0) + coarse.resolution
