"""The Tracker, fed with whichever robots are there."""

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, distances
from shadow_price_nav.control.detours import TARGET_SPACING, next_waypoint
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.control.safety_filter import separations
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.planning.tracking.driving import Crowd
from shadow_price_nav.planning.tracking.tracker import Tracker
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings

_PATIENCE = 1.0  # seconds before a relay that found no way looks again


class Planner:
    """Turns snapshots into plans. `settings` may be replaced by ones that differ in live values.

    `time_limit` bounds each flow solve, in seconds; without it, results do not depend on timing.
    """

    def __init__(self, settings: Settings, time_limit: float | None = None) -> None:
        self.settings = settings
        self._separations = separations(settings)
        self._present = np.ones(len(settings.robots), dtype=bool)
        self._posts = np.arange(len(settings.relays))  # which relay fills each row of the tracker
        self._blocked_since: dict[int, float] = {}
        self._tracker = Tracker(
            settings.links,
            settings.demand,
            settings.given["v_max"],
            settings.method,
            solver=settings.solver,
            gap=settings.gap,
            time_limit=time_limit,
            planar=True,
            min_separation=TARGET_SPACING * self._separations.max(initial=0.0),
            fence=settings.fence,
        )

    def plan(self, snapshot: Snapshot, links: LinkModel | None = None) -> tuple[Plan, Flow]:
        """The plan, and the flow among its `members`. `reason_not_to_plan` must be None.

        `links`, if any have been learnt, take the place of those of the settings.
        """
        settings, tracker, count = self.settings, self._tracker, len(self.settings.tasks)
        tasks, relays = np.split(snapshot.positions, [count])
        tasks_in, relays_in = np.split(snapshot.present, [count])
        if not np.array_equal(snapshot.present, self._present):
            tracker.reset()
            self._present, self._posts = snapshot.present, np.flatnonzero(relays_in)
            self._blocked_since = {}
        demand, posts = settings.demand_among(tasks_in), self._posts.copy()
        assert demand is not None
        tracker.demand = demand
        tracker.v_max = np.array([relay.v_max for relay in settings.relays])[posts]
        members = np.append(np.flatnonzero(tasks_in), count + posts)
        tracker.channel = (links or settings.links).among(members)
        tracker.map = settings.map
        tracker.radius = [settings.relays[row].radius for row in posts]
        tracker.crowd = Crowd(snapshot.positions[:, :2], self._separations[posts], count + posts)
        moving = tracker.step(snapshot.time, tasks[tasks_in], relays[posts])
        velocities, targets = np.zeros((len(relays), 2)), relays.copy()
        velocities[posts], targets[posts] = moving[:, :2], tracker.targets
        plan = Plan(snapshot, members, velocities, targets)
        if self._separations.any() and not settings.space.has_obstacles:  # else the tracker has
            self._take_detours(plan)
        assert tracker.flow
        return plan, tracker.flow

    def _take_detours(self, plan: Plan) -> None:
        """Turn the plan's velocities towards the way round whatever is in the way."""
        time, count = plan.snapshot.time, len(self.settings.tasks)
        everyone = np.isfinite(plan.snapshot.positions[:, 0])
        earlier, traded = self._blocked_since, set()
        self._blocked_since = {r: t for r, t in earlier.items() if 0 <= time - t < _PATIENCE}
        for row in np.flatnonzero(plan.velocities.any(axis=1)).tolist():
            if row in self._blocked_since or row in traded:
                continue
            waypoint = self._waypoint(plan, row, everyone)
            if waypoint is None:
                other = self._partner(plan, row, everyone) if row in earlier else None
                if other is None or other in traded:
                    self._blocked_since[row] = time
                else:  # relays are interchangeable, so the other goes there in its stead
                    mine, theirs = self._posts == row, self._posts == other
                    self._posts[mine], self._posts[theirs] = other, row
                    self._blocked_since.pop(other, None)
                    traded |= {row, other}
            elif not np.array_equal(waypoint, plan.targets[row, :2]):
                way = waypoint - plan.snapshot.positions[count + row, :2]
                plan.velocities[row] = way * np.hypot(*plan.velocities[row]) / np.hypot(*way)

    def _partner(self, plan: Plan, row: int, everyone: Bools) -> int | None:
        """A relay that this blocked one should trade targets with, if any.

        That is one that bars its way or, if task robots do, one whose target it stands on.
        """
        count = len(self.settings.tasks)
        others, rest = self._posts[self._posts != row], everyone.copy()
        rest[count + others] = False
        points = plan.snapshot.positions[count:, :2]
        if self._waypoint(plan, row, rest) is None:
            targets = plan.targets[others, :2]
            mine, theirs = (np.hypot(*(targets - points[who]).T) for who in (row, others))
            taken = mine < np.minimum(theirs, self._separations[row, count + others])
            return next(iter(others[taken].tolist()), None)
        ends = np.array([points[row], plan.targets[row, :2]])
        for other in others[np.argsort(distances(points[others], ends).sum(axis=1))].tolist():
            rest[count + other] = True
            if self._waypoint(plan, row, rest) is None:
                return other
        return None

    def _waypoint(self, plan: Plan, row: int, obstacles: Bools) -> Floats | None:
        points, radii = plan.snapshot.positions[:, :2], self._separations[row]
        start, goal = points[len(self.settings.tasks) + row], plan.targets[row, :2]
        counted = obstacles & (radii > 0)
        return next_waypoint(start, goal, points[counted], radii[counted], self.settings.fence)
