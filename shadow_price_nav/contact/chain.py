"""Lay out posts for a chain of relays that reaches out from the network."""

from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices, distances
from shadow_price_nav.navigation.assignment import assign
from shadow_price_nav.navigation.paths import (
    Paths,
    RoadmapPaths,
    length_of,
    points_along,
)
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.links import LinkModel

_SLACK = 0.01
"""The margin between posts. It is a little above 0, so that relays may get all the way there."""
_POINTS_PER_HOP, _MOST_POINTS = 16, 120
_NO_PATH = 1e5  # metres


@dataclass(frozen=True, eq=False)
class ChainLayer:
    """Lays chains for relays whose radios add `gain`. `altitude` is empty, or holds one value."""

    links: LinkModel
    workspace: Workspace
    paths: RoadmapPaths | None
    """The paths that are open to the relays; None on an open floor."""
    gain: float
    altitude: Floats

    def posts(self, anchors: Floats, gains: Floats, aim: Floats, count: int) -> Floats:
        """Return up to `count` posts, in order, that lead from robots at `anchors` towards `aim`.

        Each can be driven to in contact with the anchors and the posts before it. It is the one,
        such as a corner, from which the most of the path onwards is covered. The path leads from
        the nearest anchor.
        """
        path = self._path(anchors, aim, count)
        path = np.hstack([path, np.tile(self.altitude, (len(path), 1))])
        linked = self.links.margins(path, path, 2 * self.gain) >= _SLACK
        covered = self.links.margins(path, anchors, self.gain + gains).max(axis=1) >= _SLACK
        covered[: covered.argmax()] = covered.any()  # an anchor may stand well off the path
        free = self.workspace.uncrowded(path, anchors)
        posts: list[int] = []
        while len(posts) < count:
            choices = np.flatnonzero(free[: _unbroken(covered)])[::-1]
            if not len(choices := choices[choices > max(posts, default=-1)]):
                break
            onwards = _unbroken(covered | linked[choices])
            posts.append(int(choices[0 if len(posts) == count - 1 else onwards.argmax()]))
            covered |= linked[posts[-1]]
            free &= self.workspace.uncrowded(path, path[posts[-1:]])
        return path[posts]

    def staffed(
        self, posts: Floats, positions: Floats, relays: Indices
    ) -> tuple[dict[int, Floats], float]:
        """Return the posts by the row of the relay that takes each, and the longest drive in m."""
        starts = positions[relays]
        lengths = np.minimum((self.paths or Paths()).lengths(starts, posts), _NO_PATH)
        takers, taken = assign(lengths)
        goals = np.hstack([posts[taken, :2], starts[takers, 2:]])
        return dict(zip(relays[takers].tolist(), goals, strict=True)), lengths[takers, taken].max()

    def relays_to_join(self, robots: Floats, gains: Floats, most: int) -> int:
        """Count the relays, up to `most`, that join each robot by a chain to those before it."""
        joined, left, used = [0], list(range(1, len(robots))), 0
        margins = self.links.margins(robots, robots, gains[:, None] + gains)
        best, posts = margins[0], robots[:0]
        while left:
            row = left.pop(int(best[left].argmax()))
            if best[row] < 0:
                if used == most:
                    return most
                anchors = np.vstack([robots[joined], posts])
                theirs = np.append(gains[joined], np.full(used, self.gain))
                chain = self.posts(anchors, theirs, robots[row], most - used)
                reach = self.links.margins(chain, robots, self.gain + gains)
                if not np.any(reaches := reach[:, row] >= 0):
                    return most
                posts = np.vstack([posts, chain[: reaches.argmax() + 1]])
                best = np.maximum(best, reach[: reaches.argmax() + 1].max(axis=0))
                used = len(posts)
            joined.append(row)
            best = np.maximum(best, margins[row])
        return used

    def _path(self, anchors: Floats, aim: Floats, count: int) -> Floats:
        """Return (S, 2) points from the nearest anchor towards `aim`."""
        if self.paths is None:
            corners = np.array([anchors[distances(anchors, aim[None]).argmin(), :2], aim[:2]])
            if fence := self.workspace.space.fence:
                corners = fence.nearest_inside(corners)
            hop = 0.999 * (1 - _SLACK) * self.links.safe_range
            length = min(length_of(corners), count * self.links.range)
            spacing = hop / max(min(_POINTS_PER_HOP, _MOST_POINTS // count), 2)
            return points_along(corners, np.arange(0, length + spacing, spacing))
        roadmap = self.paths.roadmap
        floor = np.flatnonzero(
            np.isin(roadmap.regions, roadmap.regions[list(self.workspace.homes)])
        )
        ends = floor[distances(roadmap.points[floor], np.vstack([aim, anchors])[:, :2]).argmin(0)]
        tree = self.paths.tree(int(ends[0]))
        nodes = np.array(tree.to_root(int(ends[1 + tree.lengths[ends[1:]].argmin()])))
        return np.asarray(roadmap.points[nodes[:: 1 + len(nodes) // _MOST_POINTS]])


def _unbroken(covered: Bools) -> Indices:
    """Count the points that are covered from the start on, in each row."""
    return np.asarray(np.logical_and.accumulate(covered, axis=-1).sum(axis=-1))
