"""Decide when relays leave their traffic to search for lost robots, or to rejoin the network."""

from dataclasses import replace

import numpy as np

from shadow_price_nav.arrays import Floats, clip_norms
from shadow_price_nav.contact.belief import LostRobotBelief
from shadow_price_nav.contact.chain import ChainLayer
from shadow_price_nav.contact.routes import Routes
from shadow_price_nav.contact.sweep import SearchParty, Sweep
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings

_RECALL = -0.03
"""A relay whose route's margin falls below this is called in, until its route is safe again."""


class Search:
    """Keeps a belief about each lost robot, and sends the relays that can be spared after them."""

    def __init__(self) -> None:
        self.searchers: list[int] = []
        """The rows of the relays that search, as of the last call of `goals`."""
        self._recalled: set[int] = set()
        self._lost: dict[int, LostRobotBelief] = {}
        self._sweep = Sweep()

    def goals(
        self, settings: Settings, snapshot: Snapshot, routes: Routes | None, workspace: Workspace
    ) -> dict[int, Floats]:
        """Return the goals of the relays that search or are called in, by row of the fleet."""
        self.searchers = []
        if self._lost and not snapshot.sought.any():
            self._lost, self._sweep = {}, Sweep()
        if routes is None or not settings.steers:
            return {}
        posts = self._posts(settings, snapshot, routes, workspace)
        self.searchers = sorted(posts)
        return posts | self._recalls(settings, routes) if settings.planner_host else posts

    def _posts(
        self, settings: Settings, snapshot: Snapshot, routes: Routes, workspace: Workspace
    ) -> dict[int, Floats]:
        first, links = len(settings.tasks), routes.links
        widest = int(np.argmax(workspace.radii))
        relays = routes.rows[routes.rows >= first]
        relays = relays[
            settings.space.can_leave(snapshot.positions[relays], workspace.radii[widest])
        ]
        if not (snapshot.sought.any() and len(relays)):
            return {}
        positions = snapshot.positions[relays]
        speed = min(settings.robots[row].v_max for row in relays)
        self._note_losses(settings, snapshot, links, workspace, speed)
        paths, reach = None, links.range
        if settings.space.has_obstacles:
            paths = workspace.navigator.paths(workspace.roadmap(widest))
            workspace = replace(workspace, homes=tuple(paths.roadmap.entries(positions).tolist()))
        if settings.map is not None:
            reach = max(workspace.typical_length(lambda *ends: links.margins(*ends) >= 0), 1.0)
        gain, altitude = float(links.gains(relays).min()), positions[:, 2:].mean(axis=0)
        layer = ChainLayer(links, workspace, paths, gain, altitude)
        party = SearchParty(routes, layer, relays, routes.kept[routes.kept < first], speed, reach)
        return self._sweep.posts(snapshot.time, party, list(self._lost.values()))

    def _note_losses(
        self,
        settings: Settings,
        snapshot: Snapshot,
        links: LinkModel,
        workspace: Workspace,
        pace: float,
    ) -> None:
        earlier, self._lost = self._lost, {}
        narrowest = int(np.argmin(workspace.radii))
        for row in np.flatnonzero(snapshot.sought).tolist():
            if row in earlier and earlier[row].since == snapshot.received[row]:
                self._lost[row] = earlier[row]
                continue
            self._lost[row] = LostRobotBelief.guessed(
                snapshot.positions[row],
                snapshot.last_velocities[row],
                float(snapshot.received[row]),
                pace,
                links.range if settings.map is None else workspace.roadmap(narrowest),
                row < len(settings.tasks) or settings.robots[row].drive == "external",
            )
        if self._lost != earlier:
            self._sweep.reconsider()

    def _recalls(self, settings: Settings, routes: Routes) -> dict[int, Floats]:
        """Send each relay that has lost its margin towards the best linked robot that has not."""
        self._recalled = {
            row
            for row in routes.rows[routes.rows >= len(settings.tasks)].tolist()
            if routes.margins[row] < (0.0 if row in self._recalled else _RECALL)
        }
        if not (rows := sorted(self._recalled)):
            return {}
        safe = routes.positions[routes.safe]
        goals = safe[routes.links.margins(routes.positions[rows], safe).argmax(axis=1)]
        if not settings.space.has_obstacles:  # well inside its range, and not on top of it
            goals = goals + clip_norms((routes.positions[rows] - goals) / 2, routes.links.range / 2)
        goals = settings.fence.nearest_inside(goals) if settings.fence else goals
        return dict(zip(rows, goals, strict=True))
