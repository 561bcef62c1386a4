"""Bundle placement: many starts, raced against each other on a budget of solves."""

from collections.abc import Iterator

import numpy as np

from shadow_price_nav.network.arrays import Floats, distances
from shadow_price_nav.planning.ascent import Ascent
from shadow_price_nav.planning.bundle import Bundle
from shadow_price_nav.planning.layouts import along_spanning_tree, matched, strays_recalled
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.spectral import connectivity, needs_of
from shadow_price_nav.planning.workspace import Workspace

P = dict(first=5, starts=12, sq=(1, 2, 3), race=((4, 3), (2, 5)), tries=1, steps=30)
SOLVES = 60


class Search:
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
        self._channel = sampler.channel
        self._needs = needs_of(sampler.demand, len(tasks) + len(relays))
        self._movable = workspace.movable(relays) > 0
        self._home = np.where(self._movable, strays_recalled(tasks, relays, workspace.d0), relays)
        self._random = np.random.default_rng(0)
        self._ascents: list[Ascent] = []

    def run(self, solves: int) -> Iterator[Sample]:
        """Yield the best placement so far after each piece of work, until `solves` are spent."""
        sampler = self._bundle.sampler
        last = sampler.solves + solves
        for _ in self._work(solves / SOLVES):
            yield self._ranked()[0].best
            if sampler.solves >= last:
                return

    def _work(self, effort: float) -> Iterator[None]:
        self._begin(self._home)
        yield
        yield from self._advance(self._ascents[0], P["first"])
        spread = along_spanning_tree(self._tasks, len(self._home))
        self._begin(spread)
        yield
        while True:
            for number in range(round(P["starts"] * effort)):
                base = self._ranked()[0].best.relays
                start = (base, spread)[number] if number < 2 else self._shaken(base)
                self._begin(self._relaxed(start, P["sq"][number % len(P["sq"])]))
                yield
            for field, steps in P["race"]:
                for ascent in self._ranked()[: round(field * effort)]:
                    yield from self._advance(ascent, steps)
            yield from self._advance(self._ranked()[0], SOLVES)
            for ascent in self._ranked()[1:4]:
                yield from self._advance(ascent, 10)
            yield from self._advance(self._ranked()[0], SOLVES)
            return

    def _advance(self, ascent: Ascent, steps: int) -> Iterator[None]:
        for _ in range(steps):
            if ascent.converged:
                return
            ascent.step()
            yield

    def _begin(self, spots: Floats) -> None:
        """Start an ascent, unless one is already there."""
        start = np.where(self._movable, matched(self._home, spots), self._home)
        near = 0.1 * self._workspace.d0
        if all(np.abs(matched(start, a.best.relays) - start).max() > near for a in self._ascents):
            self._ascents.append(
                Ascent(self._bundle, self._workspace, self._tasks, start, self._gap)
            )

    def _ranked(self) -> list[Ascent]:
        first = self._ascents[0].best

        def merit(ascent: Ascent) -> float:
            move = np.sum((ascent.best.relays - self._home) ** 2, axis=1).max()
            return ascent.best.gain_over(first) - self._inertia * move / self._workspace.d0**2

        return sorted(self._ascents, key=merit, reverse=True)

    def _relaxed(self, spots: Floats, squarings: int) -> Floats:
        """The nearest maximum of a spectral stand-in for the utility, which costs no solve."""
        start = np.where(self._movable, matched(self._home, spots), self._home)
        measure = connectivity(self._channel, self._tasks, start, self._needs, squarings)
        return self._workspace.climb(measure, self._tasks, start, 2.0, P["steps"])

    def _shaken(self, relays: Floats) -> Floats:
        """Some of the relays moved to between a robot and one of its neighbours."""
        random, robots = self._random, np.vstack([self._tasks, relays])
        moved = random.choice(len(relays), min(random.integers(1, 4), len(relays)), replace=False)
        nearest = np.argsort(distances(robots, robots), axis=1, kind="stable")[:, 1:]
        result = relays.copy()
        for relay in moved:
            robot = random.integers(len(robots))
            other = random.choice(nearest[robot, : max(len(robots) // 2, 2)])
            result[relay] = robots[robot] + random.uniform(0.3, 0.7) * (robots[other] - robots[robot])
        return result
