"""Where one more robot could join a fleet at rest, and how fast its link would be."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.settings.settings import Settings


def joined_rows(settings: Settings, positions: Floats) -> Indices:
    """The robots that working links join to the main sink: the first of the greatest weight."""
    links = settings.links
    parts = connected_components(links.works_at(links.strengths_within(positions)))[1]
    return np.flatnonzero(parts == parts[settings.demand.weights.argmax()])


def coverage(settings: Settings, positions: Floats, spots: Floats) -> Floats:
    """The rate of the best link from each of (S, 2) spots to a joined robot; 0 if none works.

    The spots are at the task robots' mean altitude.
    """
    links, joined = settings.links, joined_rows(settings, positions)
    altitude = positions[: len(settings.tasks), 2:].mean(axis=0)
    points = np.hstack([spots, np.tile(altitude, (len(spots), 1))])
    best = np.full(len(spots), -np.inf)
    for row, gain in zip(joined, links.gains(joined), strict=True):
        best = np.maximum(best, links.strengths(positions[[row]], points)[0] + gain)
    return np.asarray(links.rates_at(best) * links.works_at(best))
