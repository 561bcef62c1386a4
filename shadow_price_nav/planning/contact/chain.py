"""Posts for chains of relays that reach out from the network."""

from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices, distances
from shadow_price_nav.planning.tracking.shortest_paths import (
    ShortestPaths,
    distances_along,
    points_along,
)
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.contact import LinkStrain

_TAUT = 0.99
"""Strain between posts: a little under 1, so that relays may get all the way there."""
_POINTS_PER_HOP, _MOST_POINTS = 16, 120


@dataclass(frozen=True, eq=False)
class ChainLayer:
    """Lays chains for relays whose radios add `gain`, at `altitude`: empty, or one value."""

    strain: LinkStrain
    workspace: Workspace
    ways: ShortestPaths | None
    """None without obstacles."""
    gain: float
    altitude: Floats

    def posts(
        self, anchors: Floats, gains: Floats, aim: Floats, count: int, origin: Floats | None = None
    ) -> Floats:
        """(P, D) posts from robots at `anchors` towards `aim`, in order; `count` at most.

        Each can be driven to in contact with the anchors and the posts before it. It is the one,
        such as a corner, from which the most of the way onwards is covered. The way leads from
        `origin`, or else from the nearest anchor.
        """
        way = self._way(anchors if origin is None else origin[None], aim, count)
        way = np.hstack([way, np.tile(self.altitude, (len(way), 1))])
        linked = self.strain.between(way, way, 2 * self.gain) <= _TAUT
        covered = self.strain.between(way, anchors, self.gain + gains).min(axis=1) <= _TAUT
        covered[: covered.argmax()] = covered.any()  # an anchor may stand well off the way
        free = self.workspace.uncrowded(way, anchors)
        posts: list[int] = []
        while len(posts) < count:
            choices = np.flatnonzero(free[: _unbroken(covered)])[::-1]
            if not len(choices := choices[choices > max(posts, default=-1)]):
                break
            onwards = _unbroken(covered | linked[choices])
            posts.append(int(choices[0 if len(posts) == count - 1 else onwards.argmax()]))
            covered |= linked[posts[-1]]
            free &= self.workspace.uncrowded(way, way[posts[-1:]])
        return way[posts]

    def relays_to_join(self, robots: Floats, gains: Floats, most: int) -> int:
        """How many relays join these robots, each by a chain to those before it; or `most`."""
        joined, left, used = [0], list(range(1, len(robots))), 0
        strains = self.strain.between(robots, robots, gains[:, None] + gains)
        least, posts = strains[0], robots[:0]
        while left:
            row = left.pop(int(least[left].argmin()))
            if least[row] > 1:
                if used == most:
                    return most
                anchors = np.vstack([robots[joined], posts])
                theirs = np.append(gains[joined], np.full(used, self.gain))
                chain = self.posts(anchors, theirs, robots[row], most - used)
                reach = self.strain.between(chain, robots, self.gain + gains)
                if not np.any(reaches := reach[:, row] <= 1):
                    return most
                posts = np.vstack([posts, chain[: reaches.argmax() + 1]])
                least = np.minimum(least, reach[: reaches.argmax() + 1].min(axis=0))
                used = len(posts)
            joined.append(row)
            least = np.minimum(least, strains[row])
        return used

    def _way(self, anchors: Floats, aim: Floats, count: int) -> Floats:
        """(S, 2) points from the nearest anchor towards `aim`."""
        if self.ways is None:
            corners = np.array([anchors[distances(anchors, aim[None]).argmin(), :2], aim[:2]])
            if fence := self.workspace.space.fence:
                corners = fence.nearest_inside(corners)
            hop = 0.999 * _TAUT * self.strain.safe_range
            length = min(distances_along(corners)[-1], count * self.strain.range)
            spacing = hop / max(min(_POINTS_PER_HOP, _MOST_POINTS // count), 2)
            return points_along(corners, np.arange(0, length + spacing, spacing))
        roadmap = self.ways.roadmap
        floor = np.flatnonzero(
            np.isin(roadmap.regions, roadmap.regions[list(self.workspace.homes)])
        )
        ends = floor[distances(roadmap.points[floor], np.vstack([aim, anchors])[:, :2]).argmin(0)]
        tree = self.ways.tree(int(ends[0]))
        nodes = np.array(tree.to_root(int(ends[1 + tree.lengths[ends[1:]].argmin()])))
        return np.asarray(roadmap.points[nodes[:: 1 + len(nodes) // _MOST_POINTS]])


def _unbroken(covered: Bools) -> Indices:
    """How many points from the start are covered, in each row."""
    return np.asarray(np.logical_and.accumulate(covered, axis=-1).sum(axis=-1))
