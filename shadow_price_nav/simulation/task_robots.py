"""How simulated task robots move: by the paper's random acceleration, or to goals in a building."""

from typing import TYPE_CHECKING

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices, distances

if TYPE_CHECKING:
    from shadow_price_nav.maps.roadmap import Roadmap

_LONGEST_WAIT = 10.0  # seconds
_APART = 1.5  # metres between robots at the start
_TRIES = 20
_STOP, _STANDING = 1.0, 0.1
"""A robot has stopped if it moves, in so many seconds, this share of what it does at full speed."""


class RandomAcceleration:
    """Robots that start at rest and draw a new acceleration, N(0, sigma^2 I), at every step.

    They stay in [0, side]^2: a wall mirrors the position and flips the velocity across it.
    `sigma` is in m/s^2. Robots in the `fixed` mask never move, and altitude never changes.
    """

    def __init__(
        self, positions: Floats, side: float, sigma: float, fixed: Bools, rng: np.random.Generator
    ) -> None:
        self.positions = positions.copy()
        self.velocities = np.zeros((len(positions), 2))
        self._side, self._sigma, self._free, self._rng = side, sigma, ~fixed, rng

    def advance(self, step: float) -> Floats:
        """Return the positions `step` seconds on, as a new array."""
        free, side = self._free, self._side
        push = self._rng.normal(0.0, self._sigma, self.velocities.shape)[free]
        ahead = self.positions[free, :2] + self.velocities[free] * step + push * step**2 / 2
        folded = ahead % (2 * side)
        mirrored = folded > side
        self.positions = self.positions.copy()
        self.positions[free, :2] = np.where(mirrored, 2 * side - folded, folded)
        self.velocities[free] = (self.velocities[free] + push * step) * np.where(mirrored, -1, 1)
        return self.positions


class RandomGoals:
    """Robots that each drive to a random goal, wait there, and draw the next.

    They take the shortest path at `speed` in m/s, and heed walls but no other robot. Robots in
    the `fixed` mask never move, and altitude never changes.
    """

    def __init__(
        self,
        positions: Floats,
        roadmap: "Roadmap",
        speed: float,
        fixed: Bools,
        rng: np.random.Generator,
    ) -> None:
        self.positions = positions.copy()
        self.speed = speed
        self._roadmap = roadmap
        rows = np.flatnonzero(~fixed).tolist()
        # A generator each, so that a robot's trips do not depend on the size of the steps.
        self._rngs = {row: np.random.default_rng(rng.integers(2**63)) for row in rows}
        self._ahead: dict[int, list[Floats]] = {row: [] for row in rows}
        self._waits = dict.fromkeys(rows, 0.0)

    def advance(self, step: float) -> Floats:
        """Return the positions `step` seconds on, as a new array."""
        self.positions = self.positions.copy()
        for row in self._ahead if self.speed > 0 else ():
            left = step
            while left > 0:
                left -= self._go_on(row, left)
        return self.positions

    def _go_on(self, row: int, seconds: float) -> float:
        """Wait, set out or drive to the next corner. Returns how many of the seconds that took."""
        here, ahead = self.positions[row, :2], self._ahead[row]
        if ahead:
            needed = float(np.hypot(*(ahead[0] - here))) / self.speed
            here[:] = (
                ahead.pop(0) if needed <= seconds else here + (ahead[0] - here) * seconds / needed
            )
            return min(needed, seconds)
        if waited := min(self._waits[row], seconds):
            self._waits[row] -= waited
            return waited
        roadmap, rng = self._roadmap, self._rngs[row]
        goal = roadmap.points[rng.choice(_floor_round(roadmap, here[None]))]
        path = roadmap.path(here, goal)
        self._ahead[row] = [] if path is None else list(path)
        self._waits[row] = rng.uniform(0.0, _LONGEST_WAIT)
        return 0.0


def free_positions(
    roadmap: "Roadmap", count: int, others: Floats, rng: np.random.Generator
) -> Floats:
    """Draw (count, 2) positions on the floor that most of the robots at `others` can drive on.

    Without others that is the largest floor. They keep clear of everyone if there is room.
    """
    nodes, taken = _floor_round(roadmap, others), others[:, :2]
    for _ in range(count):
        tried = roadmap.points[rng.choice(nodes, _TRIES)]
        room = distances(tried, taken).min(axis=1, initial=_APART)
        taken = np.vstack([taken, tried[room.argmax()]])
    return taken[len(others) :]


def _floor_round(roadmap: "Roadmap", robots: Floats) -> Indices:
    """Return the nodes of the region with the most robots. Small pockets do not count."""
    sizes = np.bincount(roadmap.regions) / len(roadmap.regions)
    homes = roadmap.regions[roadmap.entries(robots)] if len(robots) else np.zeros(0, dtype=np.intp)
    votes = np.bincount(homes, minlength=len(sizes)) * (sizes >= 0.05 * sizes.max())
    return np.flatnonzero(roadmap.regions == np.argmax(votes + sizes))


class KnownPaths:
    """What task robots on (T, K, D) `tracks` would send as their paths: all up to the next stop."""

    def __init__(self, times: Floats, tracks: Floats) -> None:
        self._times, self._tracks = times, tracks[..., :2]
        span = max(round(_STOP / max(np.median(np.diff(times)), 1e-9)), 1) if len(times) > 1 else 1
        later = self._tracks[np.minimum(np.arange(len(times)) + span, len(times) - 1)]
        moves = np.nan_to_num(np.linalg.norm(later - self._tracks, axis=2))
        stands = moves <= _STANDING * np.percentile(moves, 95, axis=0)
        stops = np.where(stands, np.arange(len(times))[:, None], len(times) - 1)
        self._stops = np.minimum.accumulate(stops[::-1])[::-1]

    def __call__(self, time: float) -> dict[int, Floats]:
        now = max(int(np.searchsorted(self._times, time + 1e-9)) - 1, 0)
        ends = enumerate(self._stops[now].tolist())
        paths = {row: self._tracks[now : stop + 1, row] for row, stop in ends}
        return {row: path[np.isfinite(path[:, 0])] for row, path in paths.items()}
