"""About a thousand places that stand for the whole floor, and the shortest paths among them."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra, shortest_path

from shadow_price_nav.arrays import Bools, Floats, Indices, distances
from shadow_price_nav.maps.grid import UNKNOWN, OccupancyMap, cells_at
from shadow_price_nav.maps.roadmap import Roadmap
from shadow_price_nav.maps.space import Space, space_of

_SQUARES = 850
"""The floor is cut into about so many squares. Each connected piece of a square has one site."""
_POCKET = 0.05  # of the largest region, under which a region gets no sites
_COMPASS = np.exp(2j * np.pi * np.arange(12) / 12).view(np.float64).reshape(-1, 2)

Box = tuple[float, float, float, float]
"""The least x and y, and the greatest."""


@dataclass(frozen=True, eq=False)
class Sites:
    """V sites at (V, 2) `points`, about `spacing` metres apart."""

    points: Floats
    spacing: float
    areas: Floats
    """The share of the floor that each site stands for."""
    lengths: NDArray[np.float32]
    """The (V, V) metres to drive; infinite without a path."""
    onwards: NDArray[np.int32]
    """At [goal, site], the next site on the path to the goal; negative if there is none."""
    roadmap: Roadmap | None = None
    owners: Indices | None = None
    """The site of each node of the roadmap; negative for a node that leads to none."""

    def at(self, positions: Floats) -> Indices:
        """Return the site of each of (A, D) positions. It is never one behind a wall."""
        nearest = distances(positions[:, :2], self.points).argmin(axis=1)
        if self.roadmap is None or self.owners is None:
            return np.asarray(nearest)
        owners = self.owners[self.roadmap.entries(positions)]
        return np.where(owners < 0, nearest, owners)

    @cached_property
    def neighbours(self) -> Indices:
        """Each site and its four nearest, as (V, 5). It stands in for any that are not close."""
        nearest = np.argsort(self.lengths, axis=1)[:, np.arange(5) % len(self.points)]
        is_close = np.take_along_axis(self.lengths, nearest, axis=1) < 1.5 * self.spacing
        return np.where(is_close, nearest, nearest[:, :1])

    def frontier(self) -> Bools:
        """Return which sites look out on unknown space."""
        if self.roadmap is None:
            return np.zeros(len(self.points), dtype=bool)
        floor, starts = self.roadmap.floor, self.points[:, None]
        rays = (self.spacing + self.roadmap.radius) * _COMPASS
        shares = floor.free_run(starts, starts + rays, 0.0)[..., None]
        is_unknown = cells_at(floor, starts + (shares + 1e-3) * rays) == UNKNOWN
        return np.asarray(is_unknown.sum(axis=1) > 1)


@lru_cache(maxsize=2)
def sites_in(space: Space, radius: float, box: Box, finest: float) -> Sites:
    """Return sites in the box, at least `finest` metres apart, for a robot of this radius.

    They go on beyond any fence, since task robots do.
    """
    if space.map is None:
        return _in_the_open(space, box, finest)
    return _on_the_map(space.map, radius, box, finest)


def _in_the_open(space: Space, box: Box, finest: float) -> Sites:
    """Lay a lattice. Its points just outside a fence move onto that, so that any fence has some."""
    low, high = np.reshape(box, (2, 2))
    spacing = max(math.sqrt(np.prod(high - low) / _SQUARES), min(finest, np.min(high - low) / 8))
    axes = (np.arange(*ends, spacing) for ends in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(*axes), axis=2).reshape(-1, 2)
    if space.fence is not None:
        inside = space.fence.nearest_inside(points)
        is_near = np.hypot(*(inside - points).T) < spacing
        points = np.where(is_near[:, None], inside + 0.01 * (inside - points), points)
    lengths = distances(points, points)
    graph = sparse.csr_matrix(lengths * (lengths < 2.3 * spacing))
    onwards = shortest_path(graph, return_predecessors=True)[1]
    areas = np.full(len(points), 1 / len(points))
    return Sites(points, spacing, areas, lengths.astype(np.float32), onwards)


def _on_the_map(floor: OccupancyMap, radius: float, box: Box, finest: float) -> Sites:
    roadmap = space_of(None, floor).roadmap(radius)
    points, edges, sizes = roadmap.points, roadmap.graph.tocoo(), np.bincount(roadmap.regions)
    is_used = np.all((box[:2] <= points) & (points <= box[2:]), axis=1)
    is_used |= not is_used.any()
    is_used &= sizes[roadmap.regions] >= _POCKET * sizes[roadmap.regions[is_used]].max()
    spacing = max(roadmap.spacing * max(math.sqrt(is_used.sum() / _SQUARES), 1.0), finest)

    # Each piece's site is its roomiest node, and of equally roomy ones the most central.
    squares = points // spacing
    is_inner = np.all(squares[edges.row] == squares[edges.col], axis=1)
    inner = edges.data[is_inner], (edges.row[is_inner], edges.col[is_inner])
    pieces = connected_components(sparse.csr_matrix(inner, edges.shape), directed=False)[1]
    off_centre = np.hypot(*(points / spacing - squares - 0.5).T)
    merits = np.minimum(roadmap.clearances, radius + spacing / 2) - 0.3 * spacing * off_centre
    by_merit = np.flatnonzero(is_used)[np.argsort(-merits[is_used], kind="stable")]
    nodes = by_merit[np.unique(pieces[by_merit], return_index=True)[1]]
    nodes = nodes[np.lexsort(squares[nodes].T)]

    # Sites are neighbours if their territories on the roadmap touch.
    metres = np.hypot(*(points[edges.row] - points[edges.col]).T)
    fine = sparse.csr_matrix((metres, (edges.row, edges.col)), edges.shape)
    options = {"min_only": True, "return_predecessors": True, "limit": 3 * spacing}
    out, _, sources = dijkstra(fine, indices=nodes, **options)
    index = np.full(len(points) + 1, -1)
    index[nodes] = np.arange(len(nodes))
    owners = index[np.maximum(sources, -1)]
    graph = np.full((len(nodes) + 1,) * 2, np.inf)
    np.minimum.at(
        graph, (owners[edges.row], owners[edges.col]), out[edges.row] + metres + out[edges.col]
    )
    graph, straight = graph[:-1, :-1], distances(points[nodes], points[nodes])
    first, second = np.nonzero(straight < 2.3 * spacing)
    is_free = floor.free_run(points[nodes[first]], points[nodes[second]], roadmap.radius) == 1
    graph[first[is_free], second[is_free]] = straight[first[is_free], second[is_free]]
    lengths, onwards = shortest_path(graph, "D", directed=False, return_predecessors=True)
    areas = np.bincount(owners[owners >= 0]) / np.sum(owners >= 0)
    return Sites(
        points[nodes], spacing, areas, lengths.astype(np.float32), onwards, roadmap, owners
    )
