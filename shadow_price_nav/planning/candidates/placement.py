"""Place relays by moving one at a time to its best candidate position, from many starts.

Prices rank the candidates without a solve.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.planning.candidates.model import CandidateModel, Insertion, corrected
from shadow_price_nav.planning.candidates.positions import Candidates, CandidateSource
from shadow_price_nav.planning.geometry import along_spanning_tree, involved, shaken
from shadow_price_nav.planning.interface import Problem
from shadow_price_nav.planning.sampler import Sample

_MOVES_PER_RELAY, _MOST_MOVES = 60, 300
_SHORTLIST = 48
_SWEEPS, _LAST_SWEEPS = 3, 5
_WORTH_MOVING = 1e-3
_IDLE = 0.005
"""The log utility that a relay must add, or else it is parked."""
_SPARE, _SPARE_INDOORS = 0.08, 0.01
"""The log utility that a spare relay must add, over the ways in which links may turn out."""


@dataclass(frozen=True, eq=False)
class _Optimum:
    sample: Sample
    merit: tuple[bool, float]
    """The sort key: whether a `ConcaveUtility` gave the score, then the score less any loss that
    is expected from links that differ from the model."""


_merit = attrgetter("merit")


class CandidateSearch:
    """Runs descents from many starts. Each ends with a solve, which corrects the prices."""

    def __init__(self, problem: Problem) -> None:
        sampler, workspace, tasks = problem.sampler, problem.workspace, problem.tasks
        self._sampler, self._workspace, self._tasks = sampler, workspace, tasks
        self._gap = problem.gap
        self._home = workspace.allowed(tasks, problem.relays)
        self._model = CandidateModel(sampler.links, sampler.demand, len(tasks) + len(self._home))
        self._source = CandidateSource(sampler.links, workspace, tasks)
        self._random = np.random.default_rng(0)
        self._movable = [row for row in range(len(self._home)) if row not in workspace.pinned]
        self._moves = 0

    def moves(self, solves: int) -> Iterator[Sample | None]:
        """Yield None after each move, and the best placement so far after each descent."""
        budget = min(_MOVES_PER_RELAY * len(self._movable), _MOST_MOVES)
        last = self._sampler.solves + solves - 1
        best = yield from self._descend(self._home, _SWEEPS)
        start = along_spanning_tree(involved(self._tasks, self._sampler.demand), len(self._home))
        while self._moves < budget and self._sampler.solves < last:
            yield best.sample
            start = self._workspace.assigned(self._home, start)
            best = max(best, (yield from self._descend(start, _SWEEPS)), key=_merit)
            start = shaken(self._random, self._tasks, best.sample.relays)
        if self._sampler.links.shares_air and self._sampler.solves <= last:
            yield (yield from self._descend(best.sample.relays, _LAST_SWEEPS, is_last=True)).sample
        else:
            yield best.sample

    def _descend(
        self, start: Floats, sweeps: int, is_last: bool = False
    ) -> Generator[None, None, _Optimum]:
        count = len(self._tasks)
        fleet = np.vstack([self._tasks, self._workspace.allowed(self._tasks, start)])
        settled, value, nominal = 0, -math.inf, 0.0
        for relay in self._movable * sweeps:
            before = fleet[count + relay].copy()
            fleet[count + relay], value, nominal = self._best_position(fleet, relay)
            settled = settled + 1 if np.array_equal(before, fleet[count + relay]) else 1
            yield None
            if settled >= max(len(self._movable), 2):
                break
        for relay in self._movable if is_last else ():
            fleet[count + relay] = self._parking_place(fleet, relay)
            yield None
        sample = self._sampler(self._tasks, fleet[count:], max(self._gap, 0.005))
        self._model.learn(sample.flow)
        if not self._sampler.links.shares_air:
            return _Optimum(sample, (not sample.logarithmic, sample.score))
        if self._sampler.demand.required_rates.any():
            return _Optimum(sample, (False, self._model.expected(self._tasks, sample)))
        return _Optimum(sample, (False, corrected(value, nominal, sample)))

    def _parking_place(self, fleet: Floats, relay: int) -> Floats:
        """Return a position near its start for a relay that adds next to nothing, else its own.

        The relay is to stay in contact there, and to waste no airtime.
        """
        row = len(self._tasks) + relay
        insertion, links = Insertion(self._model, fleet, row), self._sampler.links
        candidates = self._source.offer(fleet, relay)
        if self._workspace.uncrowded(self._home[[relay]], np.delete(fleet, row, axis=0))[0]:
            candidates += Candidates.at(self._home[[relay]], links, fleet)
        deaf = np.full((1, len(fleet)), candidates.strengths.min() - 100)
        both = np.vstack([candidates.strengths[:1], deaf]), candidates.spreads[[0, 0]]
        (here, nowhere), (as_expected, without) = insertion.values(*both)
        is_needed = as_expected > without + _IDLE
        if is_needed or here > nowhere + (_SPARE_INDOORS if links.has_walls else _SPARE):
            return fleet[row]
        margins = np.delete(candidates.strengths - 2 * candidates.spreads, row, axis=1)
        in_contact = np.flatnonzero(links.works_at(margins).any(axis=1))
        by_distance = np.argsort(
            distances(candidates.points[in_contact], self._home[[relay]])[:, 0]
        )
        candidates = candidates[np.append(in_contact[by_distance[: 4 * _SHORTLIST]], 0)]
        values, nominal = insertion.values(candidates.strengths, candidates.spreads)
        is_harmless = (values > nowhere - _IDLE) & (np.abs(nominal - without) < _IDLE)
        return np.asarray(candidates.points[np.argmax(is_harmless) if is_harmless.any() else -1])

    def _best_position(self, fleet: Floats, relay: int) -> tuple[Floats, float, float]:
        """Return the relay's best candidate, its value, and its value with links as expected."""
        row, self._moves = len(self._tasks) + relay, self._moves + 1
        insertion, candidates = Insertion(self._model, fleet, row), self._source.offer(fleet, relay)
        costs = _WORTH_MOVING * (np.arange(len(candidates.points)) > 0)
        rough = insertion.rough_values(candidates.strengths, candidates.spreads) - costs
        listed = np.append(0, 1 + np.argsort(-rough[1:], kind="stable")[:_SHORTLIST])
        values, nominal = insertion.values(candidates.strengths[listed], candidates.spreads[listed])
        best = np.argmax(values - costs[listed])
        return candidates.points[listed[best]], float(values[best]), float(nominal[best])
