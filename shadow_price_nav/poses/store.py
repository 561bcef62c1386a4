"""The latest pose of every robot, and what can be trusted of them at a given moment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.poses.frames import frame_problem, odometry_warning
from shadow_price_nav.poses.pose import Pose, PoseReader, to_shared_frame
from shadow_price_nav.poses.validation import OutlierGate, PoseTiming
from shadow_price_nav.settings.settings import Settings

NOISY = 0.05
"""The metres of noise from which a robot's positions are averaged, as those from GPS must be."""

_MANOEUVRES = 0.1  # the share of a step between two poses at full speed that may pass for noise
_NOISE_LEFT = 0.5  # the share of the noise that steering must allow for after averaging
_RESTARTED = (
    "its pose jumped to the zero of its frame, as when odometry restarts or motion capture loses "
    "it; correct its origin, or call the enable service with true if the pose is right"
)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The fleet in the shared frame: one row per robot, task robots first."""

    time: float
    positions: Floats
    """The last usable positions, (N, 2) or with use_altitude (N, 3); NaN if there was none."""
    means: Floats
    """The positions averaged while robots stand, once `PoseStore.averaged` has filled them in."""
    yaws: Floats
    velocities: Floats
    """The (N, 2) velocities that the poses show; zero unless the robot is fresh."""
    last_velocities: Floats
    """The velocities at each robot's last pose, however old that is."""
    received: Floats
    """When each position arrived; -inf if never, and `time` for a fixed node."""
    delays: Floats
    """The seconds that each pose had been under way, by its stamp or by pose_delay."""
    intervals: Floats
    """The usual seconds between each robot's poses; 0 if not known."""
    noise: Floats
    """The standard deviation of each robot's coordinates, in metres; NaN if not known."""
    fresh: Bools
    """Whether the robot has a usable pose that is younger than its pose_timeout."""
    present: Bools
    """Whether it counts in the network: it is fresh, or a task robot within task_timeout."""
    lost: Bools
    """Whether it once had a position, and now sends nothing at all."""
    sought: Bools
    """Whether it is lost and to be searched for, which lasts until search_timeout."""
    problem: str | None
    """Why the positions cannot be compared with each other, if so."""


class PoseStore:
    """Collects poses by receive time, in seconds on any one clock.

    With `steering`, a pose is also unusable if it lacks a heading that the relay's commands need,
    a leap is held back until the next pose bears it out, and velocity and noise are estimated.
    """

    def __init__(self, settings: Settings, steering: bool = False) -> None:
        self._settings = settings
        self._steering = steering
        self._need_heading = {r.name for r in settings.relays if steering and r.needs_heading}
        self._robots = settings.robots
        self._rows = {name: row for row, name in enumerate(settings.names)}
        self.reader = PoseReader(settings.datum)
        self.epoch = 0.0
        """What stamps read, on a clock that agrees with ours, at receive time 0."""
        self._fixed = np.array([robot.position is not None for robot in self._robots])
        self.reset()

    def reset(self) -> None:
        """Forget every pose, as when the clock jumps back."""
        count, settings = len(self._robots), self._settings
        self.poses: dict[str, Pose] = {}
        """Each robot's last usable pose, in the shared frame."""
        self.timings = [PoseTiming(robot.pose_timeout, robot.pose_delay) for robot in self._robots]
        self.restarted: set[int] = set()
        """The rows whose poses are disbelieved, as they fell back to their frame's zero."""
        self._pace = max((relay.v_max for relay in settings.relays), default=1.0)
        self._gates = [OutlierGate(self._pace, settings.use_altitude) for _ in self._robots]
        self._first_unplaced: dict[str, Pose] = {}
        self._latest_unplaced: dict[str, Pose] = {}
        self._last_heard: dict[int, Pose] = {}
        self._stamps_advance: set[int] = set()
        self._complaints: dict[int, str] = {}  # why the latest pose was not taken
        self._states = np.full((count, 4), math.nan)
        self._received = np.full(count, -math.inf)
        self._heard = np.full(count, -math.inf)  # any pose, usable or not
        self._faulty = np.zeros(count, dtype=bool)
        for row, robot in enumerate(self._robots):
            if robot.position is not None:
                self._states[row, :3] = (*robot.position, 0.0)[:3]

    @property
    def frame(self) -> str:
        """The name of the shared frame: that of the robots without an origin, or else `map`."""
        return next((pose.frame for pose in self._latest_unplaced.values() if pose.frame), "map")

    @property
    def frame_warning(self) -> str | None:
        return odometry_warning(self._settings, self._latest_unplaced)

    def receive(self, name: str, message: Any, time: float) -> None:
        """Take a pose, or a pose message of any supported type."""
        self.put(name, message if isinstance(message, Pose) else self.reader.read(message), time)

    def put(self, name: str, pose: Pose, time: float) -> None:
        """Take a pose. One that is not finite makes the robot stale until its next good one."""
        row = self._rows[name]
        robot = self._robots[row]
        if robot.position is not None:
            return
        self._heard[row] = time
        if fault := self._fault_of(name, pose):
            self._complaints[row] = fault
            self._faulty[row] = True
            return
        shared = to_shared_frame(pose, robot)
        if self._steering and (doubt := self.doubt_about(row, shared, pose, time)):
            self._complaints[row] = doubt
            self._faulty[row] |= row in self.restarted
            return
        self._complaints.pop(row, None)
        self._faulty[row] = False
        if robot.origin is None and pose.frame is not None:
            if self._first_unplaced.setdefault(name, pose).frame != pose.frame:
                self._first_unplaced[name] = pose
            self._latest_unplaced[name] = pose
        self.poses[name] = shared
        self._states[row] = shared.x, shared.y, shared.z, shared.yaw
        self._received[row] = time

    def forgive(self) -> None:
        """Believe the robots whose poses fell back to zero, from their next ones on."""
        for row in self.restarted:
            self._gates[row].restarted = False
        self.restarted = set()

    def why_silent(self, row: int, time: float) -> str:
        """Say in a few words what is the matter with a robot that is not fresh."""
        if row in self._complaints:
            return self._complaints[row]
        if math.isinf(age := time - self._received[row]):
            return "never heard"
        return f"last heard {age:.1f} s ago, and pose_timeout is {self._robots[row].pose_timeout:g}"

    def snapshot(self, time: float) -> Snapshot:
        """Return the fleet as it is known at `time`."""
        settings = self._settings
        received = np.where(self._fixed, time, self._received)
        timeouts, delays, intervals = np.array(
            [(each.timeout, each.delay, each.interval) for each in self.timings]
        ).T
        estimates = (gate.estimate for gate in self._gates)
        noise, *velocities = np.array(
            [(each.noise, each.velocity.real, each.velocity.imag) for each in estimates]
        ).T
        overdue = time - received - timeouts
        fresh = (overdue <= 0) & ~self._faulty
        is_task = np.arange(len(fresh)) < len(settings.tasks)
        is_lost = (time - self._heard > timeouts) & np.isfinite(self._received)
        first, latest = self._first_unplaced, self._latest_unplaced
        positions = self._states[:, : settings.dimensions].copy()
        return Snapshot(
            time=time,
            positions=positions,
            means=positions,
            yaws=self._states[:, 3].copy(),
            velocities=np.transpose(velocities) * fresh[:, None],
            last_velocities=np.transpose(velocities),
            received=received,
            delays=delays,
            intervals=intervals,
            noise=noise,
            fresh=fresh,
            present=fresh | (is_task & (overdue <= settings.task_timeout)),
            lost=is_lost,
            sought=is_lost & (overdue <= settings.search_timeout) & settings.searches,
            problem=frame_problem(settings, first, latest, self._steering),
        )

    def averaged(self, snapshot: Snapshot, commanded: Sequence[complex]) -> Snapshot:
        """Return the latest snapshot with its `means`, which replace positions that are noisy.

        `commanded` is the motion that each robot's commands explain, since the last call.
        """
        means, is_believed = snapshot.positions.copy(), snapshot.noise > 0
        is_believed[list(self.restarted)] = False
        for row in np.flatnonzero(is_believed).tolist():
            mean = self._gates[row].estimate.averaged(commanded[row])
            means[row, :2] = mean.real, mean.imag
        is_noisy = snapshot.noise > np.maximum(NOISY, _MANOEUVRES * self._pace * snapshot.intervals)
        positions = np.where(is_noisy[:, None], means, snapshot.positions)
        noise = np.where(is_noisy, _NOISE_LEFT * snapshot.noise, snapshot.noise)
        return replace(snapshot, positions=positions, means=means, noise=noise)

    def _fault_of(self, name: str, pose: Pose) -> str | None:
        if not pose.is_usable(self._settings.use_altitude):
            lacks_altitude = pose.is_usable(altitude=False)
            return pose.fault or f"its {'altitude' if lacks_altitude else 'position'} is not finite"
        if name in self._need_heading and not math.isfinite(pose.yaw):
            return "its quaternion gives no heading, which commands in its own axes need"
        return None

    def doubt_about(self, row: int, shared: Pose, pose: Pose, time: float) -> str | None:
        """Return why a finite pose is not to be steered by, or None."""
        last = self._last_heard.get(row, pose)
        self._last_heard[row] = pose
        if pose.stamp != last.stamp:
            self._stamps_advance.add(row)
        elif row in self._stamps_advance and (pose.x, pose.y) == (last.x, last.y):
            return "its stamp is frozen: one pose is sent over and over"
        timing, gate = self.timings[row], self._gates[row]
        timing.note(time, time + self.epoch - pose.stamp if pose.stamp else None)
        admitted = gate.admit(shared, pose, time, timing.interval)
        if gate.restarted and self._robots[row].check_motion:
            self.restarted.add(row)
        elif row < len(self._settings.tasks):  # a relay waits for the operator
            self.restarted.discard(row)
        if row in self.restarted:
            return _RESTARTED
        return None if admitted else "its poses leap about"
