"""Tracking where gradients give no lead: each relay in turn takes the best of many goals.

A goal is worth the spot model's values at the points that the relay would pass on its way there,
among task robots and other relays that have moved on by then, and its value once all have arrived.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.planning.placement.spot_search import SpotSearch
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.spot_model import SpotModel
from shadow_price_nav.planning.tracking.congestion import CongestedModel
from shadow_price_nav.planning.tracking.corridors import along_corridors
from shadow_price_nav.planning.tracking.driving import Driver
from shadow_price_nav.planning.tracking.itineraries import Itineraries
from shadow_price_nav.planning.tracking.large_fleet import LargeFleet
from shadow_price_nav.planning.tracking.motion import MotionEstimate, Territory
from shadow_price_nav.planning.tracking.prospects import Prospects, drawn_spots
from shadow_price_nav.planning.tracking.stillness import MOVED, Stillness
from shadow_price_nav.planning.workspace import Workspace

_HORIZONS = np.array([0.12, 0.45])
"""Time to each scene, as the reaches that a relay can go in it."""
_WEIGHTS = np.array([0.35, 0.3, 0.35])
"""Of those scenes, and of the last with every relay at its goal."""
_DRAWS = 16
_SPOTS, _SHORTLIST = 56, 10
_TURNS = 2
_LARGE, _BATCH, _LARGE_SPOTS = 48, 12, 22
"""From this many robots on, so many relays a step choose among so many spots, in one scene."""

# Costs, in log utility, in a fleet of up to _FEW relays. With more, each relay matters less.
_FEW = 4
_TRAVEL = 0.01  # per reach to drive
_CHANGE, _SWITCH = 0.002, 0.03  # of another goal; and more per reach from the last, up to one
_STIR = 0.015  # of another goal among robots that stand still
_IN_THE_WAY = 0.02
_OUT_OF_CONTACT = 0.03
_CROWDED = 1e3

_ARRIVED = 0.003
"""A relay parks within this many reaches of its goal, beyond what its noise explains."""
_CALM = 0.2
"""The fleet is calm if no task robot moved in the time that a relay needs for so many reaches."""
_SEARCH_AFTER, _SEARCH_MOVES, _SEARCH_SOLVES = 8, 3, 60
"""Calm steps before a placement search begins, and its moves per step."""
_SMOOTHING = 0.05  # of the time to go one reach


@dataclass(frozen=True, eq=False)
class _Step:
    """What the turns of one step share."""

    relays: Itineraries
    times: Floats
    """(H,) seconds until each scene; none in a calm fleet."""
    tasks: Floats
    """(H + 1, K, D): in each scene, and when the relays have arrived."""


class SpotTracking:
    """Keeps a goal for each relay. `driver` is None in a workspace without obstacles."""

    def __init__(
        self,
        sampler: Sampler,
        workspace: Workspace,
        driver: Driver | None,
        tasks: Floats,
        relays: Floats,
    ) -> None:
        self._workspace, self._driver = workspace, driver
        self._random = np.random.default_rng(0)
        self._reach = reach_of(sampler, workspace)
        self._territory = Territory(tasks, workspace.d0)
        self._stillness = Stillness(tasks, self._reach)
        self._velocities = np.zeros_like(tasks)
        self._goals = relays.copy()
        self._parked = np.ones(len(relays), dtype=bool)
        self._movable = [row for row in range(len(relays)) if row not in workspace.pinned]
        self._turns = itertools.cycle(self._movable)
        self._stake = _FEW / max(len(relays), _FEW)
        self._count = len(tasks)
        self.serve(sampler)

    def serve(self, sampler: Sampler) -> None:
        """Plan for another demand from now on."""
        self._sampler = sampler
        kind = SpotModel if sampler.links.shares_air else CongestedModel
        self._model = kind(sampler.links, sampler.demand, self._count + len(self._goals), _DRAWS)
        self._large: LargeFleet | None = None
        self._search: Iterator[Sample | None] | None = None
        self._calm_steps = 0
        self._is_searched = False

    def move_to(self, workspace: Workspace) -> None:
        """Plan on another map from now on."""
        self._workspace = workspace
        self._reach = reach_of(self._sampler, workspace)
        self._is_searched = False

    def goals(
        self,
        now: Sample,
        tasks: Floats,
        motion: MotionEstimate,
        elapsed: float,
        period: float,
        speeds: Floats,
    ) -> Floats:
        """(R, D) goals; a parked relay's is where it is."""
        self._model.links = self._sampler.links
        self._model.learn(now.flow)
        relays, noise = now.relays, motion.noise[self._count :]
        movable = self._workspace.movable(relays) > 0
        movable[:, 2:] &= self._driver is None
        before = np.where(movable, self._goals, relays)
        self._goals = before.copy()
        itineraries = Itineraries(
            self._driver, relays, self._goals, speeds, movable, MOVED * self._reach
        )
        step = _Step(itineraries, *self._forecast(tasks, motion, elapsed, period, speeds))
        if self._count + len(relays) >= _LARGE:
            self._turns_in_large_fleet(step)
        else:
            for relay in self._next_relays(max(_TURNS, len(self._movable) // 4)):
                self._turn(step, relay)
            self._search_on(step)
        left = np.linalg.norm(self._goals - relays, axis=1)
        self._parked &= np.all(self._goals == before, axis=1)
        self._parked &= left < MOVED * self._reach + 6 * noise
        self._parked |= left < _ARRIVED * self._reach + noise
        return np.where(self._parked[:, None], relays, self._goals)

    def _forecast(
        self, tasks: Floats, motion: MotionEstimate, elapsed: float, period: float, speeds: Floats
    ) -> tuple[Floats, Floats]:
        """A step's `times` and `tasks`."""
        count, crossing = self._count, self._reach / speeds.max()
        patience = max(_CALM * crossing, 5 * period)
        if self._stillness.update(
            elapsed, tasks, motion.settled[:count], motion.noise[:count], patience
        ):
            self._search, self._calm_steps, self._is_searched = None, 0, False
        self._territory.update(elapsed, tasks)
        present, soon = motion.ahead(np.array([0.0, 1.0]))[:, :count]
        self._velocities += (soon - present - self._velocities) * min(
            elapsed / (_SMOOTHING * crossing), 1.0
        )
        if self._stillness.calm:
            self._calm_steps += 1
            return np.zeros(0), self._stillness.anchors[None]
        times = np.maximum(_HORIZONS * crossing, 3 * period * np.arange(1, len(_HORIZONS) + 1))
        if (floor := self._workspace.space.map) is None:
            predicted = self._territory.confined(motion.ahead(times)[:, :count], times)
        else:
            predicted = along_corridors(floor, present, self._velocities, times)
        return times, np.concatenate([predicted, predicted[-1:]])

    def _next_relays(self, count: int) -> list[int]:
        """Those whose turn it is, after any that have no way to their goals."""
        urgent = self._driver.stranded[: count // 2] if self._driver else []
        others = itertools.islice(self._turns, min(count, len(self._movable)) - len(urgent))
        return list(dict.fromkeys([*urgent, *others]))

    def _turn(self, step: _Step, relay: int) -> None:
        row, fleet = self._count + relay, np.vstack([step.tasks[-1], self._goals])
        prospects = self._prospects(step, relay, fleet, _SPOTS)
        vacancy = self._model.vacancy(fleet, row)
        strengths, spreads = self._links_to(prospects.goals, fleet)
        costs = self._costs(step, relay, prospects)
        working = self._model.links.works_at(np.delete(strengths, row, axis=1)).any(axis=1)
        costs += self._stake * _OUT_OF_CONTACT * ~working
        rough = vacancy.rough_values(strengths, spreads) - costs
        best = 2 + np.argsort(-rough[2:], kind="stable")[:_SHORTLIST]
        listed = np.append([0, 1], best[np.isfinite(rough[best])])
        values = vacancy.values(strengths[listed], spreads[listed])[0]
        if len(step.times):
            values = _WEIGHTS[-1] * values + self._values_on_the_way(step, relay, prospects, listed)
        self._choose(step, relay, prospects, listed, values - costs[listed])

    def _values_on_the_way(
        self, step: _Step, relay: int, prospects: Prospects, listed: Indices
    ) -> Floats:
        passed = prospects.along(listed, step.relays.speeds[relay] * step.times)
        others = step.relays.ahead(step.times)
        total = np.zeros(len(listed))
        for weight, tasks, relays, points in zip(
            _WEIGHTS, step.tasks, others, passed, strict=False
        ):
            fleet = np.vstack([tasks, relays])
            vacancy = self._model.vacancy(fleet, self._count + relay)
            total += weight * vacancy.values(*self._links_to(points, fleet))[0]
        return total

    def _turns_in_large_fleet(self, step: _Step) -> None:
        fleet = np.vstack([step.tasks[-1], self._goals])
        if self._large is None:
            self._large = LargeFleet(self._model, fleet)
        self._large.follow(fleet)
        rows = [self._count + relay for relay in self._next_relays(_BATCH)]
        for row, values_at in self._large.vacancies(rows):
            relay = row - self._count
            prospects = self._prospects(step, relay, fleet, _LARGE_SPOTS)
            merits = values_at(prospects.goals) - self._costs(step, relay, prospects)
            chosen = self._choose(step, relay, prospects, np.arange(len(merits)), merits)
            self._large.move([row], chosen[None])

    def _prospects(self, step: _Step, relay: int, fleet: Floats, count: int) -> Prospects:
        here = step.relays.positions[relay]
        spots = drawn_spots(self._random, fleet, self._count + relay, here, self._reach, count)
        ways = self._driver.ways(relay) if self._driver else None
        return Prospects(self._workspace, ways, here, self._goals[relay], spots)

    def _costs(self, step: _Step, relay: int, prospects: Prospects) -> Floats:
        """Of each prospect, beside its value. They are infinite for one that cannot be reached."""
        goals = prospects.goals
        changes = distances(goals, goals[:1])[:, 0] / self._reach
        costs = _TRAVEL * prospects.lengths / self._reach + _SWITCH * np.minimum(changes, 1.0)
        costs[1:] += _CHANGE if len(step.times) else _STIR
        others = np.vstack([step.tasks[0], np.delete(self._goals, relay, axis=0)])
        return np.asarray(
            self._stake * costs + _CROWDED * ~self._workspace.uncrowded(goals, others)
        )

    def _choose(
        self, step: _Step, relay: int, prospects: Prospects, listed: Indices, merits: Floats
    ) -> Floats:
        """Take the best listed prospect, and return it. Another relay may be sent there."""
        merits = merits - self._stake * _IN_THE_WAY * prospects.bar_the_way(listed)
        goal = self._goals[relay] = prospects.goals[
            listed[np.nan_to_num(merits, nan=-np.inf).argmax()]
        ]
        step.relays.send(relay, goal, prospects.lengths_to(self._goals))
        return np.asarray(goal)

    def _search_on(self, step: _Step) -> None:
        """In a calm fleet, search for a better placement than moves of single relays lead to."""
        tasks = step.tasks[-1]
        if (
            self._search is None
            and not self._is_searched
            and self._calm_steps > _SEARCH_AFTER
            and not len(step.times)
        ):
            workspace = self._workspace.leaving_from(step.relays.positions)
            search = SpotSearch(self._sampler, workspace, tasks, self._goals, 0.01)
            self._search, self._is_searched = search.moves(_SEARCH_SOLVES), True
        if self._search is None:
            return
        found = list(itertools.islice(self._search, _SEARCH_MOVES))
        for sample in filter(None, found):
            gain = self._worth(tasks, sample.relays) - self._worth(tasks, self._goals)
            if gain > _STIR and step.relays.can_reach(sample.relays):
                self._goals = sample.relays.copy()
        if len(found) < _SEARCH_MOVES:
            self._search = None

    def _worth(self, tasks: Floats, relays: Floats) -> float:
        fleet = np.vstack([tasks, relays])
        vacancy = self._model.vacancy(fleet, len(fleet) - 1)
        return float(vacancy.values(*self._links_to(fleet[-1:], fleet))[0][0])

    def _links_to(self, points: Floats, fleet: Floats) -> tuple[Floats, Floats]:
        strengths = self._model.links.strengths(points, fleet)
        return strengths, np.broadcast_to(self._model.links.spreads(points, fleet), strengths.shape)


def reach_of(sampler: Sampler, workspace: Workspace) -> float:
    """The length of a typical link that has 1/e of the peak rate: d0, or less among walls."""
    links = sampler.links
    if not workspace.space.has_obstacles:
        return links.d0
    points = workspace.roadmap(0).points
    first, second = points[np.random.default_rng(0).integers(len(points), size=(2, 40))]
    is_good = links.log_rates_at(links.strengths(first, second)) > links.log_peak - 1
    return float(
        np.clip(
            np.quantile(distances(first, second), is_good.mean()),
            min(links.d0 / 8, np.ptp(points)),
            links.d0,
        )
    )
