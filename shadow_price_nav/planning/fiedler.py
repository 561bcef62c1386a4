"""The usual baseline: maximise algebraic connectivity, which ignores the demand and the prices."""

from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.navigation.navigator import Goals
from shadow_price_nav.planning.geometry import along_spanning_tree
from shadow_price_nav.planning.interface import Method, Problem, Step
from shadow_price_nav.planning.rest import horizons, straight_on
from shadow_price_nav.planning.sampler import Sample
from shadow_price_nav.planning.smooth_rates import connectivity
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.links import LinkModel

_PLACING_STEPS, _TRACKING_STEPS = 100, 10
_HORIZONS = np.array([0.09, 0.27])
"""The times in which a relay reaches its target, and to which the task robots are predicted. Both
are in units of the time that a relay needs for one d0."""


class FiedlerMethod(Method):
    """Heads for the nearest maximum of the Fiedler value of the capacity-weighted graph."""

    @classmethod
    def place(cls, problem: Problem, max_solves: int | None) -> Iterator[Sample]:
        """Take the better maximum: that from the given start, or that from the spanning tree."""
        workspace, tasks, relays = problem.workspace, problem.tasks, problem.relays
        spread = workspace.assigned(relays, along_spanning_tree(tasks, len(relays)))
        starts = workspace.recalled(tasks, relays), spread
        links = problem.sampler.links
        found = [climb_fiedler(links, workspace, tasks, each, _PLACING_STEPS) for each in starts]
        yield problem.sampler(tasks, max(found, key=lambda pair: pair[0])[1], problem.gap)

    def track(self, step: Step) -> Goals:
        workspace = step.workspace.leaving_from(step.relays)
        arrival, ahead = horizons(_HORIZONS, workspace.d0, step)
        tasks = straight_on(step, np.array([ahead]))[0]
        start = workspace.recalled(tasks, step.relays)
        targets = climb_fiedler(step.sampler.links, workspace, tasks, start, _TRACKING_STEPS)[1]
        return Goals(targets, (targets - step.relays) / arrival, step.speeds)


def climb_fiedler(
    links: LinkModel, workspace: Workspace, tasks: Floats, relays: Floats, steps: int
) -> tuple[float, Floats]:
    """Return the log of the nearest maximum of algebraic connectivity, and the relays there."""
    for squarings in (3, 7):
        measure = connectivity(links, tasks, relays, None, squarings)
        relays = workspace.climb(measure, tasks, relays, 2.0, steps)
    return measure(relays)[0], relays
