"""Targets for navigation stacks, which start afresh, recoveries and all, with each one they get.

So few are sent. But Nav2 subscribes best-effort and confirms nothing, so a goal or a stop is sent
again while the relay's motion suggests that it was lost.
"""

import cmath
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from shadow_price_nav.control.plan import Plan
from shadow_price_nav.poses.pose import Pose, to_own_frame
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

_NOTICEABLE = 0.02  # of d0
_AMONG_WALLS = 0.3  # metres that are noticeable there, as they can open the view round a corner
_SHOWN_EVERY = 1.0  # seconds between targets that are only for show
_UNDISTURBED = 2.0  # seconds that a navigation stack is left with each goal
_NEW_WAY = 0.25  # of the distance to go: a goal that has moved less can wait until it settles
_SETTLING = 1.0  # seconds
_GIVEN_UP = 90.0  # seconds of standing short of a goal, which outlast a round of recoveries
_UNANSWERED = 10.0  # seconds in which a relay that was blocked should set off for a new goal
_REACHED = 0.5  # metres
_CONNECTING = 0.5  # seconds that a new subscriber may need
_STARTING = 4.0
"""The seconds between goals until one is followed. Nav2 drops goals while it starts."""
_SET_OFF = 0.1  # metres
_REPLANNING = 1.0  # seconds for which Nav2 follows its old path after a new goal
_REMEMBERED = 8  # goals of one relay, at any of which it may stand if the later ones were lost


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
    nearest: _Dwell
    """Where the relay was, and when, as it last came nearer to the goal."""
    patience: float
    """The seconds without progress after which a goal that may have been lost is sent again."""
    repeat_at: float = math.inf
    is_cancelled: bool = False


@dataclass
class _Stop:
    point: complex
    sent_at: float
    sent_from: complex


class GoalSender:
    """Decides which targets to send, and when a relay's goal is to be cancelled."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._noticeable = _NOTICEABLE * settings.channel.d0
        if settings.map or settings.map_topic:
            self._noticeable = min(self._noticeable, _AMONG_WALLS)
        self._under_way: dict[int, _Goal] = {}
        self._stops: dict[int, _Stop] = {}
        self._sent: dict[int, deque[complex]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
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
            here, goal = complex(pose.x, pose.y), self._under_way.get(row)
            if plan and plan.snapshot.present[index] and snapshot.fresh[index]:
                target = complex(*plan.targets[row, :2].tolist())
                if math.isfinite(abs(target)) and self._is_due(row, here, target):
                    self._begin(row, here, target)
                    is_far = abs(target - here) > self._noticeable
                    yaw = cmath.phase(target - here) if is_far else pose.yaw
                    pose = replace(pose, x=target.real, y=target.imag, yaw=yaw)
                    yield row, to_own_frame(pose, relay)
            elif goal:
                is_heard = time - snapshot.received[index] <= relay.pose_timeout
                velocity = complex(*snapshot.velocities[index])
                end = self._stopping_point(row, here, velocity) if is_heard else None
                if end is not None:
                    yield row, to_own_frame(replace(pose, x=end.real, y=end.imag), relay)
                if end is not None or not goal.is_cancelled:
                    goal.is_cancelled = True
                    yield row, None

    def _begin(self, row: int, here: complex, target: complex) -> None:
        """Note a goal as sent. The same goal again gets twice as long as it had."""
        time, last, patience = self._time, self._under_way.get(row), _UNDISTURBED
        if last and not last.is_cancelled and abs(target - last.point) < self._noticeable:
            patience = min(2 * max(last.patience, time - last.nearest.since), _GIVEN_UP)
        elif last:
            self._sent[row].append(last.point)
        self._under_way[row] = _Goal(
            target, time, _Dwell(target, time), _Dwell(here, time), patience
        )
        self._stops.pop(row, None)

    def _stopping_point(self, row: int, here: complex, velocity: complex) -> complex | None:
        """Return the point to send to a relay that must stop: each second, until it stands."""
        relay, stop, time = self._settings.relays[row], self._stops.get(row), self._time
        if stop and 0 <= time - stop.sent_at < _REPLANNING:
            return None
        to_go = abs(self._under_way[row].point - here)
        end = here + velocity * min(_REPLANNING, to_go / relay.v_max) * (relay.drive == "external")
        if stop and abs(stop.point - here) <= max(_REACHED, abs(stop.point - stop.sent_from)):
            end = stop.point  # A point that moved on with the relay would lead it on for ever.
        self._stops[row] = _Stop(end, time, here)
        self._sent[row].append(end)
        if relay.drive != "external" or (stop and abs(here - stop.sent_from) < _SET_OFF):
            del self._under_way[row]
        return end

    def _is_due(self, row: int, here: complex, target: complex) -> bool:
        goal, time = self._under_way.get(row), self._time
        if goal is None or goal.is_cancelled or not goal.sent_at <= time < goal.repeat_at:
            return True
        age, moved = time - goal.sent_at, abs(target - goal.point)
        if self._settings.relays[row].drive != "external":
            return moved >= self._noticeable or age >= _SHOWN_EVERY
        to_go = abs(goal.point - here)
        has_settled = goal.target.seconds(target, time, self._noticeable / 2) >= _SETTLING
        if to_go < abs(goal.point - goal.nearest.point) - _SET_OFF:
            goal.nearest = _Dwell(here, time)
            self._is_started[row] |= math.isinf(goal.repeat_at)
        if to_go > _REACHED and time - goal.nearest.since > self._patience(row, here):
            return True
        matters = moved >= self._noticeable and (has_settled or moved > _NEW_WAY * to_go)
        return matters and age >= _UNDISTURBED

    def _patience(self, row: int, here: complex) -> float:
        """Return how long a relay may come no nearer to its goal.

        The goal seems lost if the relay drives elsewhere, or stands at an earlier goal. One that
        stands anywhere else is blocked, and is left to its recoveries if it has set off at all.
        """
        goal = self._under_way[row]
        if not self._is_started[row]:
            return _STARTING
        is_at_earlier = any(abs(here - point) < _REACHED for point in self._sent[row])
        if is_at_earlier or abs(here - goal.nearest.point) > _REACHED:
            return goal.patience
        return max(goal.patience, _UNANSWERED) if goal.nearest.since == goal.sent_at else _GIVEN_UP
