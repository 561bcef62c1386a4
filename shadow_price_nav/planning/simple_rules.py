"""Two rules that need no flow problem. They use nothing but the interface that anyone may."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import minimum_spanning_tree

from shadow_price_nav.arrays import Floats
from shadow_price_nav.navigation.paths import length_of, points_along
from shadow_price_nav.planning.steering import FleetView

_EVERY = 2.0  # seconds between new positions
_FAR = 1e9  # metres that stand for no path


class Spaced:
    """Spreads the relays evenly along the driving paths that join the task robots.

    The paths form a minimum spanning tree, and each relay goes to the one with the longest stretch.
    """

    def __init__(self) -> None:
        self._chosen_at, self._targets = -np.inf, np.zeros((0, 2))

    def targets(self, fleet: FleetView) -> Floats:
        if not 0 <= fleet.time - self._chosen_at < _EVERY:
            self._chosen_at, self._targets = fleet.time, _spaced(fleet)
        return self._targets


def _spaced(fleet: FleetView) -> Floats:
    tasks = fleet.tasks[np.isfinite(fleet.tasks[:, 0]), :2]
    rows = np.flatnonzero(fleet.heard[len(fleet.tasks) :])
    # SciPy reads 0 as no edge. Adding a constant changes no tree.
    ends = minimum_spanning_tree(np.triu(_metres(fleet, tasks, tasks) + 1, 1)).nonzero()
    paths = [fleet.driving_path(tasks[j], tasks[i]) for i, j in zip(*ends, strict=True)]
    edges, targets = [p for p in paths if p is not None], np.full((len(fleet.relays), 2), np.nan)
    if edges and len(rows):
        lengths, counts = np.array([*map(length_of, edges)]), np.zeros(len(edges), dtype=int)
        for _ in rows:
            counts[np.argmax(lengths / (counts + 1))] += 1
        metres = (np.linspace(0, end, n + 2)[1:-1] for end, n in zip(lengths, counts, strict=True))
        posts = np.vstack([points_along(*each) for each in zip(edges, metres, strict=True)])
        order = linear_sum_assignment(_metres(fleet, fleet.relays[rows], posts) ** 2)[1]
        targets[rows] = posts[order]
    return targets


def _metres(fleet: FleetView, starts: Floats, goals: Floats) -> Floats:
    paths = [[fleet.driving_path(start, goal) for start in starts] for goal in goals]
    return np.transpose([[_FAR if p is None else length_of(p) for p in row] for row in paths])


class Breadcrumbs:
    """Each relay follows a scout, and stops for good before it loses the base or a stopped relay.

    Relays are dealt to the scouts in turn, and the last one of a scout stops first. The link that a
    relay stops for has a `margin` left, in dB for a channel with path loss.
    """

    def __init__(self, margin: float = 1.0) -> None:
        self._margin = margin
        self._stopped: dict[int, Floats] = {}
        self._last_safe: dict[int, Floats] = {}

    def targets(self, fleet: FleetView) -> Floats:
        base, links = int(fleet.demand.weights.argmax()), fleet.links
        scouts = [row for row in np.flatnonzero(fleet.demand.senders) if row != base]
        targets = fleet.tasks[np.resize(scouts, len(fleet.relays)), :2]
        for row, here in reversed(list(enumerate(fleet.relays))):
            nodes = np.array([fleet.tasks[base], *self._stopped.values()])
            if row in self._stopped or not np.isfinite([here, nodes[0]]).all():
                continue
            if links.works_at(links.strengths(here[None], nodes) - self._margin).any():
                self._last_safe[row] = here
            elif row in self._last_safe:
                self._stopped[row] = self._last_safe[row]
        for row, post in self._stopped.items():
            targets[row] = post[:2]
        return np.asarray(targets)
