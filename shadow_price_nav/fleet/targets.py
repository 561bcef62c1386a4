"""Targets for navigation stacks, which plan afresh for each one that they are sent."""

import math
from collections.abc import Iterator
from dataclasses import replace

from shadow_price_nav.fleet.pilot import Pilot
from shadow_price_nav.fleet.poses import Pose, to_own_frame

_REPEAT = 1.0  # seconds
_NOTICEABLE = 0.02  # of d0


class TargetSender:
    """Decides which targets to send. A relay that must stop is sent its own pose, once."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot = pilot
        self._under_way: dict[int, tuple[float, Pose]] = {}

    def due(self, stop: bool = False) -> Iterator[tuple[int, Pose]]:
        """Each relay's row and target, in the relay's own frame, as of the latest commands."""
        pilot, settings, time = self._pilot, self._pilot.settings, self._pilot.snapshot.time
        plan = pilot.report.plan if pilot.report and not (pilot.holding or stop) else None
        for row, relay in enumerate(settings.relays):
            index, pose = len(settings.tasks) + row, pilot.board.poses.get(relay.name)
            if pose is None:
                continue
            if plan and plan.snapshot.present[index] and pilot.snapshot.fresh[index]:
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
