"""Floor plans of rectangles, and a measure of clearance that shares no code with the planner."""

import numpy as np

from shadow_price_nav.maps.grid import FREE, OCCUPIED, OccupancyMap


def floor_of(*rooms, resolution=0.1, origin=(0.0, 0.0, 0.0), frame=""):
    """Solid, but for these rectangles of x0, y0, x1 and y1, in metres from the map's corner."""
    corners = np.round(np.array(rooms) / resolution).astype(int)
    cells = np.full(corners[:, [3, 2]].max(axis=0) + 3, OCCUPIED, dtype=np.int8)
    for x0, y0, x1, y1 in corners:
        cells[y0:y1, x0:x1] = FREE
    return OccupancyMap(cells, resolution, origin, frame)


def two_rooms(door=0.9, **options):
    """Each is 6 m square, and the door between them is centred on (7.1, 5.5)."""
    return floor_of(
        (1, 1, 7, 7), (7.2, 1, 13.2, 7), (7, 5.5 - door / 2, 7.2, 5.5 + door / 2), **options
    )


def clearances(floor, points):
    """Metres from each of (..., 2) points to the nearest blocked cell's square."""
    from scipy.spatial import KDTree

    blocked = np.argwhere(np.pad(floor.cells != FREE, 1, constant_values=True))[:, ::-1] - 0.5
    cells = floor.to_cells(np.asarray(points, dtype=float))
    near = blocked[KDTree(blocked).query(cells, 12)[1]]
    offsets = np.maximum(np.abs(near - cells[..., None, :]) - 0.5, 0)
    return np.linalg.norm(offsets, axis=-1).min(axis=-1) * floor.resolution
