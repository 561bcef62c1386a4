"""The method "bundle" among obstacles or in a search, for links that each have their own airtime.

The candidate search judges by airtime, which is then only a stand-in. So it gets half of the
solves, and the bundle's ascent on link prices refines its answer.
"""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.bundle.model import Bundle
from shadow_price_nav.planning.bundle.placement import Ascent
from shadow_price_nav.planning.candidates.positions import CandidateSource
from shadow_price_nav.planning.interface import SOLVES, Problem, Step
from shadow_price_nav.planning.lookahead.tracking import LookaheadMethod
from shadow_price_nav.planning.sampler import Sample

_WORTH_A_SOLVE = 0.005
"""The gain that the prices must promise for a relay's move."""


class RefinedMethod(LookaheadMethod):
    """Tracks by looking ahead, and refines each placement with link prices."""

    @staticmethod
    def search(problem: Problem, solves: int) -> Iterator[Sample | None]:
        sampler, workspace, tasks = problem.sampler, problem.workspace, problem.tasks
        last = sampler.solves + solves - 1
        for best in LookaheadMethod.search(problem, solves - solves // 2):
            yield best
        assert best
        # First, all relays climb their slopes together.
        bundle, halfway = Bundle(sampler, SOLVES), (sampler.solves + last) // 2
        if sampler.solves < halfway:
            ascent = Ascent(bundle, workspace, tasks, best.relays, problem.gap)
            while not ascent.converged and sampler.solves < halfway:
                ascent.step()
                yield (best := ascent.best)
        # Then one at a time jumps to any candidate that the prices prefer.
        source, settled = CandidateSource(sampler.links, workspace, tasks), 0
        movable = [row for row in range(len(best.relays)) if row not in workspace.pinned]
        for relay in cycle(movable):
            if settled == len(movable) or sampler.solves > last:
                return
            candidates = source.offer(np.vstack([tasks, best.relays]), relay)
            gains = bundle.gains_at(best, tasks, relay, candidates.strengths)
            settled += 1
            if gains.max() > gains[0] + _WORTH_A_SOLVE:
                relays, settled = best.relays.copy(), 0
                relays[relay] = candidates.points[gains.argmax()]
                trial = bundle.sample(tasks, relays, max(problem.gap, _WORTH_A_SOLVE))
                best = trial if trial.gain_over(best) > 0 else best
            yield best

    def gain(self, step: Step, found: Sample, tasks: Floats, goals: Floats) -> float:
        return found.gain_over(step.sampler(tasks, goals, step.gap, "goals"))
