"""What each relay is doing, in a word."""

import math
from collections.abc import Sequence

from shadow_price_nav.control.plan import Plan
from shadow_price_nav.control.pose_plausibility import PlausibilityCheck
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

_ARRIVED = 0.1  # of d0
_PAUSE = 1.5  # seconds without motion that still count as moving
_STUCK = 5.0  # seconds
_STUCK_NAVIGATING = 15.0  # seconds; a navigation stack may stand while it plans or waits


class Activity:
    def __init__(self) -> None:
        self.states: dict[str, str] = {}
        """Each relay's state by name: moving, parked, stuck, held, silent, by hand or stopped."""
        self._wanted_since: dict[int, float] = {}

    def note(
        self,
        settings: Settings,
        snapshot: Snapshot,
        plan: Plan | None,
        checks: Sequence[PlausibilityCheck],
    ) -> None:
        """Take a round. A relay is stuck if it is wanted elsewhere, and long stands still."""
        first, time = len(settings.tasks), snapshot.time
        points, fresh = snapshot.positions[first:, :2].tolist(), snapshot.fresh[first:].tolist()
        targets = plan.targets[:, :2].tolist() if plan else points
        earlier, self._wanted_since = self._wanted_since, {}
        for row, (relay, check) in enumerate(zip(settings.relays, checks, strict=True)):
            if check.fault:
                state = "by hand" if check.by_hand else "stopped"
            elif not fresh[row]:
                state = "silent"
            elif math.dist(points[row], targets[row]) > _ARRIVED * settings.channel.d0:
                since = self._wanted_since[row] = min(earlier.get(row, time), time)
                patience = _STUCK_NAVIGATING if relay.drive == "external" else _STUCK
                state = "stuck" if time - max(since, check.moved_at) > patience else "moving"
            elif 0 <= time - check.moved_at < _PAUSE:
                state = "moving"
            else:
                state = "parked" if plan else "held"
            self.states[relay.name] = state
