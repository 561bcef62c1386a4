"""Track task robots by letting each relay in turn take the best of many candidate goals.

A goal is worth the model's values at the points that the relay would pass on its path there, among
task robots and other relays that have moved on by then, and its value once all have arrived.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.navigation.navigator import Goals
from shadow_price_nav.navigation.paths import points_along
from shadow_price_nav.planning.candidates.goals import CandidateGoals, drawn_points
from shadow_price_nav.planning.candidates.large_fleet import LargeFleet
from shadow_price_nav.planning.candidates.model import CandidateModel
from shadow_price_nav.planning.candidates.placement import CandidateSearch
from shadow_price_nav.planning.candidates.positions import Candidates
from shadow_price_nav.planning.forecast import Forecast, Parking, horizons
from shadow_price_nav.planning.interface import SOLVES, Method, Problem, Step
from shadow_price_nav.planning.sampler import Sample
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.links import LinkModel

_HORIZONS = np.array([0.12, 0.45])
"""The times of the predicted scenes, as the share of the reach that a relay can drive in them."""
_ON_THE_WAY = (0.35, 0.3)
"""The weights of those scenes. The rest goes to the last one, with every relay at its goal."""
_DRAWS = 16
_TURNS, _CANDIDATES, _SHORTLIST = 2, 56, 10
"""So many relays a step choose among so many candidates, of which so many are valued in full."""
_LARGE = 48  # robots, from which on only the last scene counts
_LARGE_TURNS, _LARGE_CANDIDATES = 12, 22

# Costs, in log utility, in a fleet of up to _FEW relays. With more, each relay matters less.
_FEW = 4
_TRAVEL = 0.01  # per reach to drive
_CHANGE, _CHANGE_AT_REST = 0.002, 0.015  # for changing a goal at all
_SWITCH = 0.03  # per reach between the old goal and the new, up to one reach
_CROWDED = 1e3  # for a goal too close to another robot

_WAIT = 8  # steps before a placement search begins, since every fleet is at rest at first
_MOVES_PER_STEP = 3  # of that search


class CandidateMethod(Method):
    """Keeps a goal for each relay, and changes it only for a clear gain."""

    @staticmethod
    def search(problem: Problem, solves: int) -> Iterator[Sample | None]:
        """Search for a placement. It yields None after each move, and at times the best so far."""
        return CandidateSearch(problem).moves(solves)

    @classmethod
    def place(cls, problem: Problem, max_solves: int | None) -> Iterator[Sample]:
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
        relays = len(first.relays)
        self._random = np.random.default_rng(0)
        self._floor = first.workspace.space, first.workspace.radii
        self._reach = typical_reach(first.sampler.links, first.workspace)
        self._forecast = Forecast(first.tasks, self._reach)
        self._parking = Parking(relays)
        self._goals = first.relays.copy()
        self._movable = [row for row in range(relays) if row not in first.workspace.pinned]
        self._turns = itertools.cycle(self._movable)
        self._stake = _FEW / max(relays, _FEW)
        self._serve(first)

    def track(self, step: Step) -> Goals:
        self._take_changes(step)
        workspace, count = step.workspace, len(step.tasks)
        movable = workspace.movable(step.relays) > 0
        movable[:, 2:] &= not workspace.space.has_obstacles
        before = np.where(movable, self._goals, step.relays)
        self._goals = before.copy()
        if self._forecast.at_rest:
            times, scenes = np.zeros(0), self._forecast.anchors[None]
        else:
            times = horizons(_HORIZONS, self._reach, step)
            scenes = self._forecast.scenes(step, times)
        if count + len(self._goals) >= _LARGE:
            self._choose_in_large_fleet(step, scenes)
        else:
            for relay in self._next_relays(max(_TURNS, len(self._movable) // 4)):
                self._choose(step, relay, times, scenes)
            if self._forecast.at_rest:
                self._settle(step)
        gains = step.sampler.links.gains(count + np.arange(len(self._goals)))
        self._goals = workspace.exchanged(step.relays, self._goals, gains, step.speeds)
        return step.towards(self._parking.targets(step, self._goals, before, self._reach))

    def _serve(self, step: Step) -> None:
        """Plan for this step's demand from now on."""
        self._sampler = sampler = step.sampler
        robots = len(step.tasks) + len(step.relays)
        self._model = CandidateModel(
            sampler.links, sampler.demand, robots, _DRAWS, by_airtime=False
        )
        self._large: LargeFleet | None = None
        self._restart_search()

    def _restart_search(self) -> None:
        self._search: Iterator[Sample | None] | None = None
        self._steps_at_rest = 0

    def _take_changes(self, step: Step) -> None:
        """Catch up with the demand, the links, the map and the task robots' motion."""
        if step.sampler is not self._sampler:
            self._serve(step)
        if (floor := (step.workspace.space, step.workspace.radii)) != self._floor:
            self._floor = floor
            self._reach = typical_reach(step.sampler.links, step.workspace)
            self._steps_at_rest = min(self._steps_at_rest, _WAIT)  # another search is due
        self._model.links = step.sampler.links
        self._model.learn(step.now.flow)
        if self._forecast.update(step):
            self._restart_search()

    def _next_relays(self, count: int) -> list[int]:
        return list(itertools.islice(self._turns, min(count, len(self._movable))))

    def _choose(self, step: Step, relay: int, times: Floats, scenes: Floats) -> None:
        """Give one relay the best of its candidate goals. At rest, there are no `times`."""
        links, row = self._model.links, len(step.tasks) + relay
        fleet = np.vstack([scenes[-1], self._goals])
        offered = self._offer(step, relay, fleet, _CANDIDATES)
        insertion = self._model.insertion(fleet, row)
        candidates = Candidates.at(offered.goals, links, fleet)
        costs = self._costs(step, relay, offered, scenes[0])
        rough = insertion.rough_values(candidates.strengths, candidates.spreads) - costs
        best = 2 + np.argsort(-rough[2:], kind="stable")[:_SHORTLIST]
        listed = np.append([0, 1], best[np.isfinite(rough[best])])
        values = insertion.values(candidates.strengths[listed], candidates.spreads[listed])[0]
        if len(times):
            values *= 1 - sum(_ON_THE_WAY)
            passed = offered.along(listed, step.speeds[relay] * times)
            fleets = np.concatenate([scenes, self._relays_after(step, times)], axis=1)
            for weight, then, points in zip(_ON_THE_WAY, fleets, passed, strict=True):
                values += weight * self._model.values_at(then, row, points)
        self._goals[relay] = _best(offered.goals[listed], values - costs[listed])

    def _choose_in_large_fleet(self, step: Step, scenes: Floats) -> None:
        fleet, count = np.vstack([scenes[-1], self._goals]), len(step.tasks)
        self._large = self._large or LargeFleet(self._model, fleet)
        self._large.follow(fleet)
        rows = [count + relay for relay in self._next_relays(_LARGE_TURNS)]
        for row, values_at in self._large.insertions(rows):
            offered = self._offer(step, row - count, fleet, _LARGE_CANDIDATES)
            merits = values_at(offered.goals) - self._costs(step, row - count, offered, scenes[0])
            self._goals[row - count] = _best(offered.goals, merits)
            self._large.move([row], self._goals[[row - count]])

    def _offer(self, step: Step, relay: int, fleet: Floats, count: int) -> CandidateGoals:
        here, row = step.relays[relay], len(step.tasks) + relay
        points = drawn_points(self._random, fleet, row, here, self._reach, count)
        return CandidateGoals(step.workspace, relay, here, self._goals[relay], points)

    def _relays_after(self, step: Step, seconds: Floats) -> Floats:
        """Return the (H, R, D) positions of the relays after H times on their paths."""
        points = np.repeat(step.relays[None], len(seconds), axis=0)
        for relay, (here, goal) in enumerate(zip(step.relays, self._goals, strict=True)):
            if (path := step.workspace.paths(relay).path(here, goal)) is not None:
                points[:, relay, : path.shape[1]] = points_along(path, step.speeds[relay] * seconds)
        return points

    def _costs(self, step: Step, relay: int, offered: CandidateGoals, tasks: Floats) -> Floats:
        """Return what each goal costs beside its value; infinite if it cannot be reached."""
        changes = distances(offered.goals, offered.goals[:1])[:, 0] / self._reach
        costs = _TRAVEL * offered.lengths / self._reach + _SWITCH * np.minimum(changes, 1.0)
        costs[1:] += _CHANGE_AT_REST if self._forecast.at_rest else _CHANGE
        others = np.vstack([tasks, np.delete(self._goals, relay, axis=0)])
        is_crowded = ~step.workspace.uncrowded(offered.goals, others)
        return np.asarray(self._stake * costs + _CROWDED * is_crowded)

    def _settle(self, step: Step) -> None:
        """Run a placement search a little further, which finds what single moves do not."""
        workspace, tasks = step.workspace, self._forecast.anchors
        if self._search is None:
            self._steps_at_rest += 1
            if self._steps_at_rest != _WAIT + 1:
                return
            reachable = workspace.leaving_from(step.relays)
            problem = Problem(step.sampler, reachable, tasks, self._goals.copy(), step.gap)
            self._search = self.search(problem, SOLVES)
        found = list(itertools.islice(self._search, _MOVES_PER_STEP))
        for sample in list(filter(None, found))[-1:]:  # Each is the best so far.
            gain = self.gain(step, sample, tasks, self._goals)
            ends = enumerate(zip(step.relays, sample.relays, strict=True))
            paths = (workspace.paths(relay).path(*pair) for relay, pair in ends)
            if gain > _CHANGE_AT_REST and all(path is not None for path in paths):
                self._goals = sample.relays.copy()
        if len(found) < _MOVES_PER_STEP:
            self._search = None

    def gain(self, step: Step, found: Sample, tasks: Floats, goals: Floats) -> float:
        """Return the log utility that a placement which was `found` gains over these goals."""
        fleets = (np.vstack([tasks, relays]) for relays in (found.relays, goals))
        new, old = (self._model.values_at(each, len(each) - 1, each[-1:])[0] for each in fleets)
        return float(new - old)


def _best(goals: Floats, merits: Floats) -> Floats:
    return np.asarray(goals[np.nan_to_num(merits, nan=-np.inf).argmax()])


def typical_reach(links: LinkModel, workspace: Workspace) -> float:
    """Return the length of a typical link with 1/e of the peak rate: d0, or less among walls."""
    if not workspace.space.has_obstacles:
        return links.d0
    typical = workspace.typical_length(
        lambda *ends: links.log_rates_at(links.strengths(*ends)) > links.log_peak - 1
    )
    roadmap = workspace.roadmap(0)
    least = min(links.d0 / 8, np.ptp(roadmap.points, axis=0).max() + roadmap.spacing)
    return float(np.clip(typical, least, links.d0))
