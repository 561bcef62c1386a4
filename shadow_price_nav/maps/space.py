"""Where a relay may be: inside the fence, and clear of what the map shows."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.maps.grid import FREE, OCCUPIED, OccupancyMap

if TYPE_CHECKING:
    from shadow_price_nav.maps.roadmap import Roadmap

RADIUS = 0.25
"""The metres that a relay keeps from whatever is not free space, by default."""
STOPPING_SPACING, TARGET_SPACING = 1.02, 1.15
"""The multiples of min_separation at which a relay stops closing in, and that targets keep.
Targets keep more, so that the safety filter has nothing to do once the relays have arrived."""

_LEEWAY = 0.01  # metres
_CORNER = 0.21  # cells by which a cell's corner is further from its centre than its side
_FENCE_CELLS = 600
"""The number of cells across the grid that stands in for a map when there is only a fence."""
_FENCE_BLOCK = 7  # of those cells, between the nodes of its roadmap


@dataclass(frozen=True, eq=False)
class Space:
    """The limits on where a relay may be: a fence, a map, both or neither."""

    fence: Fence | None = None
    map: OccupancyMap | None = None
    _roadmaps: "dict[float, Roadmap]" = field(default_factory=dict, init=False, repr=False)

    @property
    def has_obstacles(self) -> bool:
        """Whether the straight line between two allowed positions may be barred."""
        return self.map is not None or not (self.fence is None or self.fence.convex)

    def can_leave(self, positions: Floats, radius: float) -> Bools:
        """Whether each position is within `radius` of the map's free space, if there is a map."""
        if self.map is None:
            return np.ones(len(positions), dtype=bool)
        last = np.array(self.map.cells.shape[::-1]) - 1
        columns, rows = np.clip(self.map.to_cells(positions), 0, last).astype(np.intp).T
        is_near = self.map.distance_field[rows, columns] >= -1 - radius / self.map.resolution
        return np.asarray(is_near & self.map.covers(positions))

    def roadmap(self, radius: float) -> "Roadmap":
        """Return the roadmap for a relay of this radius in metres. The space must have obstacles.

        The radius is padded so that the safety filter lets the relay follow every path: the filter
        measures to the corners of cells, and a roadmap only to their sides. Without a map the
        radius plays no part, since a fence bounds a relay's centre.
        """
        from shadow_price_nav.maps.roadmap import BLOCK, Roadmap

        cell = self.floor.resolution
        padded = radius + _LEEWAY + _CORNER * cell if self.map else 1.5 * cell
        if padded not in self._roadmaps:
            block = BLOCK if self.map else _FENCE_BLOCK * cell
            self._roadmaps[padded] = Roadmap(self.floor, padded, block)
        return self._roadmaps[padded]

    @cached_property
    def floor(self) -> OccupancyMap:
        """The map, or an empty one, with all that lies outside the fence blocked."""
        if self.fence is None:
            assert self.map is not None
            return self.map
        from PIL import Image, ImageDraw

        plan = self.map or _empty_map(self.fence.corners)
        inside = Image.new("1", plan.cells.shape[::-1])
        corners = np.clip(plan.to_cells(self.fence.corners) - 0.5, -1e7, 1e7).round()
        outline = [(x, y) for x, y in corners.tolist()]
        ImageDraw.Draw(inside).polygon(outline, fill=1)
        ImageDraw.Draw(inside).line([*outline, outline[0]], fill=0)
        cells = np.where(np.asarray(inside), plan.cells, np.int8(OCCUPIED))
        return OccupancyMap(cells, plan.resolution, plan.origin, plan.frame)


def space_of(fence: Fence | None, map: OccupancyMap | None) -> Space:
    """Return one shared `Space` for each fence and map, since its roadmaps take a while to make.

    Raises InputError if the arguments are no fence or no map.
    """
    if not isinstance(fence, Fence | None):
        raise InputError("fence is not a Fence; give Fence(corners)")
    if not isinstance(map, OccupancyMap | None):
        raise InputError(f"map is a {type(map).__name__}; give read_map(path)")
    return _shared_space(None if fence is None else fence.corners.tobytes(), map)


@lru_cache(maxsize=2)
def _shared_space(corners: bytes | None, map: OccupancyMap | None) -> Space:
    return Space(Fence(np.frombuffer(corners).reshape(-1, 2)) if corners else None, map)


def _empty_map(corners: Floats) -> OccupancyMap:
    (x, y), size = corners.min(axis=0), np.ptp(corners, axis=0)
    resolution = size.max() / _FENCE_CELLS
    columns, rows = np.ceil(size / resolution).astype(int) + 1
    return OccupancyMap(np.full((rows, columns), FREE, dtype=np.int8), resolution, (x, y, 0.0))
