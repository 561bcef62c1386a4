"""Choose goals in a fleet so large that its routes can be worked out only once a step.

Routes are found without a batch of relays. Adding a robot to known routes takes N^2 steps, not N^3,
so the fleet without each one of the batch is made by adding the others back.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.planning.candidates.model import CandidateModel
from shadow_price_nav.planning.candidates.route_costs import add_robot, shorten
from shadow_price_nav.planning.interface import Step
from shadow_price_nav.planning.rest import Rest, horizons

_NEAR, _FAR, _SINKS = 24, 32, 4
"""So many of a candidate's links are traced through the walls."""
_REFRESHED = 24
"""The links of so many robots are worked out anew at each step."""
_AGEING = 1e-3
"""The d0 of motion that a step without a refresh counts as, since the link model may change."""

_AHEAD = np.array([0.45])  # of the reach, in the time to drive which the scene lies
_TURNS, _CANDIDATES = 12, 22
"""So many relays a step choose among so many new goals."""
_STEPS = np.geomspace(0.01, 0.6, _CANDIDATES // 2)[:, None]  # of the reach
_TRAVEL, _SWITCH, _CHANGE, _CHANGE_AT_REST = 0.04, 0.12, 0.008, 0.06
"""What a relay's move costs in log utility, times the number of relays: per reach to drive, per
reach between the old goal and the new, and for any change at all."""


class LargeFleetGoals:
    """Lets some relays at each step take the best of a few candidate goals, for one scene."""

    def __init__(self, first: Step, reach: float) -> None:
        self._reach, self._random = reach, np.random.default_rng(0)
        self._movable = np.flatnonzero(first.speeds).tolist()
        self._turns = itertools.cycle(self._movable)
        self._fleet: LargeFleet | None = None

    def goals(self, step: Step, goals: Floats, rest: Rest) -> Floats:
        """Return the (R, D) goals that follow these."""
        links, demand, count = step.sampler.links, step.sampler.demand, len(step.tasks)
        tasks = rest.scenes(step, horizons(_AHEAD, self._reach, step))[0]
        goals = np.where(step.workspace.movable(goals) > 0, goals, step.relays)
        fleet = np.vstack([rest.anchors if rest.at_rest else tasks, goals])
        if self._fleet is None or self._fleet.model.demand != demand:
            self._fleet = LargeFleet(CandidateModel(links, demand, len(fleet)), fleet)
        self._fleet.model.links = links
        self._fleet.model.learn(step.now.flow)
        self._fleet.follow(fleet)
        relays = itertools.islice(self._turns, min(_TURNS, len(self._movable)))
        for row, values_at in self._fleet.insertions([count + relay for relay in relays]):
            points, metres = self._offer(step, fleet, row)
            changes = np.minimum(distances(points, points[:1])[:, 0] / self._reach, 1.0)
            costs = _TRAVEL * metres / self._reach + _SWITCH * changes
            costs[1:] += _CHANGE_AT_REST if rest.at_rest else _CHANGE
            is_crowded = ~step.workspace.uncrowded(points, np.delete(fleet, row, axis=0))
            merits = values_at(points) - costs / len(goals) - 1e3 * is_crowded
            fleet[row] = points[np.nan_to_num(merits, nan=-np.inf).argmax()]
            self._fleet.move([row], fleet[[row]])
        return fleet[count:]

    def _offer(self, step: Step, fleet: Floats, row: int) -> tuple[Floats, Floats]:
        """Return allowed goals and the metres to each: its goal, its position, and random ones."""
        workspace, relay, random = step.workspace, row - len(step.tasks), self._random
        here, noise = (
            step.relays[relay],
            self._reach * random.normal(size=(2, *fleet[: len(_STEPS)].shape)),
        )
        first, second = fleet[random.integers(len(fleet), size=(2, len(_STEPS)))]
        between = first + random.uniform(0.1, 0.9, _STEPS.shape) * (second - first)
        points = np.vstack(
            [fleet[row], here, fleet[row] + _STEPS * noise[0], between + 0.2 * noise[1]]
        )
        if workspace.planar or workspace.space.has_obstacles:
            points[:, 2:] = here[2:]
        if workspace.space.has_obstacles:
            roadmap = workspace.roadmap(relay)
            nodes = roadmap.nearest(points, 1)[:, 0]
            points[2:, :2] = roadmap.points[nodes[2:]]
            metres = workspace.navigator.paths(roadmap).tree_from(here).lengths[nodes]
            return points, metres * np.any(points != here, axis=1)
        points = fence.nearest_inside(points) if (fence := workspace.space.fence) else points
        return points, distances(points, here[None])[:, 0]


class LargeFleet:
    """Keeps the links of a fleet at (N, D) positions, each one standard deviation weaker."""

    def __init__(self, model: CandidateModel, positions: Floats) -> None:
        self.model = model
        self._positions = positions.copy()
        self._ages = np.zeros(len(positions))
        self._strengths = model.links.strengths_within(positions)
        self._times = model.times(self._strengths - model.links.spreads(positions, positions))

    def follow(self, positions: Floats) -> None:
        """Work out anew the links of the robots that have moved or aged most."""
        self._ages += _AGEING * self.model.links.d0
        lag = np.linalg.norm(positions - self._positions, axis=1) + self._ages
        rows = np.argsort(-lag, kind="stable")[:_REFRESHED].tolist()
        self.move(rows, positions[rows])

    def move(self, rows: list[int], positions: Floats) -> None:
        self._positions[rows], self._ages[rows] = positions, 0.0
        strengths, times = self._links_from(rows, positions)
        self._strengths[rows], self._strengths[:, rows] = strengths, strengths.T
        self._times[rows], self._times[:, rows] = times, times.T

    def insertions(self, rows: list[int]) -> Iterator[tuple[int, Callable[[Floats], Floats]]]:
        """Yield each row, with a function from (S, D) candidates to their values.

        Call `move` for each row before taking the next.
        """
        airtime = self.model.airtime_prices(self._strengths)
        routes = airtime[:, None] * self._times
        routes[rows] = routes[:, rows] = np.inf
        shorten(routes[None])
        return self._halved(routes, airtime, rows)

    def _halved(
        self, routes: Floats, airtime: Floats, rows: list[int]
    ) -> Iterator[tuple[int, Callable[[Floats], Floats]]]:
        if len(rows) == 1:
            yield rows[0], lambda candidates: self._values(routes, airtime, rows, candidates)
            return
        first, second = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        for absent, added, own in ((first, second, routes.copy()), (second, first, routes)):
            for index, row in enumerate(added):
                times = self._times[row].copy()
                times[absent + added[index:]] = np.inf
                add_robot(own, row, airtime * times, airtime[row] * times)
            yield from self._halved(own, airtime, absent)

    def _values(
        self, routes: Floats, airtime: Floats, rows: list[int], candidates: Floats
    ) -> Floats:
        is_costly = self.model.links.has_walls and len(routes) > 1.5 * (_NEAR + _FAR)
        strengths, times = (self._some_links_from if is_costly else self._links_from)(
            rows, candidates
        )
        times = np.ascontiguousarray(times.T)[None]
        inward, outward = airtime[:, None] * times, self.model.airtime_prices(strengths) * times
        return np.asarray(np.log(self.model.utilities(routes[None], inward, outward)[0]))

    def _links_from(self, rows: list[int], points: Floats) -> tuple[Floats, Floats]:
        links, everyone = self.model.links, np.arange(len(self._positions))
        strengths = links.strengths(points, self._positions)
        strengths = strengths + links.gains_between(everyone[rows], everyone)
        return strengths, self.model.times(strengths - links.spreads(points, self._positions))

    def _some_links_from(self, rows: list[int], points: Floats) -> tuple[Floats, Floats]:
        """Trace only the links to near robots, to the main sinks and to a sample of the rest.

        For who hears whom, the nearest robot's links stand in for the others.
        """
        links, count = self.model.links, len(self._positions)
        near = np.argsort(distances(points, self._positions), axis=1)[:, :_NEAR]
        sinks = np.argsort(-self.model.demand.weights, kind="stable")[:_SINKS]
        far = np.append(sinks, np.linspace(0, count - 1, _FAR - _SINKS).astype(np.intp))
        ends = np.hstack([near, np.tile(far, (len(points), 1))])
        lines = points[:, None], self._positions[ends]
        gains = links.gains(np.arange(count))
        known = links.strengths(*lines) + gains[rows] + gains[ends][:, None]
        strengths = self._strengths[near[:, 0]]
        times = np.full_like(strengths, np.inf)
        np.put_along_axis(strengths, ends, known[:, 0], axis=1)
        np.put_along_axis(
            times, ends, self.model.times(known - links.spreads(*lines))[:, 0], axis=1
        )
        return strengths, times
