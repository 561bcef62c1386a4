"""Drive back along a robot's own track, blind, and give up at the first doubt."""

import math

from shadow_price_nav.control.breadcrumbs import Breadcrumbs, Odometry, Point
from shadow_price_nav.settings.onboard import OnboardSettings

Command = tuple[float, float, float]
"""Linear x, linear y and angular z."""
STOP: Command = (0.0, 0.0, 0.0)

_LOOK_AHEAD = 0.1  # m, at least
_LOOK_AHEAD_TIME = 0.5  # s
_TURN_RATE = 0.5  # rad/s, at most
_TURN_GAIN = 2.0  # 1/s
_TURN_IN_PLACE = 0.5  # rad off course
_SLACK = 0.5
"""Metres that may be commanded in vain before the base counts as blocked or astray."""
_SLACK_TIME = 2.0
"""Seconds of driving that may, if that is farther: a base takes time to speed up."""
_TURN_SLACK = 2 * math.pi


class Retrace:
    """One drive back along `track`, which it uses up, at `speed` or less."""

    def __init__(self, settings: OnboardSettings, track: Breadcrumbs, speed: float) -> None:
        self._settings = settings
        self._track = track
        self._speed = speed
        self._goal: Point | None = None
        self._metres_left = 0.0
        self._radians_left = 0.0
        self.ended = ""
        """Why it is over, once it is."""

    def command(self, pose: Odometry, period: float) -> Command:
        """What to send at `pose`, `period` seconds after the last command."""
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
        if min(self._metres_left, self._radians_left) < 0:
            self.ended = "the base does not follow the track; check drive and command_frame"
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
        # Whichever end of the base is nearer leads, so that it reverses rather than turns round.
        off_course = math.remainder(bearing, math.pi)
        turn = max(-_TURN_RATE, min(_TURN_GAIN * off_course, _TURN_RATE))
        return forward if abs(off_course) < _TURN_IN_PLACE else 0.0, 0.0, turn
