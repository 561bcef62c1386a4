"""Track by planning the relays' paths against the task robots' futures, and park when all is still.

A fleet too large for that plans for one scene a few seconds ahead. At rest, the placement search
finds the positions between the sites.
"""

import itertools
import math
import warnings
from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.navigation.navigator import Goals
from shadow_price_nav.navigation.paths import rest_of
from shadow_price_nav.planning.candidates.large_fleet import LargeFleetGoals
from shadow_price_nav.planning.candidates.model import CandidateModel
from shadow_price_nav.planning.candidates.placement import CandidateSearch
from shadow_price_nav.planning.interface import SOLVES, Method, Problem, Step
from shadow_price_nav.planning.lookahead.paths import RelayPaths
from shadow_price_nav.planning.rest import Parking, Rest
from shadow_price_nav.planning.sampler import Sample

_LARGE = 48  # robots
_WORTH_MOVING = 0.01  # log utility, at rest
_LONGEST_PAUSE = 15.0  # seconds at rest, after which the task robots are taken to stay
_MOVES_PER_STEP = 3  # of the placement search


class LookaheadMethod(Method):
    """Gives each relay the next position on its path as its goal."""

    @staticmethod
    def search(problem: Problem, solves: int) -> Iterator[Sample | None]:
        """Search for a placement. It yields None after each move, and at times the best so far."""
        return CandidateSearch(problem).moves(solves)

    @classmethod
    def place(cls, problem: Problem, max_solves: int | None) -> Iterator[Sample]:
        _warn_of_own_utility(problem)
        found = None
        for sample in cls.search(problem, (max_solves or SOLVES) - 1):
            if sample is not None:
                yield (found := sample)
        assert found
        gains = problem.sampler.links.gains(len(problem.tasks) + np.arange(len(problem.relays)))
        relays = problem.workspace.exchanged(problem.relays, found.relays, gains)
        if not np.array_equal(relays, found.relays):
            yield problem.sampler(problem.tasks, relays, problem.gap)

    def __init__(self, first: Step) -> None:
        links = first.sampler.links
        self._reach = links.d0 / (3 if links.has_walls else 1)  # the length of a typical link
        self._rest, self._parking = Rest(first.tasks, self._reach), Parking(len(first.relays))
        is_large = len(first.tasks) + len(first.relays) >= _LARGE
        self._paths = None if is_large else RelayPaths(first)
        self._large = LargeFleetGoals(first, self._reach) if is_large else None
        self.weighs_risk = not is_large
        self._goals = first.relays.copy()
        self._world: tuple[object, ...] = ()
        self._links = links
        self._still, self._is_on_paths = 0.0, False
        self._search: Iterator[Sample | None] | None = None

    def track(self, step: Step) -> Goals:
        workspace, before = step.workspace, self._goals
        if self._has_news(step):
            self._search = None
        if self._large:
            self._goals = self._large.goals(step, before, self._rest)
        elif self._paths:
            self._paths.follow(step)
            is_pause = self._still < min(_LONGEST_PAUSE, self._reach / step.speeds.max())
            self._goals = self._paths.targets() if is_pause else self._settled(step)
            self._is_on_paths = is_pause
        if self._large or self._search:
            gains = step.sampler.links.gains(len(step.tasks) + np.arange(len(before)))
            self._goals = workspace.exchanged(step.relays, self._goals, gains, step.speeds)
        return step.towards(self._parking.targets(step, self._goals, before, self._reach))

    def foresee(self, scenes: Floats, seconds: Floats) -> None:
        if self._paths and self._is_on_paths:
            self._paths.foresee(scenes, seconds)

    def _has_news(self, step: Step) -> bool:
        """Count the time at rest, and return whether the placement for that is out of date."""
        has_moved = self._rest.update(step)
        near, paths = 0.1 * self._reach, step.motion.paths.items()
        rests = [(row, rest_of(path, step.tasks[row, :2], near)) for row, path in paths]
        to_go = [math.dist(rest[-1], step.tasks[row, :2]) for row, rest in rests if len(rest)]
        is_still = self._rest.at_rest and not step.motion.silences.any()
        is_still &= max(to_go, default=0.0) < near
        self._still = (self._still + step.elapsed) * is_still
        world, self._world = self._world, (step.sampler, step.workspace.space, step.workspace.radii)
        if world != self._world:
            _warn_of_own_utility(step)
            self._still = 0.0
        if step.has_other_links_than(self._links):
            self._links, has_moved = step.sampler.links, True
        return has_moved or not self._still

    def _settled(self, step: Step) -> Floats:
        """Run the placement search a little further, and return the best goals so far."""
        workspace, tasks, goals = step.workspace, self._rest.anchors, self._goals
        if self._search is None:
            reachable = workspace.leaving_from(step.relays)
            problem = Problem(step.sampler, reachable, tasks, goals.copy(), step.gap)
            self._search = self.search(problem, SOLVES)
        found = itertools.islice(self._search, _MOVES_PER_STEP)
        for sample in list(filter(None, found))[-1:]:  # Each is the best so far.
            ends = enumerate(zip(step.relays, sample.relays, strict=True))
            paths = (workspace.paths(relay).path(*pair) for relay, pair in ends)
            is_better = self.gain(step, sample, tasks, goals) > _WORTH_MOVING
            if is_better and all(path is not None for path in paths):
                return sample.relays.copy()
        return goals

    def gain(self, step: Step, found: Sample, tasks: Floats, goals: Floats) -> float:
        """Return the log utility that a placement which was `found` gains over these goals."""
        model = CandidateModel(step.sampler.links, step.sampler.demand, len(tasks) + len(goals))
        new, old = (
            model.expected(tasks, each)
            for each in (found, step.sampler(tasks, goals, step.gap, "goals"))
        )
        return new - old


def _warn_of_own_utility(problem: Problem) -> None:
    if not isinstance(problem.sampler.demand.utility, str):
        warnings.warn(
            "on shared airtime and among obstacles, bundle steers by max_min in place of your "
            "utility, which only shares out the rates; the method paper follows its prices",
            stacklevel=1,
        )
