"""The Tracker, fed with whichever robots are there."""

import numpy as np

from shadow_price_nav.fleet.board import Snapshot
from shadow_price_nav.fleet.detours import BERTH, next_waypoint
from shadow_price_nav.fleet.plan import Plan
from shadow_price_nav.fleet.safety import separations
from shadow_price_nav.fleet.settings import Settings
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.network.arrays import Floats
from shadow_price_nav.planning.tracker import Tracker


class Planner:
    """Turns snapshots into plans. `settings` may be replaced by ones that differ in live values.

    `time_limit` bounds each flow solve, in seconds; without it, results do not depend on timing.
    """

    def __init__(self, settings: Settings, time_limit: float | None = None) -> None:
        self.settings = settings
        self._separations = separations(settings)
        self._present = np.ones(len(settings.robots), dtype=bool)
        self._tracker = Tracker(
            settings.channel,
            settings.demand,
            settings.given["v_max"],
            settings.method,
            solver=settings.solver,
            gap=settings.gap,
            time_limit=time_limit,
            planar=True,
            min_separation=BERTH * self._separations.max(initial=0.0),
            fence=settings.fence,
        )

    def plan(self, snapshot: Snapshot) -> tuple[Plan, Flow]:
        """The plan, and the flow among the present robots. `reason_not_to_plan` must be None."""
        settings, tracker, count = self.settings, self._tracker, len(self.settings.tasks)
        if not np.array_equal(snapshot.present, self._present):
            tracker.reset()
            self._present = snapshot.present
        tasks, relays = np.split(snapshot.positions, [count])
        tasks_in, relays_in = np.split(snapshot.present, [count])
        demand = settings.demand_among(tasks_in)
        assert demand is not None
        tracker.demand = demand
        tracker.v_max = np.array([relay.v_max for relay in settings.relays])[relays_in]
        moving = tracker.step(snapshot.time, tasks[tasks_in], relays[relays_in])
        velocities, targets = np.zeros((len(relays), 2)), relays.copy()
        velocities[relays_in], targets[relays_in] = moving[:, :2], tracker.targets
        if self._separations.any():
            for row in np.flatnonzero(velocities.any(axis=1)).tolist():
                velocities[row] = self._round_obstacles(
                    snapshot, row, velocities[row], targets[row]
                )
        assert tracker.flow
        return Plan(snapshot, velocities, targets), tracker.flow

    def _round_obstacles(
        self, snapshot: Snapshot, row: int, velocity: Floats, target: Floats
    ) -> Floats:
        points, radii = snapshot.positions[:, :2], self._separations[row]
        here = points[len(self.settings.tasks) + row]
        known = (radii > 0) & np.isfinite(points[:, 0])
        waypoint = next_waypoint(here, target[:2], points[known], radii[known], self.settings.fence)
        if waypoint is None:
            return velocity
        return (waypoint - here) * np.hypot(*velocity) / np.hypot(*(waypoint - here))
