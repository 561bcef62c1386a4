"""Who has a route to the planner's host, and by what margin.

A route's margin is that of its weakest link, as `LinkModel.margins` gives it. From 0 up, the route
is safe to rely on.
"""

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings

_ONWARDS = 0.5  # seconds after its last pose, by which a robot may have passed behind a wall
_LENIENCE = 0.9  # the share of its spare range that a link may then use


def in_contact(links: LinkModel, positions: Floats, host: int) -> Bools:
    """Whether each of the robots at (N, D) `positions` has a route of working links to the host.

    A robot at NaN has none, and passes nothing on.
    """
    there = np.flatnonzero(np.isfinite(positions).all(axis=1))
    works = links.works_at(links.among(there).strengths_within(positions[there]))
    reached, count = there == host, 0
    while reached.sum() > count:
        count = reached.sum()
        reached |= works[reached].any(axis=0)
    contact = np.zeros(len(positions), dtype=bool)
    contact[there] = reached
    return contact


def route_margins(margins: Floats, host: int) -> Floats:
    """Return the (..., N) margin of each robot's best route, from the (..., N, N) of the links."""
    best = np.full(margins.shape[:-1], -np.inf)
    best[..., host] = 1.0
    while True:
        better = np.maximum(best, np.minimum(best[..., :, None], margins).max(axis=-2))
        if not np.any(better > best):
            return best
        best = better


def margins_within(links: LinkModel, positions: Floats, rows: Indices) -> Floats:
    """Return the (M, M) link margins among the robots in these rows of (N, D) positions."""
    points = positions[rows]
    return links.margins(points, points, links.gains_between(rows, rows))


class Routes:
    """The routes to planner_host, which is in the row `host`, of the robots that are heard.

    No move may take a route's margin below 0, or below what it is now if that is less. A robot
    counts as being anywhere on the path that it has claimed, so they may arrive in any order.
    Fixed nodes give no sign of life, and are looked after only if the model has them in contact.

    If it `is_lenient`, a move must only keep the mover's own route working. A robot that can still
    be steered can then fetch the others back. A search stretches the routes to their limit, so
    then they must all keep working.
    """

    def __init__(
        self, settings: Settings, snapshot: Snapshot, links: LinkModel, host: int, is_lenient: bool
    ) -> None:
        self.links, self.host = links, host
        self.positions = positions = snapshot.positions
        self.rows = rows = np.flatnonzero(snapshot.fresh)
        self._index = {row: index for index, row in enumerate(rows.tolist())}
        self._paths = [point[None] for point in positions[rows]]
        self._claimed = self._now = margins_within(links, positions, rows)
        self.margins = np.full(len(positions), -np.inf)
        """The (N,) margin of each robot's route now."""
        self.margins[rows] = route_margins(self._claimed, self._index[host])
        self._guarded = list(range(len(rows))) if snapshot.sought.any() or not is_lenient else []
        least = _LENIENCE * links.margin_at_range * is_lenient
        self._needed = np.minimum(self.margins[rows], least) * (1 + 1e-9) - 1e-9
        fixed = np.array([robot.position is not None for robot in settings.robots])
        if np.any(doubtful := fixed[rows] & (self.margins[rows] < 0)):
            heard = in_contact(links.among(rows), positions[rows], self._index[host])
            self._needed[doubtful & ~heard] = -np.inf

    def claim(self, row: int, paths: Floats) -> int | None:
        """Give a robot the first of (C, S, D) paths that keeps all routes; return which, if any."""
        count, samples, dimensions = paths.shape
        margins = self._margins_from(row, paths.reshape(-1, dimensions))
        return self._take(row, list(paths), margins.reshape(count, samples, -1).min(axis=1))

    def claim_along(self, row: int, path: Floats, stops: Indices) -> int | None:
        """Give a robot an (S, D) path up to the last of `stops` allowed, and return that stop."""
        stops = stops[::-1]
        margins = np.minimum.accumulate(self._margins_from(row, path))[stops]
        taken = self._take(row, [path[: stop + 1] for stop in stops], margins)
        return None if taken is None else int(stops[taken])

    def breaking(self) -> Indices:
        """Return the (L, 2) rows of the links that work now, and fail along the claimed paths."""
        edge = self.links.margin_at_range
        return np.asarray(self.rows[np.argwhere((self._now >= edge) & (self._claimed < edge))])

    def arrive(self) -> None:
        """Take every robot to be at the end of its path."""
        self._paths = [path[-1:] for path in self._paths]
        positions = self.positions.copy()
        positions[self.rows] = np.vstack(self._paths)
        self._claimed = margins_within(self.links, positions, self.rows)

    def allows(self, positions: Floats) -> bool:
        """Whether all routes hold with the fleet at these (N, D) positions."""
        return bool(self._hold(margins_within(self.links, positions, self.rows)).all())

    def _hold(self, margins: Floats) -> Bools:
        """Whether each robot's route holds, if the links have these (..., M, M) margins."""
        return route_margins(margins, self._index[self.host]) >= self._needed

    def _margins_from(self, row: int, points: Floats) -> Floats:
        """Return the (P, M) least margins from a robot at each point to each robot's path."""
        counts = np.array([len(path) for path in self._paths], dtype=np.intp)
        gains = self.links.gains_between(np.array([row]), np.repeat(self.rows, counts))
        margins = self.links.margins(points, np.vstack(self._paths), gains)
        return np.minimum.reduceat(margins, np.cumsum(counts) - counts, axis=1)

    def _take(self, row: int, paths: list[Floats], margins: Floats) -> int | None:
        index = self._index[row]
        trials = np.repeat(self._claimed[None], len(paths), axis=0)
        trials[:, index] = trials[:, :, index] = margins
        if not (holds := self._hold(trials)[:, [index, *self._guarded]].all(axis=1)).any():
            return None
        best = int(holds.argmax())
        self._paths[index], self._claimed = paths[best], trials[best]
        return best


class OutOfRangeRobots:
    """Tells robots that drove out of range from those that fell silent within it.

    A robot is often lost in a doorway, which its last position would bar to the relays that follow.
    One that fell silent within range may have broken down where it was, and stays an obstacle.
    """

    def __init__(self) -> None:
        self._last_heard: dict[int, tuple[float, Routes]] = {}
        """For each row: when its last pose came, and the routes of that moment."""

    def vacated(
        self, settings: Settings, snapshot: Snapshot, routes: Routes | None
    ) -> tuple[int, ...]:
        """Return the silent robots that drive on, and fell silent at the edge of the network."""
        if routes is None:
            return ()
        for row, received in enumerate(snapshot.received.tolist()):
            if row not in self._last_heard or self._last_heard[row][0] != received:
                self._last_heard[row] = received, routes
        drives_on = [True] * len(settings.tasks) + [r.drive == "external" for r in settings.relays]
        rows = np.flatnonzero(snapshot.lost & drives_on).tolist()
        return tuple(row for row in rows if self._left(snapshot, row))

    def _left(self, snapshot: Snapshot, row: int) -> bool:
        routes, places = self._last_heard[row][1], snapshot.positions[[row, row]]
        places[1, :2] += _ONWARDS * snapshot.last_velocities[row]
        others = routes.rows[routes.rows != row]
        gains = routes.links.gains_between(np.array([row]), others)
        margins = routes.links.margins(places, routes.positions[others], gains)
        best = np.minimum(margins, routes.margins[others]).max(axis=1, initial=-np.inf)
        return bool(best.min() < 0)
