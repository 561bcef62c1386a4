"""From a snapshot of the fleet to a plan: goals, the paths there, and what keeps all in contact."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.contact.guard import keep_in_contact, recalls
from shadow_price_nav.contact.placement import moved_into_contact
from shadow_price_nav.contact.routes import OutOfRangeRobots, Routes
from shadow_price_nav.control.plan import Plan, obstacles
from shadow_price_nav.control.safety_filter import separations
from shadow_price_nav.errors import InputError
from shadow_price_nav.fleet.outlook import driving_on, outlook_size
from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.maps.space import TARGET_SPACING
from shadow_price_nav.navigation.navigator import Crowd, Goals, Navigator
from shadow_price_nav.planning.interface import Motion
from shadow_price_nav.planning.methods import steering_by
from shadow_price_nav.planning.place import Placement, place_within
from shadow_price_nav.planning.sampler import Sampler
from shadow_price_nav.planning.steering import FleetView, SteeringMethod, goals_by
from shadow_price_nav.planning.tracker import GoalPlanner
from shadow_price_nav.planning.workspace import Workspace, as_radii
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings


class Planner:
    """Turns snapshots into plans. `settings` may be replaced by ones that differ in live values.

    `time_limit` bounds the flow solves of one plan together, in seconds. A `method` replaces that
    of the settings.
    """

    def __init__(
        self,
        settings: Settings,
        time_limit: float | None = None,
        method: SteeringMethod | None = None,
    ) -> None:
        self.settings = settings
        self._method = method
        self._time_limit = time_limit
        self._separations = separations(settings)
        self._out_of_range = OutOfRangeRobots()
        self._time = math.inf
        self._members = np.zeros(0, dtype=np.intp)

    def plan(
        self,
        snapshot: Snapshot,
        links: LinkModel | None = None,
        paths: Mapping[int, Floats] | None = None,
    ) -> tuple[Plan, Flow | None]:
        """Return the plan, and the flow among its members. `reason_not_to_plan` must be None.

        Robots that are searched for are planned for, but are no members. Without traffic there is
        no flow. `links`, if any have been learnt, replace those of the settings.
        `paths` are those that task robots mean to drive, by row.
        """
        settings, first = self.settings, len(self.settings.tasks)
        links = links or settings.links
        if snapshot.time < self._time:
            self._navigator, self._members = Navigator(), self._members[:0]
            self._own = steering_by(self._method or settings.method)
        self._time = snapshot.time
        workspace = replace(relay_workspace(settings), d0=links.d0, navigator=self._navigator)

        relays = snapshot.positions[first:]
        goals = Goals(relays.copy(), np.zeros_like(relays), np.zeros(len(relays)))
        flow = self._serve(snapshot, links, workspace, paths or {}, goals)
        members = np.flatnonzero(snapshot.present & ~snapshot.sought)
        if self._own and not snapshot.sought.any():
            view = _view(settings, snapshot, links, workspace, paths or {})
            goals = goals_by(self._own, view, self._goal_planner.period)
        if snapshot.sought.any():
            demand = settings.demand_among(np.isin(np.arange(first), members))
            heard = snapshot.positions[members], links.among(members)
            flow = solve_network(*heard, demand, settings.solver, settings.gap) if demand else None

        # The navigator finds the paths, and the guard cuts back whatever would break a route.
        weighs_risk, host = bool(self._own) or self._goal_planner.weighs_risk, settings.host
        routes = None if host is None else Routes(settings, snapshot, links, host, weighs_risk)
        if routes and settings.steers and not weighs_risk:
            for row, goal in recalls(settings, routes).items():
                relay = row - first
                goals.targets[relay], goals.speeds[relay] = goal, settings.relays[relay].v_max
                goals.velocities[relay] = (goal - relays[relay]) / (2 * settings.plan_period)
        vacated = self._out_of_range.vacated(settings, snapshot, routes)
        rows = first + np.arange(len(relays))
        crowd = Crowd(obstacles(snapshot, vacated), self._separations, rows)
        targets, velocities = workspace.drive(
            snapshot.time, self._goal_planner.period, relays, goals, crowd
        )
        plan = Plan(snapshot, members, velocities[:, :2], targets, vacated)
        if routes is not None:
            plan = replace(plan, breaks=keep_in_contact(settings, plan, routes, self._separations))
        return plan, flow

    def foresee(self, plan: Plan, paths: Mapping[int, Floats]) -> tuple[Floats, Floats]:
        """Return the fleet's (F, T, N, D) positions in F futures of this plan, and the T times."""
        members = self._members
        futures, seconds = outlook_size(len(members), self.settings.links.has_walls)
        scenes = np.repeat(driving_on(self.settings, plan, paths, seconds)[None], futures, axis=0)
        scenes[:, :, members] = self._goal_planner.foresee(scenes[:, :, members], seconds)
        return scenes, seconds

    def _serve(
        self,
        snapshot: Snapshot,
        links: LinkModel,
        workspace: Workspace,
        paths: Mapping[int, Floats],
        goals: Goals,
    ) -> Flow | None:
        """Fill in the method's goals for the relays that serve traffic, and return the flow."""
        settings, first = self.settings, len(self.settings.tasks)
        is_member = snapshot.present | snapshot.sought
        members = np.flatnonzero(is_member)
        if not np.array_equal(members, self._members) or not len(members):
            solving = settings.solver, settings.gap, self._time_limit
            name = "own" if self._own else settings.method
            self._goal_planner = GoalPlanner(name, *solving, settings.plan_period)
            self._members = members
        if (demand := settings.demand_among(is_member[:first])) is None:
            return None
        tasks, serving = members[members < first], members[members >= first] - first
        noise = np.nan_to_num(snapshot.noise[members])
        silences = np.where(snapshot.sought, snapshot.time - snapshot.received, 0.0)[members]
        velocities = np.where(
            snapshot.sought[:, None], snapshot.last_velocities, snapshot.velocities
        )
        rows = {row: index for index, row in enumerate(members.tolist())}
        told = {rows[row]: path for row, path in paths.items() if row in rows}
        host = None if settings.host is None else rows.get(settings.host)
        flow, chosen = self._goal_planner.choose(
            snapshot.time,
            links.among(members),
            demand,
            workspace.among(serving),
            snapshot.positions[members],
            Motion(velocities[tasks], snapshot.means[tasks], noise, silences, told, host),
            np.array([settings.relays[relay].v_max for relay in serving]),
        )
        goals.targets[serving], goals.velocities[serving] = chosen.targets, chosen.velocities
        goals.speeds[serving] = chosen.speeds
        return flow


def _view(
    settings: Settings,
    snapshot: Snapshot,
    links: LinkModel,
    workspace: Workspace,
    paths: Mapping[int, Floats],
) -> FleetView:
    first = len(settings.tasks)
    return FleetView(
        time=snapshot.time,
        tasks=snapshot.positions[:first].copy(),
        relays=snapshot.positions[first:].copy(),
        heard=snapshot.fresh.copy(),
        velocities=snapshot.velocities[:first].copy(),
        paths=paths,
        v_max=np.array([relay.v_max for relay in settings.relays]),
        links=links,
        demand=settings.demand,
        map=settings.map,
        _workspace=workspace,
    )


def relay_workspace(settings: Settings) -> Workspace:
    """Return the limits on where the fleet's relays may be sent."""
    return Workspace(
        settings.links.d0,
        planar=True,
        min_separation=TARGET_SPACING * max(robot.min_separation for robot in settings.robots),
        space=settings.space,
        radii=as_radii([relay.radius for relay in settings.relays], len(settings.relays)),
    )


def place_fleet(
    settings: Settings,
    tasks: Floats,
    relays: Floats,
    method: str = "bundle",
    solver: str = "native",
    gap: float = 0.001,
) -> Placement:
    """Place the fleet's relays within the same limits that the planner keeps to.

    They keep their altitude, and their contact with any planner_host. Rows of the (K, D) `tasks`
    that are NaN are left out. Raises InputError if that leaves no traffic.
    """
    is_known = np.isfinite(tasks.sum(axis=1))
    if (demand := settings.demand_among(is_known)) is None:
        raise InputError("too few task robots have a position to place relays; check their poses")
    links = settings.links.among(np.flatnonzero(np.append(is_known, np.ones(len(relays)))))
    workspace = relay_workspace(settings)
    placement = place_within(
        workspace, Sampler(links, demand, solver), tasks[is_known], relays, method, gap
    )
    moved = moved_into_contact(settings, workspace, tasks, placement.relays)
    if np.array_equal(moved, placement.relays):
        return placement
    flow = solve_network(np.vstack([tasks[is_known], moved]), links, demand, solver, gap)
    return replace(placement, relays=moved, utility=flow.utility, flow=flow)
