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
from shadow_price_nav.planning.tracking.motion_estimate import MotionEstimate
from shadow_price_nav.planning.tracking.receding_horizon import horizons
from shadow_price_nav.planning.tracking.right_of_way import Crowd, RightOfWayDriver
from shadow_price_nav.planning.tracking.spot_tracking import SpotTracking
from shadow_price_nav.planning.workspace import Workspace, as_radii, one_blas_thread
from shadow_price_nav.radio.channel import Channel
from shadow_price_nav.radio.choice import as_link_model
from shadow_price_nav.radio.links import LinkModel

_FIRST_PERIOD = 0.2
"""Seconds between steps, until two have been seen."""
_NEW_RADIO = 0.1
"""Change of the capacities, as a share, at which parked relays look for a new placement."""


class Tracker:
    """Steers the relays. Call `step` at a steady rate, with each robot always in the same row.

    "bundle" plans on recent prices against the task robots' predicted motion, and picks goals among
    spots where air is shared or there are obstacles. "paper" is the paper's velocity law, and
    "paper_far" the same with a gradient that reaches further. "fiedler" climbs algebraic
    connectivity, and "hold" only solves.

    `demand` is a `Demand`, or a function from time to one. `v_max` is in m/s, for all relays or
    per relay, and so is `radius`, in metres. These, `channel` and `map` may be assigned between
    steps, and what is known of the robots' motion stays. `time_limit` is the seconds that the
    native solves of one step may take together. With `planar`, relays keep their altitude.
    `min_separation` and `fence` shape where relays head, and do not guard the way there.
    With a `map`, or a fence that is not convex, the velocities follow the way round. A relay
    that is off the map, or deep in what it shows as blocked, stands still.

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
        self.channel = channel
        self.demand = demand
        self.v_max = v_max
        self.map = map
        self.radius = radius
        self.crowd: Crowd | None = None
        """Whom relays steer round among obstacles; by default all, at `min_separation`."""
        self._speeds(np.size(v_max))
        self._method = method
        self._solver = solver
        self._gap = as_positive("gap", gap)
        self._time_limit = math.inf if time_limit is None else as_positive("time_limit", time_limit)
        self._radio = channel, map
        self._links = self._searched_links = as_link_model(channel, map)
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
        self._tracking: BundleTracking | SpotTracking | None = None
        self._driver: RightOfWayDriver | None = None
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
        self._take_radio(fixed, moving)
        speeds = self._take_workspace(moving, speeds)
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

    def _take_radio(self, tasks: Floats, relays: Floats) -> None:
        """Catch up with the channel and the map, as far as they shape the links."""
        if self.channel is self._radio[0] and self.map is self._radio[1]:
            return
        shared_air = self._links.shares_air
        self._links = as_link_model(self.channel, self.map)
        self._radio = self.channel, self.map
        if self._links.shares_air != shared_air:
            self._sampler = self._tracking = None
        if self._sampler is None:
            return
        self._sampler.links = self._links
        if isinstance(self._tracking, BundleTracking):
            robots = np.vstack([tasks, relays])
            old, new = self._searched_links.capacity(robots), self._links.capacity(robots)
            if np.abs(new - old).sum() > _NEW_RADIO * old.sum():
                self._sampler = None

    def _take_workspace(self, relays: Floats, speeds: Floats) -> Floats:
        """Catch up with the map, radii and speeds. Returns the speeds that the relays can have."""
        before, space = self._workspace, self._workspace.space
        if self.map is not space.map:
            space = space_of(space.fence, self.map)
        given = replace(before, d0=self._links.d0, space=space, radii=as_radii(self.radius))
        if len(given.radii) not in (1, len(relays)):
            raise InputError(f"radius has {len(given.radii)} values; give one, or one per relay")
        speeds = speeds * space.can_leave(relays, max(given.radii))
        radii = tuple(space.driving_radius(radius) for radius in given.radii)
        pinned = tuple(np.flatnonzero(speeds == 0).tolist())
        self._workspace = replace(given, radii=radii, pinned=pinned)

        if pinned != before.pinned or space.has_obstacles != before.space.has_obstacles:
            self._tracking = self._driver = None
        if space.has_obstacles:
            self._driver = self._driver or RightOfWayDriver(self._workspace)
            self._driver.workspace = self._workspace
        has_moved = space is not before.space or radii != before.radii
        if has_moved and isinstance(self._tracking, SpotTracking):
            self._tracking.move_to(self._workspace)
        return speeds

    def _steer(
        self, sampler: Sampler, tasks: Floats, relays: Floats, speeds: Floats, elapsed: float
    ) -> tuple[Sample, Floats, Floats]:
        """The solve at the present positions, the targets, and velocities before clipping."""
        assert self._motion is not None
        workspace, gap = self._workspace, self._gap
        period = float(np.median(self._periods)) if self._periods else _FIRST_PERIOD
        if self._method == "hold" or not speeds.any():
            return sampler(tasks, relays, gap, "now"), relays, np.zeros_like(relays)
        if self._method == "bundle" and self._tracking is None:
            if self._links.shares_air or self._driver:
                self._tracking = SpotTracking(sampler, workspace, self._driver, tasks, relays)
            else:
                self._tracking = BundleTracking(sampler, workspace, tasks, relays)
        if isinstance(self._tracking, BundleTracking):
            now = self._tracking.bundle.sample(tasks, relays, gap, "now")
            return now, *self._tracking.steer(
                now, tasks, self._motion, elapsed, period, speeds, gap
            )
        now = sampler(tasks, relays, gap, "now")
        if self._tracking:
            targets = self._tracking.goals(now, tasks, self._motion, elapsed, period, speeds)
            velocities = (targets - relays) / (3 * period)
        else:
            targets, velocities = self._baseline(now, tasks, speeds, period)
        if self._driver is None:
            return now, targets, velocities
        if self._method in PAPER_METHODS:
            speeds = np.linalg.norm(velocities, axis=1)
        crowd = self.crowd or Crowd.of(tasks, relays, workspace.min_separation)
        return now, *self._driver.drive(self._time, relays, targets, speeds, period, crowd)

    def _baseline(
        self, now: Sample, tasks: Floats, speeds: Floats, period: float
    ) -> tuple[Floats, Floats]:
        """Targets and velocities by the paper's law or "fiedler", as if the way were free."""
        assert self._motion is not None
        relays = now.relays
        workspace = self._workspace.leaving_from(relays)
        if self._method in PAPER_METHODS:
            direction = ascent_direction(self._links, tasks, now, self._method)
            velocities = clip_norms(direction * workspace.movable(relays), speeds)
            wanted = relays + velocities
            targets = workspace.allowed(tasks, wanted)
            if self._driver:  # a short move would round to no move, on a roadmap
                is_free = workspace.space.floor.free_run(relays, wanted, max(workspace.radii)) == 1
                targets[is_free] = wanted[is_free]
            return targets, velocities
        times = horizons(workspace.d0 / speeds.max(), period)
        ahead = self._motion.ahead(times[1:2])[0, : len(tasks)]
        start = workspace.recalled(ahead, relays)
        targets = climb_fiedler(self._links, workspace, ahead, start, 10)[1]
        return targets, (targets - relays) / times[0]

    def _sampler_at(self, t: float) -> Sampler:
        demand = self.demand(t) if callable(self.demand) else self.demand
        if self._sampler is None or self._sampler.demand != demand:
            self._sampler = Sampler(self._links, demand, self._solver)
            self._searched_links = self._links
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
