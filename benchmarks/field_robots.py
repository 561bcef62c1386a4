"""Relays as they are in the field, in a closed loop with the planner's own control code.

Their physics is written here, apart from the package's, and their poses go in as a node's would.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from shadow_price_nav.arrays import clip_norms
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.fleet.exchange import PlanRequest, WantedDetails, summarise
from shadow_price_nav.fleet.service import service_of
from shadow_price_nav.fleet.solver import Solver
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.poses.pose import Pose

TICK = 0.05
EPOCH = 1.7e9
DRONE = {"v_max": 0.5, "a_max": 1.0, "command_frame": "world", "pose_timeout": 0.3}
ROVER = {"v_max": 0.22, "a_max": 0.5, "w_max": 1.5, "drive": "differential"}
"""The limits of the two examples in docs/fleet.md."""


@dataclass
class FieldRobot:
    """A base with its imperfections. Points are complex, and times in seconds."""

    point: complex
    yaw: float = 0.0
    lag: float = 0.0
    slip: float = 0.0
    """The share of commanded motion that is lost."""
    veer: float = 0.0
    """Radians between where it is told to go and where it goes."""
    dead_band: float = 0.0
    delay: float = 0.0
    interval: float = TICK
    noise: float = 0.0
    clock: float | None = 0.0
    """How far its clock is ahead; None for no stamps."""
    distort: object = None
    """From the time and a true pose to the pose that is sent, or None for silence."""
    hand: object = None
    """From the time to a command that overrides the planner's, or None."""
    push: object = None
    """From the time to the velocity that wind or a slope adds."""
    held_back: object = None
    """From the time to whether the network holds poses back, to deliver them in a burst."""

    def __post_init__(self):
        self.velocity, self.turn_rate = 0j, 0.0
        self.path, self.commands = [], []
        self._under_way, self._due = deque(), 0.0

    def drive(self, time, command, body_axes):
        self.path.append(self.point)
        self.commands.append(command)
        x, y, turn_rate = (self.hand and self.hand(time)) or command
        wanted = complex(x, y) if math.hypot(x, y) >= self.dead_band else 0j
        turn_rate = turn_rate if abs(turn_rate) >= 2 * self.dead_band else 0.0
        share = 1 - math.exp(-TICK / self.lag) if self.lag else 1.0
        self.velocity += share * ((1 - self.slip) * wanted - self.velocity)
        self.turn_rate += share * ((1 - self.slip) * turn_rate - self.turn_rate)
        axes = (self.yaw + self.turn_rate * TICK / 2) * body_axes + self.veer
        self.point += self.velocity * TICK * cmath.rect(1, axes)
        self.point += self.push(time) * TICK if self.push else 0
        self.yaw += self.turn_rate * TICK

    def arriving_poses(self, time, rng):
        if time >= self._due - 1e-6:
            self._due += self.interval
            x, y, yaw = rng.normal(0, self.noise, 3).tolist() if self.noise else (0, 0, 0)
            stamp = 0.0 if self.clock is None else EPOCH + time + self.clock
            yaw = math.remainder(self.yaw + min(max(yaw, -0.05), 0.05), math.tau)
            pose = Pose(self.point.real + x, self.point.imag + y, 0.0, yaw, "map", "", stamp)
            if pose := self.distort(time, pose) if self.distort else pose:
                self._under_way.append((time + self.delay, pose))
        is_held = self.held_back and self.held_back(time)
        while not is_held and self._under_way and self._under_way[0][0] <= time + 1e-6:
            yield self._under_way.popleft()[1]

    def travel(self, start=0.0):
        """The farthest that it got from where it was at `start`."""
        path = np.array(self.path[round(start / TICK) :])
        return float(np.abs(path - path[0]).max())


class ScriptedSolver(Solver):
    """Solves nothing. Its plans head for `goals`, a function from time to (R, 2) points."""

    def __init__(self, goals):
        self._goals = goals

    def answer(self, request):
        if not isinstance(request, PlanRequest):
            return None
        settings, snapshot = request.settings, request.snapshot
        goals = np.array(self._goals(snapshot.time), dtype=float)
        legs = np.nan_to_num(goals - snapshot.positions[len(settings.tasks) :])
        velocities = clip_norms(legs / 0.6, np.array([relay.v_max for relay in settings.relays]))
        plan = Plan(snapshot, np.arange(len(snapshot.fresh)), velocities, goals)
        service = service_of(settings, settings.links, snapshot.positions, plan.members, None, 0.01)
        return summarise(settings, plan, None, service, 0.0, request.details)


class FieldLoop:
    """The supervisor, among `robots`: a FieldRobot for each robot that is not fixed, by name."""

    def __init__(self, settings, robots, goals=None, seed=0):
        self.settings, self.robots = settings, robots
        self.supervisor = Supervisor(settings, ScriptedSolver(goals) if goals else Solver())
        self.store, self.controller = self.supervisor.pose_store, self.supervisor.controller
        self.store.epoch = EPOCH
        self.stops = {}
        """When each relay was first stopped for its poses, and why."""
        self.pauses = set()
        """The relays that have been paused."""
        self.ticks = 0
        self._rng = np.random.default_rng(seed)

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self._step(self.ticks * TICK)
            self.ticks += 1
        return self

    def fault(self, row=0):
        restarted = len(self.settings.tasks) + row in self.store.restarted
        return "restarted" if restarted else self.controller.monitor.checks[row].fault

    def _step(self, time):
        self.supervisor.set_time(time, wall=time)
        for name, robot in self.robots.items():
            for pose in [*robot.arriving_poses(time, self._rng)][-1:]:  # as the node's inbox does
                self.store.put(name, pose, time)
        commands = self.supervisor.step(WantedDetails()).tolist()
        for row, relay in enumerate(self.settings.relays):
            self.robots[relay.name].drive(time, commands[row], relay.needs_heading)
            if self.controller.monitor.checks[row].state == "paused":
                self.pauses.add(relay.name)
            if fault := self.fault(row):
                self.stops.setdefault(relay.name, (time, fault))


def frozen(start, stamp_too=False):
    """From `start` on, the same pose for ever."""
    kept = []

    def distort(time, pose):
        if time < start or not kept:
            kept[:] = [pose]
        return kept[0] if stamp_too else replace(kept[0], stamp=pose.stamp)

    return distort


def late_commands(robot, start, silence, hold):
    """No command arrives for a while. Then the first that was held up arrives, and holds."""

    def hand(time):
        if start <= time < start + silence + hold:
            return (0, 0, 0) if time < start + silence else robot.commands[round(start / TICK) + 3]
        return None

    return hand


def shifted(start, offset, end=math.inf):
    """Poses that are off by a complex `offset` between two times."""
    return lambda time, pose: (
        replace(pose, x=pose.x + offset.real, y=pose.y + offset.imag)
        if start <= time < end
        else pose
    )


def north_east(_, pose):
    return replace(pose, x=pose.y, y=pose.x, yaw=math.pi / 2 - pose.yaw)


def turned(angle):
    """A heading that is off by `angle`, as from a marker that was mounted askew."""
    return lambda _, pose: replace(pose, yaw=pose.yaw + angle)
