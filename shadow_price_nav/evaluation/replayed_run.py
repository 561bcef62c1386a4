"""What a replay must know of its bag before that plays, and its verdict on the run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.recordings.matching import stream_of
from shadow_price_nav.recordings.recording import Recording
from shadow_price_nav.settings.settings import Settings

_ON_TIME = 0.9
"""The share of its plans that a planner makes if it keeps up."""


@dataclass(frozen=True)
class Preview:
    """The start of a bag, and how much planning it asks for."""

    first_poses: dict[str, Pose]
    first_map: OccupancyMap | None
    seconds: float
    plans_due: int
    """The number of plan periods in which enough task robots report for traffic to flow."""

    def shortfall(self, plans: int, rate: float) -> str | None:
        """Return a warning if too few plans were made at this rate of playback."""
        if plans >= _ON_TIME * self.plans_due - 2:
            return None
        return (
            f"the planner could not keep up: it made {plans} of {self.plans_due} plans, so these "
            f"figures depend on the computer; try rate:={0.5 * rate * plans / self.plans_due:.1g}"
        )


def preview(recording: Recording, settings: Settings, recorded: Mapping[str, str]) -> Preview:
    """Read the task robots' poses. `recorded` gives the bag's name for each topic of the settings.

    Raises InputError if a robot has no usable pose.
    """
    robots = {
        stream_of(robot, recording.streams, recording.frames)
        if robot.pose_type == "tf"
        else recorded[robot.pose_topic]: robot.name
        for robot in settings.tasks
        if robot.position is None
    }
    first: dict[str, tuple[float, Pose]] = {}
    times: dict[str, list[float]] = {name: [] for name in robots.values()}
    for stream, time, pose in recording.poses(robots, settings):
        if pose.is_usable(settings.use_altitude):
            times[name := robots[stream]].append(time)
            if name not in first or time < first[name][0]:
                first[name] = time, pose
    if not first:
        raise InputError("the bag has no usable pose of any task robot; check their pose_topic")
    heard = [time for own in times.values() for time in own if time]  # static TF has no time
    ticks = np.arange(min(heard, default=0.0), max(heard, default=0.0), settings.plan_period)
    is_present = np.ones((len(ticks), len(settings.tasks)), dtype=bool)
    for row, robot in enumerate(settings.tasks):
        if robot.position is None:
            own = np.sort([-np.inf, *times[robot.name]])
            ages = ticks - own[np.searchsorted(own, ticks, side="right") - 1]
            is_present[:, row] = ages <= robot.pose_timeout + settings.task_timeout
    kinds, counts = np.unique(is_present, axis=0, return_counts=True)
    due = counts[[settings.demand_among(kind) is not None for kind in kinds]].sum()
    topics = [recorded[settings.map_topic]] if settings.map_topic else []
    maps = (message for *_, message in recording.messages(topics, "nav_msgs/msg/OccupancyGrid"))
    return Preview(
        {name: pose for name, (_, pose) in first.items()},
        next(map(OccupancyMap.from_message, maps), None),
        round(len(ticks) * settings.plan_period, 1),
        int(due),
    )
