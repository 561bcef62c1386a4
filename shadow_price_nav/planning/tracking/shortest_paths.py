"""How far it is to drive between positions, and by which way: straight, or round walls."""

from collections import OrderedDict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.maps.passages import Passage
from shadow_price_nav.maps.roadmap import Roadmap

_ENTRIES = 12
_REMEMBERED_NODES = 5_000_000
"""Over all the trees that are kept."""


@dataclass(frozen=True, eq=False)
class PathTree:
    """The shortest ways between one node and all others."""

    lengths: Floats
    onwards: Indices
    """Each node's neighbour on the way to the root; negative where there is none."""

    def to_root(self, node: int) -> list[int]:
        nodes = [node]
        while (node := self.onwards.item(node)) >= 0:
            nodes.append(node)
        return nodes


class ShortestPaths:
    """The ways on a roadmap that keep out of the `closed` discs, whose rows begin x, y, radius."""

    def __init__(self, roadmap: Roadmap, closed: Floats) -> None:
        self.roadmap = roadmap
        self.closed = closed
        self._graph = _without(roadmap, closed) if len(closed) else roadmap.graph
        self._trees: OrderedDict[int, PathTree] = OrderedDict()

    def tree(self, node: int, keep: bool = True) -> PathTree:
        """The tree with this root."""
        if node in self._trees:
            self._trees.move_to_end(node)
            return self._trees[node]
        tree = PathTree(*dijkstra(self._graph, indices=node, return_predecessors=True))
        if keep:
            self._trees[node] = tree
        if len(self._trees) * len(tree.lengths) > _REMEMBERED_NODES:
            self._trees.popitem(last=False)
        return tree

    def entries(self, position: Floats) -> Indices:
        """The nodes that a robot here can drive straight to, the nearest first; at least one."""
        roadmap = self.roadmap
        near = roadmap.nearest(position[None], _ENTRIES)[0]
        passage = Passage(roadmap, position, self.closed[:, :2], self.closed[:, 2])
        is_open = self._graph.indptr[near + 1] > self._graph.indptr[near]
        seen = near[passage.sees(roadmap.points[near]) & is_open]
        return seen if passage.is_on_floor and len(seen) else roadmap.entries(position[None])

    def tree_from(self, position: Floats) -> PathTree:
        return self.tree(int(self.entries(position)[0]), keep=False)

    def path(self, start: Floats, goal: Floats) -> Floats | None:
        """(L, 2) nodes from `start` to the node nearest `goal`; None if there is no way."""
        points, firsts = self.roadmap.points, self.entries(start)
        tree = self.tree(int(self.roadmap.nearest(goal[None], 1)[0, 0]))
        lengths = tree.lengths[firsts] + 1.5 * np.hypot(*(points[firsts] - start[:2]).T)
        if np.isinf(lengths.min()):
            return None
        return points[tree.to_root(int(firsts[lengths.argmin()]))]


def distances_along(path: Floats) -> Floats:
    """(L,) metres from the first point of a path to each."""
    legs = path[1:] - path[:-1]
    return np.concatenate([[0.0], np.cumsum(np.sqrt(np.einsum("ld,ld->l", legs, legs)))])


def points_along(path: Floats, metres: Floats) -> Floats:
    """(H, D) points at these distances along an (L, D) path, or at its end."""
    done = distances_along(path)
    return np.column_stack([np.interp(metres, done, axis) for axis in path.T])


def distances_to_legs(points: Floats, starts: Floats, stops: Floats) -> Floats:
    """(P, L) metres from each point to each straight leg, in the plane."""
    legs, offsets = (stops - starts)[:, :2], points[:, None, :2] - starts[:, :2]
    squares = np.maximum(np.einsum("ld,ld->l", legs, legs), 1e-300)
    shares = np.clip(np.einsum("pld,ld->pl", offsets, legs) / squares, 0, 1)
    return np.asarray(np.linalg.norm(offsets - shares[..., None] * legs, axis=2))


def _without(roadmap: Roadmap, discs: Floats) -> sparse.csr_matrix:
    """The graph, less the edges that cut a disc."""
    edges, points = roadmap.graph.tocoo(), roadmap.points
    is_open = np.ones(edges.nnz, dtype=bool)
    for disc in discs:
        is_near = np.hypot(*(points - disc[:2]).T) < disc[2] + 4 * roadmap.spacing
        near = np.flatnonzero(is_near[edges.row])
        apart = distances_to_legs(disc[None], points[edges.row[near]], points[edges.col[near]])
        is_open[near[apart[0] < disc[2]]] = False
    kept = edges.data[is_open], (edges.row[is_open], edges.col[is_open])
    return sparse.csr_matrix(kept, edges.shape)
