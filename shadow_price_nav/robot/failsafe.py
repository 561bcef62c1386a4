"""What a relay does for itself when the planner's commands cease.

Silence does not say whether the planner stopped or the link broke. So the planner says beforehand
whether the relay may go back to look for it, on a topic beside that of its commands.
"""

import math
from collections import deque
from typing import NamedTuple

from shadow_price_nav.protocol import PERMISSION_PERIOD
from shadow_price_nav.robot.settings import OnboardSettings

RETRACE_WAIT = 3.0
"""The seconds that a relay stands after its time-out, in case the link mends by itself."""
STALE_ODOMETRY = 0.5  # s

_COASTING = 2.0  # s for which a base may still move after its last order to
_JUMP = 0.5  # m or rad, between two readings, beyond what the commands explain

Command = tuple[float, float, float]
"""A command is linear x, linear y and angular z."""
STOP: Command = (0.0, 0.0, 0.0)

_LOOK_AHEAD = 0.1  # m, at least
_LOOK_AHEAD_TIME = 0.5  # s
_TURN_RATE = 0.5  # rad/s, at most
_TURN_GAIN = 2.0  # 1/s
_TURN_IN_PLACE = 0.5  # rad off course
_SLACK = 0.5
"""The metres that may be commanded in vain before the base counts as blocked or astray."""
_SLACK_TIME = 2.0
"""The seconds of driving that may be in vain, if that is farther. A base is slow to speed up."""
_TURN_SLACK = 2 * math.pi

Point = tuple[float, float]

_SPACING = 0.05  # m between crumbs
_MOST_CRUMBS = 2000
_PARKED_SPACING = 0.5
"""The metres that a parked robot must move. Its noise must not push its track out of memory."""


class Odometry(NamedTuple):
    """A planar pose in `frame`, and when it was measured."""

    time: float
    x: float
    y: float
    yaw: float
    frame: str = ""

    @property
    def point(self) -> Point:
        return self.x, self.y


def is_parked(angular_x: float) -> bool:
    """Whether this is -0.0, with which planners of version 0.2 give that permission."""
    return angular_x == 0 and math.copysign(1, angular_x) < 0


class OnboardFailsafe:
    """Stands between the planner and one base. All times are seconds on one steady clock.

    Give it each command and each odometry reading as it arrives, and send the base `command(now)`.
    """

    def __init__(self, settings: OnboardSettings) -> None:
        self._settings = settings
        self._track = Breadcrumbs(settings.retrace_distance)
        self._retrace: Retrace | None = None
        self._pose: Odometry | None = None
        self._command = STOP
        self._in_service = self._is_fit = False
        self._permission = -math.inf, False
        self._top_speed = 0.0
        self._top_turn = 0.0
        self._heard_at = -math.inf
        self._driven_at = -math.inf
        self._asked_at = -math.inf
        self.state = "stopped: no command yet"
        """What the last `command` did, and why, for the log."""

    def receive_command(self, now: float, command: Command, in_service: bool = False) -> bool:
        """Take a command, and return whether it is finite. One that is not counts as a stop.

        `in_service` is how a planner that sends no permission marks the zeros of a parked relay.
        """
        fit = all(map(math.isfinite, command))
        self._command = command if fit else STOP
        self._in_service, self._is_fit = in_service or any(command), fit
        self._heard_at = now
        self._retrace = None
        forward, left, turn = self._command
        self._top_speed = max(self._top_speed, math.hypot(forward, left))
        self._top_turn = max(self._top_turn, abs(turn))
        if forward or left:
            self._driven_at = now
        return fit

    def receive_permission(self, now: float, may_retrace: bool) -> None:
        """Take the planner's word on whether the relay may retrace if its commands cease."""
        self._permission = now, may_retrace

    def receive_odometry(self, pose: Odometry) -> None:
        """Take a reading, unless it is not finite. After a jump, the track is forgotten."""
        if not all(map(math.isfinite, (pose.time, pose.x, pose.y, pose.yaw))):
            return
        if self._pose and self._has_jumped(self._pose, pose):
            self._track.forget()
        self._pose = pose
        if self._retrace is None:
            self._track.drop(pose.point, driving=pose.time - self._driven_at < _COASTING)

    def is_commanded(self, now: float) -> bool:
        """Whether the planner's last command still stands."""
        return now - self._heard_at <= self._settings.timeout

    def command(self, now: float) -> Command:
        """Return the planner's last command until it times out; then zero, or one that retraces."""
        period = min(now - self._asked_at, STALE_ODOMETRY)
        self._asked_at = now
        if self.is_commanded(now):
            self.state = "passing commands on"
            return self._command
        if reason := self._reason_to_stay(now):
            self.state = f"stopped: {reason}"
            return STOP
        assert self._pose
        speed = min(self._settings.retrace_speed, self._top_speed / 2)
        self._retrace = self._retrace or Retrace(self._settings, self._track, speed)
        command = self._retrace.command(self._pose, period)
        ended = self._retrace.ended
        self.state = f"stopped: {ended}" if ended else "retracing its track to find the planner"
        return command

    def _reason_to_stay(self, now: float) -> str:
        if self._heard_at == -math.inf:
            return "no command yet"
        said_at, may_retrace = self._permission
        if said_at < self._heard_at - 3 * PERMISSION_PERIOD:
            may_retrace = self._in_service
        if not (may_retrace and self._is_fit):
            return "commands ended in a stop"
        wait = self._settings.timeout + RETRACE_WAIT
        if not self._settings.retrace or now - self._heard_at < wait:
            return "commands have ceased"
        if self._pose is None or now - self._pose.time > STALE_ODOMETRY:
            return "no fresh odometry to retrace by"
        return "" if self._top_speed else "it has not been driven, so there is no way back"

    def _has_jumped(self, before: Odometry, after: Odometry) -> bool:
        """Whether the path between two readings is unknown, as after a restart or a long gap."""
        gap = abs(after.time - before.time)
        span = gap if gap <= STALE_ODOMETRY else 0.0
        turned = abs(math.remainder(after.yaw - before.yaw, math.tau))
        return (
            after.frame != before.frame
            or math.dist(after.point, before.point) > _JUMP + 2 * self._top_speed * span
            or turned > _JUMP + 2 * self._top_turn * span
        )


class Breadcrumbs:
    """The last `reach` metres of a track, as points. Time spent parked takes none of it."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        self._spacing = max(_SPACING, reach / _MOST_CRUMBS)
        self._crumbs: deque[tuple[Point, float]] = deque()
        """Each with the length of the track up to it, the newest last."""

    def __len__(self) -> int:
        return len(self._crumbs)

    def drop(self, point: Point, driving: bool) -> None:
        """Note that the robot is at `point`."""
        if not self._crumbs:
            self._crumbs.append((point, 0.0))
        last, length = self._crumbs[-1]
        step = math.dist(point, last)
        if step >= max(self._spacing, 0 if driving else _PARKED_SPACING):
            self._crumbs.append((point, length + step))
            while length + step - self._crumbs[0][1] > self._reach:
                self._crumbs.popleft()

    def pick_up(self, point: Point, radius: float) -> Point | None:
        """Take the newest crumbs within `radius` of `point`; return the next, if one is left."""
        while self._crumbs and math.dist(point, self._crumbs[-1][0]) <= radius:
            self._crumbs.pop()
        return self._crumbs[-1][0] if self._crumbs else None

    def forget(self) -> None:
        self._crumbs.clear()


class Retrace:
    """One blind drive back along `track`, which it uses up. It gives up at the first doubt."""

    def __init__(self, settings: OnboardSettings, track: Breadcrumbs, speed: float) -> None:
        self._settings = settings
        self._track = track
        self._speed = speed
        self._goal: Point | None = None
        self._metres_left = 0.0
        self._radians_left = 0.0
        self._may_reverse = True
        self.ended = ""
        """Why it is over, once it is."""

    def command(self, pose: Odometry, period: float) -> Command:
        """Return the command to send at `pose`, `period` seconds after the last one."""
        goal = self._track.pick_up(pose.point, max(_LOOK_AHEAD, _LOOK_AHEAD_TIME * self._speed))
        if goal is None:
            self.ended = self.ended or "the track is at its end"
            return STOP
        if goal != self._goal:
            self._goal = goal
            self._metres_left = math.dist(pose.point, goal) + max(_SLACK, _SLACK_TIME * self._speed)
            self._radians_left = _TURN_SLACK
        forward, left, turn = command = self._towards(goal, pose)
        self._metres_left -= period * math.hypot(forward, left)
        self._radians_left -= period * abs(turn)
        if self._metres_left < 0 and forward < 0 and self._settings.drive == "differential":
            self._may_reverse, self._goal = False, None  # A Create 3 refuses to reverse for long.
        elif min(self._metres_left, self._radians_left) < 0:
            self.ended = (
                "the base does not follow the track; is it blocked, or is drive or "
                "command_frame wrong?"
            )
            self._track.forget()
            return STOP
        return command

    def _towards(self, goal: Point, pose: Odometry) -> Command:
        bearing = math.atan2(goal[1] - pose.y, goal[0] - pose.x)
        if self._settings.command_frame == "body":
            bearing -= pose.yaw
        forward = self._speed * math.cos(bearing)
        if self._settings.drive == "holonomic":
            return forward, self._speed * math.sin(bearing), 0.0
        # Whichever end of the base is nearer leads, unless it has refused to reverse.
        off_course = math.remainder(bearing, math.pi if self._may_reverse else math.tau)
        turn = max(-_TURN_RATE, min(_TURN_GAIN * off_course, _TURN_RATE))
        return forward if abs(off_course) < _TURN_IN_PLACE else 0.0, 0.0, turn
