"""The values of spots in a fleet so large that its routes can be worked out only once a step.

Routes are found without a batch of relays. Adding a robot to known routes takes N^2 steps and not
N^3, so each of the batch then gets its vacancy by adding the others back.
"""

from collections.abc import Callable, Iterator

import numpy as np

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.compiled import entry, warm_up
from shadow_price_nav.planning.route_costs import shorten
from shadow_price_nav.planning.spot_model import SpotModel

_NEAR, _FAR, _SINKS = 24, 32, 4
"""Links of a spot that are traced through the walls."""
_REFRESHED = 24
"""Robots whose links are worked out anew at each step."""
_AGEING = 1e-3
"""The d0 of motion that a step without a refresh counts as, since the link model may change."""


class LargeFleet:
    """Keeps the links of a fleet at (N, D) positions, each one standard deviation weaker."""

    def __init__(self, model: SpotModel, positions: Floats) -> None:
        self._model = model
        self._positions = positions.copy()
        self._ages = np.zeros(len(positions))
        self._strengths = model.links.strengths_within(positions)
        self._times = model.times(self._strengths - model.links.spreads(positions, positions))

    def follow(self, positions: Floats) -> None:
        """Bring up to date the robots that are most out of it."""
        self._ages += _AGEING * self._model.links.d0
        lag = np.linalg.norm(positions - self._positions, axis=1) + self._ages
        rows = np.argsort(-lag, kind="stable")[:_REFRESHED].tolist()
        self.move(rows, positions[rows])

    def move(self, rows: list[int], positions: Floats) -> None:
        self._positions[rows], self._ages[rows] = positions, 0.0
        strengths, times = self._links_from(rows, positions)
        self._strengths[rows], self._strengths[:, rows] = strengths, strengths.T
        self._times[rows], self._times[:, rows] = times, times.T

    def vacancies(self, rows: list[int]) -> Iterator[tuple[int, Callable[[Floats], Floats]]]:
        """Each row, with a function from (S, D) spots to values. `move` it before the next."""
        air = self._model.air_prices(self._strengths)
        routes = air[:, None] * self._times
        routes[rows] = routes[:, rows] = np.inf
        shorten(routes[None])
        return self._halved(routes, air, rows)

    def _halved(
        self, routes: Floats, air: Floats, rows: list[int]
    ) -> Iterator[tuple[int, Callable[[Floats], Floats]]]:
        if len(rows) == 1:
            yield rows[0], lambda spots: self._values(routes, air, rows, spots)
            return
        first, second = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        for absent, added, own in ((first, second, routes.copy()), (second, first, routes)):
            for index, row in enumerate(added):
                times = self._times[row].copy()
                times[absent + added[index:]] = np.inf
                add_robot(own, row, air * times, air[row] * times)
            yield from self._halved(own, air, absent)

    def _values(self, routes: Floats, air: Floats, rows: list[int], spots: Floats) -> Floats:
        is_costly = self._model.links.has_walls and len(routes) > 1.5 * (_NEAR + _FAR)
        strengths, times = (self._some_links_from if is_costly else self._links_from)(rows, spots)
        times = np.ascontiguousarray(times.T)[None]
        inward, outward = air[:, None] * times, self._model.air_prices(strengths) * times
        return np.asarray(np.log(self._model.utilities(routes[None], inward, outward)[0]))

    def _links_from(self, rows: list[int], points: Floats) -> tuple[Floats, Floats]:
        links, everyone = self._model.links, np.arange(len(self._positions))
        strengths = links.strengths(points, self._positions)
        strengths = strengths + links.gains_between(everyone[rows], everyone)
        return strengths, self._model.times(strengths - links.spreads(points, self._positions))

    def _some_links_from(self, rows: list[int], points: Floats) -> tuple[Floats, Floats]:
        """Only those to near robots, the main sinks and a sample of the rest carry traffic.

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


@entry
def add_robot(routes: Floats, row: int, inward: Floats, outward: Floats) -> None:
    """Shorten (N, N) routes by a robot that was absent, whose links have these (N,) lengths."""
    count = len(routes)
    leaving = np.full(count, np.inf)
    for first in range(count):
        length, rest = outward[first], routes[first]
        for j in range(count):
            leaving[j] = length + rest[j] if length + rest[j] < leaving[j] else leaving[j]
    leaving[row] = 0.0
    for i in range(count):
        own = routes[i]
        reaching = 0.0 if i == row else np.inf
        for j in range(count):
            if own[j] + inward[j] < reaching:
                reaching = own[j] + inward[j]
        for j in range(count):
            own[j] = reaching + leaving[j] if reaching + leaving[j] < own[j] else own[j]


@warm_up
def _example() -> None:
    add_robot(np.ones((2, 2)), 0, np.ones(2), np.ones(2))
