"""Shortest ways round other robots, so that keeping clear of them does not end in a standstill."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from shadow_price_nav.network.arrays import Floats, distances
from shadow_price_nav.planning.fence import Fence

BERTH = 1.15
"""Targets keep this multiple of min_separation, which leaves the safety filter at rest."""

_PASSING = 1.06
_MOST_OBSTACLES = 10
_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) * 1.01 / np.cos(_ANGLES[1] / 2)


def next_waypoint(
    start: Floats, goal: Floats, centres: Floats, radii: Floats, fence: Fence | None
) -> Floats | None:
    """The first corner of the shortest path from `start` to `goal` round these discs.

    None if the straight way is free or there is no way. The path runs over a visibility graph of
    polygons round the nearest discs, and prefers the right, so that two relays pass each other.
    """
    ends = np.array([start, goal])
    # An end inside a disc may still be left or reached, by any way that goes no deeper.
    radii = _PASSING * radii
    end_radii = np.minimum(radii, 0.999 * distances(ends, centres))
    direct = _clearances(ends, centres)[0, 1]
    if np.all(direct >= end_radii.min(axis=0)):
        return None
    near = np.argsort(direct - radii)[:_MOST_OBSTACLES]
    centres, radii = centres[near], radii[near]
    corners = (centres[:, None] + radii[:, None, None] * _RING).reshape(-1, 2)
    usable = np.all(distances(corners, centres) >= radii, axis=1)
    usable &= np.hypot(*(corners - start).T) > 0.2 * radii.min()
    if fence is not None:
        usable &= fence.clearance(corners).min(axis=1) > 0
    points = np.vstack([ends, corners[usable]])
    needed = np.vstack([end_radii[:, near], np.tile(radii, (len(points) - 2, 1))])
    free = np.all(_clearances(points, centres) >= np.minimum(needed[:, None], needed), axis=2)
    lengths = distances(points, points)
    ahead, aside = goal - start, points - start
    lengths[0] += 0.5 * radii.max() * (ahead[0] * aside[:, 1] > ahead[1] * aside[:, 0])
    _, towards_goal = dijkstra((lengths * free).T, indices=1, return_predecessors=True)
    return points[towards_goal[0]] if towards_goal[0] > 1 else None


def _clearances(points: Floats, centres: Floats) -> Floats:
    """(P, P, C): distance from the segment between each two points to each centre."""
    spans = points[None] - points[:, None]
    offsets = centres[None] - points[:, None]
    squares = np.maximum(np.sum(spans**2, axis=2), 1e-300)[:, :, None]
    dots = spans @ offsets.transpose(0, 2, 1)
    along = np.clip(dots, 0, squares) / squares
    nearest = np.sum(offsets**2, axis=2)[:, None] - along * (2 * dots - along * squares)
    return np.sqrt(np.maximum(nearest, 0))
