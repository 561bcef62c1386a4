"""Targets for navigation stacks, which start afresh, recoveries and all, with each one they get."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from shadow_price_nav.control.plan import Plan
from shadow_price_nav.poses.pose import Pose, to_own_frame
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

_NOTICEABLE = 0.02  # of d0
_SHOWN_EVERY = 1.0  # seconds between targets that are only for show
_UNDISTURBED = 2.0  # seconds that a navigation stack is left with each goal
_NEW_WAY = 0.25  # of the distance to go: a goal that has moved less can wait until it settles
_SETTLING = 1.0  # seconds
_GIVEN_UP = 90.0  # seconds of standing short of a goal, which outlast a round of recoveries
_REACHED = 0.5  # metres
_CONNECTING = 0.5  # seconds that a new subscriber may need


@dataclass
class _Dwell:
    """Since when a point has stayed where it is."""

    point: complex
    since: float

    def seconds(self, point: complex, time: float, radius: float) -> float:
        if abs(point - self.point) > radius:
            self.point = point
            self.since = time
        return time - self.since


@dataclass
class _Goal:
    point: complex
    sent_at: float
    target: _Dwell
    relay: _Dwell
    repeat_at: float = math.inf


class GoalSender:
    """Decides which targets to send. A relay that must stop is sent its own pose, once."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._noticeable = _NOTICEABLE * settings.channel.d0
        self._under_way: dict[int, _Goal] = {}
        self._time = -math.inf

    def repeat_soon(self, row: int) -> None:
        """Send this relay's goal once more, for a subscriber that came too late for it."""
        if goal := self._under_way.get(row):
            goal.repeat_at = self._time + _CONNECTING

    def due(
        self, snapshot: Snapshot, poses: Mapping[str, Pose], plan: Plan | None
    ) -> Iterator[tuple[int, Pose]]:
        """Yield each goal to send: the relay's row, and its target in the relay's own frame.

        Without a plan, every relay is sent its own position, which stops it.
        """
        settings = self._settings
        self._time = time = snapshot.time
        for row, relay in enumerate(settings.relays):
            index, pose = len(settings.tasks) + row, poses.get(relay.name)
            if pose is None:
                continue
            if plan and plan.snapshot.present[index] and snapshot.fresh[index]:
                here, target = complex(pose.x, pose.y), complex(*plan.targets[row, :2].tolist())
                if not math.isfinite(abs(target)) or not self._is_due(row, here, target):
                    continue
                self._under_way[row] = _Goal(target, time, _Dwell(target, time), _Dwell(here, time))
                leg = target - here
                yaw = math.atan2(leg.imag, leg.real) if abs(leg) > self._noticeable else pose.yaw
                pose = replace(pose, x=target.real, y=target.imag, yaw=yaw)
            elif self._under_way.pop(row, None) is None:
                continue
            yield row, to_own_frame(pose, relay)

    def _is_due(self, row: int, here: complex, target: complex) -> bool:
        goal, time = self._under_way.get(row), self._time
        if goal is None or not goal.sent_at <= time < goal.repeat_at:
            return True
        age, moved = time - goal.sent_at, abs(target - goal.point)
        if self._settings.relays[row].drive != "external":
            return moved >= self._noticeable or age >= _SHOWN_EVERY
        to_go = abs(goal.point - here)
        has_settled = goal.target.seconds(target, time, self._noticeable / 2) >= _SETTLING
        if goal.relay.seconds(here, time, _REACHED) > _GIVEN_UP and to_go > _REACHED:
            return True
        matters = moved >= self._noticeable and (has_settled or moved > _NEW_WAY * to_go)
        return matters and age >= _UNDISTURBED
