"""Where relays may be, and local maximisation over those positions."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, minimize
from threadpoolctl import ThreadpoolController

from shadow_price_nav.arrays import Bools, Floats, Indices, as_floats, distances, nearest
from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.roadmap import Roadmap
from shadow_price_nav.maps.space import RADIUS, Space
from shadow_price_nav.planning.geometry import matched, strays_recalled

Objective = Callable[[Floats], tuple[float, Floats]]
"""From a point to a value and its gradient."""

_STIFFNESS = 300.0
"""Utility, as a share, that a breach of one d0 costs in the quadratic penalty."""
_NEAREST_NODES = 400


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> Any:
    """Context for planning, whose matrices are so small that threads only get in the way."""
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


def as_radii(radius: ArrayLike) -> tuple[float, ...]:
    """One value or several, as a `Workspace` takes them."""
    return tuple(as_floats("radius", radius).ravel().tolist()) or (RADIUS,)


@dataclass(frozen=True)
class Workspace:
    """Limits on relay positions. With `planar`, altitude stays and separation is horizontal."""

    d0: float
    planar: bool = False
    min_separation: float = 0.0
    space: Space = field(default_factory=Space)
    radii: tuple[float, ...] = (RADIUS,)
    """Clearance from the map, for all relays or per relay."""
    pinned: tuple[int, ...] = ()
    """Relays that cannot move."""
    homes: tuple[int, ...] = ()
    """Among obstacles, the node of its roadmap that each relay sets out from."""

    def __post_init__(self) -> None:
        if not 0 <= self.min_separation < np.inf:
            raise InputError(f"min_separation is {self.min_separation}; give metres, 0 or more")
        if not all(0 <= radius < np.inf for radius in self.radii):
            raise InputError(f"radius is {list(self.radii)}; give metres, 0 or more")

    def check(self, tasks: Floats, relays: Floats) -> None:
        """Raise InputError for a robot that is off the map, or radii that do not fit the relays."""
        if len(self.radii) not in (1, len(relays)):
            raise InputError(f"radius has {len(self.radii)} values; give one, or one per relay")
        if self.space.map is not None:
            for kind, positions in (("task robot", tasks), ("relay", relays)):
                names = tuple(f"{kind} {row}" for row in range(len(positions)))
                self.space.map.check_covers(names, positions)

    def roadmap(self, relay: int) -> Roadmap:
        """That of this relay, in a space that has obstacles."""
        return self.space.roadmap(self.radii[relay % len(self.radii)])

    def leaving_from(self, relays: Floats) -> "Workspace":
        """This workspace, narrowed to what each relay can drive to from these positions."""
        if not self.space.has_obstacles:
            return self
        homes = [self.roadmap(row).entries(relays[[row]])[0] for row in range(len(relays))]
        return replace(self, homes=tuple(map(int, homes)))

    def reachable(self, relay: int) -> Indices:
        """The nodes of the relay's roadmap that it can drive to from its home."""
        regions = self.roadmap(relay).regions
        return np.flatnonzero(regions == regions[self.homes[relay]])

    def uncrowded(self, spots: Floats, others: Floats) -> Bools:
        """Whether each spot keeps min_separation from the others; on a map, a relay's width too."""
        axes = 2 if self.planar else None
        lengths = distances(spots[:, :axes], others[:, :axes])
        width = 0.0 if self.space.map is None else 2 * max(self.radii)
        return np.asarray(np.all(lengths >= max(self.min_separation, width), axis=1))

    def movable(self, relays: Floats) -> Floats:
        """1 for each coordinate that may change, else 0."""
        mask = np.ones_like(relays)
        if self.planar:
            mask[..., 2:] = 0.0
        mask[..., list(self.pinned), :] = 0.0
        return mask

    def assigned(self, relays: Floats, spots: Floats) -> Floats:
        """Where each relay goes if they share out the spots so as to travel least."""
        return np.where(self.movable(relays) > 0, matched(relays, spots), relays)

    def recalled(self, tasks: Floats, relays: Floats) -> Floats:
        """The relays, but with those out of everyone's range brought back into the fleet."""
        return np.where(self.movable(relays) > 0, strays_recalled(tasks, relays, self.d0), relays)

    def breach(self, tasks: Floats, relays: Floats) -> tuple[float, Floats]:
        """A penalty for crowding and for leaving the fence, and its gradient in the relays."""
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
        """Nearby positions inside the fence and, if there is room, clear of every robot.

        Among obstacles they are nodes that the relays can drive to.
        """
        if self.space.has_obstacles:
            return self._on_roadmaps(tasks, relays)
        for _ in range(200):
            relays = self._fenced(relays)
            if self.min_separation == 0:
                break
            overlap, away = self._overlaps(tasks, relays)
            overlap[list(self.pinned)] = 0.0
            if not overlap.any():
                return relays
            push = np.where(overlap > 0, overlap + 1e-3 * self.min_separation, 0.0)
            push[:, len(tasks) :] /= 2
            # A push that is slightly askew frees a relay that is wedged between two robots.
            askew = away.copy()
            askew[:, :, :2] += 0.1 * away[:, :, 1::-1] * [-1, 1]
            relays = relays + np.einsum("rn,rnd->rd", push, askew)
        return self._fenced(relays)

    def _on_roadmaps(self, tasks: Floats, relays: Floats) -> Floats:
        relays = relays.copy()
        placed = list(self.pinned)
        for row in sorted(set(range(len(relays))) - set(placed)):
            near = nearest(
                self.roadmap(row).points[self.reachable(row)], relays[row], _NEAREST_NODES
            )
            spots = np.hstack([near, np.tile(relays[row, 2:], (len(near), 1))])
            relays[row] = spots[self.uncrowded(spots, np.vstack([tasks, relays[placed]])).argmax()]
            placed.append(row)
        return relays

    def _fenced(self, relays: Floats) -> Floats:
        if self.space.fence is None:
            return relays
        return np.where(self.movable(relays) > 0, self.space.fence.nearest_inside(relays), relays)

    def _overlaps(self, tasks: Floats, relays: Floats) -> tuple[Floats, Floats]:
        """(R, N) metres by which each pair is too close, and (R, N, D) directions apart."""
        offsets = relays[:, None] - np.vstack([tasks, relays])
        if self.planar:
            offsets[:, :, 2:] = 0.0
        lengths = np.linalg.norm(offsets, axis=2)
        overlap = np.maximum(self.min_separation - lengths, 0.0)
        np.fill_diagonal(overlap[:, len(tasks) :], 0.0)
        rows, others = np.nonzero(lengths == 0)
        offsets[rows, others, 0] = np.where(rows + len(tasks) > others, 1.0, -1.0)
        return overlap, offsets / np.where(lengths > 0, lengths, 1.0)[:, :, None]
