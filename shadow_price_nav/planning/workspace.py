"""Where relays may be and how far they must drive, and local maximisation over positions."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, minimize
from threadpoolctl import ThreadpoolController

from shadow_price_nav.arrays import (
    Bools,
    Floats,
    Indices,
    as_floats,
    clip_norms,
    distances,
    nearest,
)
from shadow_price_nav.errors import FARTHEST, InputError
from shadow_price_nav.maps.roadmap import Roadmap
from shadow_price_nav.maps.space import RADIUS, Space
from shadow_price_nav.navigation.assignment import assign
from shadow_price_nav.navigation.navigator import Crowd, Goals, Navigator
from shadow_price_nav.navigation.paths import Paths
from shadow_price_nav.planning.geometry import strays_recalled

Objective = Callable[[Floats], tuple[float, Floats]]
"""A function from a point to a value and its gradient."""

_STIFFNESS = 300.0
"""The share of the utility that a breach of one d0 costs in the quadratic penalty."""
_LOYALTY = 0.95
"""Relays exchange goals only if that cuts their driving times to this share."""
_LEVEL, _SAME_GAIN = 0.01, 1.0  # d0 and dB by which relays that are alike may differ
_NEAREST_POINTS = 400
_PUSHES = 30  # after which relays that are still wedged between robots are lifted out
_RING = np.exp(2j * np.pi * np.arange(120) / 120).view(np.float64).reshape(-1, 2)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> Any:
    """Return a context for planning, whose matrices are so small that threads only slow it."""
    return _thread_pools().limit(limits=1, user_api="blas")


def maximise(objective: Objective, start: Floats, reach: Floats, steps: int) -> Floats:
    """Climb from `start` with L-BFGS-B, each coordinate staying within its `reach`."""
    unit = float(reach.max())

    def loss(moves: Floats) -> tuple[float, Floats]:
        value, gradient = objective(start + unit * moves.reshape(start.shape))
        return -value, -unit * gradient.ravel()

    box = Bounds(-reach.ravel() / unit, reach.ravel() / unit)
    options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-8, "gtol": 1e-6}
    found = minimize(
        loss, np.zeros(start.size), jac=True, method="L-BFGS-B", bounds=box, options=options
    )
    return np.asarray(start + unit * found.x.reshape(start.shape))


def as_radii(radius: ArrayLike, relays: int) -> tuple[float, ...]:
    """Return the radius of each relay, from one value or one each. Raises InputError otherwise."""
    radii = as_floats("radius", radius).ravel().tolist() or [RADIUS]
    if len(radii) not in (1, relays):
        raise InputError(f"radius has {len(radii)} values; give one, or one per relay")
    return tuple(radii * max(relays, 1) if len(radii) == 1 else radii)


@dataclass(frozen=True)
class Workspace:
    """The limits on the relays' positions, and the navigator that knows the paths between them.

    With `planar`, relays keep their altitude, and separation is horizontal.
    """

    d0: float
    planar: bool = False
    min_separation: float = 0.0
    space: Space = field(default_factory=Space)
    radii: tuple[float, ...] = (RADIUS,)
    """The clearance from the map, as one value for all relays or as one per relay."""
    pinned: tuple[int, ...] = ()
    """The rows of the relays that cannot move."""
    homes: tuple[int, ...] = ()
    """Among obstacles, the node of its roadmap that each relay sets out from."""
    navigator: Navigator = field(default_factory=Navigator)
    """It knows which stretches of the roadmap are closed by robots that stand there."""

    def __post_init__(self) -> None:
        if not 0 <= self.min_separation <= FARTHEST:
            raise InputError(f"min_separation is {self.min_separation}; give metres, 0 or more")
        if not all(0 <= radius < np.inf for radius in self.radii):
            raise InputError(f"radius is {list(self.radii)}; give metres, 0 or more")

    def check(self, tasks: Floats, relays: Floats) -> None:
        """Raise InputError for a robot that is off the map."""
        if self.space.map is not None:
            for kind, positions in (("task robot", tasks), ("relay", relays)):
                names = tuple(f"{kind} {row}" for row in range(len(positions)))
                self.space.map.check_covers(names, positions)

    def among(self, relays: Indices, pinned: Bools | None = None) -> "Workspace":
        """Return the workspace of the relays in these rows. `pinned` is a mask of all relays."""
        radii = tuple(self.radii[row % len(self.radii)] for row in relays.tolist()) or (RADIUS,)
        fixed = () if pinned is None else tuple(np.flatnonzero(pinned[relays]).tolist())
        return replace(self, radii=radii, pinned=fixed)

    def roadmap(self, relay: int) -> Roadmap:
        """Return this relay's roadmap. The space must have obstacles."""
        return self.space.roadmap(self.radii[relay % len(self.radii)])

    def paths(self, relay: int) -> Paths:
        """Return the paths that are open to this relay."""
        return self.navigator.paths(self.roadmap(relay)) if self.space.has_obstacles else Paths()

    def drive(
        self, time: float, period: float, relays: Floats, goals: Goals, crowd: Crowd
    ) -> tuple[Floats, Floats]:
        """Have the navigator turn goals into (R, D) targets and velocities."""
        targets, velocities = self.navigator.drive(
            time, period, self.space, self.radii, relays, goals, crowd
        )
        return targets, clip_norms(velocities, goals.speeds)

    def leaving_from(self, relays: Floats) -> "Workspace":
        """Return this workspace, narrowed to what each relay can drive to from these positions."""
        if not self.space.has_obstacles:
            return self
        homes = [self.roadmap(row).entries(relays[[row]])[0] for row in range(len(relays))]
        return replace(self, homes=tuple(map(int, homes)))

    def reachable(self, relay: int) -> Indices:
        """Return the nodes of the relay's roadmap that it can drive to from its home."""
        regions = self.roadmap(relay).regions
        return np.flatnonzero(regions == regions[self.homes[relay]])

    @property
    def room(self) -> float:
        """The metres that goals keep from robots: min_separation, and on a map their width."""
        return max(self.min_separation, 0.0 if self.space.map is None else 2 * max(self.radii))

    def uncrowded(self, positions: Floats, others: Floats) -> Bools:
        """Return which positions have room beside the others."""
        axes = 2 if self.planar else None
        lengths = distances(positions[:, :axes], others[:, :axes])
        return np.asarray(np.all(lengths >= self.room, axis=1))

    def movable(self, relays: Floats) -> Floats:
        """Return 1 for each coordinate that may change, and 0 for the others."""
        mask = np.ones_like(relays)
        if self.planar:
            mask[..., 2:] = 0.0
        mask[..., list(self.pinned), :] = 0.0
        return mask

    def assigned(self, relays: Floats, positions: Floats) -> Floats:
        """Return where each relay goes if they share out these R positions so as to drive least."""
        order = assign(self._driving_lengths(relays, positions))
        return np.where(self.movable(relays) > 0, positions[order], relays)

    def exchanged(
        self, relays: Floats, goals: Floats, gains: Floats, speeds: Floats | float = 1.0
    ) -> Floats:
        """Return the relays' goals, exchanged among them wherever that shortens their drives.

        Only relays that can stand in for each other exchange goals. They have the same radius,
        about the same radio `gains`, and about the same altitude if they must keep it.
        """
        movable, radii = self.movable(relays) > 0, np.resize(self.radii, len(relays))
        is_level = np.abs(relays[:, None] - relays) < _LEVEL * self.d0
        is_alike = np.all(is_level | (movable[:, None] & movable), axis=2)
        is_alike &= (radii[:, None] == radii) & (np.abs(gains[:, None] - gains) < _SAME_GAIN)
        seconds = self._driving_lengths(goals, relays).T / np.maximum(speeds, 1e-9).reshape(-1, 1)
        seconds[np.diag_indices_from(seconds)] *= _LOYALTY
        order = assign(np.where(is_alike, seconds, np.inf))
        return np.where(movable & is_alike[np.arange(len(order)), order].all(), goals[order], goals)

    def recalled(self, tasks: Floats, relays: Floats) -> Floats:
        """Return the relays, with those out of everyone's range brought back into the fleet."""
        return np.where(self.movable(relays) > 0, strays_recalled(tasks, relays, self.d0), relays)

    def breach(self, tasks: Floats, relays: Floats) -> tuple[float, Floats]:
        """Return a penalty for crowding and for leaving the fence, and its (R, D) gradient."""
        push = np.zeros_like(relays)
        squares = 0.0
        if self.min_separation > 0:
            overlap, away = self._overlaps(tasks, relays)
            squares += np.sum(overlap**2) - np.sum(overlap[:, len(tasks) :] ** 2) / 2
            push -= np.einsum("rn,rnd->rd", overlap, away)
        if (fence := self.space.fence) is not None and fence.convex:
            outside = np.maximum(-fence.clearance(relays), 0.0)
            squares += np.sum(outside**2)
            push[:, :2] += outside @ fence.normals
        stiffness = _STIFFNESS / self.d0**2
        return stiffness * squares, 2 * stiffness * push

    def climb(
        self, objective: Objective, tasks: Floats, relays: Floats, radius: float, steps: int
    ) -> Floats:
        """Maximise `objective` over allowed positions within `radius` d0 of `relays`, per axis."""

        def penalised(positions: Floats) -> tuple[float, Floats]:
            (value, gradient), (cost, slope) = objective(positions), self.breach(tasks, positions)
            return value - cost, gradient - slope

        reach = radius * self.d0 * self.movable(relays)
        return self.allowed(tasks, maximise(penalised, relays, reach, steps))

    def allowed(self, tasks: Floats, relays: Floats) -> Floats:
        """Return nearby positions inside the fence and, if there is room, clear of every robot.

        Among obstacles they are nodes that the relays can drive to.
        """
        if self.space.has_obstacles:
            return self._on_free_points(tasks, relays)
        for _ in range(_PUSHES):
            relays = self._fenced(relays)
            if self.min_separation == 0:
                return relays
            overlap, away = self._overlaps(tasks, relays)
            overlap[list(self.pinned)] = 0.0
            if not overlap.any():
                return relays
            push = np.where(overlap > 0, overlap + 1e-3 * self.min_separation, 0.0)
            push[:, len(tasks) :] /= 2
            relays = relays + np.einsum("rn,rnd->rd", push, away)
        return self._on_free_points(tasks, self._fenced(relays))

    def crowded(self, tasks: Floats, relays: Floats) -> Indices:
        """Return the relays that are nearer than min_separation to another robot."""
        overlap = self._overlaps(tasks, relays)[0]
        return np.flatnonzero(np.any(overlap > 1e-9 * self.min_separation, axis=1))

    def within_limits(self, tasks: Floats, relays: Floats, wanted: Floats) -> Floats:
        """Return allowed targets close to those `wanted` for relays that make short moves."""
        targets = self.leaving_from(relays).allowed(tasks, wanted)
        if self.space.has_obstacles:  # on a roadmap, a short move would round to no move
            clearance = max(self.roadmap(relay).radius for relay in range(len(relays)))
            is_free = self.space.floor.free_run(relays, wanted, clearance) == 1
            targets[is_free] = wanted[is_free]
        return targets

    def _driving_lengths(self, roots: Floats, points: Floats) -> Floats:
        """Return the (R, R) metres that each relay would drive from its root to each point."""
        radii, lengths = np.resize(self.radii, len(roots)), np.empty((len(roots), len(points)))
        for radius in set(self.radii):
            rows = np.flatnonzero(radii == radius)
            lengths[rows] = self.paths(rows[0]).lengths(roots[rows], points) if len(rows) else 0
        return lengths

    def _on_free_points(self, tasks: Floats, relays: Floats) -> Floats:
        """Give each relay in turn the nearest of its points that is clear, or else the roomiest."""
        relays = relays.copy()
        placed = list(self.pinned)
        for row in sorted(set(range(len(relays))) - set(placed)):
            others = np.vstack([tasks, relays[placed]])
            points = self._points_for(row, relays[row], others)
            for count in (_NEAREST_POINTS, len(points)):
                near = nearest(points, relays[row], count)
                positions = np.hstack([near, np.tile(relays[row, 2:], (len(near), 1))])
                if (is_clear := self.uncrowded(positions, others)).any():
                    relays[row] = positions[is_clear.argmax()]
                    break
            else:
                relays[row] = positions[distances(positions, others).min(axis=1).argmax()]
            placed.append(row)
        return relays

    def _points_for(self, relay: int, position: Floats, others: Floats) -> Floats:
        """Return the nodes that a relay can reach; in the open, points just clear of each robot."""
        if self.space.has_obstacles:
            return self.roadmap(relay).points[self.reachable(relay)]
        rings = others[:, None, :2] + 1.001 * self.min_separation * _RING
        points = np.vstack([position[:2], *rings])
        if (fence := self.space.fence) is None:
            return points
        return fence.nearest_inside(np.vstack([points, fence.corners]))

    def _fenced(self, relays: Floats) -> Floats:
        if self.space.fence is None:
            return relays
        return np.where(self.movable(relays) > 0, self.space.fence.nearest_inside(relays), relays)

    def _overlaps(self, tasks: Floats, relays: Floats) -> tuple[Floats, Floats]:
        """Return the (R, N) metres by which pairs are too close, and (R, N, D) directions apart."""
        offsets = relays[:, None] - np.vstack([tasks, relays])
        if self.planar:
            offsets[:, :, 2:] = 0.0
        lengths = np.linalg.norm(offsets, axis=2)
        overlap = np.maximum(self.min_separation - lengths, 0.0)
        np.fill_diagonal(overlap[:, len(tasks) :], 0.0)
        rows, others = np.nonzero(lengths == 0)
        offsets[rows, others, 0] = np.where(rows + len(tasks) > others, 1.0, -1.0)
        return overlap, offsets / np.where(lengths > 0, lengths, 1.0)[:, :, None]
