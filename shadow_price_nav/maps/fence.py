"""A region that relays must stay in."""

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Bools, Floats, as_positions
from shadow_price_nav.errors import InputError


class Fence:
    """A polygon in the x-y plane. A `convex` one is the points p with `normals @ p <= offsets`.

    `corners` is (M, 2), in metres, in order round the polygon either way. Raises InputError if
    they enclose no area or two sides cross.
    """

    def __init__(self, corners: ArrayLike) -> None:
        points = as_positions("fence", corners, 2)
        points = points[np.any(points != np.roll(points, -1, axis=0), axis=1)]
        if len(points) < 3:
            raise InputError("fence has fewer than 3 distinct corners; give at least 3")
        self._edges = np.roll(points, -1, axis=0) - points
        outward = np.column_stack([self._edges[:, 1], -self._edges[:, 0]])
        area = np.sum(outward * (points - points[0])) / 2
        size = np.ptp(points, axis=0).max()
        self.corners: Floats = points
        self.normals: Floats = np.sign(area) * outward / np.hypot(*self._edges.T)[:, None]
        self.offsets: Floats = np.sum(self.normals * points, axis=1)
        sides = self.clearance(points)
        if abs(area) < 1e-9 * size**2 or _sides_cross(sides, 1e-9 * size):
            raise InputError(
                "fence crosses itself or encloses no area; list its corners in order round it"
            )
        self.convex = bool(sides.min() >= -1e-9 * size)

    def clearance(self, positions: Floats) -> Floats:
        """Return the (N, M) metres from each position to each side's line; negative outside."""
        return self.offsets - positions[:, :2] @ self.normals.T

    def contains(self, positions: Floats) -> Bools:
        """Whether each of the (N, D) positions is inside."""
        if self.convex:
            return np.asarray(self.clearance(positions).min(axis=1) >= 0)
        x, y = (positions[:, None, :2] - self.corners).transpose(2, 0, 1)
        run, rise = self._edges.T
        to_the_right = ((y < 0) != (y < rise)) & ((run * y - x * rise) * rise > 0)
        return np.asarray(to_the_right.sum(axis=1) % 2 == 1)

    def feet(self, positions: Floats) -> Floats:
        """Return the (N, M, 2) point of each side that is nearest to each position."""
        along = np.sum((positions[:, None, :2] - self.corners) * self._edges, axis=2)
        shares = np.clip(along / np.sum(self._edges**2, axis=1), 0, 1)
        return np.asarray(self.corners + shares[:, :, None] * self._edges)

    def nearest_inside(self, positions: Floats) -> Floats:
        """Move each position in the plane to the nearest point of the polygon."""
        result = positions.copy()
        for row in np.flatnonzero(~self.contains(positions)):
            feet = self.feet(positions[[row]])[0]
            result[row, :2] = feet[np.argmin(np.hypot(*(feet - positions[row, :2]).T))]
        return result


def _sides_cross(clearances: Floats, tolerance: float) -> bool:
    """Whether two sides each have their ends on both sides of the other one."""
    signs = np.sign(clearances) * (np.abs(clearances) > tolerance)
    straddles = signs * np.roll(signs, -1, axis=0) < 0
    return bool(np.any(straddles & straddles.T))
