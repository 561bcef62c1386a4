"""The live planner without its ROS shell: poses in, commands out, and a stop when in doubt."""

import math
from concurrent.futures import Future
from time import monotonic
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.control.plan import Plan, reason_not_to_plan
from shadow_price_nav.control.velocity_commands import VelocityController, is_expired
from shadow_price_nav.errors import InputError, SolverError
from shadow_price_nav.fleet.activity import Activity
from shadow_price_nav.fleet.commanded_relays import still_commanded, trusted_relays
from shadow_price_nav.fleet.live_map import LatestMap, map_problem
from shadow_price_nav.fleet.plan_summary import PlanSummary, WantedDetails
from shadow_price_nav.fleet.signal_queue import LearningState, SignalQueue
from shadow_price_nav.fleet.solver_process import SolverDied, SolverProcess
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.settings.settings import Settings, declaration_of

_HUNG = 120.0  # seconds past a plan's timeout at which the solver process is replaced
_NO_EXPONENTIAL_CONE = {
    *("cbc", "cplex", "cuopt", "cvxopt", "daqp", "glop", "glpk", "glpk_mi", "gurobi", "highs"),
    *("mpax", "osqp", "pdlp", "piqp", "proxqp", "qoco", "qpalm", "scip", "scipy", "xpress"),
}
"""By name, since loading cvxpy to ask it would hold up the commands."""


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
    """No method blocks. Times are seconds on one clock, which may pause or jump back.

    Each round is `set_time`, new poses to the `pose_store`, `plan` and `commands`.
    """

    def __init__(self, settings: Settings, solver: SolverProcess) -> None:
        for relay in settings.relays:
            if relay.pose_type == "nav_sat_fix" and relay.needs_heading:
                raise InputError(
                    f"{relay.name} has pose_type nav_sat_fix, which gives no heading; "
                    "use odometry, or a holonomic drive with command_frame world"
                )
        check_utility(settings)
        self.settings = settings
        self.enabled = settings.start_enabled
        self.pose_store = PoseStore(settings, steering=True)
        self.snapshot: Snapshot = self.pose_store.snapshot(0.0)
        """As of the latest commands. Relays stopped for their poses are not fresh in it."""
        self.activity = Activity()
        self.report: PlanSummary | None = None
        """The latest, unless it has been found wrong since."""
        self.failure: str | None = None
        """Why the latest solve failed, if it did."""
        self.holding: str | None = "starting"
        """Why the latest commands were a stop for the whole fleet, if they were."""
        self.loaded = False
        self.signals = SignalQueue(len(settings.robots))
        self.learning = LearningState()
        """As of the latest plan."""
        self.controller = VelocityController(settings)
        self.subscribed = np.ones(len(settings.relays), dtype=bool)
        """The relays whose command topics get through. The others are told to stand."""
        self.live_map = LatestMap(OccupancyMap.from_message)
        """Offer it each message from `map_topic`."""
        self._sent_map: OccupancyMap | None = None
        self._solver = solver
        self._answer: Future[Any] | None = solver.ask(settings)
        self._asked_at = monotonic()
        self._time = -math.inf
        self._time_moved_at = monotonic()
        self._due = -math.inf
        self._jumped = False

    def change(self, changes: dict[str, Any]) -> None:
        """Apply new values of live parameters, all or none. Raises InputError with the reason."""
        for name, value in changes.items():
            parameter = declaration_of(name)
            same = value is not None and parameter.parse(value, name) == self.settings.given.get(
                name, None if name.startswith("robots.") else self.settings.in_effect[name]
            )
            if not parameter.live and not same:
                raise InputError(f"{name} cannot change while the planner runs; restart it")
        settings = self.settings.changed(changes)
        check_utility(settings)
        self.settings = settings
        self.controller.change(settings)

    def enable(self, enabled: bool) -> None:
        """The operator's word. True also vouches for the robots stopped for their poses."""
        self.enabled = enabled
        if enabled:
            self.controller.monitor.forgive(self.pose_store.restarted)
            self.pose_store.forgive()

    def in_service(self) -> Bools:
        """(R,): the relays that may come back by themselves if commands cease.

        That is all but those stopped on purpose: by the operator, or for poses that cannot be true.
        """
        trusted = trusted_relays(self.settings, self.pose_store, self.controller.monitor)
        return trusted & (self.enabled and not self.snapshot.problem)

    def set_time(self, time: float) -> None:
        """Start a round. If the clock has gone back, forget all poses and plans."""
        if time < self._time:
            self.pose_store.reset()
            self.report, self._due, self._jumped = None, -math.inf, True
        if (floor := self.live_map.get()) is not self.settings.live_map:
            self.settings = self.settings.with_map(floor)
            self.controller.change(self.settings)
        if time != self._time:
            self._time, self._time_moved_at = time, monotonic()

    def plan(self, details: WantedDetails) -> PlanSummary | None:
        """Ask for a plan if one is due; return a report if one has come since the last call.

        Raises SolverError if the solver cannot be loaded at all.
        """
        report, settings, time = self._collect(), self.settings, self._time
        if self._answer is None and time >= self._due - settings.command_period / 2:
            snapshot = self.controller.monitor.observe(self.pose_store.snapshot(time))
            if self._reason_not_to_plan(snapshot):
                self.report = None
            else:
                new_map = None if settings.live_map is self._sent_map else settings.live_map
                request = (settings, snapshot, details, new_map, self.signals.take())
                self._answer = self._solver.ask(request)
                self._sent_map = settings.live_map
                self._asked_at, self._jumped = monotonic(), False
                on_time = time - self._due < settings.plan_period
                self._due = (self._due if on_time else time) + settings.plan_period
        return report

    def commands(self) -> Floats:
        """One row of linear x, linear y and angular z per relay."""
        reported, monitor = self.pose_store.snapshot(self._time), self.controller.monitor
        self.snapshot = monitor.observe(reported)
        self.holding = self._reason_to_hold()
        self.activity.note(self.settings, self.snapshot, self.active_plan, monitor.checks)
        self.controller.connected = self.subscribed & still_commanded(self.settings, reported)
        commands = self.controller.commands(reported, self.active_plan)
        return np.where(self.subscribed[:, None], commands, 0.0)

    @property
    def active_plan(self) -> Plan | None:
        """The plan behind the latest commands; None if they were a stop for the whole fleet."""
        return self.report.plan if self.report and not self.holding else None

    def _collect(self) -> PlanSummary | None:
        if self._answer is None:
            return None
        if not self._answer.done():
            if self.loaded and monotonic() - self._asked_at > self.settings.plan_timeout + _HUNG:
                self._solver.abort()
            return None
        finished, self._answer = self._answer, None
        try:
            answer = finished.result()
        except SolverDied as death:
            answer = str(death)
            self._solver.restart()
            self._sent_map = None
        if isinstance(answer, str):
            if not self.loaded:
                raise SolverError(answer)
            self.report, self.failure = None, answer
            return None
        self.loaded, self.failure = True, None
        self.learning = (answer and answer.learning) or self.learning
        self.report = None if self._jumped else answer
        return self.report

    def _reason_not_to_plan(self, snapshot: Snapshot) -> str | None:
        about_the_map = map_problem(self.settings, self.live_map.error, self.pose_store.poses)
        return snapshot.problem or about_the_map or reason_not_to_plan(self.settings, snapshot)

    def _reason_to_hold(self) -> str | None:
        settings = self.settings
        patience = min(robot.pose_timeout for robot in settings.robots)
        if monotonic() - self._time_moved_at > patience:
            return "simulated time stands still; is /clock being published?"
        if reason := self._reason_not_to_plan(self.snapshot):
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
