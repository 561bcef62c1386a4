"""Plan the next few metres of a path, finely enough for a doorway with a robot standing in it.

The compiled functions work in cells. *Room* is the clearance that is left beyond what is needed,
from the walls (`least`, in the distance field) and from `discs`, which are rows of x, y and radius.
"""

import heapq
import math

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.compiled import entry, inner, warm_up
from shadow_price_nav.maps.roadmap import Roadmap

Field = NDArray[np.float32]

_COMFORT = 0.3
"""The room that is worth a detour, as a share of the roadmap's spacing."""
_MARGIN = 3
"""How far to the side of the roadmap's path a detour is sought, in roadmap spacings."""
_WIDEST = 200  # points across the lattice that is searched
_TOLERANCE = 1e-3


class LocalPlanner:
    """Finds paths for a robot at `start`, among the walls and discs at (M, 2) `centres`.

    Lengths are in metres. A robot that is too close to either may still leave, by any path that
    goes no closer.
    """

    def __init__(self, roadmap: Roadmap, start: Floats, centres: Floats, radii: Floats) -> None:
        floor = self._floor = roadmap.floor
        self._start = floor.to_cells(start)
        self._spacing = roadmap.spacing / floor.resolution
        depth = depth_at(floor.distance_field, *self._start)
        self.is_on_floor = depth > 0
        self._least = min(roadmap.radius / floor.resolution + 0.5, depth) - _TOLERANCE
        radii = (
            np.minimum(radii, np.hypot(*(centres - start[:2]).T)) / floor.resolution - _TOLERANCE
        )
        self._discs = np.column_stack([floor.to_cells(centres), radii])

    def can_drive_to(self, points: Floats, comfortably: bool = False) -> Bools:
        """Whether the robot can drive straight to each of these (P, 2) points."""
        enough = _COMFORT * self._spacing * comfortably
        walls = self._floor.distance_field, self._least, self._discs
        return in_sight(*walls, self._start, self._floor.to_cells(points), enough)

    def waypoint(self, path: Floats) -> Floats | None:
        """Return where to head to reach the end of this short (L, 2) path; None if it is barred."""
        if self.can_drive_to(path[-1:], comfortably=True)[0]:
            return np.asarray(path[-1])
        cells = np.vstack([self._start, self._floor.to_cells(path)])
        margin = max(_MARGIN * self._spacing, 1.5 * self._discs[:, 2].max(initial=0.0))
        size = np.ptp(cells, axis=0) + 2 * margin
        # Where it can, the lattice holds the cells' centres, by which the roadmap is joined.
        pitch = max(self._spacing / 8, size.max() / _WIDEST)
        pitch = float(round(pitch)) if pitch >= 0.75 else 1 / round(1 / pitch)
        corner = np.floor(cells.min(axis=0) - margin) + 0.5
        walls = self._floor.distance_field, self._least, self._discs
        columns, rows = ((size + 2) / pitch).astype(int).tolist()
        comfort = _COMFORT * self._spacing
        found = search(*walls, cells[0], cells[-1], corner, pitch, columns, rows, comfort)
        if not len(found):
            return None
        return self._floor.to_metres(found[furthest_in_sight(*walls, cells[0], found, comfort)])


@inner
def _depth(field: Field, x: float, y: float) -> float:
    """Interpolate the field between the cells' centres. It is negative off the map."""
    rows, columns = field.shape
    if not (0 <= x < columns and 0 <= y < rows):
        return -1.0
    x, y = max(x - 0.5, 0.0), max(y - 0.5, 0.0)
    left, low = int(x), int(y)
    right, high = min(left + 1, columns - 1), min(low + 1, rows - 1)
    below = field[low, left] + (x - left) * (field[low, right] - field[low, left])
    above = field[high, left] + (x - left) * (field[high, right] - field[high, left])
    return float(below + (y - low) * (above - below))


@entry
def depth_at(field: Field, x: float, y: float) -> float:
    return _depth(field, x, y)


@inner
def _room_at(field: Field, least: float, discs: Floats, x: float, y: float) -> float:
    room = _depth(field, x, y) - least
    for disc in range(len(discs)):
        apart = math.sqrt((x - discs[disc, 0]) ** 2 + (y - discs[disc, 1]) ** 2)
        room = min(room, apart - discs[disc, 2])
    return room


@inner
def _has_room(
    field: Field, least: float, discs: Floats, start: Floats, stop: Floats, needed: float
) -> bool:
    """Whether a line keeps this much room all along."""
    run, rise = stop[0] - start[0], stop[1] - start[1]
    length = max(math.hypot(run, rise), 1e-9)
    done = 0.0
    while True:
        share = min(done / length, 1.0)
        x, y = start[0] + share * run, start[1] + share * rise
        spare = _room_at(field, least, discs, x, y) - needed
        if spare < 0 or share == 1:
            return spare >= 0
        done += max(0.7 * spare, 0.25)


@entry
def in_sight(
    field: Field, least: float, discs: Floats, start: Floats, stops: Floats, needed: float
) -> Bools:
    """Whether the line to each of the stops keeps this much room."""
    seen = np.zeros(len(stops), dtype=np.bool_)
    for line in range(len(stops)):
        seen[line] = _has_room(field, least, discs, start, stops[line], needed)
    return seen


@entry
def furthest_in_sight(
    field: Field, least: float, discs: Floats, start: Floats, path: Floats, comfort: float
) -> int:
    """Return the last point of a path that a line reaches with about the path's own room."""
    needed = min(_room_at(field, least, discs, start[0], start[1]), comfort)
    furthest = 0
    for point in range(len(path)):
        needed = min(needed, _room_at(field, least, discs, path[point, 0], path[point, 1]))
        if _has_room(field, least, discs, start, path[point], 0.7 * max(needed, 0.0)):
            furthest = point
    return furthest


@entry
def search(
    field: Field,
    least: float,
    discs: Floats,
    start: Floats,
    end: Floats,
    corner: Floats,
    pitch: float,
    columns: int,
    rows: int,
    comfort: float,
) -> Floats:
    """Find (L, 2) points from near `start` to `end` by A* on a lattice; none if there is no path.

    A step with no room to spare costs twice its length.
    """
    costs = np.full(rows * columns, math.inf)
    rooms = np.full(rows * columns, math.nan)
    before = np.full(rows * columns, -1)
    first = round((start[1] - corner[1]) / pitch) * columns + round((start[0] - corner[0]) / pitch)
    costs[first] = 0.0
    frontier = [(0.0, first)]
    is_done = np.zeros(rows * columns, dtype=np.bool_)
    while frontier:
        point = heapq.heappop(frontier)[1]
        if is_done[point]:
            continue
        is_done[point] = True
        row, column = divmod(point, columns)
        if (
            math.hypot(corner[0] + column * pitch - end[0], corner[1] + row * pitch - end[1])
            <= 1.5 * pitch
        ):
            return _traced(before, point, corner, pitch, columns, end)
        for up in range(max(row - 1, 0), min(row + 2, rows)):
            for across in range(max(column - 1, 0), min(column + 2, columns)):
                other = up * columns + across
                x, y = corner[0] + across * pitch, corner[1] + up * pitch
                if math.isnan(rooms[other]):
                    rooms[other] = _room_at(field, least, discs, x, y)
                step = pitch * (math.sqrt(2) if up != row and across != column else 1.0)
                cost = costs[point] + step * (2 - min(rooms[other] / comfort, 1.0))
                if rooms[other] >= 0 and cost < costs[other] and not is_done[other]:
                    costs[other] = cost
                    before[other] = point
                    to_go = math.sqrt((x - end[0]) ** 2 + (y - end[1]) ** 2)
                    heapq.heappush(frontier, (cost + 1.2 * to_go, other))
    return np.zeros((0, 2))


@inner
def _traced(
    before: NDArray[np.int64], last: int, corner: Floats, pitch: float, columns: int, end: Floats
) -> Floats:
    """Return the lattice points that lead to `last`, without the first, and then `end`."""
    points = []
    while before[last] >= 0:
        points.append(last)
        last = before[last]
    path = np.empty((len(points) + 1, 2))
    for index, point in enumerate(points):
        path[-2 - index, 0] = corner[0] + point % columns * pitch
        path[-2 - index, 1] = corner[1] + point // columns * pitch
    path[-1, 0], path[-1, 1] = end[0], end[1]
    return path


@warm_up
def _example() -> None:
    walls = np.ones((4, 4), dtype=np.float32), 0.5, np.zeros((0, 3))
    point = np.ones(2)
    depth_at(walls[0], 1.0, 1.0)
    in_sight(*walls, point, np.ones((1, 2)), 0.0)
    found = search(*walls, point, point, np.zeros(2), 1.0, 4, 4, 1.0)
    furthest_in_sight(*walls, point, found, 1.0)
