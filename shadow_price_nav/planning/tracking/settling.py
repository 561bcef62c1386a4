"""In a calm fleet: search for a better placement than moves of single relays lead to."""

import itertools
from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.placement.spot_search import SpotSearch
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.spot_model import SpotModel
from shadow_price_nav.planning.spots import Spots
from shadow_price_nav.planning.tracking.goal_assignment import GoalAssignment
from shadow_price_nav.planning.workspace import Workspace

STIR = 0.015
"""Gain in log utility that is worth a move among robots that stand still."""

_WAIT = 8  # steps before a search begins, since every fleet counts as calm at first
_MOVES_PER_STEP = 3
_SOLVES = 60
_GAP = 0.01


class Settling:
    """The searches for task robots that stay where they are: one, and another for each new map."""

    def __init__(self, sampler: Sampler, model: SpotModel) -> None:
        self._sampler = sampler
        self._model = model
        self._steps = 0
        self._search: Iterator[Sample | None] | None = None
        self._searched: Workspace | None = None

    def step(self, workspace: Workspace, tasks: Floats, relays: GoalAssignment) -> None:
        """Search a little further, and change the relays' goals if that is worth it."""
        self._steps += 1
        if self._search is None and workspace is not self._searched and self._steps > _WAIT:
            self._searched = workspace
            reachable = workspace.leaving_from(relays.positions)
            search = SpotSearch(self._sampler, reachable, tasks, relays.goals.copy(), _GAP)
            self._search = search.moves(_SOLVES)
        if self._search is None:
            return
        found = list(itertools.islice(self._search, _MOVES_PER_STEP))
        for sample in filter(None, found):
            gain = self._worth(tasks, sample.relays) - self._worth(tasks, relays.goals)
            if gain > STIR and relays.can_reach(sample.relays):
                relays.goals[:] = sample.relays
        if len(found) < _MOVES_PER_STEP:
            self._search = None

    def _worth(self, tasks: Floats, relays: Floats) -> float:
        fleet = np.vstack([tasks, relays])
        last = Spots.at(fleet[-1:], self._model.links, fleet)
        vacancy = self._model.vacancy(fleet, len(fleet) - 1)
        return float(vacancy.values(last.strengths, last.spreads)[0][0])
