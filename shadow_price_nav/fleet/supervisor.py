"""One round of the planner: poses in, commands out, and a stop when in doubt.

The planner node and the simulation both run this class, and differ only in its clock and solver.
"""

import math
import statistics
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.control.plan import Plan, reason_not_to_plan
from shadow_price_nav.control.velocity_commands import VelocityController, is_expired
from shadow_price_nav.diagnostics.activity import Activity
from shadow_price_nav.diagnostics.learning import LearningState
from shadow_price_nav.errors import InputError, SolverError
from shadow_price_nav.fleet.exchange import PlanRequest, PlanSummary, SignalQueue, WantedDetails
from shadow_price_nav.fleet.live_map import LiveMap, map_problem
from shadow_price_nav.fleet.solver_process import SolverDied, SolverProcess
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.mesh.handover import Handover
from shadow_price_nav.poses.pose import rotated
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.protocol import BASE_TIMEOUT, NetworkPlan
from shadow_price_nav.settings.settings import (
    Settings,
    declaration_of,
    overridden,
    own_speed_limits,
    with_defaults,
)

if TYPE_CHECKING:
    from shadow_price_nav.fleet.solver import Solver
    from shadow_price_nav.mesh.coordinator import MeshCoordinator

_HUNG = 120.0  # seconds past a plan's timeout at which the solver process is replaced
_NO_EXPONENTIAL_CONE = {
    *("cbc", "cplex", "cuopt", "cvxopt", "daqp", "glop", "glpk", "glpk_mi", "gurobi", "highs"),
    *("mpax", "osqp", "pdlp", "piqp", "proxqp", "qoco", "qpalm", "scip", "scipy", "xpress"),
}
"""The solvers are listed by name, since loading cvxpy to ask it would hold up the commands."""


def check_utility(settings: Settings) -> None:
    """Raise InputError if the solver could never solve for this utility."""
    if (
        settings.demand.utility == "proportional"
        and settings.solver.lower() in _NO_EXPONENTIAL_CONE
    ):
        raise InputError(
            f"solver {settings.solver} cannot solve for utility proportional, which needs the "
            "exponential cone; choose solver native or clarabel, or another utility"
        )


class Supervisor:
    """Each round is `set_time`, then new poses to the `pose_store`, and then `step`.

    With a `SolverProcess` no method blocks, and a plan arrives in some later round.
    """

    def __init__(self, settings: Settings, solver: "SolverProcess | Solver") -> None:
        check_utility(settings)
        self.settings = settings
        self.enabled = settings.start_enabled
        self.pose_store = PoseStore(settings, steering=True)
        self.controller = VelocityController(settings, self.pose_store)
        self.snapshot = self.pose_store.snapshot(0.0)
        """The fleet as the latest round expects it, once the commands so far have had effect."""
        self.report: PlanSummary | None = None
        """The latest plan, unless it has been found wrong since."""
        self.failure: str | None = None
        """Why the latest solve failed, if it did."""
        self.holding: str | None = "starting"
        """Why the latest commands were a stop for the whole fleet, if they were."""
        self.loaded = False
        self.activity = Activity()
        self.learning = LearningState()
        self.subscribed = np.ones(len(settings.relays), dtype=bool)
        """Whether each relay's command topic has a subscriber."""
        self.live_map = LiveMap(settings, OccupancyMap.from_message)
        """The node offers it each message from `map_topic`."""
        self.mesh: MeshCoordinator | None = None
        """The node sets this if the robots have addresses, and gives it their states."""
        self.paths: dict[int, Floats] = {}
        """The (L, 2) path that each task robot last said it would drive, in the shared frame."""
        self._own_limits = own_speed_limits(settings.given)
        self._handover = Handover(len(settings.relays))
        self._heard: list[tuple[int, str, float]] = []
        self._signals = SignalQueue(len(settings.robots))
        self._sent_map: OccupancyMap | None = None
        self._solver = solver
        self._answer: Future[Any] | None = solver.ask(settings)
        self._time = self._due = -math.inf
        self._wall = self._asked_at = self._time_moved_at = math.inf
        self._tick_gaps = deque([0.5] * 5, maxlen=5)  # on the steady clock
        self._jumped = False

    def change(self, changes: dict[str, Any]) -> None:
        """Apply new values of live parameters, all or none. Raises InputError with the reason."""
        current = with_defaults(self.settings.given)
        for name, value in changes.items():
            parameter = declaration_of(name)
            same = value is not None and parameter.parse(value, name) == current.get(name)
            if not parameter.live and not same:
                raise InputError(f"{name} cannot change while the planner runs; restart it")
        settings = self.settings.changed(changes)
        check_utility(settings)
        set_now = own_speed_limits({name: settings.given.get(name) for name in changes})
        self._own_limits = {n: v for n, v in (self._own_limits | set_now).items() if v}
        if "v_max" in changes:  # It caps each relay's own limit, which returns when the cap lifts.
            caps = overridden(self._own_limits, {"v_max": settings.v_max})
            settings = settings.changed(caps | set_now)
        self.settings = settings
        self.controller.change(settings)

    def enable(self, enabled: bool) -> None:
        """Allow or forbid motion. Allowing it also clears all robots that are paused or stopped."""
        self.enabled = enabled
        if enabled:
            self.controller.monitor.forgive(self.pose_store.restarted)
            self.pose_store.forgive()

    def hear_signals(self, listener: int, text: str, time: float) -> None:
        """Take a signal report of the robot in this row. The next round's poses will place it."""
        self._heard.append((listener, text, time))

    def hear_path(self, row: int, points: Sequence[tuple[float, float]], frame: str) -> None:
        """Take a task robot's path. It is in the frame of its poses, or else in the shared one."""
        robot, path = self.settings.tasks[row], np.reshape(points, (-1, 2))
        pose = self.pose_store.poses.get(robot.name)
        if robot.origin and pose and frame.lstrip("/") in ("", pose.frame):
            path = robot.origin[:2] + np.transpose(rotated(path[:, 0], path[:, 1], robot.origin[2]))
        self.paths[row] = path[np.isfinite(path).all(axis=1)]

    def set_time(self, time: float, wall: float) -> None:
        """Start a round. If the fleet's `time` has gone back, forget all poses and plans.

        That clock may also pause. `wall` is the seconds on a steady clock, which does neither.
        """
        if time < self._time:
            self.pose_store.reset()
            self.paths.clear()
            self.report, self._due, self._jumped = None, -math.inf, True
        if self.settings.map_topic and (floor := self.live_map.get()) is not self.settings.live_map:
            self.settings = self.settings.with_map(floor)
            self.controller.change(self.settings)
        self._wall = wall
        if time != self._time:
            self._tick_gaps.append(max(wall - self._time_moved_at, 0.0))
            self._time, self._time_moved_at = time, wall

    def step(self, details: WantedDetails) -> Floats:
        """End a round, and return each relay's linear x, linear y and angular z, as (R, 3).

        Raises SolverError if the solver cannot be loaded at all.
        """
        measured, monitor = self.pose_store.snapshot(self._time), self.controller.monitor
        self.snapshot = monitor.observe(measured)
        if self.settings.map_topic and not self._map_problem():
            self.live_map.follow(measured)
        for report in self._heard:
            self._signals.put(*report, self.snapshot)
        self._heard.clear()
        self._collect_plan()
        self._ask_for_plan(details)
        self._collect_plan()
        self.holding = self._reason_to_hold()
        self.activity.note(self.settings, self.snapshot, self.active_plan, monitor)
        self.controller.connected = self.subscribed & self._is_reached(measured)
        may_move = self.enabled and not self._is_clock_stopped()
        plan = self.active_plan
        if plan and self.mesh:
            plan = self._handover.held(self._time, plan, self.mesh.control_links)
        return self.controller.commands(measured, plan, may_move)

    @property
    def active_plan(self) -> Plan | None:
        """The plan behind the latest commands; None if they were a stop for the whole fleet."""
        return self.report.plan if self.report and not self.holding else None

    def times_to_loss(self) -> Floats:
        """Return the (K,) seconds until each task robot's loss: 0 while lost, NaN if not known."""
        report, count = self.report, len(self.settings.tasks)
        times = np.full(count, np.nan)
        if report and report.times_to_loss is not None:
            times = np.where(
                report.sends < self.settings.demand.required_rates, 0, report.times_to_loss
            )
        return np.where(self.snapshot.fresh[:count], times, 0.0)

    def may_retrace(self) -> Bools:
        """Whether each relay may drive back by itself if its commands cease.

        All may, except those stopped on purpose: by the operator, or for poses that cannot be true.
        """
        monitor, restarted = self.controller.monitor, self.pose_store.restarted
        checks = enumerate(monitor.checks, len(self.settings.tasks))
        trusted = np.array([not c.fault and row not in restarted for row, c in checks], dtype=bool)
        return trusted & (monitor.outside == 0) & (self.enabled and not self.snapshot.problem)

    def mesh_update(self, wall: float) -> Callable[[], dict[int, NetworkPlan]]:
        """Return a job for any thread, which gives the routes and limits that are due, by row."""
        assert self.mesh
        report, measured = self.report, self.pose_store.snapshot(self._time)
        planned, corrections = (report.streams, report.corrections) if report else (None, 0.0)
        fleet = self.settings, measured, planned, corrections
        return partial(self.mesh.update, *fleet, wall, self.active_plan)

    def commands_due(self, commands: Floats) -> list[bool]:
        """Return whether to send each of a round's commands. On a mesh, some are left out."""
        if not self.mesh:
            return [True] * len(commands)
        return self.mesh.commands.due(self.settings, commands, self.controller.timeouts)

    def _is_reached(self, measured: Snapshot) -> Bools | bool:
        """Whether commands can get through. With planner_host, they are lost along with poses."""
        if self.settings.host is None:
            return True
        silences = measured.time - measured.received
        is_heard = silences < np.maximum(BASE_TIMEOUT, 1.5 * measured.intervals)
        return np.asarray(is_heard[len(self.settings.tasks) :])

    def _is_clock_stopped(self) -> bool:
        """Whether the fleet's clock has missed several ticks, however slowly it usually runs."""
        usual = statistics.median(self._tick_gaps)
        patience = max(min(robot.pose_timeout for robot in self.settings.robots), 3 * usual)
        return self._wall - self._time_moved_at > patience

    def _ask_for_plan(self, details: WantedDetails) -> None:
        """Ask for a plan if one is due, and the solver is free."""
        settings, time = self.settings, self._time
        if self._answer is not None or time < self._due - settings.command_period / 2:
            return
        if self._reason_not_to_plan():
            self.report = None
            return
        new_map = None if settings.live_map is self._sent_map else settings.live_map
        states = enumerate(self.activity.states.values(), len(settings.tasks))
        standing = [row for row, state in states if state not in ("moving", "parked")]
        heard = self._signals.take(), dict(self.paths)
        weakening = self.mesh.weakening.loss if self.mesh else 0.0
        request = PlanRequest(
            settings, self.snapshot, details, new_map, *heard, standing, weakening
        )
        self._answer, self._sent_map = self._solver.ask(request), settings.live_map
        self._asked_at, self._jumped = self._wall, False
        on_time = time - self._due < settings.plan_period
        self._due = (self._due if on_time else time) + settings.plan_period

    def _collect_plan(self) -> None:
        """Take the solver's answer if it has come, and replace a solver process that has failed."""
        if self._answer is None:
            return
        solver = cast(SolverProcess, self._solver)  # only a process can be late, or die
        if not self._answer.done():
            if self.loaded and self._wall - self._asked_at > self.settings.plan_timeout + _HUNG:
                solver.abort()
            return
        finished, self._answer = self._answer, None
        try:
            answer = finished.result()
        except SolverDied as death:
            answer = str(death)
            solver.restart()
            self._sent_map = None
        if isinstance(answer, str):
            if not self.loaded:
                raise SolverError(answer)
            self.report, self.failure = None, answer
            return
        self.loaded, self.failure = True, None
        self.learning = (answer and answer.learning) or self.learning
        if answer and self.mesh:
            answer = answer.scaled(1 - self.mesh.overhead)
        self.report = None if self._jumped else answer

    def _reason_not_to_plan(self) -> str | None:
        settings, snapshot = self.settings, self.snapshot
        return snapshot.problem or self._map_problem() or reason_not_to_plan(settings, snapshot)

    def _map_problem(self) -> str | None:
        return map_problem(self.settings, self.live_map.error, self.pose_store.poses)

    def _reason_to_hold(self) -> str | None:
        settings = self.settings
        if self._is_clock_stopped():
            return "simulated time stands still; is /clock being published?"
        if reason := self._reason_not_to_plan():
            return reason
        if not self.enabled:
            return "motion is disabled; call the enable service with true"
        if self.failure:
            return f"the solve failed: {self.failure}"
        if not self.loaded:
            return "loading the solver"
        if self.report is None:
            return "waiting for a plan"
        if is_expired(self.report.plan, settings, self._time):
            return "the plan has expired, as the solver overruns; raise plan_timeout or gap"
        return None
