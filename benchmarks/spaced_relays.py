"""A baseline that reads the map and not the radio: relays spaced evenly along the driving paths.

The paths are the task robots' minimum spanning tree by driving distance, and each relay goes to
whichever has the longest stretch left. Relays get there as the planner's own do.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from shadow_price_nav.planning.tracking.shortest_paths import (
    PathTree,
    distances_along,
    points_along,
)
from shadow_price_nav.planning.tracking.tracker import Tracker

EVERY = 2.0  # seconds between new spots


def spaced_spots(roadmap, tasks, count):
    nodes = roadmap.entries(tasks)
    lengths, onwards = dijkstra(roadmap.graph, indices=nodes, return_predecessors=True)
    apart = np.minimum(lengths[:, nodes], 1e6)
    first, second = minimum_spanning_tree(np.triu(apart + 1.0, 1)).nonzero()
    placed = np.zeros(len(first), dtype=int)
    for _ in range(count):
        placed[np.argmax(apart[first, second] % 1e6 / (placed + 1))] += 1
    spots = []
    for i, j, number in zip(first, second, placed, strict=True):
        path = roadmap.points[PathTree(lengths[i], onwards[i]).to_root(nodes[j])]
        shares = np.arange(1, number + 1) / (number + 1)
        spots.append(points_along(path, shares * distances_along(path)[-1]))
    return np.vstack(spots)


class SpacedTracker(Tracker):
    """Make it with the method "fiedler", whose targets it replaces."""

    _due = -np.inf

    def _baseline(self, now, tasks, speeds, period):
        if self._time >= self._due:
            workspace = self._workspace.leaving_from(now.relays)
            roadmap = workspace.roadmap(0)
            spots = spaced_spots(roadmap, tasks, len(now.relays))
            lengths = dijkstra(roadmap.graph, indices=workspace.homes)[:, roadmap.entries(spots)]
            order = linear_sum_assignment(np.minimum(lengths, 1e6) ** 2)[1]
            self._goals = workspace.allowed(tasks, spots[order])
            self._due = self._time + EVERY
        return self._goals, self._goals - now.relays
