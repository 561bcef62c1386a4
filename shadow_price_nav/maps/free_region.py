"""The free floor round a point, as a convex polygon that no blocked cell reaches into.

It reads the cells alone, so a map needs no preparation before it can stop a relay.
"""

import math

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import entry, inner, warm_up
from shadow_price_nav.maps.grid import FREE, OccupancyMap

Cells = NDArray[np.int8]

_SIDES = 10
_FURTHEST = 300  # cells that are looked at in each direction


def walls_round(
    floor: OccupancyMap, points: Floats, radii: Floats, reaches: Floats
) -> tuple[Floats, Floats]:
    """Return the (R, M, 2) directions to the walls round (R, 2) points, and the room to each.

    The room is in metres, less the `radii`. Walls further than `reaches` are left out, and unused
    rows have infinite room. A point in a blocked cell may only leave towards a free one within its
    radius, and is otherwise boxed in.
    """
    size = floor.resolution
    normals, apart = polygons(floor.cells, floor.to_cells(points), radii / size, reaches / size)
    directions = (floor.to_metres(normals) - floor.origin[:2]) / size
    return directions, apart * size - radii[:, None]


@inner
def _is_free(cells: Cells, column: int, row: int) -> bool:
    return 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1] and cells[row, column] == FREE


@inner
def _edge_cells(cells: Cells, x: float, y: float, reach: int, free: bool) -> Floats:
    """Return (C, 2) offsets to the free or to the blocked cells that border the other kind."""
    found = np.empty(((2 * reach + 1) ** 2, 2))
    count = 0
    for row in range(math.floor(y) - reach, math.floor(y) + reach + 1):
        for column in range(math.floor(x) - reach, math.floor(x) + reach + 1):
            if _is_free(cells, column, row) == free and (
                _is_free(cells, column - 1, row) != free
                or _is_free(cells, column + 1, row) != free
                or _is_free(cells, column, row - 1) != free
                or _is_free(cells, column, row + 1) != free
            ):
                found[count, 0], found[count, 1] = column + 0.5 - x, row + 0.5 - y
                count += 1
    return found[:count]


@inner
def _foot(offsets: Floats, cell: int) -> tuple[float, float]:
    """Return the offset to the nearest point of a cell, which is never quite zero."""
    x, y = offsets[cell, 0], offsets[cell, 1]
    half = 0.5 - 1e-9
    return x - min(max(x, -half), half), y - min(max(y, -half), half)


@inner
def _nearest(offsets: Floats, count: int) -> tuple[float, float, float]:
    """Return the direction of the nearest of the first `count` cells, and its distance."""
    best_x, best_y = math.inf, math.inf
    for cell in range(count):
        x, y = _foot(offsets, cell)
        if x * x + y * y < best_x * best_x + best_y * best_y:
            best_x, best_y = x, y
    apart = math.hypot(best_x, best_y)
    return best_x / apart, best_y / apart, apart


@inner
def _beyond(offsets: Floats, cell: int, x: float, y: float) -> float:
    """Return how far along the direction x, y a cell begins."""
    return offsets[cell, 0] * x + offsets[cell, 1] * y - (abs(x) + abs(y)) / 2


@inner
def _cut_off(offsets: Floats, normals: Floats, apart: Floats) -> None:
    """Put a side at the nearest cell, drop the cells behind it, and repeat.

    If the sides run out, each cell that is left draws in the side that faces it best.
    """
    count = len(offsets)
    for side in range(_SIDES):
        if not count:
            return
        x, y, apart[side] = _nearest(offsets, count)
        normals[side, 0], normals[side, 1] = x, y
        kept = 0
        for cell in range(count):
            if _beyond(offsets, cell, x, y) < apart[side] - 1e-6:
                offsets[kept, 0], offsets[kept, 1] = offsets[cell, 0], offsets[cell, 1]
                kept += 1
        count = kept
    for cell in range(count):
        facing, furthest = 0, -math.inf
        for side in range(_SIDES):
            beyond = _beyond(offsets, cell, normals[side, 0], normals[side, 1])
            if beyond > furthest:
                facing, furthest = side, beyond
        apart[facing] = min(apart[facing], furthest)


@inner
def _box(x: float, y: float, half: float, normals: Floats, apart: Floats) -> None:
    """Fill in a square of this half width, with one side in the direction x, y."""
    for side in range(4):
        normals[side, 0], normals[side, 1] = x, y
        apart[side] = half
        x, y = -y, x


@entry
def polygons(cells: Cells, points: Floats, radii: Floats, reaches: Floats) -> tuple[Floats, Floats]:
    """Return the sides' (R, M, 2) outward normals and their (R, M) distances, in cells."""
    normals = np.zeros((len(points), _SIDES + 4, 2))
    apart = np.full((len(points), _SIDES + 4), math.inf)
    for relay in range(len(points)):
        x, y = min(max(points[relay, 0], -1e9), 1e9), min(max(points[relay, 1], -1e9), 1e9)
        sides, distances = normals[relay], apart[relay]
        if _is_free(cells, math.floor(x), math.floor(y)):
            reach = min(reaches[relay], _FURTHEST)
            _cut_off(_edge_cells(cells, x, y, int(reach) + 1, False), sides, distances)
            if reach < reaches[relay]:
                _box(1.0, 0.0, reach, sides[_SIDES:], distances[_SIDES:])
            continue
        exits = _edge_cells(cells, x, y, int(min(radii[relay], _FURTHEST)) + 1, True)
        _box(1.0, 0.0, 0.0, sides, distances)
        if len(exits):
            out_x, out_y, depth = _nearest(exits, len(exits))
            _box(
                (out_x - out_y) / math.sqrt(2),
                (out_x + out_y) / math.sqrt(2),
                0.0,
                sides,
                distances,
            )
            distances[0] = distances[3] = 2 * radii[relay] + depth + 1
    return normals, apart


@warm_up
def warm() -> None:
    polygons(np.zeros((2, 2), dtype=np.int8), np.ones((1, 2)), np.ones(1), np.ones(1))
