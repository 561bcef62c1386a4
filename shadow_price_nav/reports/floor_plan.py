"""Choose the area that a picture shows, and draw the map of that area.

The web page uses this too, so it must not load matplotlib.
"""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageColor
from scipy import ndimage

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyMap, cells_at, known_bounds
from shadow_price_nav.reports.style import RIM_COLOUR, UNKNOWN_COLOUR, WALL_COLOUR

_MIN_SURROUNDINGS = 10.0
"""At least this many metres of a large map are shown around the fleet."""
_MIN_ASPECT, _MAX_ASPECT = 0.4, 1.15


@dataclass(frozen=True, eq=False)
class View:
    """A rectangle, from its least x and y to its greatest, in metres."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, positions: Floats, plan: OccupancyMap | None = None) -> "View":
        """Return a view of all (..., D) positions.

        Without a map it is a square. With one it shows the building, or the fleet's part of it.
        """
        points = positions[..., :2].reshape(-1, 2)
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        span = (high - low).max()
        if plan is None:
            return cls._around((low + high) / 2, np.full(2, 1.2 * span or 2.0))
        first, last = known_bounds(plan)
        reach, margin = max(span / 2, _MIN_SURROUNDINGS), 0.04 * span
        low = np.clip(first, low - reach, low - margin)
        high = np.clip(last, high + margin, high + reach)
        width, height = high - low
        size = np.array([max(width, height / _MAX_ASPECT), max(height, width * _MIN_ASPECT)])
        return cls._around((low + high) / 2, 1.02 * size)

    @classmethod
    def _around(cls, centre: Floats, size: Floats) -> "View":
        return cls(centre - size / 2, centre + size / 2)

    @property
    def size(self) -> Floats:
        return self.high - self.low

    @property
    def aspect(self) -> float:
        """The height divided by the width."""
        return float(self.size[1] / self.size[0])

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top edges."""
        return self.low[0], self.high[0], self.low[1], self.high[1]

    def pixels(self, across: int) -> Floats:
        """Return the (rows, across, 2) centres of an image's pixels, the top row first."""
        rows = math.ceil(across * self.aspect)
        xs, ys = (np.arange(across) + 0.5) / across, (np.arange(rows)[::-1] + 0.5) / rows
        return self.low + np.stack(np.meshgrid(xs, ys), axis=-1) * self.size


def floor_image(plan: OccupancyMap, view: View, across: int) -> Image.Image:
    """Return an image of the map in the view, along the world's axes. Free space is transparent.

    Unknown space gets an outline, since many maps mark their walls only as unknown.
    """
    cells = cells_at(plan, view.pixels(across), view.size[0] / across)
    rim = ndimage.binary_dilation(cells == FREE) & (cells == UNKNOWN)
    shades = np.select([cells == OCCUPIED, rim, cells == UNKNOWN], [3, 2, 1], 0)
    image = Image.fromarray(shades.astype(np.uint8))
    colours = ("white", UNKNOWN_COLOUR, RIM_COLOUR, WALL_COLOUR)
    image.putpalette([value for colour in colours for value in ImageColor.getrgb(colour)])
    image.info["transparency"] = 0
    return image
