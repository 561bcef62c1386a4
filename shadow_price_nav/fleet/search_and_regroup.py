"""What relays do in place of serving traffic: look for lost robots, or close up on the network."""

from dataclasses import replace

import numpy as np

from shadow_price_nav.arrays import Floats, clip_norms, distances
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.fleet.placement_contact import relay_workspace
from shadow_price_nav.planning.contact.chain import ChainLayer
from shadow_price_nav.planning.contact.lost_robot_belief import LostRobotBelief
from shadow_price_nav.planning.contact.lost_robot_search import LostRobotSearch, SearchParty
from shadow_price_nav.planning.contact.routes import Routes
from shadow_price_nav.planning.tracking.right_of_way import Crowd, RightOfWayDriver
from shadow_price_nav.planning.tracking.shortest_paths import ShortestPaths
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.radio.contact import LinkStrain
from shadow_price_nav.settings.settings import Settings

_OVERSTRAINED = 1.03
"""A relay whose route is strained beyond this is called in, until it has its margin again."""
_SAMPLED = 40  # nodes, between which the reach in a building is measured


def routes_of(settings: Settings, snapshot: Snapshot, strain: LinkStrain) -> Routes | None:
    """The routes among the robots that are heard; None if there is no need to keep any.

    Without planner_host, a search hangs from the access point, or else from a robot that is heard.
    """
    fixed = np.array([robot.position is not None for robot in settings.robots])
    rows, host = np.flatnonzero(snapshot.fresh), settings.host
    if host is None:
        if not snapshot.sought.any():
            return None
        is_hub = np.array(settings.names) == settings.access_point
        host = int(np.argmax(snapshot.fresh * (1 + fixed + 2 * is_hub)))
    return Routes(strain, snapshot.positions, rows, host, fixed)


class SearchAndRegroup:
    """Each plan is `choose`, then `drive`. `separations` is (R, N)."""

    def __init__(self, separations: Floats) -> None:
        self.searchers: list[int] = []
        """Rows of the fleet."""
        self._separations = separations
        self._goals: dict[int, Floats] = {}
        self._recalled: set[int] = set()
        self._lost: dict[int, LostRobotBelief] = {}
        self._search = LostRobotSearch()
        self._driver: RightOfWayDriver | None = None
        self._reach: tuple[object, float] = (None, 0.0)

    def choose(self, settings: Settings, snapshot: Snapshot, routes: Routes | None) -> None:
        """Decide which relays search, and which are called in."""
        self._goals = {}
        self.searchers = []
        if self._lost and not snapshot.sought.any():
            self._lost = {}
            self._search = LostRobotSearch()
        if routes is None or not settings.relays or settings.method == "hold":
            return
        self._goals = self._posts(settings, snapshot, routes, self._workspace(settings))
        self.searchers = sorted(self._goals)
        if settings.planner_host:
            self._goals |= self._recalls(settings, routes)

    def drive(self, settings: Settings, plan: Plan) -> None:
        """Put the goals and velocities of those relays into the plan."""
        if not self._goals:
            return
        first, snapshot = len(settings.tasks), plan.snapshot
        rows = np.array(list(self._goals)) - first
        relays = np.nan_to_num(snapshot.positions[first:])
        goals, speeds = relays.copy(), np.zeros(len(relays))
        goals[rows, :2] = [goal[:2] for goal in self._goals.values()]
        speeds[rows] = [settings.relays[row].v_max for row in rows]
        if self._driver:
            everyone = np.arange(first, len(settings.robots))
            crowd = Crowd(plan.obstacles(snapshot), self._separations, everyone)
            goals, velocities = self._driver.drive(
                snapshot.time, relays, goals, speeds, settings.plan_period, crowd
            )
        else:
            velocities = clip_norms((goals - relays) / (2 * settings.plan_period), speeds)
        plan.targets[rows] = goals[rows]
        plan.velocities[rows] = velocities[rows, :2]

    def _workspace(self, settings: Settings) -> Workspace:
        workspace = relay_workspace(settings)
        self._driver = (
            (self._driver or RightOfWayDriver(workspace)) if settings.space.has_obstacles else None
        )
        if self._driver:
            self._driver.workspace = workspace
        return workspace

    def _posts(
        self, settings: Settings, snapshot: Snapshot, routes: Routes, workspace: Workspace
    ) -> dict[int, Floats]:
        first = len(settings.tasks)
        relays = routes.rows[routes.rows >= first]
        radius = max(workspace.radii)
        relays = relays[settings.space.can_leave(snapshot.positions[relays], radius)]
        if not (snapshot.sought.any() and len(relays)):
            return {}
        speed = min(settings.relays[row - first].v_max for row in relays)
        self._note_losses(settings, snapshot, routes, workspace, speed)
        ways = self._open_ways(workspace.radii.index(radius), snapshot.positions[relays, :2])
        if ways:
            homes = ways.roadmap.entries(snapshot.positions[relays])
            workspace = replace(workspace, homes=tuple(homes.tolist()))
        reach = self._typical_reach(routes.strain, workspace)
        gain = float(routes.strain.links.gains(relays).min())
        altitude = snapshot.positions[relays, 2:].mean(axis=0)
        layer = ChainLayer(routes.strain, workspace, ways, gain, altitude)
        party = SearchParty(routes, layer, relays, routes.kept[routes.kept < first], speed, reach)
        return self._search.posts(snapshot.time, party, list(self._lost.values()))

    def _open_ways(self, relay: int, movable: Floats) -> ShortestPaths | None:
        """Those of this relay, but that the relays at `movable` would clear the way."""
        if self._driver is None:
            return None
        ways = self._driver.ways(relay)
        apart = distances(ways.closed[:, :2], movable).min(axis=1)
        is_lasting = apart > ways.closed[:, 2] / 2
        return ways if is_lasting.all() else ShortestPaths(ways.roadmap, ways.closed[is_lasting])

    def _note_losses(
        self,
        settings: Settings,
        snapshot: Snapshot,
        routes: Routes,
        workspace: Workspace,
        pace: float,
    ) -> None:
        earlier, self._lost = self._lost, {}
        if not snapshot.sought[list(earlier)].all():
            self._search.reconsider()
        for row in np.flatnonzero(snapshot.sought).tolist():
            if row in earlier and earlier[row].since == snapshot.received[row]:
                self._lost[row] = earlier[row]
                continue
            self._search.reconsider()
            narrowest = workspace.radii.index(min(workspace.radii))
            self._lost[row] = LostRobotBelief.guessed(
                snapshot.positions[row],
                snapshot.last_velocities[row],
                float(snapshot.received[row]),
                pace,
                routes.strain.range if settings.map is None else workspace.roadmap(narrowest),
                row < len(settings.tasks) or settings.robots[row].drive == "external",
            )

    def _typical_reach(self, strain: LinkStrain, workspace: Workspace) -> float:
        """The length below which lie as many links as are safe."""
        if workspace.space.map is None:
            return strain.range
        if self._reach[0] != (workspace.space, strain):
            points = workspace.roadmap(0).points
            first, second = np.random.default_rng(0).choice(points, (2, _SAMPLED))
            lengths = np.linalg.norm(first[:, None] - second, axis=2)
            safe_share = float(np.mean(strain.between(first, second) <= 1))
            reach = np.quantile(lengths, max(safe_share, 0.02))
            self._reach = (workspace.space, strain), max(float(reach), 1.0)
        return self._reach[1]

    def _recalls(self, settings: Settings, routes: Routes) -> dict[int, Floats]:
        """Relays that have lost their margin head for the best linked robot that has not."""
        relays = routes.rows[routes.rows >= len(settings.tasks)].tolist()
        self._recalled = {
            row
            for row in relays
            if routes.strains[row] > (1.0 if row in self._recalled else _OVERSTRAINED)
        }
        if not (rows := sorted(self._recalled)):
            return {}
        safe = routes.positions[routes.safe]
        goals = safe[routes.strain.between(routes.positions[rows], safe).argmin(axis=1)]
        if self._driver is None:  # well inside its range, and not on top of it
            away = routes.positions[rows] - goals
            goals = goals + clip_norms(away / 2, routes.strain.range / 2)
        goals = settings.fence.nearest_inside(goals) if settings.fence else goals
        return dict(zip(rows, goals, strict=True))
