"""What a relay does for itself when the planner's commands cease. It needs neither ROS nor NumPy.

Silence does not say whether the planner stopped or the link broke, so the last command does.
A plain zero means "stop, and stay". Any other command leaves the relay in service, as does a zero
whose `angular.x` is `PARKED`. Only a relay in service goes back to look for the planner.
"""

import math

from shadow_price_nav.control.breadcrumbs import Breadcrumbs, Odometry
from shadow_price_nav.control.retrace import STOP, Command, Retrace
from shadow_price_nav.settings.onboard import OnboardSettings

PARKED = -0.0
"""Every base takes it for zero, and whatever loses its sign errs towards staying put."""
RETRACE_WAIT = 3.0
"""Seconds that a relay stands after its time-out, in case the link mends by itself."""
STALE_ODOMETRY = 0.5  # s

_COASTING = 2.0  # s for which a base may still move after its last order to
_JUMP = 0.5  # m or rad, between two readings, beyond what the commands explain


def is_parked(angular_x: float) -> bool:
    """Whether this is `PARKED`, which `==` cannot tell from zero."""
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
        self._in_service = False
        self._top_speed = 0.0
        self._top_turn = 0.0
        self._heard_at = -math.inf
        self._driven_at = -math.inf
        self._asked_at = -math.inf
        self.state = "stopped: no command yet"
        """What the last `command` did, and why, for the log."""

    def receive_command(self, now: float, command: Command, in_service: bool = False) -> bool:
        """Returns whether it is fit to pass on. One that is not finite counts as a plain stop."""
        fit = all(map(math.isfinite, command))
        self._command = command if fit else STOP
        self._in_service = fit and (in_service or any(command))
        self._heard_at = now
        self._retrace = None
        forward, left, turn = self._command
        self._top_speed = max(self._top_speed, math.hypot(forward, left))
        self._top_turn = max(self._top_turn, abs(turn))
        if forward or left:
            self._driven_at = now
        return fit

    def receive_odometry(self, pose: Odometry) -> None:
        """A reading that is not finite counts as none. After a jump, the track is forgotten."""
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
        """The planner's last command while it stands; then zero, or the way back."""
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
        if not self._in_service:
            return "commands ended in a stop"
        wait = self._settings.timeout + RETRACE_WAIT
        if not self._settings.retrace or now - self._heard_at < wait:
            return "commands have ceased"
        if self._pose is None or now - self._pose.time > STALE_ODOMETRY:
            return "no fresh odometry to retrace by"
        return "" if self._top_speed else "it has not been driven, so there is no way back"

    def _has_jumped(self, before: Odometry, after: Odometry) -> bool:
        """Whether the way between two readings is unknown, as after a restart or a long gap."""
        gap = abs(after.time - before.time)
        span = gap if gap <= STALE_ODOMETRY else 0.0
        turned = abs(math.remainder(after.yaw - before.yaw, math.tau))
        return (
            after.frame != before.frame
            or math.dist(after.point, before.point) > _JUMP + 2 * self._top_speed * span
            or turned > _JUMP + 2 * self._top_turn * span
        )
