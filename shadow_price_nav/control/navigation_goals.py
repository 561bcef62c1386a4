"""Targets for navigation stacks, which plan afresh for each one that they are sent."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from shadow_price_nav.control.plan import Plan
from shadow_price_nav.poses.pose import Pose, to_own_frame
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

_REPEAT = 1.0  # seconds
_NOTICEABLE = 0.02  # of d0


class GoalSender:
    """Decides which targets to send. A relay that must stop is sent its own pose, once."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._under_way: dict[int, tuple[float, Pose]] = {}

    def due(
        self, snapshot: Snapshot, poses: Mapping[str, Pose], plan: Plan | None
    ) -> Iterator[tuple[int, Pose]]:
        """Each relay's row and target, in the relay's own frame. Without a plan, all must stop."""
        settings, time = self._settings, snapshot.time
        for row, relay in enumerate(settings.relays):
            index, pose = len(settings.tasks) + row, poses.get(relay.name)
            if pose is None:
                continue
            if plan and plan.snapshot.present[index] and snapshot.fresh[index]:
                x, y = plan.targets[row, :2].tolist()
                since, last = self._under_way.get(row, (-math.inf, pose))
                moved = math.hypot(x - last.x, y - last.y) / settings.channel.d0
                if not math.isfinite(moved) or (
                    moved < _NOTICEABLE and 0 <= time - since < _REPEAT
                ):
                    continue
                far = math.hypot(x - pose.x, y - pose.y) > _NOTICEABLE * settings.channel.d0
                yaw = math.atan2(y - pose.y, x - pose.x) if far else pose.yaw
                pose = replace(pose, x=x, y=y, yaw=yaw)
                self._under_way[row] = time, pose
            elif self._under_way.pop(row, None) is None:
                continue
            yield row, to_own_frame(pose, relay)
