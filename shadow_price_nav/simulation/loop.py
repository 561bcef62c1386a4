"""The closed loop without ROS: the planner node's own code, on a simulated clock."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.fleet.exchange import WantedDetails
from shadow_price_nav.fleet.live_map import LiveMap
from shadow_price_nav.fleet.solver import Solver
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.planning.steering import SteeringMethod
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.radios import SimulatedRadios
from shadow_price_nav.simulation.relays import SimulatedNetwork, SimulatedRelays, SimulatedStacks
from shadow_price_nav.simulation.scenario import relay_starts, task_model, task_tracks


@dataclass(frozen=True, eq=False)
class Frame:
    """The fleet at one moment, task robots first."""

    time: float
    positions: Floats
    """The true (N, D) positions. A robot that is away keeps its last, or NaN if it had none."""
    flow: Flow | None
    """The flow among the members of the plan; None while there is no plan or no traffic."""
    contact: Bools
    """Whether each robot has a route to planner_host. All have, if that is unset."""


class ClosedLoop:
    """Runs the supervisor on simulated relays, from (R, D) `starts`, among given task robots.

    With planner_host, poses and commands pass only where the true channel has a route. With
    `onboard`, such as {"retrace": True}, every relay runs onboard_node with those parameters.
    `paths` gives, for a time, the paths that task robots send then. A `method` replaces that of the
    settings.
    """

    def __init__(
        self,
        settings: Settings,
        starts: Floats,
        yaws: Floats | None = None,
        onboard: Mapping[str, Any] | None = None,
        paths: Callable[[float], Mapping[int, Floats]] | None = None,
        method: SteeringMethod | None = None,
    ) -> None:
        if settings.map_topic:  # no one publishes a map here
            settings = settings.changed({"map_topic": None})
        self.relays = SimulatedRelays(settings.relays, starts, yaws)
        self.network = SimulatedNetwork(settings, onboard)
        self.radios = SimulatedRadios(settings) if settings.learn_channel else None
        self.solver = Solver(method=method)
        self.supervisor = Supervisor(settings, self.solver)
        self.supervisor.enable(True)
        self.details = WantedDetails()
        self._stacks, self._last = SimulatedStacks(settings), (math.inf, np.zeros(0))
        for row in range(len(settings.relays)):
            self.supervisor.controller.note_timeout(row, (onboard or {}).get("timeout", 0.0))
        self._settings, self._paths = settings, paths
        self._moves_unplanned = onboard is not None or settings.host is not None
        self._positions = np.full((len(settings.robots), settings.dimensions), np.nan)

    def run(self, tracks: Iterable[tuple[float, Floats]]) -> Iterator[Frame]:
        """Yield a frame for each time and (K, D) task positions."""
        return (self.step(time, tasks) for time, tasks in tracks)

    def step(self, time: float, tasks: Floats) -> Frame:
        """Run until `time`, at which the task robots are at these (K, D) positions.

        Positions are in the shared frame, and NaN for a robot that sent no pose. Since the last
        step, rounds run every command_period while the task robots move in straight lines.
        """
        if time > self._last[0]:
            self._run_between(*self._last, time, tasks)
        self._last = time, np.array(tasks)
        self.round(time, tasks)
        flow = self.solver.flow if self.supervisor.active_plan else None
        return Frame(time, self._positions.copy(), flow, self.network.contact)

    def show_map(self, floor: OccupancyMap) -> None:
        """Give the planner a live map in place of the true one, and wait until it is ready."""
        supervisor = self.supervisor
        if not supervisor.settings.map_topic:
            live = supervisor.settings = self._settings.changed({"map": None, "map_topic": "map"})
            supervisor.live_map = LiveMap(live, lambda floor: floor)
        supervisor.live_map.offer(floor)
        supervisor.live_map.get(wait=True)

    def round(self, time: float, tasks: Floats) -> None:
        """Move the relays up to `time`, give the supervisor its input, and deliver its commands."""
        settings, supervisor, first = self._settings, self.supervisor, len(self._settings.tasks)
        self.relays.advance(time)
        self._stacks.advance(time, self.relays)
        positions = np.vstack([tasks, self.relays.positions])
        for row, robot in enumerate(settings.tasks):
            if robot.position is not None:
                positions[row] = (*robot.position, 0.0)[: settings.dimensions]
        is_there = np.isfinite(positions).all(axis=1)
        self._positions[is_there] = positions[is_there]
        supervisor.set_time(time, wall=time)
        for row in np.flatnonzero(self.network.update(positions) & is_there).tolist():
            pose = Pose(*positions[row].tolist()) if row < first else self.relays.pose(row - first)
            supervisor.pose_store.put(settings.robots[row].name, pose, time)
        for row, path in self._paths(time).items() if self._paths else ():
            if self.network.contact[row]:
                supervisor.paths[row] = path
        for row, text in self.radios.reports(time, positions).items() if self.radios else ():
            supervisor.hear_signals(row, text, time)
        commands = supervisor.step(self.details)
        self.network.deliver(commands, supervisor.may_retrace(), self.relays, time)
        self._stacks.take_goals(supervisor, self.network.contact, self.relays)

    def _run_between(self, start: float, before: Floats, end: float, after: Floats) -> None:
        ticks = math.ceil((end - start) / self._settings.command_period - 1e-6)
        for tick in range(1, ticks):
            self.round(
                start + (end - start) * tick / ticks, before + (after - before) * tick / ticks
            )
            if self.supervisor.holding and not self._moves_unplanned:
                return  # nothing moves until the next sample, which may be hours away


def run_mobility(settings: Settings, starts: Floats | None = None) -> Iterator[Frame]:
    """Run the paper's mobility experiment, repeatably from the seed."""
    if starts is None:
        starts = relay_starts(settings, task_model(settings).positions)
    return ClosedLoop(settings, starts).run(task_tracks(settings))
