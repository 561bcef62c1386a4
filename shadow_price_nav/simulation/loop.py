"""The closed loop without ROS: the planner node's own code, on a simulated clock."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.control.plan import Plan, reason_not_to_plan
from shadow_price_nav.control.velocity_commands import VelocityController, is_expired
from shadow_price_nav.fleet.commanded_relays import still_commanded, trusted_relays
from shadow_price_nav.fleet.planner import Planner
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.learning import SimulatedLearning
from shadow_price_nav.simulation.network import SimulatedNetwork
from shadow_price_nav.simulation.relays import SimulatedRelays
from shadow_price_nav.simulation.scenario import relay_starts, task_model, task_tracks


@dataclass(frozen=True, eq=False)
class Frame:
    """The fleet at one moment, task robots first."""

    time: float
    positions: Floats
    """(N, D), as they truly are; the last ones of a robot that is away, NaN until it is seen."""
    members: Indices
    """The robot in each row of `flow`."""
    flow: Flow | None
    """As the planner sees it; None while too few task robots are present for any traffic."""
    contact: Bools
    """(N,): who has a route to planner_host; everyone, if that is unset."""


class ClosedLoop:
    """Simulated relays, from (R, D) `starts`, steered for task robots that move regardless.

    With planner_host, poses and commands pass only where the true channel has a route. With
    `onboard`, such as {"retrace": True}, every relay runs onboard_node with those parameters.
    """

    def __init__(
        self,
        settings: Settings,
        starts: Floats,
        yaws: Floats | None = None,
        onboard: Mapping[str, Any] | None = None,
    ) -> None:
        self.relays = SimulatedRelays(settings.relays, starts, yaws)
        self.network = SimulatedNetwork(settings, onboard)
        self.plan: Plan | None = None
        self.learning = SimulatedLearning(settings) if settings.in_effect["learn_channel"] else None
        self._settings = settings
        self._pose_store = PoseStore(settings, steering=True)
        self._planner = Planner(settings)
        self.controller = VelocityController(settings)
        self._moves_unplanned = onboard is not None or settings.host is not None
        self._positions = np.full((len(settings.robots), settings.dimensions), np.nan)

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
            seen = self.controller.monitor.observe(snapshot)
            if reason_not_to_plan(settings, seen):
                self.plan = None
            else:
                positions = np.vstack([tasks, self.relays.positions])
                links = self.learning.links(seen, positions) if self.learning else None
                self.plan, flow = self._planner.plan(seen, links)
            self._command(snapshot)
            members = self.plan.members if self.plan else np.zeros(0, dtype=np.intp)
            yield Frame(time, self._positions.copy(), members, flow, self.network.contact)

    def _drive_between(self, start: float, before: Floats, end: float, after: Floats) -> None:
        ticks = math.ceil((end - start) / self._settings.command_period - 1e-6)
        for tick in range(1, ticks):
            time = start + (end - start) * tick / ticks
            self._command(self._observe(time, before + (after - before) * tick / ticks))
            is_idle = self.plan is None or is_expired(self.plan, self._settings, time)
            if is_idle and not self._moves_unplanned:
                return

    def _observe(self, time: float, tasks: Floats) -> Snapshot:
        settings, first = self._settings, len(self._settings.tasks)
        self.relays.advance(time)
        positions = np.vstack([tasks, self.relays.positions])
        for row, robot in enumerate(settings.tasks):
            if robot.position is not None:
                positions[row] = (*robot.position, 0.0)[: settings.dimensions]
        is_there = np.isfinite(positions).all(axis=1)
        self._positions[is_there] = positions[is_there]
        for row in np.flatnonzero(self.network.update(positions) & is_there).tolist():
            pose = Pose(*positions[row].tolist()) if row < first else self.relays.pose(row - first)
            self._pose_store.put(settings.robots[row].name, pose, time)
        return self._pose_store.snapshot(time)

    def _command(self, snapshot: Snapshot) -> None:
        settings, controller = self._settings, self.controller
        controller.connected = still_commanded(settings, snapshot)
        commands = controller.commands(snapshot, self.plan)
        in_service = trusted_relays(settings, self._pose_store, controller.monitor)
        self.network.deliver(commands, in_service, self.relays, snapshot.time)


def run_mobility(settings: Settings, starts: Floats | None = None) -> Iterator[Frame]:
    """The paper's mobility experiment, repeatable from the seed; by default from `relay_starts`."""
    if starts is None:
        starts = relay_starts(settings, task_model(settings).positions)
    return ClosedLoop(settings, starts).run(task_tracks(settings))
