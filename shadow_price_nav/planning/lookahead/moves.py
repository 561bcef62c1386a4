"""Where the sites are laid, and the moves among them that a relay can make in one stage."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.sites import Sites
from shadow_price_nav.navigation.paths import RoadmapPaths
from shadow_price_nav.planning.interface import Step

STRIDE = 3.4
"""The spacings that the fastest relay drives in one stage."""
BARRED = 1e6


def box_round(step: Step, share: float = 1.0) -> Floats:
    """Return the two corners of the floor that the plans need, or with a `share` of its margin."""
    floor, fleet = step.workspace.space.map, np.vstack([step.tasks, step.relays])[:, :2]
    ranges = 1.5 if floor else 2.5 if step.motion.silences.any() else 0.6
    margin = share * ranges * step.sampler.links.range
    corners = np.array([fleet.min(axis=0) - margin, fleet.max(axis=0) + margin])
    return np.clip(corners, *floor.bounds) if floor else corners


class Moves:
    """The M nearest sites of each site, and what bars a relay from them."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        width = np.sum(sites.lengths <= 1.05 * STRIDE * sites.spacing, axis=1).max()
        ends = np.argsort(sites.lengths, axis=1)[:, :width]
        starts = np.broadcast_to(np.arange(len(ends))[:, None], ends.shape)
        passed = np.array([sites.onwards[ends, starts], sites.onwards[starts, ends], ends])
        self.sites = np.moveaxis(np.where((passed < 0) | (passed == starts), ends, passed), 0, 2)
        """For each move, the first and the last site that it passes, and its end, as (V, M, 3)."""
        self.sites = np.ascontiguousarray(self.sites, dtype=np.intp)
        self.metres = np.take_along_axis(sites.lengths, ends, axis=1).astype(np.float64)
        self._open: dict[int, tuple[object, Floats, Floats]] = {}

    def open_to(self, step: Step, relay: int) -> tuple[Floats, Floats]:
        """Return the cost of each site and the metres of each move, which are BARRED for some.

        A relay's radius, the fence, and robots that block a corridor bar what is open to others. A
        move leads through a barrier if its ends lie at very different distances from the relay.
        """
        space, points = step.workspace.space, self._sites.points
        paths = step.workspace.paths(relay) if space.has_obstacles else None
        if relay not in self._open or self._open[relay][0] is not paths:
            fits = space.fence.contains(points) if space.fence else np.ones(len(points), bool)
            metres = self.metres
            if isinstance(paths, RoadmapPaths):
                roadmap, lengths = paths.roadmap, paths.tree_from(step.relays[relay]).lengths
                lengths = np.minimum(lengths[roadmap.nearest(points, 1)[:, 0]], BARRED)
                least = roadmap.radius - roadmap.floor.resolution / 2
                fits &= (lengths < BARRED) & (
                    space.map is None or space.floor.clearance(points) >= least
                )
                leaps = np.abs(lengths[self.sites[..., 2]] - lengths[:, None]) * fits[:, None]
                metres = np.where(leaps > 2 * (metres + self._sites.spacing), BARRED, metres)
            self._open[relay] = paths, np.where(fits, 0.0, BARRED), metres
        return self._open[relay][1:]
