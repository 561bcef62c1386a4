"""What each relay is doing, in a word."""

import math

from shadow_price_nav.control.motion_monitor import MotionMonitor
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

_ARRIVED = 0.1  # of d0
_PAUSE = 1.5  # seconds without motion that still count as moving
_STUCK = 5.0  # seconds
_STUCK_NAVIGATING = 15.0  # seconds; a navigation stack may stand while it plans or waits


class Activity:
    """Keeps a word for what each relay is doing."""

    def __init__(self) -> None:
        self.states: dict[str, str] = {}
        """By name: moving, parked, stuck, held, silent, paused, by hand, outside or stopped."""
        self._wanted_since: dict[int, float] = {}

    def note(
        self, settings: Settings, snapshot: Snapshot, plan: Plan | None, monitor: MotionMonitor
    ) -> None:
        """Take a round. A relay is stuck if it is wanted elsewhere, and long stands still."""
        first, time = len(settings.tasks), snapshot.time
        points, fresh = snapshot.positions[first:, :2].tolist(), snapshot.fresh[first:].tolist()
        targets = plan.targets[:, :2].tolist() if plan else points
        earlier, self._wanted_since = self._wanted_since, {}
        for row, (relay, check) in enumerate(zip(settings.relays, monitor.checks, strict=True)):
            left = math.dist(points[row], targets[row])
            if check.fault:
                state = "stopped"
            elif not fresh[row]:
                state = "outside" if monitor.outside[row] else "silent"
            elif check.by_hand:
                state = "by hand"
            elif check.state == "paused" and left > 2 * check.probe_length:
                state = "paused"
            elif left > _ARRIVED * settings.channel.d0:
                since = self._wanted_since[row] = min(earlier.get(row, time), time)
                patience = _STUCK_NAVIGATING if relay.drive == "external" else _STUCK
                state = "stuck" if time - max(since, check.moved_at) > patience else "moving"
            elif plan and 0 <= time - check.moved_at < _PAUSE:
                state = "moving"
            else:
                state = "parked" if plan else "held"
            self.states[relay.name] = state
