"""An occupancy grid: which cells are free space, and what lies between two points."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.quaternions import yaw_of

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_CELLS = 25_000_000

_NO_EVIDENCE = 50
"""The per cent of occupancy between free and occupied. Cartographer's newly seen floor has 49."""
_ONE_WALL = 0.3
"""Blocked stretches closer than this many metres are one wall, as maps draw walls broken."""


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """A floor plan. Whatever is not free space, unknown cells and the outside too, is blocked.

    `cells[row, column]` is 0 for free, 100 for occupied and -1 for unknown, with y rising by row.
    `resolution` is in metres per cell, and `origin` is x, y and yaw of the first cell's corner.
    Raises InputError for a grid that is empty, too large or without a place.
    """

    cells: NDArray[np.int8] = field(repr=False)
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    frame: str = ""
    """The name of the frame that it is drawn in; empty if unknown."""
    notes: tuple[str, ...] = ()
    """What had to be assumed to read its file."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", np.ascontiguousarray(self.cells, dtype=np.int8))
        check_size(self.cells.shape)
        if not (0 < self.resolution < math.inf and np.isfinite(self.origin).all()):
            raise InputError(
                f"the map has resolution {self.resolution:g} and origin {list(self.origin)}; "
                "give metres per cell above 0, and a finite [x, y, yaw]"
            )

    @classmethod
    def from_message(cls, message: Any) -> "OccupancyMap":
        """Make the map of a nav_msgs/OccupancyGrid."""
        info = message.info
        check_size((info.height, info.width))
        values = np.asarray(message.data, dtype=np.int8)
        if values.size != info.height * info.width:
            raise InputError(
                f"the map is {info.width} x {info.height} but has {values.size} cells; "
                "check its publisher"
            )
        point, turn = info.origin.position, info.origin.orientation
        yaw = yaw_of(turn.x, turn.y, turn.z, turn.w) if turn.z else 0.0  # It may be left unset.
        origin = (point.x, point.y, yaw)
        cells = three_valued(values).reshape(info.height, info.width)
        return cls(cells, float(info.resolution), origin, message.header.frame_id.lstrip("/"))

    def to_cells(self, points: Floats) -> Floats:
        """Convert (..., D) points in metres to (..., 2) columns and rows, with fractions."""
        return (points[..., :2] - self.origin[:2]) @ self._axes.T / self.resolution

    def to_metres(self, cells: Floats) -> Floats:
        """Convert (..., 2) columns and rows to points in metres."""
        return cells * self.resolution @ self._axes + self.origin[:2]

    def covers(self, points: Floats) -> Bools:
        """Whether each point is on the map."""
        cells = self.to_cells(points)
        return np.asarray(np.all((cells >= 0) & (cells < self.cells.shape[::-1]), axis=-1))

    def clearance(self, points: Floats) -> Floats:
        """Return the metres from each point to the nearest blocked cell, to within a cell."""
        last = np.array(self.cells.shape[::-1]) - 1
        cells = np.clip(np.nan_to_num(self.to_cells(points)), 0, last).astype(np.intp)
        found = self.distance_field[cells[..., 1], cells[..., 0]].astype(np.float64) - 0.5
        return np.maximum(found, 0.0) * self.resolution * self.covers(points)

    def obstruction(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """Count the walls and the blocked metres on the line from each point to each other one.

        The points are (..., A, D) and (..., B, D), and both results are (..., A, B).
        """
        from shadow_price_nav.maps.rays import cross

        starts, stops, shape = self._lines(first[..., :, None, :], second[..., None, :, :])
        if first is second:  # a line is the same both ways, so half of them are skipped
            below = np.broadcast_to(np.tri(shape[-1], dtype=bool), shape).ravel()
            stops[below] = np.nan
        found = cross(self._leaps, starts, stops, _ONE_WALL / self.resolution)
        walls, depths = (each.reshape(shape) for each in found)
        if first is second:
            walls, depths = (each + each.swapaxes(-1, -2) for each in (walls, depths))
        return walls, depths * self.resolution

    def free_run(self, starts: Floats, stops: Floats, clearance: float) -> Floats:
        """Return the share of each line, from (..., D) starts to stops, that has this clearance.

        The share ends at the first point that is closer to a blocked cell.
        """
        from shadow_price_nav.maps.rays import free_share

        starts, stops, shape = self._lines(starts, stops)
        least = clearance / self.resolution + 0.5
        return free_share(self.distance_field, starts, stops, least).reshape(shape)

    def check_covers(self, names: tuple[str, ...], positions: Floats) -> None:
        """Raise InputError for the first robot that has a position and is off the map."""
        for row in np.flatnonzero(np.isfinite(positions[:, 0]) & ~self.covers(positions)):
            (x, y), (low, high) = positions[row, :2], self.bounds
            raise InputError(
                f"{names[row]} at ({x:.4g}, {y:.4g}) is off the map, which spans x {low[0]:.4g} "
                f"to {high[0]:.4g} and y {low[1]:.4g} to {high[1]:.4g} m; "
                "give positions in the map's frame"
            )

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest x and y of its corners."""
        square = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])
        corners = self.to_metres(square * self.cells.shape[::-1])
        return corners.min(axis=0), corners.max(axis=0)

    @cached_property
    def distance_field(self) -> NDArray[np.float32]:
        """The distance in cells from each cell's centre to the nearest of the other kind.

        It is positive in free space. In blocked space it is negative, and may understate.
        """
        from scipy import ndimage

        free = np.pad(self.cells == FREE, 1)
        inside = ndimage.distance_transform_cdt(~free)[1:-1, 1:-1]
        distances = -np.where(inside < 0, max(free.shape), inside).astype(np.float32)
        del inside
        nearest = ndimage.distance_transform_edt(free, return_distances=False, return_indices=True)
        columns = np.arange(1, free.shape[1] - 1)
        for row, own in enumerate(distances, 1):  # SciPy's own distances take thrice the memory
            own += np.hypot(nearest[0, row, 1:-1] - row, nearest[1, row, 1:-1] - columns)
        return distances

    @cached_property
    def _leaps(self) -> NDArray[np.int8]:
        from shadow_price_nav.maps.rays import leaps_in

        return leaps_in(self.distance_field)

    @cached_property
    def _axes(self) -> Floats:
        cosine, sine = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cosine, sine], [-sine, cosine]])

    def _lines(self, starts: Floats, stops: Floats) -> tuple[Floats, Floats, tuple[int, ...]]:
        """Return the (L, 2) ends of the lines in cells, and the shape that L stands for."""
        ends = np.broadcast_arrays(self.to_cells(starts), self.to_cells(stops))
        first, last = (np.array(end, order="C").reshape(-1, 2) for end in ends)
        return first, last, ends[0].shape[:-1]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cells, self.resolution, self.origin, self.frame, self.notes)


def three_valued(occupancies: NDArray[np.integer[Any]]) -> NDArray[np.int8]:
    """Convert occupancies in per cent to cells. Any outside 0 to 100 is unknown."""
    cells = np.full(occupancies.shape, OCCUPIED, dtype=np.int8)
    cells[occupancies < _NO_EVIDENCE] = FREE
    cells[(occupancies < 0) | (occupancies == _NO_EVIDENCE) | (occupancies > 100)] = UNKNOWN
    return cells


def check_size(shape: tuple[int, ...]) -> None:
    """Raise InputError unless a grid of this shape can be planned on."""
    if len(shape) != 2 or not math.prod(shape):
        raise InputError("the map has no cells; give a grid of rows and columns")
    if math.prod(shape) > MAX_CELLS:
        raise InputError(
            f"the map has {shape[1]} x {shape[0]} cells, and the limit is {MAX_CELLS:,}; "
            "crop it, or save it at a coarser resolution"
        )


def coarsened(plan: OccupancyMap, factor: int) -> OccupancyMap:
    """Merge `factor` cells each way into one, which is occupied if any is and free if all are."""
    if factor <= 1:
        return plan

    def anywhere(kind: int) -> NDArray[np.bool_]:
        found = np.pad(plan.cells == kind, [(0, -size % factor) for size in plan.cells.shape])
        rows = np.asarray(found.reshape(-1, factor, found.shape[1]).any(axis=1))
        return np.asarray(rows.reshape(len(rows), -1, factor).any(axis=2))

    cells = np.select([anywhere(OCCUPIED), anywhere(UNKNOWN)], [OCCUPIED, UNKNOWN], FREE)
    return OccupancyMap(cells.astype(np.int8), factor * plan.resolution, plan.origin, plan.frame)


def cells_at(plan: OccupancyMap, points: Floats, spacing: float = 0.0) -> NDArray[np.int8]:
    """Return the cells under (..., 2) points, which are unknown off the map.

    The map is first coarsened so that points `spacing` metres apart miss no wall.
    """
    plan = coarsened(plan, min(math.ceil(spacing / plan.resolution), max(plan.cells.shape)))
    last = np.array(plan.cells.shape[::-1]) - 1
    cells = np.clip(plan.to_cells(points), 0, last).astype(np.intp)
    return np.where(plan.covers(points), plan.cells[cells[..., 1], cells[..., 0]], np.int8(UNKNOWN))


def known_bounds(plan: OccupancyMap) -> tuple[Floats, Floats]:
    """Return roughly the least and the greatest x and y of the cells that are not unknown."""
    coarse = coarsened(plan, max(plan.cells.shape) // 200)
    known = np.argwhere(coarse.cells != UNKNOWN)[:, ::-1]
    if not len(known):
        return plan.bounds
    centres = coarse.to_metres(known.astype(np.float64) + 0.5)
    return centres.min(axis=0) - coarse.resolution, centres.max(axis=0) + coarse.resolution
