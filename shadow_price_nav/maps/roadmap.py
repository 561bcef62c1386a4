"""Where a robot of some radius can drive on a map, as a graph that is small enough to search.

The map is cut into blocks of about half a metre. Each connected piece of a block that the robot
fits on is one node, so a doorway that is passable at all is passable in the graph.
"""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.grid import OccupancyMap

BLOCK = 0.5  # metres
_FEWEST_BLOCKS, _MOST_BLOCKS = 1_500, 60_000
"""Blocks shrink on a tiny floor, and grow on a vast one."""
_COMFORT = 0.3
"""The metres beyond its radius at which a robot no longer gains by keeping from the walls."""
_NEAREST = 16
_WITHIN_A_BLOCK = np.zeros((3, 3, 3), dtype=bool)
_WITHIN_A_BLOCK[:, 1] = [[0, 1, 0], [1, 1, 1], [0, 1, 0]]


class Roadmap:
    """A graph whose nodes, at (M, 2) `points`, keep `radius` metres from all that is blocked.

    Raises InputError if the robot fits nowhere.
    """

    def __init__(self, floor: OccupancyMap, radius: float, block: float = BLOCK) -> None:
        self.floor = floor
        self.radius = radius
        side = _block_side(floor, radius, block)
        self.spacing = side * floor.resolution
        """About how far neighbouring nodes are apart, in metres."""
        cells, touching = _pieces(floor, radius, side)
        if not len(cells):
            raise InputError(
                f"a relay of radius {radius:g} m fits nowhere on the map; "
                "check radius, the fence, and the map's resolution"
            )
        self.points: Floats = floor.to_metres(cells + 0.5)
        self.clearances = floor.clearance(self.points)
        self.graph = self._weighted(touching)
        """The sparse, symmetric metres between neighbours. Those near walls count extra."""
        self.regions: Indices = connected_components(self.graph, directed=False)[1]
        """The (M,) number of each node's region. Nodes of one region can reach each other."""
        self._tree = KDTree(self.points)
        sizes = np.bincount(self.regions)
        self._roomy = np.flatnonzero(sizes[self.regions] >= 0.05 * sizes.max())

    def nearest(self, positions: Floats, count: int) -> Indices:
        """Return the (A, count) nodes that are nearest to each position in a straight line."""
        count = min(count, len(self.points))
        return np.asarray(self._tree.query(positions[:, :2], count)[1].reshape(-1, count))

    def entries(self, positions: Floats) -> Indices:
        """Return the node at which a robot at each of these (A, D) positions joins the roadmap.

        It is the nearest that the robot can drive straight to, or else see. For a robot in a wall
        it is the nearest that does not lie in a small pocket.
        """
        near = self.nearest(positions, _NEAREST)
        lines = positions[:, None, :2], self.points[near]
        merits = sum(self.floor.free_run(*lines, share * self.radius) == 1 for share in (0, 0.5, 1))
        nodes = near[np.arange(len(near)), np.argmax(merits, axis=1)]
        for row in np.flatnonzero(~np.any(merits, axis=1)):
            offsets = self.points[self._roomy] - positions[row, :2]
            nodes[row] = self._roomy[np.argmin(np.hypot(*offsets.T))]
        return np.asarray(nodes)

    def paths_from(self, node: int) -> tuple[Floats, Indices]:
        """Return the metres to each node, infinite without a path, and the node before each."""
        return dijkstra(self.graph, indices=node, return_predecessors=True)

    def path(self, start: Floats, goal: Floats) -> Floats | None:
        """Return the (L, 2) nodes of the shortest path between two positions, or None."""
        first, last = self.entries(np.array([start[:2], goal[:2]])).tolist()
        if self.regions[first] != self.regions[last]:
            return None
        onwards, nodes = self.paths_from(last)[1], [first]
        while nodes[-1] != last:
            nodes.append(onwards[nodes[-1]])
        return self.points[nodes]

    def thinned(self, nodes: Indices, most: int) -> Indices:
        """Return at most `most` of these nodes: the roomiest in each square of a coarser grid."""
        side, kept = self.spacing, nodes
        by_room = nodes[np.argsort(-self.clearances[nodes], kind="stable")]
        while len(kept) > most:
            side *= max(math.sqrt(len(kept) / most), 1.1)
            squares = (self.points[by_room] // side) @ np.array([1.0, 1e6])
            kept = by_room[np.unique(squares, return_index=True)[1]]
        return kept

    def _weighted(self, touching: Indices) -> sparse.csr_matrix:
        """Join the pieces that touch, and those a step apart with a free line between them."""
        shape = (len(self.points),) * 2
        adjacent = sparse.csr_matrix((np.ones(len(touching)), tuple(touching.T)), shape)
        further = sparse.triu((adjacent + adjacent.T) @ (adjacent + adjacent.T), 1)
        pairs = np.column_stack(further.nonzero())
        straight = (
            self.floor.free_run(self.points[pairs[:, 0]], self.points[pairs[:, 1]], self.radius)
            == 1
        )
        first, second = np.unique(np.vstack([touching, pairs[straight]]), axis=0).T
        lengths = np.hypot(*(self.points[first] - self.points[second]).T)
        tightness = np.clip(1 - (self.clearances - self.radius) / _COMFORT, 0, 1)
        lengths *= 1 + (tightness[first] + tightness[second]) / 4
        upper = sparse.csr_matrix((lengths, (first, second)), shape)
        return upper + upper.T


def _block_side(floor: OccupancyMap, radius: float, block: float) -> int:
    """Return the side of a block, in cells."""
    area = np.count_nonzero(floor.distance_field >= radius / floor.resolution + 0.5)
    widest, narrowest = math.sqrt(area / _FEWEST_BLOCKS), math.sqrt(area / _MOST_BLOCKS)
    return max(round(max(min(block / floor.resolution, widest), narrowest)), 1)


def _pieces(floor: OccupancyMap, radius: float, side: int) -> tuple[Floats, Indices]:
    """Return the column and row of each piece's roomiest cell, and the (E, 2) pieces that touch."""
    least = radius / floor.resolution + 0.5
    off_centre = np.abs(np.arange(side) - (side - 1) / 2) / side
    width = floor.cells.shape[1]
    cells, touching, count = [], [], 0
    above = np.full(width + -width % side, -1)
    for top in range(0, len(floor.cells), side):  # a strip at a time, to spare the memory
        strip = floor.distance_field[top : top + side]
        strip = np.pad(strip, ((0, side - len(strip)), (0, -width % side)))
        blocks = strip.reshape(side, -1, side)
        labels, found = ndimage.label(blocks >= least - 1e-4, _WITHIN_A_BLOCK)
        merits = np.minimum(blocks, least + _COMFORT / floor.resolution)
        merits = merits - 0.1 * (off_centre[:, None, None] ** 2 + off_centre**2)
        usable = np.flatnonzero(labels)
        usable = usable[np.argsort(-merits.ravel()[usable], kind="stable")]
        best = usable[np.unique(labels.ravel()[usable], return_index=True)[1]]
        rows, columns = np.divmod(best, strip.shape[1])
        cells.append(np.column_stack([columns, rows + top]))
        nodes = np.where(labels > 0, labels - 1 + count, -1)
        touching.append(_pairs(nodes[:, :-1, -1], nodes[:, 1:, 0]))
        touching.append(_pairs(above, nodes[0].ravel()))
        above, count = nodes[-1].ravel(), count + found
    return np.vstack(cells).astype(np.float64), np.sort(np.vstack(touching), axis=1)


def _pairs(first: Indices, second: Indices) -> Indices:
    both = (first >= 0) & (second >= 0)
    keys = np.unique(first[both].astype(np.int64) << 32 | second[both])
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]).astype(np.intp)
