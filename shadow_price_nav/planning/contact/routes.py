"""The routes that must survive whatever the relays do next."""

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.radio.contact import LinkStrain, in_contact, route_strains

_ROUNDING = 1 + 1e-9


class Routes:
    """The routes to `host` of the robots in these `rows` of the fleet's (N, D) `positions`.

    No route may be strained beyond 1, or beyond what it is now if that is more. Each robot is taken
    to be anywhere on the way that it has claimed, so the order in which they arrive is free.
    `fixed` nodes give no sign of life, and are looked after only if the model has them in contact.
    """

    def __init__(
        self, strain: LinkStrain, positions: Floats, rows: Indices, host: int, fixed: Bools
    ) -> None:
        self.strain = strain
        self.positions = positions
        self.rows = rows
        self.host = host
        self._index = {row: index for index, row in enumerate(rows.tolist())}
        self._ways = [point[None] for point in positions[rows]]
        self._links = strain.of_robots(points := positions[rows], rows, points, rows)
        self._links_now = self._links.copy()
        self.strains = np.full(len(positions), np.inf)
        """(N,) of each robot's route now."""
        self.strains[rows] = route_strains(self._links, self._index[host])
        self._limits = np.maximum(self.strains[rows], 1.0) * _ROUNDING
        if np.any(doubtful := fixed[rows] & (self.strains[rows] > 1)):
            heard = in_contact(strain.links.among(rows), points, self._index[host])
            self._limits[doubtful & ~heard] = np.inf

    @property
    def safe(self) -> Indices:
        """The rows whose routes have their margin."""
        return np.flatnonzero(self.strains <= 1)

    @property
    def kept(self) -> Indices:
        """The rows whose routes are looked after."""
        return self.rows[np.isfinite(self._limits)]

    def claim(self, row: int, ways: Floats) -> int | None:
        """Give a robot the first of (C, S, D) ways that keeps all routes; return which, if any."""
        count, samples, dimensions = ways.shape
        strains = self._strains_from(row, ways.reshape(-1, dimensions))
        return self._take(row, list(ways), strains.reshape(count, samples, -1).max(axis=1))

    def claim_along(self, row: int, way: Floats, stops: Indices) -> int | None:
        """Give a robot an (S, D) way up to the last of `stops` that it may; return that, if any."""
        stops = stops[::-1]
        strains = np.maximum.accumulate(self._strains_from(row, way))[stops]
        taken = self._take(row, [way[: stop + 1] for stop in stops], strains)
        return None if taken is None else int(stops[taken])

    def arrive(self) -> None:
        """Take every robot to be at the end of its way."""
        self._ways = [way[-1:] for way in self._ways]
        self._links = self.strain.of_robots(
            ends := np.vstack(self._ways), self.rows, ends, self.rows
        )

    def allows(self, positions: Floats) -> bool:
        """Whether all routes hold with the fleet at these (N, D) positions."""
        links = self.strain.of_robots(points := positions[self.rows], self.rows, points, self.rows)
        return bool(np.all(route_strains(links, self._index[self.host]) <= self._limits))

    def spare(self, relays: list[int], served: Indices) -> list[int]:
        """Those relays, earlier ones first, that the routes of the `served` can all do without."""
        links, spare = self._links_now, []
        is_served = np.isin(self.rows, served)
        for row in relays:
            without = links.copy()
            without[self._index[row]] = np.inf
            strains = route_strains(without, self._index[self.host])
            if np.all((strains <= self._limits)[is_served]):
                links = without
                spare.append(row)
        return spare

    def _strains_from(self, row: int, points: Floats) -> Floats:
        """(P, M): the worst strain from each point to each robot's way."""
        counts = np.array([len(way) for way in self._ways], dtype=np.intp)
        owners = np.repeat(self.rows, counts)
        strains = self.strain.of_robots(points, np.array([row]), np.vstack(self._ways), owners)
        return np.maximum.reduceat(strains, np.cumsum(counts) - counts, axis=1)

    def _take(self, row: int, ways: list[Floats], strains: Floats) -> int | None:
        index = self._index[row]
        links = np.repeat(self._links[None], len(ways), axis=0)
        links[:, index] = links[:, :, index] = strains
        holds = np.all(route_strains(links, self._index[self.host]) <= self._limits, axis=1)
        if not holds.any():
            return None
        best = int(holds.argmax())
        self._ways[index] = ways[best]
        self._links = links[best]
        return best
