"""Open the unknown cells of a map along the tracks that robots have driven."""

import math

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.grid import FREE, UNKNOWN, OccupancyMap, check_size

_LEEWAY = 2.0  # cells beyond a robot's radius, without which no roadmap leads along a track


def with_tracks(floor: OccupancyMap, legs: Floats, radius: float) -> OccupancyMap:
    """Return the map with free floor along these (L, 2, 2) legs, where it was unknown.

    The map grows if they leave it. Raises InputError if it would be too large.
    """
    from PIL import Image, ImageDraw

    if not len(legs):
        return floor
    ends, half = floor.to_cells(legs), radius / floor.resolution + _LEEWAY
    size, margin = np.array(floor.cells.shape[::-1]), math.ceil(half)
    before = np.maximum(margin - np.floor(ends.min(axis=(0, 1))), 0).astype(int)
    after = np.maximum(np.ceil(ends.max(axis=(0, 1))) + margin - size, 0).astype(int)
    check_size(tuple((size + before + after)[::-1].tolist()))
    cells = np.pad(floor.cells, np.transpose([before, after])[::-1], constant_values=UNKNOWN)
    driven = Image.new("1", cells.shape[::-1])
    pen = ImageDraw.Draw(driven)
    for (x, y), (u, v) in (ends + before - 0.5).tolist():
        pen.line([x, y, u, v], fill=1, width=2 * margin)
        pen.ellipse([u - half, v - half, u + half, v + half], fill=1)
    cells[np.asarray(driven) & (cells == UNKNOWN)] = FREE
    x, y = floor.to_metres(-before.astype(np.float64)).tolist()
    return OccupancyMap(cells, floor.resolution, (x, y, floor.origin[2]), floor.frame)
