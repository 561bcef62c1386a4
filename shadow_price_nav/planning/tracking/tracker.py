"""Relay velocities for task robots that move."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Floats, as_floats, as_positions, as_positive, clip_norms
from shadow_price_nav.errors import ChoiceError, InputError
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.maps.space import RADIUS, space_of
from shadow_price_nav.planning.methods import PAPER_METHODS, TRACKING_METHODS
from shadow_price_nav.planning.paper import ascent_direction
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.spectral import climb_fiedler
from shadow_price_nav.planning.tracking.bundle_tracking import BundleTracking
from shadow_price_nav.planning.tracking.motion import MotionEstimate
from shadow_price_nav.planning.tracking.receding_horizon import horizons
from shadow_price_nav.planning.workspace import Workspace, as_radii, one_blas_thread
from shadow_price_nav.radio.channel import Channel
from shadow_price_nav.radio.choice import as_link_model
from shadow_price_nav.radio.links import LinkModel

_FIRST_PERIOD = 0.2
"""Seconds between steps, until two have been seen."""


class Tracker:
    """Steers the relays. Call `step` at a steady rate, with each robot always in the same row.

    "bundle" plans on recent prices against the task robots' predicted motion; "paper" is the
    paper's velocity law, and "paper_far" the same with a gradient that reaches further; "fiedler"
    climbs algebraic connectivity; "hold" only solves.

    `demand` is a `Demand`, or a function from time to one. `v_max` is in m/s, for all relays or
    per relay. Both may be assigned between steps. `time_limit` is the seconds that the native
    solves of one step may take together. With `planar`, relays keep their altitude.
    `min_separation` and `fence` shape where relays head, and do not guard the way there.

    Raises InputError for an unknown method or a setting out of range.
    """

    def __init__(
        self,
        channel: Channel | LinkModel,
        demand: Demand | Callable[[float], Demand],
        v_max: ArrayLike,
        method: str = "bundle",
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
        if method not in TRACKING_METHODS:
            raise ChoiceError("method", method, TRACKING_METHODS)
        self.demand, self.v_max = demand, v_max
        self._speeds(np.size(v_max))
        self._links = as_link_model(channel, map)
        self._method, self._solver = method, solver
        self._gap = as_positive("gap", gap)
        self._time_limit = math.inf if time_limit is None else as_positive("time_limit", time_limit)
        self._workspace = Workspace(
            self._links.d0, planar, min_separation, space_of(fence, map), as_radii(radius)
        )
        self.reset()

    def reset(self) -> None:
        """Forget prices and motion. Call it when a row comes to mean another robot."""
        self.flow: Flow | None = None
        """The flow problem's solution at the last step's positions."""
        self.targets: Floats | None = None
        """(R, D): where each relay was heading at the last step."""
        self._sampler: Sampler | None = None
        self._tracking: BundleTracking | None = None
        self._motion: MotionEstimate | None = None
        self._shape: tuple[int, ...] = ()
        self._time = -math.inf
        self._periods: list[float] = []

    def step(self, t: float, tasks: ArrayLike, relays: ArrayLike) -> Floats:
        """(R, D) world-frame velocities in m/s, none above `v_max`, at time `t` in seconds.

        `tasks` is (K, D) and `relays` is (R, D), in metres. If their shapes change or time goes
        back, the tracker starts afresh. Raises InputError for numbers that are not finite or do
        not fit the demand, and SolverError as `solve_flow` does.
        """
        t = float(as_floats("t", t))
        fixed = as_positions("tasks", tasks)
        moving = as_positions("relays", relays, fixed.shape[1])
        speeds = self._speeds(len(moving))
        if t < self._time or self._shape != (len(fixed), *moving.shape):
            self.reset()
        if (pinned := tuple(np.flatnonzero(speeds == 0).tolist())) != self._workspace.pinned:
            self._workspace, self._tracking = replace(self._workspace, pinned=pinned), None
        sampler = self._sampler_at(t)
        sampler.check(fixed)
        sampler.deadline = time.monotonic() + self._time_limit
        elapsed = self._observe(t, np.vstack([fixed, moving]))
        self._shape = (len(fixed), *moving.shape)
        with one_blas_thread():
            now, targets, velocities = self._steer(sampler, fixed, moving, speeds, elapsed)
        velocities = velocities * self._workspace.movable(moving)
        if not (np.isfinite(velocities).all() and np.isfinite(targets).all()):
            targets, velocities = moving, np.zeros_like(moving)
        self.flow, self.targets = now.flow, targets
        return clip_norms(velocities, speeds)

    def _steer(
        self, sampler: Sampler, tasks: Floats, relays: Floats, speeds: Floats, elapsed: float
    ) -> tuple[Sample, Floats, Floats]:
        """The solve at the present positions, the targets, and velocities before clipping."""
        assert self._motion is not None
        workspace, gap = self._workspace, self._gap
        period = float(np.median(self._periods)) if self._periods else _FIRST_PERIOD
        if self._method == "hold" or not speeds.any():
            return sampler(tasks, relays, gap, "now"), relays, np.zeros_like(relays)
        if self._method == "bundle":
            self._tracking = self._tracking or BundleTracking(sampler, workspace, tasks, relays)
            now = self._tracking.bundle.sample(tasks, relays, gap, "now")
            return now, *self._tracking.steer(
                now, tasks, self._motion, elapsed, period, speeds, gap
            )
        now = sampler(tasks, relays, gap, "now")
        if self._method in PAPER_METHODS:
            direction = ascent_direction(self._links, tasks, now, self._method)
            velocities = clip_norms(direction * workspace.movable(relays), speeds)
            return now, workspace.allowed(tasks, relays + velocities), velocities
        times = horizons(workspace.d0 / speeds.max(), period)
        ahead = self._motion.ahead(times[1:2])[0, : len(tasks)]
        start = workspace.recalled(ahead, relays)
        targets = climb_fiedler(self._links, workspace, ahead, start, 10)[1]
        return now, targets, (targets - relays) / times[0]

    def _sampler_at(self, t: float) -> Sampler:
        demand = self.demand(t) if callable(self.demand) else self.demand
        if self._sampler is None or self._sampler.demand != demand:
            self._sampler = Sampler(self._links, demand, self._solver)
            if self._tracking is not None:
                self._tracking.serve(self._sampler)
        return self._sampler

    def _observe(self, t: float, positions: Floats) -> float:
        """Feed the motion estimate, and return the seconds since the last step."""
        elapsed, self._time = t - self._time, t
        if self._motion is None:
            self._motion = MotionEstimate(positions)
            return 0.0
        if elapsed > 0:
            self._motion.update(elapsed, positions)
            self._periods = [*self._periods[-4:], elapsed]
        return elapsed

    def _speeds(self, relays: int) -> Floats:
        speeds = as_floats("v_max", self.v_max)
        if speeds.shape not in ((), (1,), (relays,)) or np.any(speeds < 0):
            raise InputError(f"v_max is {speeds}; give m/s, 0 or more, for all or per relay")
        return np.broadcast_to(speeds, relays)
