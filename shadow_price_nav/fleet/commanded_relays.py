"""Which relays the planner's commands reach, and which have poses that can be trusted."""

import numpy as np

from shadow_price_nav.arrays import Bools
from shadow_price_nav.control.motion_monitor import MotionMonitor
from shadow_price_nav.control.safety_filter import BASE_TIMEOUT
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.settings.settings import Settings


def still_commanded(settings: Settings, snapshot: Snapshot) -> Bools:
    """(R,): the relays whose bases can be taken to follow the commands that are sent now.

    With planner_host, commands are lost along with poses, and a base then runs out its time-out.
    """
    first = len(settings.tasks)
    if settings.host is None:
        return np.ones(len(settings.relays), dtype=bool)
    silences = snapshot.time - snapshot.received[first:]
    return np.asarray(silences < np.maximum(BASE_TIMEOUT, 1.5 * snapshot.intervals[first:]))


def trusted_relays(settings: Settings, pose_store: PoseStore, monitor: MotionMonitor) -> Bools:
    """(R,): all but those that are stopped for poses that cannot be true."""
    first = len(settings.tasks)
    trusted = [
        not check.fault and first + row not in pose_store.restarted
        for row, check in enumerate(monitor.checks)
    ]
    return np.array(trusted, dtype=bool)
