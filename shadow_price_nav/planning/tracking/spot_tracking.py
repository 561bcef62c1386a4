"""Tracking where gradients give no lead: each relay in turn takes the best of many goals.

A goal is worth the spot model's values at the points that the relay would pass on its way there,
among task robots and other relays that have moved on by then, and its value once all have arrived.
"""

import itertools

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.spot_model import SpotModel
from shadow_price_nav.planning.spots import Spots
from shadow_price_nav.planning.tracking.candidate_goals import CandidateGoals, drawn_spots
from shadow_price_nav.planning.tracking.congestion import CongestedModel
from shadow_price_nav.planning.tracking.forecast import Forecast
from shadow_price_nav.planning.tracking.goal_assignment import GoalAssignment
from shadow_price_nav.planning.tracking.large_fleet import LargeFleet
from shadow_price_nav.planning.tracking.motion_estimate import MotionEstimate
from shadow_price_nav.planning.tracking.right_of_way import RightOfWayDriver
from shadow_price_nav.planning.tracking.settling import STIR, Settling
from shadow_price_nav.planning.tracking.stillness import MOVED
from shadow_price_nav.planning.workspace import Workspace

_ON_THE_WAY = (0.35, 0.3)
"""Weights of the forecast's scenes. The rest goes to the last, with every relay at its goal."""
_DRAWS = 16
_TURNS, _SPOTS, _SHORTLIST = 2, 56, 10
"""So many relays a step choose among so many spots, of which so many are valued in full."""
_LARGE = 48  # robots, from which on only the last scene counts
_LARGE_TURNS, _LARGE_SPOTS = 12, 22

# Costs, in log utility, in a fleet of up to _FEW relays. With more, each relay matters less.
_FEW = 4
_TRAVEL = 0.01  # per reach to drive
_CHANGE, _SWITCH = 0.002, 0.03  # of another goal; and more per reach from the last, up to one
_IN_THE_WAY = 0.02
_OUT_OF_CONTACT = 0.03
_CROWDED = 1e3

_ARRIVED = 0.003
"""A relay parks within this many reaches of its goal, beyond what its noise explains."""


class SpotTracking:
    """Keeps a goal for each relay. `driver` is None in a workspace without obstacles."""

    def __init__(
        self,
        sampler: Sampler,
        workspace: Workspace,
        driver: RightOfWayDriver | None,
        tasks: Floats,
        relays: Floats,
    ) -> None:
        self._workspace = workspace
        self._driver = driver
        self._random = np.random.default_rng(0)
        self._reach = reach_of(sampler, workspace)
        self._forecast = Forecast(tasks, self._reach)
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
        self._settling = Settling(sampler, self._model)

    def move_to(self, workspace: Workspace) -> None:
        """Plan on another map from now on."""
        self._workspace = workspace
        self._reach = reach_of(self._sampler, workspace)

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
        floor, crossing = self._workspace.space.map, self._reach / speeds.max()
        if self._forecast.update(tasks, motion, floor, elapsed, period, crossing):
            self._settling = Settling(self._sampler, self._model)
        movable = self._workspace.movable(now.relays) > 0
        movable[:, 2:] &= self._driver is None
        before = np.where(movable, self._goals, now.relays)
        self._goals = before.copy()
        near = MOVED * self._reach
        self._take_turns(
            GoalAssignment(self._driver, now.relays, self._goals, speeds, movable, near)
        )

        left, noise = np.linalg.norm(self._goals - now.relays, axis=1), motion.noise[self._count :]
        self._parked &= np.all(self._goals == before, axis=1) & (left < near + 6 * noise)
        self._parked |= left < _ARRIVED * self._reach + noise
        return np.where(self._parked[:, None], now.relays, self._goals)

    def _take_turns(self, relays: GoalAssignment) -> None:
        if self._count + len(self._goals) >= _LARGE:
            self._turns_in_large_fleet(relays)
            return
        for relay in self._next_relays(max(_TURNS, len(self._movable) // 4)):
            self._turn(relays, relay)
        if not len(self._forecast.times):
            self._settling.step(self._workspace, self._forecast.last, relays)

    def _next_relays(self, count: int) -> list[int]:
        """Those whose turn it is, after any that have no way to their goals."""
        urgent = self._driver.stranded[: count // 2] if self._driver else []
        others = itertools.islice(self._turns, min(count, len(self._movable)) - len(urgent))
        return list(dict.fromkeys([*urgent, *others]))

    def _turn(self, relays: GoalAssignment, relay: int) -> None:
        row, fleet = self._count + relay, np.vstack([self._forecast.last, self._goals])
        prospects = self._prospects(relays, relay, fleet, _SPOTS)
        vacancy = self._model.vacancy(fleet, row)
        spots = Spots.at(prospects.goals, self._model.links, fleet)
        working = self._model.links.works_at(np.delete(spots.strengths, row, axis=1)).any(axis=1)
        costs = self._costs(relay, prospects) + self._stake * _OUT_OF_CONTACT * ~working
        rough = vacancy.rough_values(spots.strengths, spots.spreads) - costs
        best = 2 + np.argsort(-rough[2:], kind="stable")[:_SHORTLIST]
        listed = np.append([0, 1], best[np.isfinite(rough[best])])
        values = vacancy.values(spots.strengths[listed], spots.spreads[listed])[0]
        if len(self._forecast.times):
            values *= 1 - sum(_ON_THE_WAY)
            values += _ON_THE_WAY @ self._values_on_the_way(relays, relay, prospects, listed)
        self._choose(relays, relay, prospects, listed, values - costs[listed])

    def _values_on_the_way(
        self, relays: GoalAssignment, relay: int, prospects: CandidateGoals, listed: Indices
    ) -> Floats:
        """(H, S): in each scene, were the relay heading for each of the listed prospects."""
        times = self._forecast.times
        passed = prospects.along(listed, relays.speeds[relay] * times)
        fleets = np.concatenate([self._forecast.scenes, relays.ahead(times)], axis=1)
        values = []
        for fleet, points in zip(fleets, passed, strict=True):
            spots = Spots.at(points, self._model.links, fleet)
            vacancy = self._model.vacancy(fleet, self._count + relay)
            values.append(vacancy.values(spots.strengths, spots.spreads)[0])
        return np.array(values)

    def _turns_in_large_fleet(self, relays: GoalAssignment) -> None:
        fleet = np.vstack([self._forecast.last, self._goals])
        self._large = self._large or LargeFleet(self._model, fleet)
        self._large.follow(fleet)
        rows = [self._count + relay for relay in self._next_relays(_LARGE_TURNS)]
        for row, values_at in self._large.vacancies(rows):
            relay = row - self._count
            prospects = self._prospects(relays, relay, fleet, _LARGE_SPOTS)
            merits = values_at(prospects.goals) - self._costs(relay, prospects)
            chosen = self._choose(relays, relay, prospects, np.arange(len(merits)), merits)
            self._large.move([row], chosen[None])

    def _prospects(
        self, relays: GoalAssignment, relay: int, fleet: Floats, count: int
    ) -> CandidateGoals:
        here = relays.positions[relay]
        spots = drawn_spots(self._random, fleet, self._count + relay, here, self._reach, count)
        ways = self._driver.ways(relay) if self._driver else None
        return CandidateGoals(self._workspace, ways, here, self._goals[relay], spots)

    def _costs(self, relay: int, prospects: CandidateGoals) -> Floats:
        """Of each prospect, beside its value. They are infinite for one that cannot be reached."""
        goals, forecast = prospects.goals, self._forecast
        changes = distances(goals, goals[:1])[:, 0] / self._reach
        costs = _TRAVEL * prospects.lengths / self._reach + _SWITCH * np.minimum(changes, 1.0)
        costs[1:] += _CHANGE if len(forecast.times) else STIR
        tasks = forecast.scenes[0] if len(forecast.times) else forecast.last
        others = np.vstack([tasks, np.delete(self._goals, relay, axis=0)])
        is_crowded = ~self._workspace.uncrowded(goals, others)
        return np.asarray(self._stake * costs + _CROWDED * is_crowded)

    def _choose(
        self,
        relays: GoalAssignment,
        relay: int,
        prospects: CandidateGoals,
        listed: Indices,
        merits: Floats,
    ) -> Floats:
        """Take the best listed prospect, and return it. Another relay may be sent there."""
        merits = merits - self._stake * _IN_THE_WAY * prospects.bar_the_way(listed)
        goal: Floats = prospects.goals[listed[np.nan_to_num(merits, nan=-np.inf).argmax()]]
        self._goals[relay] = goal
        relays.send(relay, goal, prospects.lengths_to(self._goals))
        return goal


def reach_of(sampler: Sampler, workspace: Workspace) -> float:
    """The length of a typical link that has 1/e of the peak rate: d0, or less among walls."""
    links = sampler.links
    if not workspace.space.has_obstacles:
        return links.d0
    points = workspace.roadmap(0).points
    first, second = points[np.random.default_rng(0).integers(len(points), size=(2, 40))]
    is_good = links.log_rates_at(links.strengths(first, second)) > links.log_peak - 1
    typical = np.quantile(distances(first, second), is_good.mean())
    return float(
        np.clip(
            typical,
            min(links.d0 / 8, np.ptp(points, axis=0).max() + workspace.roadmap(0).spacing),
            links.d0,
        )
    )
