"""The closed loop without ROS: the planner node's own code, on a simulated clock."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.control.plan import Plan, reason_not_to_plan
from shadow_price_nav.control.velocity_commands import VelocityController, is_expired
from shadow_price_nav.fleet.planner import Planner
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.learning import SimulatedLearning
from shadow_price_nav.simulation.relays import SimulatedRelays
from shadow_price_nav.simulation.scenario import relay_starts, task_model, task_tracks


@dataclass(frozen=True, eq=False)
class Frame:
    """The fleet at one moment, task robots first."""

    time: float
    positions: Floats
    """(N, D); NaN for a robot not yet seen."""
    members: Indices
    """The robot in each row of `flow`."""
    flow: Flow | None
    """None while too few task robots are present for any traffic."""


class ClosedLoop:
    """Simulated relays, from (R, D) `starts`, steered for task robots that move regardless."""

    def __init__(self, settings: Settings, starts: Floats, yaws: Floats | None = None) -> None:
        self.relays = SimulatedRelays(settings.relays, starts, yaws)
        self.plan: Plan | None = None
        self.learning = SimulatedLearning(settings) if settings.in_effect["learn_channel"] else None
        self._settings = settings
        self._pose_store = PoseStore(settings, steering=True)
        self._planner = Planner(settings)
        self.controller = VelocityController(settings)

    def run(self, tracks: Iterable[tuple[float, Floats]]) -> Iterator[Frame]:
        """One plan and one frame for each time and (K, D) task positions, plan_period apart.

        Positions are in the shared frame, NaN for a robot that sent no pose. Between samples,
        commands go out every command_period while the task robots move in straight lines.
        """
        settings, last = self._settings, None
        for time, tasks in tracks:
            if last is not None:
                self._drive_between(*last, time, tasks)
            last = time, np.array(tasks)
            snapshot, flow = self._observe(time, tasks), None
            if reason_not_to_plan(settings, snapshot):
                self.plan = None
            else:
                seen = self.controller.monitor.observe(snapshot)
                positions = np.vstack([tasks, self.relays.positions])
                links = self.learning.links(seen, positions) if self.learning else None
                self.plan, flow = self._planner.plan(seen, links)
            self._command(snapshot)
            members = self.plan.members if self.plan else np.zeros(0, dtype=np.intp)
            yield Frame(time, snapshot.positions, members, flow)

    def _drive_between(self, start: float, before: Floats, end: float, after: Floats) -> None:
        ticks = math.ceil((end - start) / self._settings.command_period - 1e-6)
        for tick in range(1, ticks):
            time = start + (end - start) * tick / ticks
            self._command(self._observe(time, before + (after - before) * tick / ticks))
            if self.plan is None or is_expired(self.plan, self._settings, time):
                return

    def _observe(self, time: float, tasks: Floats) -> Snapshot:
        self.relays.advance(time)
        for robot, position in zip(self._settings.tasks, tasks.tolist(), strict=True):
            if all(map(math.isfinite, position)):
                self._pose_store.put(robot.name, Pose(*position), time)
        for row, robot in enumerate(self._settings.relays):
            self._pose_store.put(robot.name, self.relays.pose(row), time)
        return self._pose_store.snapshot(time)

    def _command(self, snapshot: Snapshot) -> None:
        for row, twist in enumerate(self.controller.commands(snapshot, self.plan).tolist()):
            self.relays.command(row, twist, snapshot.time)


def run_mobility(settings: Settings, starts: Floats | None = None) -> Iterator[Frame]:
    """The paper's mobility experiment, repeatable from the seed; by default from `relay_starts`."""
    if starts is None:
        starts = relay_starts(settings, task_model(settings).positions)
    return ClosedLoop(settings, starts).run(task_tracks(settings))
