"""The Tracker, fed with whichever robots are there, and held to what keeps them in contact."""

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, distances
from shadow_price_nav.control.open_floor_detours import TARGET_SPACING, next_waypoint
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.control.safety_filter import separations
from shadow_price_nav.fleet.contact_guard import keep_in_contact
from shadow_price_nav.fleet.out_of_range import OutOfRangeRobots
from shadow_price_nav.fleet.search_and_regroup import SearchAndRegroup, routes_of
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.planning.tracking.right_of_way import Crowd
from shadow_price_nav.planning.tracking.tracker import Tracker
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.radio.contact import LinkStrain
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings

_PATIENCE = 1.0  # seconds before a relay that found no way looks again


class Planner:
    """Turns snapshots into plans. `settings` may be replaced by ones that differ in live values.

    `time_limit` bounds the flow solves of one plan together, in seconds; without it, results do
    not depend on timing.
    """

    def __init__(self, settings: Settings, time_limit: float | None = None) -> None:
        self.settings = settings
        self._separations = separations(settings)
        self._serving = np.ones(len(settings.robots), dtype=bool)
        self._posts = np.arange(len(settings.relays))  # which relay fills each row of the tracker
        self._blocked_since: dict[int, float] = {}
        self.search_and_regroup = SearchAndRegroup(self._separations)
        self._out_of_range = OutOfRangeRobots()
        self._strain = LinkStrain(settings.links)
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

    def plan(self, snapshot: Snapshot, links: LinkModel | None = None) -> tuple[Plan, Flow | None]:
        """The plan, and the flow among its `members`. `reason_not_to_plan` must be None.

        Searching relays and those they look for are no members; without traffic there is no flow.
        `links`, if any have been learnt, take the place of those of the settings.
        """
        settings, count = self.settings, len(self.settings.tasks)
        links = links or settings.links
        if links is not self._strain.links:
            self._strain = LinkStrain(links)
        routes = routes_of(settings, snapshot, self._strain)
        self.search_and_regroup.choose(settings, snapshot, routes)
        searchers = self.search_and_regroup.searchers
        serving = snapshot.present & ~(snapshot.sought & bool(searchers))
        serving[searchers] = False
        if not np.array_equal(serving, self._serving):
            self._tracker.reset()
            self._serving = serving
            self._posts = np.flatnonzero(serving[count:])
            self._blocked_since = {}
        members = np.append(np.flatnonzero(serving[:count]), count + self._posts)
        standing = np.zeros((len(settings.relays), 2))
        vacated = self._out_of_range.vacated(snapshot, routes)
        plan = Plan(snapshot, members, standing, snapshot.positions[count:].copy(), vacated)
        demand = settings.demand_among(serving[:count])
        flow = None if demand is None else self._serve(plan, demand, links)
        self.search_and_regroup.drive(settings, plan)
        if self._separations.any() and not settings.space.has_obstacles:  # else the tracker has
            self._take_detours(plan)
        if routes is not None:
            keep_in_contact(settings, plan, routes, self._separations)
        return plan, flow

    def _serve(self, plan: Plan, demand: Demand, links: LinkModel) -> Flow | None:
        """Fill the plan with what the tracker wants."""
        settings, tracker, posts = self.settings, self._tracker, self._posts
        snapshot, rows = plan.snapshot, len(settings.tasks) + posts
        tracker.demand = demand
        tracker.v_max = np.array([settings.relays[row].v_max for row in posts])
        tracker.channel = links.among(plan.members)
        tracker.map = settings.map
        tracker.radius = [settings.relays[row].radius for row in posts]
        tracker.crowd = Crowd(plan.obstacles(snapshot), self._separations[posts], rows)
        tasks, relays = np.split(snapshot.positions[plan.members], [len(demand.weights)])
        plan.velocities[posts] = tracker.step(snapshot.time, tasks, relays)[:, :2]
        plan.targets[posts] = tracker.targets
        return tracker.flow

    def _take_detours(self, plan: Plan) -> None:
        """Turn the plan's velocities towards the way round whatever is in the way."""
        time, count = plan.snapshot.time, len(self.settings.tasks)
        everyone = np.isfinite(plan.obstacles(plan.snapshot)[:, 0])
        earlier, traded = self._blocked_since, set()
        self._blocked_since = {r: t for r, t in earlier.items() if 0 <= time - t < _PATIENCE}
        for row in np.flatnonzero(plan.velocities.any(axis=1)).tolist():
            if row in self._blocked_since or row in traded:
                continue
            waypoint = self._waypoint(plan, row, everyone)
            if waypoint is None:
                may_trade = row in earlier and row in self._posts
                other = self._partner(plan, row, everyone) if may_trade else None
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
