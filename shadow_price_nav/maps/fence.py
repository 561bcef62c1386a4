"""A convex region that relays must stay in."""

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Floats, as_positions
from shadow_price_nav.errors import InputError


class Fence:
    """A convex polygon in the x-y plane: the points p with `normals @ p <= offsets`.

    `corners` is (M, 2), in metres, in order round the polygon either way. Raises InputError if
    they enclose no area or the polygon is not convex.
    """

    def __init__(self, corners: ArrayLike) -> None:
        points = as_positions("fence", corners, 2)
        points = points[np.any(points != np.roll(points, -1, axis=0), axis=1)]
        if len(points) < 3:
            raise InputError("fence has fewer than 3 distinct corners; give at least 3")
        edges = np.roll(points, -1, axis=0) - points
        outward = np.column_stack([edges[:, 1], -edges[:, 0]])
        area = np.sum(outward * (points - points[0])) / 2
        size = np.ptp(points, axis=0).max()
        self.corners: Floats = points
        self.normals: Floats = np.sign(area) * outward / np.hypot(*edges.T)[:, None]
        self.offsets: Floats = np.sum(self.normals * points, axis=1)
        if abs(area) < 1e-9 * size**2 or self.clearance(points).min() < -1e-9 * size:
            raise InputError("fence is not a convex polygon; list its corners in order round it")

    def clearance(self, positions: Floats) -> Floats:
        """(N, M) distance from each position to each side's line, in metres; negative outside."""
        return self.offsets - positions[:, :2] @ self.normals.T

    def nearest_inside(self, positions: Floats) -> Floats:
        """Each position, moved in the plane to the nearest point of the polygon."""
        result = positions.copy()
        edges = np.roll(self.corners, -1, axis=0) - self.corners
        for row in np.flatnonzero(self.clearance(positions).min(axis=1) < 0):
            point = positions[row, :2]
            along = np.sum((point - self.corners) * edges, axis=1) / np.sum(edges**2, axis=1)
            feet = self.corners + np.clip(along, 0, 1)[:, None] * edges
            result[row, :2] = feet[np.argmin(np.hypot(*(feet - point).T))]
        return result
