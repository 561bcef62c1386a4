"""Make a relay wait before it breaks a link that routes still use.

The planner lets a relay leave a link if another route exists. Behind a wall the link can then fail
within a step, and new routes would no longer reach the robots beyond it.
"""

import math
from dataclasses import replace

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, clip_norms
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

_AHEAD = np.linspace(0.0, 1.0, 5)  # seconds
_LONGEST_WAIT = 3.0  # seconds


def foreseen(snapshot: Snapshot, plan: Plan | None, seconds: Floats) -> Floats:
    """Return the (S, N, D) positions at these seconds from now.

    Relays drive as planned, as far as their targets. Other robots keep their velocity.
    """
    scenes = np.array([np.nan_to_num(snapshot.positions)] * len(seconds))
    moves = seconds[:, None, None] * snapshot.velocities
    if plan is not None and (count := len(plan.velocities)):
        to_go = np.hypot(*np.nan_to_num(plan.targets - scenes[0, -count:])[:, :2].T)
        moves[:, -count:] = [clip_norms(ahead * plan.velocities, to_go) for ahead in seconds]
    scenes[..., :2] += moves
    return scenes


class Handover:
    """Holds relays back until the routes have changed, or have had time to."""

    def __init__(self, relays: int) -> None:
        self._since = np.full(relays, math.inf)

    def held(
        self,
        settings: Settings,
        snapshot: Snapshot,
        plan: Plan,
        used: Indices,
        corrections: Floats | float,
    ) -> Plan:
        """Return the plan without the motion that would break any of the (L, 2) `used` links."""
        links, first = settings.links, len(settings.tasks)
        scenes = foreseen(snapshot, plan, _AHEAD)
        scenes[:, :first] = scenes[0, :first]
        strengths = links.strengths(scenes[:, used[:, :1]], scenes[:, used[:, 1:]])[..., 0, 0]
        strengths = strengths + links.gains(used[:, 0]) + links.gains(used[:, 1])
        strengths += np.broadcast_to(corrections, (len(scenes[0]),) * 2)[used[:, 0], used[:, 1]]
        works = links.works_at(strengths)
        would_break = np.isin(np.arange(first, len(scenes[0])), used[works[0] & ~works.all(axis=0)])
        self._since = np.where(would_break, np.minimum(self._since, snapshot.time), math.inf)
        waits = would_break & (snapshot.time - self._since < _LONGEST_WAIT)
        return replace(plan, velocities=plan.velocities * ~waits[:, None]) if waits.any() else plan
