"""Steer relays among task robots that move, step by step.

A `GoalPlanner` runs a method, and the navigator turns its goals into velocities. `Tracker` joins
the two for a program that has bare positions; the planner node joins them in fleet/planner.py.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import (
    Floats,
    as_floats,
    as_paths,
    as_positions,
    as_positive,
    clip_norms,
)
from shadow_price_nav.errors import InputError
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.maps.space import RADIUS, space_of
from shadow_price_nav.motion_estimate import MotionEstimate
from shadow_price_nav.navigation.navigator import Crowd, Goals, Navigator
from shadow_price_nav.planning.interface import Method, Motion, Step
from shadow_price_nav.planning.methods import method_for, steering_by
from shadow_price_nav.planning.sampler import Sampler
from shadow_price_nav.planning.steering import FleetView, SteeringMethod, goals_by
from shadow_price_nav.planning.workspace import Workspace, as_radii, one_blas_thread
from shadow_price_nav.radio.channel import Channel
from shadow_price_nav.radio.links import LinkModel, as_link_model


class GoalPlanner:
    """Runs the method of this name at every step. Each robot must stay in the same row.

    `time_limit` is the seconds that the solves of one step may take together. `period` is the
    usual time between steps, which is measured once there have been two.
    """

    def __init__(
        self, method: str, solver: str, gap: float, time_limit: float | None, period: float = 0.2
    ) -> None:
        self.period = period
        self._name, self._solver, self._gap = method, solver, gap
        self._time_limit = math.inf if time_limit is None else time_limit
        self._sampler: Sampler | None = None
        self._method: Method | None = None
        self._made_for: object = None
        self._time = math.inf
        self._periods: deque[float] = deque(maxlen=5)

    def choose(
        self,
        now: float,
        links: LinkModel,
        demand: Demand,
        workspace: Workspace,
        positions: Floats,
        motion: Motion,
        speeds: Floats,
    ) -> tuple[Flow, Goals]:
        """Return the flow at the (N, D) positions, and the goals of relays with these speed limits.

        A relay that is off the map, or deep in what it shows as blocked, stays where it is.
        """
        tasks, relays = np.split(positions, [len(positions) - len(speeds)])
        speeds = speeds * workspace.space.can_leave(relays, max(workspace.radii))
        workspace = replace(workspace, pinned=tuple(np.flatnonzero(speeds == 0).tolist()))
        elapsed, self._time = max(now - self._time, 0.0), now
        if elapsed:
            self._periods.append(elapsed)
            self.period = float(np.median(self._periods))
        if self._sampler is None or self._sampler.demand != demand:
            self._sampler = Sampler(links, demand, self._solver)
        sampler = self._sampler
        sampler.check(tasks)
        sampler.links, sampler.deadline = links, time.monotonic() + self._time_limit
        with one_blas_thread():
            sample = sampler(tasks, relays, self._gap, "now")
            problem = sampler, workspace, tasks, relays, self._gap
            step = Step(*problem, sample, motion, speeds, elapsed, self.period)
            goals = self._method_at(step).track(step)
        velocities = goals.velocities * workspace.movable(relays)
        if not (np.isfinite(velocities).all() and np.isfinite(goals.targets).all()):
            return sample.flow, step.towards(relays)
        return sample.flow, replace(goals, velocities=clip_norms(velocities, speeds))

    @property
    def weighs_risk(self) -> bool:
        """Whether the latest goals came from a method that weighs the risk of losing contact."""
        return self._method is not None and self._method.weighs_risk

    def foresee(self, scenes: Floats, seconds: Floats) -> Floats:
        """Return the (F, T, N, D) positions `scenes`, improved by what the method knows."""
        if self._method:
            self._method.foresee(scenes, seconds)
        return scenes

    def _method_at(self, step: Step) -> Method:
        """Return the method. It starts afresh for another class, walls or movable relays."""
        links, workspace = step.sampler.links, step.workspace
        name = self._name if step.speeds.any() else "hold"
        kind = method_for(name, links, workspace.space, bool(step.motion.silences.any()))
        situation = kind, links.has_walls, workspace.pinned
        if self._method is None or situation != self._made_for:
            self._method, self._made_for = kind(step), situation
        return self._method


class Tracker:
    """Steers the relays. Call `step` at a steady rate, with each robot always in the same row.

    "bundle" plans on recent prices against the task robots' predicted motion, and looks minutes
    ahead where airtime is shared or there are obstacles. "paper" is the paper's velocity law, and
    "paper_far" the same with a gradient that reaches further. "fiedler" climbs algebraic
    connectivity, and "hold" only solves. "spaced" and "breadcrumbs" are simple rules. `method` may
    also be a `SteeringMethod` of your own, or the name of an installed one.

    `demand` is a `Demand`, or a function from time to one. `v_max` is in m/s, for all relays or
    per relay, and so is `radius`, in metres. These, `channel` and `map` may be assigned between
    steps, and what is known of the robots' motion stays. `time_limit` is the seconds that the
    native solves of one step may take together. With `planar`, relays keep their altitude.
    `min_separation` and `fence` shape the relays' goals and paths, but are not enforced. With a
    `map`, or a fence that is not convex, the velocities follow a path round the obstacles. A relay
    that is off the map, or deep in what it shows as blocked, stands still.

    Raises InputError for an unknown method or a setting out of range.
    """

    def __init__(
        self,
        channel: Channel | LinkModel,
        demand: Demand | Callable[[float], Demand],
        v_max: ArrayLike,
        method: str | SteeringMethod = "bundle",
        *,
        solver: str = "native",
        gap: float = 0.01,
        time_limit: float | None = None,
        planar: bool = False,
        min_separation: float = 0.0,
        fence: Fence | None = None,
        map: OccupancyMap | None = None,
        radius: ArrayLike = RADIUS,
    ) -> None:
        self._method = method
        self.channel = channel
        self.demand = demand
        self.v_max = v_max
        self.map = map
        self.radius = radius
        self.crowd: Crowd | None = None
        """The robots that relays steer round; by default all of them, at `min_separation`."""
        self.paths: dict[int, ArrayLike] = {}
        """The (L, 2) paths that task robots mean to drive, by row. Each counts until it is left."""
        self._speeds(np.size(v_max))
        limit = None if time_limit is None else as_positive("time_limit", time_limit)
        name = method if isinstance(method, str) else "hold"
        self._new_planner = partial(GoalPlanner, name, solver, as_positive("gap", gap), limit)
        self._radio = channel, map
        self._links = as_link_model(channel, map)
        radii = as_radii(radius, np.size(radius))
        space = space_of(fence, map)
        self._workspace = Workspace(self._links.d0, planar, min_separation, space, radii)
        self.reset()

    def reset(self) -> None:
        """Forget prices and motion. Call it when a row comes to mean another robot."""
        self.flow: Flow | None = None
        """The flow problem's solution at the last step's positions."""
        self.targets: Floats | None = None
        """The (R, D) positions that the relays were heading for at the last step."""
        self._planner, self._own = self._new_planner(), steering_by(self._method)
        self._workspace = replace(self._workspace, navigator=Navigator())
        self._estimates: list[MotionEstimate] = []
        self._shape: tuple[int, ...] = ()
        self._time = -math.inf

    def step(self, t: float, tasks: ArrayLike, relays: ArrayLike) -> Floats:
        """Return (R, D) world-frame velocities in m/s, none above `v_max`, at time `t` in seconds.

        `tasks` is (K, D) and `relays` is (R, D), in metres. If their shapes change or time goes
        back, the tracker starts afresh. Raises InputError for numbers that are not finite or do
        not fit the demand, and SolverError as `solve_flow` does.
        """
        t = float(as_floats("t", t))
        fixed = as_positions("tasks", tasks)
        if not len(fixed):
            raise InputError("tasks has no rows; give one row per task robot")
        moving = as_positions("relays", relays, fixed.shape[1])
        speeds, positions = self._speeds(len(moving)), np.vstack([fixed, moving])
        if t < self._time or self._shape != (len(fixed), *moving.shape):
            self.reset()
        self._take_assignments(len(moving))
        demand = self.demand(t) if callable(self.demand) else self.demand
        motion, workspace = self._estimate_motion(t, positions, len(fixed)), self._workspace
        self._time, self._shape = t, (len(fixed), *moving.shape)
        self.flow, goals = self._planner.choose(
            t, self._links, demand, workspace, positions, motion, speeds
        )
        if self._own:
            view = FleetView(
                time=t,
                tasks=fixed.copy(),
                relays=moving.copy(),
                heard=np.ones(len(positions), dtype=bool),
                velocities=motion.velocities[:, :2],
                paths=motion.paths,
                v_max=speeds,
                links=self._links,
                demand=demand,
                map=self.map,
                _workspace=workspace,
            )
            goals = goals_by(self._own, view, self._planner.period)
        crowd = self.crowd or Crowd.of(fixed, moving, workspace.min_separation, workspace.planar)
        self.targets, velocities = workspace.drive(t, self._planner.period, moving, goals, crowd)
        return velocities

    def _take_assignments(self, relays: int) -> None:
        """Catch up with the channel, the map and the radii, which the caller may have replaced."""
        space = self._workspace.space
        if self.channel is not self._radio[0] or self.map is not self._radio[1]:
            self._links = as_link_model(self.channel, self.map)
            self._radio = self.channel, self.map
            space = space if self.map is space.map else space_of(space.fence, self.map)
        radii = as_radii(self.radius, relays)
        self._workspace = replace(self._workspace, d0=self._links.d0, space=space, radii=radii)

    def _estimate_motion(self, t: float, positions: Floats, tasks: int) -> Motion:
        """Keep an estimate for each robot in the plane, and one for each task robot's altitude."""
        points = np.append(positions[:, :2] @ [1, 1j], positions[:tasks, 2:])
        self._estimates = self._estimates or [MotionEstimate() for _ in points]
        for estimate, point in zip(self._estimates, points.tolist(), strict=True):
            if t > self._time:
                estimate.update(t, point)
        climbs = np.reshape(
            [e.velocity.real for e in self._estimates[len(positions) :]], (tasks, -1)
        )
        planar = np.array([(each.velocity, each.averaged()) for each in self._estimates[:tasks]])
        velocities, means = (np.column_stack([each.real, each.imag]) for each in planar.T)
        noise = np.array([each.likely_noise for each in self._estimates[: len(positions)]])
        velocities = np.hstack([velocities, climbs])
        means = np.hstack([means, positions[:tasks, 2:]])
        return Motion(
            velocities, means, noise, np.zeros(len(positions)), as_paths(self.paths, tasks)
        )

    def _speeds(self, relays: int) -> Floats:
        speeds = as_floats("v_max", self.v_max)
        if speeds.shape not in ((), (1,), (relays,)) or np.any(speeds < 0):
            raise InputError(f"v_max is {speeds}; give m/s, 0 or more, for all or per relay")
        return np.broadcast_to(speeds, relays)
