"""The way that a relay drives between two positions, and how long it is."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.space import Space


def driving_way(space: Space, radius: float, start: Floats, goal: Floats) -> Floats:
    """(L, 2) corners of the shortest way; the straight line where there is none."""
    ends = np.array([start[:2], goal[:2]])
    if not space.has_obstacles or np.array_equal(*ends):
        return ends
    roadmap = space.roadmap(radius)
    nodes = roadmap.path(start, goal)
    if nodes is None:
        return ends
    points, corners = np.vstack([ends[0], nodes, ends[1]]), [0]
    while (last := corners[-1]) < len(points) - 1:
        in_sight = roadmap.floor.free_run(points[last], points[last + 1 :], roadmap.radius) == 1
        corners.append(last + 1 + int(np.flatnonzero(in_sight).max(initial=0)))
    return points[corners]


def length_of(way: Floats) -> float:
    """In metres."""
    return float(np.linalg.norm(np.diff(way, axis=0), axis=1).sum())
