"""The latest pose of every robot, and what can be trusted of them at a given moment."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.poses.frames import frame_problem
from shadow_price_nav.poses.pose import Pose, PoseReader, to_shared_frame
from shadow_price_nav.settings.settings import Settings

_VELOCITY_WINDOW = 0.15  # seconds; poses closer in time than this give a noisy difference
_SMOOTHING = 0.3  # seconds


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The fleet in the shared frame: one row per robot, task robots first."""

    time: float
    positions: Floats
    """(N, 2), or (N, 3) with use_altitude: the last usable ones, NaN if there never was one."""
    yaws: Floats
    velocities: Floats
    """(N, 2), estimated from the poses; zero unless fresh."""
    received: Floats
    """When each position arrived; -inf if never, and `time` for a fixed node."""
    fresh: Bools
    present: Bools
    """Who counts in the network: fresh robots, and task robots lost for under task_timeout."""
    problem: str | None
    """Why the positions cannot be compared with each other, if so."""


class PoseStore:
    """Collects poses by receive time, in seconds on any one clock.

    With `steering`, a pose is also unusable if it lacks a heading that the relay's commands need.
    """

    def __init__(self, settings: Settings, steering: bool = False) -> None:
        self._settings = settings
        self._need_heading = {r.name for r in settings.relays if steering and r.needs_heading}
        self._robots = settings.robots
        self._rows = {name: row for row, name in enumerate(settings.names)}
        self._reader = PoseReader(settings.datum)
        self._timeouts = np.array([robot.pose_timeout for robot in self._robots])
        self._fixed = np.array([robot.position is not None for robot in self._robots])
        self.reset()

    def reset(self) -> None:
        """Forget every pose, as when the clock jumps back."""
        count = len(self._robots)
        self.poses: dict[str, Pose] = {}
        """Each robot's last usable pose, in the shared frame."""
        self._first_unplaced: dict[str, Pose] = {}
        self._latest_unplaced: dict[str, Pose] = {}
        self._anchors: dict[str, tuple[float, Pose]] = {}
        self._states = np.full((count, 4), math.nan)
        self._velocities = np.zeros((count, 2))
        self._received = np.full(count, -math.inf)
        self._faulty = np.zeros(count, dtype=bool)
        for row, robot in enumerate(self._robots):
            if robot.position is not None:
                self._states[row, :3] = (*robot.position, 0.0)[:3]

    @property
    def frame(self) -> str:
        """Name of the shared frame: the one that robots without an origin report, else `map`."""
        return next((pose.frame for pose in self._latest_unplaced.values() if pose.frame), "map")

    def receive(self, name: str, message: Any, time: float) -> None:
        """Take a pose message of any supported type."""
        self.put(name, self._reader.read(message), time)

    def put(self, name: str, pose: Pose, time: float) -> None:
        """Take a pose. One that is not finite makes the robot stale until its next good one."""
        row = self._rows[name]
        robot = self._robots[row]
        if robot.position is not None:
            return
        lacks_heading = name in self._need_heading and not math.isfinite(pose.yaw)
        self._faulty[row] = lacks_heading or not pose.is_usable(self._settings.use_altitude)
        if self._faulty[row]:
            return
        if robot.origin is None and pose.frame is not None:
            self._first_unplaced.setdefault(name, pose)
            self._latest_unplaced[name] = pose
        pose = self.poses[name] = to_shared_frame(pose, robot)
        self._states[row] = pose.x, pose.y, pose.z, pose.yaw
        self._received[row] = time
        since, anchor = self._anchors.setdefault(name, (time, pose))
        if (elapsed := time - since) >= _VELOCITY_WINDOW:
            seen = np.array([pose.x - anchor.x, pose.y - anchor.y]) / elapsed
            self._velocities[row] += (seen - self._velocities[row]) * min(elapsed / _SMOOTHING, 1)
            self._anchors[name] = time, pose

    def snapshot(self, time: float) -> Snapshot:
        """The fleet as known at `time`."""
        settings = self._settings
        received = np.where(self._fixed, time, self._received)
        overdue = time - received - self._timeouts
        fresh = (overdue <= 0) & ~self._faulty
        is_task = np.arange(len(fresh)) < len(settings.tasks)
        return Snapshot(
            time=time,
            positions=self._states[:, : settings.dimensions].copy(),
            yaws=self._states[:, 3].copy(),
            velocities=self._velocities * fresh[:, None],
            received=received,
            fresh=fresh,
            present=fresh | (is_task & (overdue <= settings.task_timeout)),
            problem=frame_problem(settings, self._first_unplaced, self._latest_unplaced),
        )
