"""Placement where gradients give no lead: move one relay at a time to the best of many spots.

Walls make rates jump, and so does who hears whom. Prices rank the spots without a solve.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import cycle
from operator import attrgetter

import numpy as np

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.planning.bundle import Bundle
from shadow_price_nav.planning.placement.ascent import Ascent
from shadow_price_nav.planning.placement.multi_start import SOLVES
from shadow_price_nav.planning.placement.starts import Starts
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.spot_model import SpotModel
from shadow_price_nav.planning.spots import Spots, SpotSource
from shadow_price_nav.planning.workspace import Workspace

_MOVES_PER_RELAY, _MOST_MOVES = 60, 300
_SHORTLIST = 48
_SWEEPS, _LAST_SWEEPS = 3, 5
_WORTH_MOVING = 1e-3
_IDLE = 0.005
"""Log utility that a relay must add, or else it is parked."""
_SPARE, _SPARE_INDOORS = 0.08, 0.01
"""The same for one that only stands by, in case links turn out otherwise than expected."""
_OUT_OF_CONTACT = 0.03
"""Log utility that it costs to leave a relay where it has no working link."""


@dataclass(frozen=True, eq=False)
class _Optimum:
    sample: Sample
    merit: tuple[bool, float]
    """Whether it is scored by a utility of one's own; and that score, less any expected loss."""


_merit = attrgetter("merit")


class SpotSearch:
    """Descents from many starts, each ended by a solve that corrects the prices."""

    def __init__(
        self, sampler: Sampler, workspace: Workspace, tasks: Floats, relays: Floats, gap: float
    ) -> None:
        self._sampler, self._workspace, self._tasks, self._gap = sampler, workspace, tasks, gap
        self._home = workspace.allowed(tasks, relays)
        self._model = SpotModel(sampler.links, sampler.demand, len(tasks) + len(relays))
        self._spots = SpotSource(sampler.links, workspace, tasks)
        self._starts = Starts(sampler, workspace, tasks, self._home)
        self._movable = [row for row in range(len(relays)) if row not in workspace.pinned]
        self._moves = 0

    def run(self, solves: int) -> Iterator[Sample]:
        """Yield the best placement so far after each descent, of which each takes a solve."""
        return (sample for sample in self.moves(solves) if sample is not None)

    def moves(self, solves: int) -> Iterator[Sample | None]:
        """As `run`, with a None after each move, so that it can be run a little at a time."""
        budget = min(_MOVES_PER_RELAY * len(self._movable), _MOST_MOVES)
        shares_air = self._sampler.links.shares_air
        last = self._sampler.solves + solves - 1
        last_descent = last if shares_air else last - solves // 2
        best = yield from self._descend(self._home, _SWEEPS)
        start = self._starts.spread()
        while self._moves < budget and self._sampler.solves < last_descent:
            yield best.sample
            best = max(best, (yield from self._descend(start, _SWEEPS)), key=_merit)
            start = self._starts.shaken(best.sample.relays)
        if not shares_air:
            yield from self._ascend(best.sample, last)
        elif self._sampler.solves <= last:
            yield (yield from self._descend(best.sample.relays, _LAST_SWEEPS, is_last=True)).sample
        else:
            yield best.sample

    def _ascend(self, best: Sample, last_solve: int) -> Iterator[Sample]:
        """Where links have their own air, airtime only stood in, and link prices finish the job.

        They move all relays together up their slopes, and then one at a time to any spot.
        """
        sampler, tasks = self._sampler, self._tasks
        bundle, halfway = Bundle(sampler, SOLVES), (sampler.solves + last_solve) // 2
        yield best
        if sampler.solves < halfway:
            ascent = Ascent(bundle, self._workspace, tasks, best.relays, self._gap)
            while not ascent.converged and sampler.solves < halfway:
                ascent.step()
                yield (best := ascent.best)
        settled = 0
        for relay in cycle(self._movable):
            if settled == len(self._movable) or sampler.solves > last_solve:
                return
            spots = self._spots.offer(np.vstack([tasks, best.relays]), relay)
            gains = bundle.gains_at(best, tasks, relay, spots.strengths)
            settled += 1
            if gains.max() > gains[0] + _IDLE:
                relays, settled = best.relays.copy(), 0
                relays[relay] = spots.points[gains.argmax()]
                trial = bundle.sample(tasks, relays, max(self._gap, _IDLE))
                best = trial if trial.gain_over(best) > 0 else best
            yield best

    def _descend(
        self, start: Floats, sweeps: int, is_last: bool = False
    ) -> Generator[None, None, _Optimum]:
        count = len(self._tasks)
        fleet = np.vstack([self._tasks, self._workspace.allowed(self._tasks, start)])
        settled, value, nominal = 0, -math.inf, 0.0
        for relay in self._movable * sweeps:
            before = fleet[count + relay].copy()
            fleet[count + relay], value, nominal = self._best_spot(fleet, relay)
            settled = settled + 1 if np.array_equal(before, fleet[count + relay]) else 1
            yield None
            if settled >= max(len(self._movable), 2):
                break
        for relay in self._movable if is_last else ():
            fleet[count + relay] = self._parking_spot(fleet, relay)
            yield None
        sample = self._sampler(self._tasks, fleet[count:], max(self._gap, 0.005))
        self._model.learn(sample.flow)
        if not self._sampler.links.shares_air:
            return _Optimum(sample, (not sample.logarithmic, sample.score))
        is_comparable = sample.logarithmic and sample.flow.utility > 0
        return _Optimum(sample, (False, value + (sample.score - nominal if is_comparable else 0.0)))

    def _parking_spot(self, fleet: Floats, relay: int) -> Floats:
        """If the relay adds next to nothing, the nearest spot to home where it wastes no air."""
        row = len(self._tasks) + relay
        vacancy, links = self._model.vacancy(fleet, row), self._sampler.links
        spots = self._spots.offer(fleet, relay)
        if self._workspace.uncrowded(self._home[[relay]], np.delete(fleet, row, axis=0))[0]:
            spots += Spots.at(self._home[[relay]], links, fleet)
        deaf = np.full((1, len(fleet)), spots.strengths.min() - 100)
        both = np.vstack([spots.strengths[:1], deaf]), spots.spreads[[0, 0]]
        (here, nowhere), (as_expected, without) = vacancy.values(*both)
        is_needed = as_expected > without + _IDLE
        if is_needed or here > nowhere + (_SPARE_INDOORS if links.has_walls else _SPARE):
            return fleet[row]
        margins = np.delete(spots.strengths - 2 * spots.spreads, row, axis=1)
        in_contact = np.flatnonzero(links.works_at(margins).any(axis=1))
        by_distance = np.argsort(distances(spots.points[in_contact], self._home[[relay]])[:, 0])
        spots = spots[np.append(in_contact[by_distance[: 4 * _SHORTLIST]], 0)]
        values, nominal = vacancy.values(spots.strengths, spots.spreads)
        is_harmless = (values > nowhere - _IDLE) & (np.abs(nominal - without) < _IDLE)
        return np.asarray(spots.points[np.argmax(is_harmless) if is_harmless.any() else -1])

    def _best_spot(self, fleet: Floats, relay: int) -> tuple[Floats, float, float]:
        """The spot, its value, and its value with every link as expected."""
        row, self._moves = len(self._tasks) + relay, self._moves + 1
        vacancy, spots = self._model.vacancy(fleet, row), self._spots.offer(fleet, relay)
        working = self._sampler.links.works_at(np.delete(spots.strengths, row, axis=1))
        costs = np.where(working.any(axis=1), 0.0, _OUT_OF_CONTACT)
        costs[1:] += _WORTH_MOVING
        rough = vacancy.rough_values(spots.strengths, spots.spreads) - costs
        listed = np.append(0, 1 + np.argsort(-rough[1:], kind="stable")[:_SHORTLIST])
        values, nominal = vacancy.values(spots.strengths[listed], spots.spreads[listed])
        best = np.argmax(values - costs[listed])
        return spots.points[listed[best]], float(values[best]), float(nominal[best])
