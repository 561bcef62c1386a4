"""Make a relay wait before it breaks a link that routes still use.

The planner lets a relay leave a link if another route exists. Behind a wall the link can then fail
within a step, and new routes would no longer reach the robots beyond it.
"""

import math
from dataclasses import replace

import numpy as np

from shadow_price_nav.arrays import Indices
from shadow_price_nav.control.plan import Plan

_LONGEST_WAIT = 3.0  # seconds


class Handover:
    """Holds relays back until the routes have changed, or have had time to."""

    def __init__(self, relays: int) -> None:
        self._since = np.full(relays, math.inf)

    def held(self, time: float, plan: Plan, used: Indices) -> Plan:
        """Return the plan without the motion that would break any of the (L, 2) `used` links."""
        count = len(plan.snapshot.positions)
        at_risk = used[np.isin(used @ [count, 1], plan.breaks @ [count, 1])]
        would_break = np.isin(np.arange(count - len(self._since), count), at_risk)
        self._since = np.where(would_break, np.minimum(self._since, time), math.inf)
        waits = would_break & (time - self._since < _LONGEST_WAIT)
        return replace(plan, velocities=plan.velocities * ~waits[:, None]) if waits.any() else plan
