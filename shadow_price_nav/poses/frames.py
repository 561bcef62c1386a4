"""Check that the robots' poses are in one frame, so that they can be compared at all."""

import math
from collections import defaultdict
from collections.abc import Mapping

from shadow_price_nav.errors import listed
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.settings.settings import Settings

_SAME_POSITION = 0.05
"""These metres are less than any two robots stand apart, and more than odometry drifts at rest."""
_GIVE_ORIGINS = "give each its robots.<name>.origin: [x, y, yaw]"


def frame_problem(
    settings: Settings, first: Mapping[str, Pose], latest: Mapping[str, Pose], steering: bool
) -> str | None:
    """Return why these poses share no frame, in one line with the fix, or else None.

    `first` and `latest` hold the poses of the robots that have no origin. An empty frame name
    agrees with any other. Robots that count from where they were switched on are told by their
    first poses, so driving apart cures nothing; but a recording that `same_frame` vouches for may
    start on one position.
    """
    frames = defaultdict(list)
    for name, pose in latest.items():
        if pose.frame:
            frames[pose.frame].append(name)
    if len(frames) > 1 and not settings.same_frame:
        found = listed([f"{listed(names)} in {frame!r}" for frame, names in frames.items()])
        return f"frames disagree ({found}); {_GIVE_ORIGINS}, or set same_frame if they are one"

    lenient = settings.same_frame and not steering
    tolerance = min(_SAME_POSITION, 0.02 * settings.channel.d0)
    suspects = settings.tasks if settings.same_frame else settings.robots
    at_zero = [
        robot.name
        for robot in suspects
        if (start := first.get(robot.name))
        and math.hypot(start.x, start.y) < max(tolerance, min(robot.min_separation, 1.0) / 4)
        and (_is_odometry(start.frame or "odom") or not lenient)
    ]
    if len(at_zero) > 1:
        return (
            f"{listed(at_zero)} start on the same spot, (0, 0), so each counts from its own "
            f"origin; {_GIVE_ORIGINS}, or restart once they are localised"
        )

    points = [(pose.x, pose.y) for pose in (latest if lenient else first).values()]
    a_task_among_them = any(robot.name in latest for robot in settings.tasks)
    if (
        len(points) > 1
        and a_task_among_them
        and all(math.dist(p, points[0]) < tolerance for p in points)
    ):
        return f"{listed(list(latest))} all report the same spot to start with; {_GIVE_ORIGINS}"
    return None


def odometry_warning(settings: Settings, latest: Mapping[str, Pose]) -> str | None:
    """Return a warning if several robots with no origin report in a frame named like odometry."""
    names = [name for name, pose in latest.items() if _is_odometry(pose.frame or "")]
    if len(names) < 2 or settings.same_frame:
        return None
    return (
        f"{listed(names)} report in a frame named odom, which usually starts where each was "
        f"switched on; {_GIVE_ORIGINS}, or set same_frame if it is one frame"
    )


def _is_odometry(frame: str) -> bool:
    return "odom" in frame
