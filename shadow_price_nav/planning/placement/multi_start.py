"""Bundle placement: many starts, raced against each other on a budget of solves."""

from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.bundle import Bundle
from shadow_price_nav.planning.geometry import matched
from shadow_price_nav.planning.placement.ascent import Ascent
from shadow_price_nav.planning.placement.starts import Starts
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.workspace import Workspace

SOLVES = 60
"""The usual budget."""

_FIRST_STEPS = 5
"""From the given start, before any other is tried."""
_HEATS = ((4, 3), (2, 5), (1, SOLVES), (4, 10), (1, SOLVES))
"""How many of the leading ascents go on, and by how many steps."""
_DISTINCT = 0.1
"""Starts count as one unless some relay is this many d0 apart."""


class MultiStartSearch:
    """A placement search that can be run a little at a time.

    `inertia` is the gain that a start must bring, per d0^2 of the longest move that it asks for.
    """

    def __init__(
        self,
        sampler: Sampler,
        workspace: Workspace,
        tasks: Floats,
        relays: Floats,
        gap: float,
        inertia: float = 0.0,
    ) -> None:
        self._bundle, self._workspace = Bundle(sampler, SOLVES), workspace
        self._tasks, self._gap, self._inertia = tasks, gap, inertia
        self._home = workspace.recalled(tasks, relays)
        self._starts = Starts(sampler, workspace, tasks, self._home)
        self._tried: list[Floats] = []
        self._ascents: list[Ascent] = []

    def run(self, solves: int) -> Iterator[Sample]:
        """Yield the best placement so far after each piece of work, until `solves` are spent."""
        sampler, spent = self._bundle.sampler, 0
        before = sampler.solves
        for _ in self._work(variations=solves // 2):
            spent += sampler.solves - before
            yield self._ranked()[0].best
            before = sampler.solves  # The caller may have solved in the meantime.
            if spent >= solves:
                return

    def _work(self, variations: int) -> Iterator[None]:
        starts = self._starts
        self._begin(self._home)
        yield
        yield from self._advance(self._ascents[0], _FIRST_STEPS)
        self._begin(starts.spread())
        yield
        self._begin(starts.relaxed(self._ascents[0].best.relays))
        yield
        self._begin(starts.relaxed(starts.spread()))
        yield
        for _ in range(variations):
            self._begin(starts.relaxed(starts.shaken(self._ranked()[0].best.relays)))
            yield
        for leaders, steps in _HEATS:
            for ascent in self._ranked()[:leaders]:
                yield from self._advance(ascent, steps)

    def _advance(self, ascent: Ascent, steps: int) -> Iterator[None]:
        for _ in range(steps):
            if ascent.converged:
                return
            ascent.step()
            yield

    def _begin(self, start: Floats) -> None:
        """Start an ascent, unless one is or has been there."""
        near = _DISTINCT * self._workspace.d0
        visited = self._tried + [ascent.best.relays for ascent in self._ascents]
        if all(np.abs(matched(start, spots) - start).max() > near for spots in visited):
            self._tried.append(start)
            self._ascents.append(
                Ascent(self._bundle, self._workspace, self._tasks, start, self._gap)
            )

    def _ranked(self) -> list[Ascent]:
        top = max((a.best for a in self._ascents), key=lambda s: (not s.logarithmic, s.score))

        def merit(ascent: Ascent) -> float:
            move = np.sum((ascent.best.relays - self._home) ** 2, axis=1).max()
            return ascent.best.gain_over(top) - self._inertia * move / self._workspace.d0**2

        return sorted(self._ascents, key=merit, reverse=True)
