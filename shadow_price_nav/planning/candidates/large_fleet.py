"""Value candidates in a fleet so large that its routes can be worked out only once a step.

Routes are found without a batch of relays. Adding a robot to known routes takes N^2 steps, not N^3,
so the fleet without each one of the batch is made by adding the others back.
"""

from collections.abc import Callable, Iterator

import numpy as np

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.planning.candidates.model import CandidateModel
from shadow_price_nav.planning.candidates.route_costs import add_robot, shorten

_NEAR, _FAR, _SINKS = 24, 32, 4
"""So many of a candidate's links are traced through the walls."""
_REFRESHED = 24
"""The links of so many robots are worked out anew at each step."""
_AGEING = 1e-3
"""The d0 of motion that a step without a refresh counts as, since the link model may change."""


class LargeFleet:
    """Keeps the links of a fleet at (N, D) positions, each one standard deviation weaker."""

    def __init__(self, model: CandidateModel, positions: Floats) -> None:
        self._model = model
        self._positions = positions.copy()
        self._ages = np.zeros(len(positions))
        self._strengths = model.links.strengths_within(positions)
        self._times = model.times(self._strengths - model.links.spreads(positions, positions))

    def follow(self, positions: Floats) -> None:
        """Work out anew the links of the robots that have moved or aged most."""
        self._ages += _AGEING * self._model.links.d0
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
        airtime = self._model.airtime_prices(self._strengths)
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
        is_costly = self._model.links.has_walls and len(routes) > 1.5 * (_NEAR + _FAR)
        strengths, times = (self._some_links_from if is_costly else self._links_from)(
            rows, candidates
        )
        times = np.ascontiguousarray(times.T)[None]
        inward, outward = airtime[:, None] * times, self._model.airtime_prices(strengths) * times
        return np.asarray(np.log(self._model.utilities(routes[None], inward, outward)[0]))

    def _links_from(self, rows: list[int], points: Floats) -> tuple[Floats, Floats]:
        links, everyone = self._model.links, np.arange(len(self._positions))
        strengths = links.strengths(points, self._positions)
        strengths = strengths + links.gains_between(everyone[rows], everyone)
        return strengths, self._model.times(strengths - links.spreads(points, self._positions))

    def _some_links_from(self, rows: list[int], points: Floats) -> tuple[Floats, Floats]:
        """Trace only the links to near robots, to the main sinks and to a sample of the rest.

        For who hears whom, the nearest robot's links stand in for the others.
        """
        links, count = self._model.links, len(self._positions)
        near = np.argsort(distances(points, self._positions), axis=1)[:, :_NEAR]
        sinks = np.argsort(-self._model.demand.weights, kind="stable")[:_SINKS]
        far = np.append(sinks, np.linspace(0, count - 1, _FAR - _SINKS).astype(np.intp))
        ends = np.hstack([near, np.tile(far, (len(points), 1))])
        lines = points[:, None], self._positions[ends]
        gains = links.gains(np.arange(count))
        known = links.strengths(*lines) + gains[rows] + gains[ends][:, None]
        strengths = self._strengths[near[:, 0]]
        times = np.full_like(strengths, np.inf)
        np.put_along_axis(strengths, ends, known[:, 0], axis=1)
        np.put_along_axis(
            times, ends, self._model.times(known - links.spreads(*lines))[:, 0], axis=1
        )
        return strengths, times
