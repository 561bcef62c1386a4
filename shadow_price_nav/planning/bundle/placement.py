"""Place relays by climbing the bundle's model from the best of many starts.

The utility has many local maxima, roughly one for each way of sharing the relays among the gaps.
A spectral stand-in has much the same ones and costs far less to climb, so it prepares the starts.
"""

from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.bundle.model import Bundle, BundleModel
from shadow_price_nav.planning.geometry import along_spanning_tree, involved, matched, shaken
from shadow_price_nav.planning.interface import SOLVES, Problem
from shadow_price_nav.planning.sampler import Sample
from shadow_price_nav.planning.smooth_rates import connectivity
from shadow_price_nav.planning.workspace import Workspace

_FIRST_STEPS = 5
"""The steps from the given start before any other is tried. They are cheap, so that a fleet which
rests only briefly pays little."""
_LEADERS = 4
"""So many of the best starts are climbed to their maxima."""
_DISTINCT = 0.1
"""Two starts count as one unless some relay is this many d0 apart."""
_SQUARINGS = 2
"""The stand-in is the spectral measure with p = 4, which sees a few of the weakest cuts."""
_RELAXING_STEPS = 30

_FIRST_RADIUS, _WIDEST_RADIUS = 0.25, 4.0
"""The radius of the trust region, in d0."""
_GROWTH, _SHRINKAGE = 1.5, 0.7
_SOFTNESS = 0.15
"""The softness of the model's minimum, as a share of the gain that is still in sight."""
_MODEL_STEPS = 30
_CONVERGED = 1e-3
"""The ascent ends when the model promises less than this gain."""


class Ascent:
    """A trust-region ascent. Each step solves at the model's maximum, and moves if that gains."""

    def __init__(
        self, bundle: Bundle, workspace: Workspace, tasks: Floats, relays: Floats, gap: float
    ) -> None:
        self._bundle, self._workspace, self._tasks, self._gap = bundle, workspace, tasks, gap
        self.best = bundle.sample(tasks, workspace.allowed(tasks, relays), max(gap, 0.005))
        self.promise = 0.3
        """The gain that the model last saw within the trust region."""
        self._radius = _FIRST_RADIUS

    @property
    def converged(self) -> bool:
        """Whether another step is pointless."""
        return self.promise < _CONVERGED

    def step(self) -> None:
        """Take one step, which costs one solve unless the ascent turns out to have converged."""
        model = BundleModel(self._bundle, self._tasks[None], self.best)
        here = model(self.best.relays[None], 1e-9)[0][0]
        softness = _SOFTNESS * min(self.promise, 0.3)
        for sharpening in (1, 5):
            trial = self._proposal(model, softness / sharpening)
            self.promise = float(model(trial[None], 1e-9)[0][0] - here)
            if self.promise > max(softness, _CONVERGED):
                break
        if self.converged:
            return
        gap = float(np.clip(self.promise / 10, self._gap, max(self._gap, 0.01)))
        sample = self._bundle.sample(self._tasks, trial, gap)
        gain = sample.gain_over(self.best)
        if gain > 0:
            self.best = sample
        if gain > self.promise / 2:
            self._radius = min(self._radius * _GROWTH, _WIDEST_RADIUS)
        elif gain < 0:
            self._radius *= _SHRINKAGE

    def _proposal(self, model: BundleModel, softness: float) -> Floats:
        def objective(relays: Floats) -> tuple[float, Floats]:
            value, gradient = model(relays[None], softness)
            return value[0], gradient[0]

        start = self.best.relays
        return self._workspace.climb(objective, self._tasks, start, self._radius, _MODEL_STEPS)


class MultiStartSearch:
    """A placement search that can be run a little at a time. It is the same on every run.

    `inertia` is the gain that a start must bring, per d0^2 of the longest move that it asks for.
    """

    def __init__(self, problem: Problem, inertia: float = 0.0) -> None:
        self._bundle, self._workspace = Bundle(problem.sampler, SOLVES), problem.workspace
        self._tasks, self._gap, self._inertia = problem.tasks, problem.gap, inertia
        self._home = problem.workspace.recalled(problem.tasks, problem.relays)
        self._random = np.random.default_rng(0)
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
        tasks, home = self._tasks, self._home
        self._begin(home)
        yield
        yield from _steps(self._ascents[0], _FIRST_STEPS)
        tree = along_spanning_tree(involved(tasks, self._bundle.sampler.demand), len(home))
        self._begin(spread := self._workspace.assigned(home, tree))
        yield
        for start in (self._ascents[0].best.relays, spread):
            self._begin(self._relaxed(start))
            yield
        for _ in range(variations):
            varied = shaken(self._random, tasks, self._ranked()[0].best.relays)
            self._begin(self._relaxed(self._workspace.assigned(home, varied)))
            yield
        for ascent in self._ranked()[:_LEADERS]:
            yield from _steps(ascent, SOLVES)

    def _relaxed(self, relays: Floats) -> Floats:
        """Return the nearest maximum of the stand-in."""
        sampler, tasks = self._bundle.sampler, self._tasks
        measure = connectivity(sampler.links, tasks, relays, sampler.demand, _SQUARINGS)
        found = self._workspace.climb(measure, tasks, relays, 2.0, _RELAXING_STEPS)
        return self._workspace.assigned(self._home, found)

    def _begin(self, start: Floats) -> None:
        """Start an ascent, unless one is or has been there."""
        near = _DISTINCT * self._workspace.d0
        visited = self._tried + [ascent.best.relays for ascent in self._ascents]
        if all(np.abs(matched(start, other) - start).max() > near for other in visited):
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


def _steps(ascent: Ascent, most: int) -> Iterator[None]:
    for _ in range(most):
        if ascent.converged:
            return
        ascent.step()
        yield
