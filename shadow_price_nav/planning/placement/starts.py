"""Starting points for a placement search, found without solving a flow problem.

The utility has many local maxima, roughly one for each way of sharing the relays among the gaps.
A spectral stand-in has much the same ones, and costs far less to climb.
"""

from itertools import cycle

import numpy as np

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.planning.geometry import along_spanning_tree, involved
from shadow_price_nav.planning.sampler import Sampler
from shadow_price_nav.planning.spectral import connectivity
from shadow_price_nav.planning.workspace import Workspace

_SQUARINGS = (1, 2, 3)
"""Stand-ins, taken in turn: from one that weighs all cuts to one that sees only the weakest."""
_STEPS = 30


class Starts:
    """Makes starts for relays that are now at `home`. They are the same on every run."""

    def __init__(self, sampler: Sampler, workspace: Workspace, tasks: Floats, home: Floats) -> None:
        self._links, self._workspace = sampler.links, workspace
        self._tasks, self._home = tasks, home
        self._demand = sampler.demand
        self._random = np.random.default_rng(0)
        self._squarings = cycle(_SQUARINGS)

    def spread(self) -> Floats:
        """The relays along the task robots' minimum spanning tree."""
        spots = along_spanning_tree(involved(self._tasks, self._demand), len(self._home))
        return self._workspace.assigned(self._home, spots)

    def relaxed(self, relays: Floats) -> Floats:
        """The stand-in's nearest maximum."""
        squarings = next(self._squarings)
        measure = connectivity(self._links, self._tasks, relays, self._demand, squarings)
        found = self._workspace.climb(measure, self._tasks, relays, 2.0, _STEPS)
        return self._workspace.assigned(self._home, found)

    def shaken(self, relays: Floats) -> Floats:
        """Up to three of the relays moved to between a robot and one of its neighbours."""
        random, robots = self._random, np.vstack([self._tasks, relays])
        moved = random.permutation(len(relays))[: random.integers(1, 4)]
        nearest = np.argsort(distances(robots, robots), axis=1, kind="stable")[:, 1:]
        spots = relays.copy()
        for relay in moved:
            robot = random.integers(len(robots))
            way = robots[random.choice(nearest[robot, : max(len(robots) // 2, 2)])] - robots[robot]
            spots[relay] = robots[robot] + random.uniform(0.3, 0.7) * way
        return self._workspace.assigned(self._home, spots)
