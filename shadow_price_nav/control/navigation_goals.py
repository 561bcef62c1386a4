"""Targets for navigation stacks, which start afresh, recoveries and all, with each one they get."""

import cmath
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
_STARTING = 4.0
"""The seconds between goals until one is followed. Nav2 drops goals while it starts."""
_SET_OFF = 0.1  # metres
_REPLANNING = 1.0  # seconds for which Nav2 follows its old path after a new goal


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
    start: complex
    repeat_at: float = math.inf
    is_cancelled: bool = False


class GoalSender:
    """Decides which targets to send, and when a relay's goal is to be cancelled."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._noticeable = _NOTICEABLE * settings.channel.d0
        self._under_way: dict[int, _Goal] = {}
        self._is_started = [False] * len(settings.relays)  # whether a goal has been followed
        self._time = -math.inf

    def repeat_soon(self, row: int) -> None:
        """Send this relay's goal once more, for a subscriber that came too late for it."""
        self._is_started[row] = False
        if goal := self._under_way.get(row):
            goal.repeat_at = self._time + _CONNECTING

    def due(
        self, snapshot: Snapshot, poses: Mapping[str, Pose], plan: Plan | None
    ) -> Iterator[tuple[int, Pose | None]]:
        """Yield a relay's row and its target in its own frame, or None to cancel its goal.

        A relay that must stop is also sent the point at which it can, once that is known. A stale
        pose would send it back.
        """
        settings = self._settings
        self._time = time = snapshot.time
        for row, relay in enumerate(settings.relays):
            index, pose = len(settings.tasks) + row, poses.get(relay.name)
            if pose is None:
                continue
            here = complex(pose.x, pose.y)
            if plan and plan.snapshot.present[index] and snapshot.fresh[index]:
                target = complex(*plan.targets[row, :2].tolist())
                if math.isfinite(abs(target)) and self._is_due(row, here, target):
                    dwells = _Dwell(target, time), _Dwell(here, time)
                    self._under_way[row] = _Goal(target, time, *dwells, start=here)
                    is_far = abs(target - here) > self._noticeable
                    yaw = cmath.phase(target - here) if is_far else pose.yaw
                    pose = replace(pose, x=target.real, y=target.imag, yaw=yaw)
                    yield row, to_own_frame(pose, relay)
            elif goal := self._under_way.get(row):
                if time - snapshot.received[index] <= relay.pose_timeout:
                    del self._under_way[row]
                    ahead = complex(*snapshot.velocities[index]) * (relay.drive == "external")
                    end = here + ahead * min(_REPLANNING, abs(goal.point - here) / relay.v_max)
                    yield row, to_own_frame(replace(pose, x=end.real, y=end.imag), relay)
                if not goal.is_cancelled:
                    goal.is_cancelled = True
                    yield row, None

    def _is_due(self, row: int, here: complex, target: complex) -> bool:
        goal, time = self._under_way.get(row), self._time
        if goal is None or goal.is_cancelled or not goal.sent_at <= time < goal.repeat_at:
            return True
        age, moved = time - goal.sent_at, abs(target - goal.point)
        if self._settings.relays[row].drive != "external":
            return moved >= self._noticeable or age >= _SHOWN_EVERY
        to_go = abs(goal.point - here)
        has_settled = goal.target.seconds(target, time, self._noticeable / 2) >= _SETTLING
        has_set_off = abs(goal.point - goal.start) - to_go > _SET_OFF
        self._is_started[row] |= has_set_off and math.isinf(goal.repeat_at)
        patience = _GIVEN_UP if self._is_started[row] else _STARTING
        if goal.relay.seconds(here, time, _REACHED) > patience and to_go > _REACHED:
            return True
        matters = moved >= self._noticeable and (has_settled or moved > _NEW_WAY * to_go)
        return matters and age >= _UNDISTURBED
