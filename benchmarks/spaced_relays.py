"""A baseline that reads the map and not the radio: relays spaced evenly along the driving paths.

The paths are the task robots' minimum spanning tree by driving distance, and each relay goes to
whichever has the longest stretch left. Relays get there as the planner's own do.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from shadow_price_nav.navigation.paths import PathTree, distances_along, points_along
from shadow_price_nav.planning.interface import Method

EVERY = 2.0  # seconds between new positions


def spaced_positions(roadmap, tasks, count):
    nodes = roadmap.entries(tasks)
    lengths, onwards = dijkstra(roadmap.graph, indices=nodes, return_predecessors=True)
    apart = np.minimum(lengths[:, nodes], 1e6)
    first, second = minimum_spanning_tree(np.triu(apart + 1.0, 1)).nonzero()
    placed = np.zeros(len(first), dtype=int)
    for _ in range(count):
        placed[np.argmax(apart[first, second] % 1e6 / (placed + 1))] += 1
    positions = []
    for i, j, number in zip(first, second, placed, strict=True):
        path = roadmap.points[PathTree(lengths[i], onwards[i]).to_root(nodes[j])]
        shares = np.arange(1, number + 1) / (number + 1)
        positions.append(points_along(path, shares * distances_along(path)[-1]))
    return np.vstack(positions)


class SpacedMethod(Method):
    def __init__(self, first):
        self._wait = 0.0

    def track(self, step):
        self._wait -= step.elapsed
        if self._wait <= 0:
            workspace = step.workspace.leaving_from(step.relays)
            positions = spaced_positions(workspace.roadmap(0), step.tasks, len(step.relays))
            self._goals = workspace.allowed(step.tasks, workspace.assigned(step.relays, positions))
            self._wait = EVERY
        return step.towards(self._goals)
