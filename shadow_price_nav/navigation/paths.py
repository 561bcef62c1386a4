"""Paths between positions and their lengths: straight in the open, on a roadmap among walls."""

import math
from collections import OrderedDict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.maps.roadmap import Roadmap
from shadow_price_nav.maps.space import Space
from shadow_price_nav.navigation.local_planner import LocalPlanner

_ENTRIES = 12  # nodes at which a robot may join the roadmap
_REMEMBERED_NODES = 5_000_000  # over all the trees that are kept
LOOKAHEAD = 6
"""The roadmap spacings up to which the local planner looks ahead."""


class Paths:
    """The paths of a relay on an open floor, which are straight."""

    def path(self, start: Floats, goal: Floats) -> Floats | None:
        """Return the points of the shortest path from `start`, or None if there is none."""
        return np.array([start, goal])

    def lengths(self, roots: Floats, points: Floats) -> Floats:
        """Return the (A, B) metres to drive between `roots` and `points`; infinite without a path.

        This is quickest if the roots are few, or the same as in earlier calls.
        """
        return distances(roots, points)


@dataclass(frozen=True, eq=False)
class PathTree:
    """The shortest paths between one node of a roadmap and all others."""

    lengths: Floats
    onwards: Indices
    """Each node's neighbour on the path to the root; negative where there is none."""

    def to_root(self, node: int) -> list[int]:
        nodes = [node]
        while (node := self.onwards.item(node)) >= 0:
            nodes.append(node)
        return nodes


class RoadmapPaths(Paths):
    """The paths on a roadmap that avoid the `closed` discs, whose rows are x, y and radius."""

    def __init__(self, roadmap: Roadmap, closed: Floats) -> None:
        self.roadmap = roadmap
        self.closed = closed
        self._graph = _without(roadmap, closed) if len(closed) else roadmap.graph
        self._trees: OrderedDict[int, PathTree] = OrderedDict()

    def path(self, start: Floats, goal: Floats) -> Floats | None:
        """Return a planar path. Unless the goal is near and in sight, it ends at a node."""
        roadmap, start, goal = self.roadmap, start[:2], goal[:2]
        if math.dist(start, goal) < LOOKAHEAD * roadmap.spacing:
            local = LocalPlanner(roadmap, start, self.closed[:, :2], self.closed[:, 2])
            if local.is_on_floor and local.can_drive_to(goal[None])[0]:
                return np.array([start, goal])
        firsts = self._entries(start)
        tree = self.tree(int(roadmap.nearest(goal[None], 1)[0, 0]))
        lengths = tree.lengths[firsts] + 1.5 * np.hypot(*(roadmap.points[firsts] - start).T)
        if np.isinf(lengths.min()):
            return None
        return np.vstack([start, roadmap.points[tree.to_root(int(firsts[lengths.argmin()]))]])

    def lengths(self, roots: Floats, points: Floats) -> Floats:
        firsts, lasts = np.split(self.roadmap.entries(np.vstack([roots, points])), [len(roots)])
        driven = np.array([self.tree(node).lengths[lasts] for node in firsts.tolist()])
        return np.maximum(driven, distances(roots, points))

    def tree(self, node: int, keep: bool = True) -> PathTree:
        """Return the tree with this root. With `keep`, it is remembered for later calls."""
        if node in self._trees:
            self._trees.move_to_end(node)
            return self._trees[node]
        tree = PathTree(*dijkstra(self._graph, indices=node, return_predecessors=True))
        if keep:
            self._trees[node] = tree
        if len(self._trees) * len(tree.lengths) > _REMEMBERED_NODES:
            self._trees.popitem(last=False)
        return tree

    def tree_from(self, position: Floats) -> PathTree:
        """Return the tree of the node at which a robot at this position joins the roadmap."""
        return self.tree(int(self._entries(position)[0]), keep=False)

    def _entries(self, position: Floats) -> Indices:
        """Return at least one node that a robot here can drive straight to, the nearest first."""
        roadmap = self.roadmap
        near = roadmap.nearest(position[None], _ENTRIES)[0]
        local = LocalPlanner(roadmap, position, self.closed[:, :2], self.closed[:, 2])
        is_open = self._graph.indptr[near + 1] > self._graph.indptr[near]
        free = near[local.can_drive_to(roadmap.points[near]) & is_open]
        return free if local.is_on_floor and len(free) else roadmap.entries(position[None])


def taut_path(space: Space, radius: float, start: Floats, goal: Floats) -> Floats:
    """Return the (L, 2) corners of the shortest path, or the straight line if there is none."""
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


def length_of(path: Floats) -> float:
    """Return the length of a path in metres."""
    return float(distances_along(path)[-1])


def distances_along(path: Floats) -> Floats:
    """Return the metres from the first point of a path to each of its points."""
    legs = path[1:] - path[:-1]
    return np.concatenate([[0.0], np.cumsum(np.sqrt(np.einsum("ld,ld->l", legs, legs)))])


def points_along(path: Floats, metres: Floats) -> Floats:
    """Return the points at these distances along an (L, D) path, or at its end."""
    done = distances_along(path)
    return np.column_stack([np.interp(metres, done, axis) for axis in path.T])


def distances_to_legs(points: Floats, starts: Floats, stops: Floats) -> Floats:
    """Return the (P, L) metres from each point to each straight leg, in the plane."""
    legs, offsets = (stops - starts)[:, :2], points[:, None, :2] - starts[:, :2]
    squares = np.maximum(np.einsum("ld,ld->l", legs, legs), 1e-300)
    shares = np.clip(np.einsum("pld,ld->pl", offsets, legs) / squares, 0, 1)
    return np.asarray(np.linalg.norm(offsets - shares[..., None] * legs, axis=2))


def rest_of(path: Floats | None, here: Floats, spacing: float) -> Floats:
    """Return points along what is left of a path; none once the robot has left or finished it.

    `spacing` is about how closely, in metres, the robot keeps to its path.
    """
    if path is None or len(path) < 2:
        return np.zeros((0, 2))
    done, beside = distances_along(path), distances_to_legs(here[None], path[:-1], path[1:])[0]
    leg = int(np.argmax(beside < beside.min() + 0.1 * spacing))
    left = done[-1] - min(done[leg] + math.dist(here, path[leg]), done[leg + 1])
    is_on_it = beside[leg] < 2 * spacing and left > 0.3 * spacing
    metres = np.arange(0, left * is_on_it, max(4 * spacing, left / 64))
    return points_along(path, done[-1] - metres[::-1])


def _without(roadmap: Roadmap, discs: Floats) -> sparse.csr_matrix:
    """Return the roadmap's graph without the edges that cut a disc."""
    edges, points = roadmap.graph.tocoo(), roadmap.points
    is_open = np.ones(edges.nnz, dtype=bool)
    for disc in discs:
        is_near = np.hypot(*(points - disc[:2]).T) < disc[2] + 4 * roadmap.spacing
        near = np.flatnonzero(is_near[edges.row])
        apart = distances_to_legs(disc[None], points[edges.row[near]], points[edges.col[near]])
        is_open[near[apart[0] < disc[2]]] = False
    kept = edges.data[is_open], (edges.row[is_open], edges.col[is_open])
    return sparse.csr_matrix(kept, edges.shape)
