"""Shortest paths round other robots on an open floor, over a visibility graph."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from shadow_price_nav.arrays import Bools, Floats, distances
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.maps.space import STOPPING_SPACING

_PASSES = (1.07, 12), (STOPPING_SPACING, 24)
"""Each attempt has polygons of this multiple of min_separation, with so many corners."""
_IN_A_GAP = 1.3
"""A relay within this multiple of min_separation of two robots makes only the narrower attempt.
Otherwise a gap that just fits the wider one would open and close with each small move."""
_MOST_OBSTACLES = 16
_REACHED = 0.05  # share of a radius within which a corner counts as passed


def next_waypoint(
    start: Floats, goal: Floats, centres: Floats, radii: Floats, fence: Fence | None
) -> Floats | None:
    """Return the first corner of the shortest path from `start` to `goal` round these discs.

    That is `goal` itself if the straight line is free, and None if no path is found. The path runs
    over a visibility graph of polygons round the discs that turn out to be in the way. It prefers
    the right, so that two relays pass each other, and squeezes through a gap only if it must.
    """
    ends = np.array([start, goal])
    is_in_a_gap = np.count_nonzero(distances(start[None], centres) < _IN_A_GAP * radii) >= 2
    for spacing, corners in _PASSES[int(is_in_a_gap) :]:
        wide = spacing * radii
        path: Floats | None = ends
        met = np.zeros(len(radii), dtype=bool)
        while path is not None and met.sum() <= _MOST_OBSTACLES:
            legs = np.arange(len(path) - 1)
            crossed = _crossings(path, centres, wide)[legs, legs + 1].any(axis=0)
            crossed |= np.any(distances(path[1:-1], centres) < wide, axis=0)
            if not np.any(crossed & ~met):
                ahead = np.hypot(*(path - start).T) > _REACHED * wide[met].min(initial=np.inf)
                return path[ahead][0] if ahead.any() else goal
            met |= crossed
            points, hubs = _corners(ends, centres[met], wide[met], corners)
            usable = np.all(distances(points, centres[met]) >= wide[met], axis=1)
            if fence is not None:
                usable &= fence.clearance(points).min(axis=1) > 0
            usable[:2] = True
            path = _shortest_path(points[usable], hubs[usable], centres[met], wide[met])
    return None


def _corners(ends: Floats, centres: Floats, radii: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the two ends, a small ring round each to leave a nook by, and a polygon per disc.

    The second result is the centre of the disc that each point belongs to, or the point itself.
    """
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * 1.001 / np.cos(np.pi / count)
    free = np.vstack([ends, *(ends[:, None] + 0.3 * radii.min() * ring)])
    polygons = centres[:, None] + radii[:, None, None] * ring
    return np.vstack([free, *polygons]), np.vstack([free, np.repeat(centres, count, axis=0)])


def _shortest_path(points: Floats, hubs: Floats, centres: Floats, radii: Floats) -> Floats | None:
    """Return the shortest path from the first point to the second, through any others."""
    lengths = distances(points, points)
    legs, inwards = points[None] - points[:, None], hubs - points
    passes_on_the_left = legs[..., 0] * inwards[:, 1] < legs[..., 1] * inwards[:, 0]
    lengths *= 1 + 0.05 * passes_on_the_left
    lengths[_crossings(points, centres, radii).any(axis=2)] = 0.0
    _, onwards = dijkstra(lengths.T, indices=1, return_predecessors=True)
    path = [0]
    while onwards[path[-1]] >= 0:
        path.append(onwards[path[-1]])
    return points[path] if len(path) > 1 else None


def _crossings(points: Floats, centres: Floats, radii: Floats) -> Bools:
    """Return (P, P, C), which says whether the segment between each two points cuts each disc.

    A point inside a disc may still be left or reached, by any path that goes no deeper.
    """
    spans = points[None] - points[:, None]
    offsets = centres[None] - points[:, None]
    squares = np.maximum(np.sum(spans**2, axis=2), 1e-300)[:, :, None]
    dots = spans @ offsets.transpose(0, 2, 1)
    along = np.clip(dots, 0, squares) / squares
    apart = np.sum(offsets**2, axis=2)
    needed = np.minimum(radii**2, 0.998 * apart)
    nearest = apart[:, None] - along * (2 * dots - along * squares)
    return nearest < np.minimum(needed[:, None], needed)
