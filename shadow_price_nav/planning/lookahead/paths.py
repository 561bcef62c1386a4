"""Plan each relay's path through the coming stages, given the paths of the others.

One relay at a time sticks in a local optimum, as when a chain must move to another corridor. So a
second set of paths starts from a placement for a bad scene, and takes over if it proves better.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices, distances
from shadow_price_nav.maps.sites import Box, Sites, sites_in
from shadow_price_nav.navigation.assignment import assign
from shadow_price_nav.navigation.paths import RoadmapPaths
from shadow_price_nav.planning.interface import Step
from shadow_price_nav.planning.lookahead.futures import Futures
from shadow_price_nav.planning.lookahead.kernels import best_path
from shadow_price_nav.planning.lookahead.link_table import LinkTable
from shadow_price_nav.planning.lookahead.scenes import STAGE_OF, STAGES, Scenes
from shadow_price_nav.planning.lookahead.tune import T

_BARRED = 1e6
_UNEXPLORED = 1.5  # times the known floor, on a map that grows


class RelayPaths:
    """Keeps the futures of all robots and a path for each relay, and improves them at each step."""

    def __init__(self, first: Step) -> None:
        fleet, demand = np.vstack([first.tasks, first.relays]), first.sampler.demand
        self._first, self._random = len(first.tasks), np.random.default_rng(0)
        sends = demand.sources[demand.weights > 0].any(axis=0) & (np.arange(self._first) != first.motion.host)
        self._futures = [
            Futures(position, first.speeds.max(), not (row < self._first and sends[row]), row)
            for row, position in enumerate(fleet)
        ]
        self._table: LinkTable | None = None
        self._floor: tuple[object, ...] = ()
        self._turn, self._waited = 0, 0.0
        self._box = np.zeros((2, 2))
        self._points = np.repeat(first.relays[:, None, :2], STAGES, axis=1)
        self._since = 0.0
        self._stood, self._stalled = first.relays.copy(), np.zeros(len(first.relays))
        self._blocked: dict[int, tuple[Floats, float]] = {}

    def hear(self, step: Step) -> None:
        """Tell the futures of the task robots' poses."""
        motion, spacing = step.motion, self._lay_sites(step).spacing
        for row, position in enumerate(np.vstack([step.tasks, step.relays])):
            is_task = row < self._first
            if not motion.silences[row] or self._turn == 0:
                velocity = motion.velocities[row] if is_task else np.zeros(2)
                self._futures[row].hear(step.elapsed, position, velocity, motion.paths.get(row), spacing)

    def targets(self, step: Step) -> Floats:
        """Improve some paths, and return the (R, D) positions at their first stage."""
        assert self._table
        self._step, sites = step, self._table.sites
        stride = T.stride * sites.spacing
        stage = max(stride / step.speeds.max(), 2 * step.period)
        self._since += step.elapsed
        self._waited += step.elapsed
        self._note_stalls(step, stage)
        if self._waited >= min(stage / 4, T.every) - 1e-6 or not len(self._movable):
            self._think(step, stage)
            self._waited = 0.0
        targets = step.relays.copy()
        targets[self._movable] = self._table.places[self._paths[self._movable, 0]]
        return np.where(step.workspace.movable(targets) > 0, targets, step.relays)

    def _note_stalls(self, step: Step, stage: float) -> None:
        """Note the relays that do not get on, as where the guard keeps one from a dead spot."""
        assert self._table
        sites, goals = self._table.sites, self._table.sites.points[self._paths[:, 0]]
        gets_on = np.linalg.norm(step.relays - self._stood, axis=1) > 0.3 * sites.spacing
        gets_on |= np.hypot(*(goals - step.relays[:, :2]).T) < 0.5 * sites.spacing
        self._stood[gets_on] = step.relays[gets_on]
        self._stalled = (self._stalled + step.elapsed) * ~gets_on
        self._blocked = {r: (goal, left - step.elapsed) for r, (goal, left) in self._blocked.items() if left > 0}
        for relay in np.flatnonzero(self._stalled > T.stall * stage).tolist():
            self._blocked[relay], self._stalled[relay] = (goals[relay], T.hold * stage), 0.0

    def _think(self, step: Step, stage: float) -> None:
        assert self._table
        sites = self._table.sites
        self._table.follow(step.sampler.links, np.vstack([step.tasks, step.relays]))
        self._scenes = Scenes(step, self._table, self._futures, stage, self._unexplored, [self._first + r for r in self._blocked])
        self._starts = sites.at(step.relays)
        is_free = (step.speeds > 0) & (step.motion.silences[self._first :] == 0)
        if not np.array_equal(np.flatnonzero(is_free), self._movable):
            self._movable, self._challenger = np.flatnonzero(is_free), None
        self._table.prepare(self._places(self._paths), 30)
        self._reaches = np.maximum(1.05 * stage * step.speeds, 1.5 * sites.spacing)
        if self._since >= stage:
            self._paths, self._since = self._paths[:, [*range(1, STAGES), -1]], self._since % stage
        count = len(self._movable)
        turns = int(np.clip(T.work * min(step.period, 0.5) / self._scenes.work, 1, max(count, 2)))
        for _ in range(turns if count else 0):
            self._turn += 1
            relay = self._movable[self._turn % count]
            self._costs = self._improve(self._paths, relay, T.loyal)
        for _ in range(turns if count > 1 else 0):
            self._challenger = self._challenger or self._challenge()
            if not next(self._challenger, False):
                self._challenger = None

    def _lay_sites(self, step: Step) -> Sites:
        """Lay the sites anew if the map has changed, or the fleet has outgrown them."""
        workspace, fleet = step.workspace, np.vstack([step.tasks, step.relays])
        space, old = workspace.space, self._table
        margin = step.sampler.links.range * (1.5 if space.map else 2.5 if step.motion.silences.any() else 0.6)
        limits = space.map.bounds if space.map else (-np.inf, np.inf)

        def box(share: float) -> Floats:
            ends = fleet[:, :2].min(axis=0) - share * margin, fleet[:, :2].max(axis=0) + share * margin
            return np.clip(ends, *limits)

        is_outgrown = np.any((box(0.6) - self._box) * [[1], [-1]] < 0)
        is_loose = np.prod(np.ptp(self._box, axis=0)) > 2 * np.prod(np.ptp(box(1), axis=0))
        if old and (space, workspace.radii) == self._floor and not (is_outgrown or is_loose):
            return old.sites
        is_growing = bool(self._floor) and (self._floor[0] is not space or self._unexplored.any())
        self._floor, self._box = (space, workspace.radii), box(1)
        sites = sites_in(space, min(workspace.radii), tuple(self._box.ravel().tolist()))
        is_level = workspace.planar or space.has_obstacles
        height = (step.relays if is_level else step.tasks)[:, 2:].mean(axis=0)
        self._table = LinkTable(sites, len(fleet), height, old)
        frontier = sites.frontier() if is_growing else np.zeros(len(sites.points))
        self._unexplored = _UNEXPLORED * frontier / max(frontier.sum(), 1)
        points = old.sites.points[self._paths] if old else self._points
        self._paths = sites.at(points.reshape(-1, 2)).reshape(-1, STAGES)
        self._movable, self._challenger = np.zeros(0, dtype=np.intp), None
        self._open: dict[int, tuple[object, Floats, Floats]] = {}
        width = int(np.sum(sites.lengths <= 1.05 * max(T.stride, 2) * sites.spacing, axis=1).max())
        self._moves = np.argsort(sites.lengths, axis=1, kind="stable")[:, :width].copy()
        self._metres = np.take_along_axis(sites.lengths, self._moves, axis=1).astype(float)
        here = np.broadcast_to(np.arange(len(sites.points))[:, None], self._moves.shape)
        passed = []
        for a, b in ((self._moves, here), (here, self._moves)):
            onward = sites.onwards[a, b]
            passed.append(np.where((onward < 0) | (onward == here) | (not T.mid2), self._moves, onward))
        self._steps = np.stack([*passed, self._moves], axis=2)
        return sites

    def _places(self, paths: Indices) -> Indices:
        """Return the (S, N) places of all robots, with the relays that can move on these paths."""
        places = self._scenes.places.copy()
        places[:, self._first + self._movable] = paths[self._movable][:, STAGE_OF].T
        return places

    def _improve(self, paths: Indices, relay: int, loyalty: float = 0.0) -> Floats:
        """Give one relay its best path, and return the (S,) costs of the scenes then."""
        assert self._table
        table, row, places = self._table, self._first + relay, self._places(paths)
        table.prepare(paths)
        by_scene = self._scenes.costs(places, row)
        barred, metres = self._open_to(relay)
        costs = self._scenes.by_stage(by_scene) + barred
        others = np.delete(self._movable, self._movable == relay)
        if room := self._step.workspace.room:
            for other in others:
                costs += T.crowd * (table.sites.lengths[paths[other]] < room)
            standing = np.delete(places[0], [row, *(self._first + others)])
            standing = standing[standing >= len(table.sites.points)]
            costs[:3] += T.crowd * np.any(distances(table.sites.points, table.places[standing, :2]) < room, axis=1)
        if relay in self._blocked:
            goal, lengths = table.sites.at(self._blocked[relay][0][None])[0], table.sites.lengths
            costs[: T.barred] += T.risk * 3 * (lengths[goal] < lengths[self._starts[relay]])
        costs[0, paths[relay, 0]] -= loyalty
        tolls = np.where(self._metres <= self._reaches[relay], self._toll(metres), np.inf)
        paths[relay] = best_path(costs, self._steps, tolls, int(self._starts[relay]), T.discount)
        return by_scene[np.arange(len(STAGE_OF)), paths[relay, STAGE_OF]]

    def _toll(self, metres: Floats) -> Floats:
        assert self._table
        return T.travel * metres / self._table.sites.spacing

    def _total(self, paths: Indices, costs: Floats) -> float:
        assert self._table
        stops = np.column_stack([self._starts, paths])[self._movable]
        metres = np.minimum(self._table.sites.lengths[stops[:, :-1], stops[:, 1:]], _BARRED)
        return float((self._scenes.by_stage(costs) + self._toll(metres).sum(axis=0)) @ T.discount ** np.arange(STAGES))

    def _challenge(self) -> Iterator[bool]:
        """Work on a second set of paths, one path for each item, and take it if it is better."""
        assert self._table
        odds = (self._costs - 0.9 * self._costs.min()).astype(float) ** 2 * T.discount ** STAGE_OF + 1e-12
        scene = self._random.choice(len(odds), p=odds / odds.sum())
        posts = min((self._placement(scene) for _ in range(T.tries)), key=lambda found: found[0])[1]
        metres = self._table.sites.lengths[np.ix_(self._starts[self._movable], posts)]
        paths = self._paths.copy()
        paths[self._movable] = posts[assign(metres + [self._open_to(relay)[0][posts] for relay in self._movable])[1], None]
        for relay in np.tile(self._random.permutation(self._movable), 2):
            yield True
            costs = self._improve(paths, relay)
        if self._total(paths, costs) < self._total(self._paths, self._costs) - T.switch:
            self._paths, self._costs = paths, costs

    def _placement(self, scene: int) -> tuple[float, Indices]:
        """Return the cost and the sites of a placement for one scene.

        It starts from points on the shortest paths between task robots.
        """
        assert self._table
        sites, rows, which = self._table.sites, self._first + self._movable, np.array([scene])
        places = self._places(self._paths)[which]
        ends = places[0, : self._first].copy()
        ends[ends >= len(sites.points)] = sites.at(self._table.places[ends[ends >= len(sites.points)]])
        for row in rows:
            first, second = self._random.choice(ends, 2, replace=False)
            is_between = sites.lengths[first] + sites.lengths[second] <= sites.lengths[first, second] + sites.spacing
            places[0, row] = self._random.choice(np.flatnonzero(is_between))
        for row in np.tile(rows, 3):
            self._table.prepare(places)
            costs = self._scenes.costs(places, row, which)[0] + self._open_to(row - self._first)[0]
            places[0, row] = costs.argmin()
        return float(costs.min()), places[0, rows]

    def _open_to(self, relay: int) -> tuple[Floats, Floats]:
        """Return a cost that bars a relay from sites, and the metres of each of its moves.

        Its radius, the fence and robots that block a corridor bar what is open to others. A move
        leads through such a barrier if its two ends lie at very different distances from the relay.
        """
        assert self._table
        workspace, sites = self._step.workspace, self._table.sites
        paths = workspace.paths(relay) if workspace.space.has_obstacles else None
        if relay not in self._open or self._open[relay][0] is not paths:
            fence, metres = workspace.space.fence, self._metres
            fits = fence.contains(sites.points) if fence else np.ones(len(sites.points), dtype=bool)
            if isinstance(paths, RoadmapPaths):
                roadmap = paths.roadmap
                lengths = paths.tree_from(self._step.relays[relay]).lengths
                lengths = np.minimum(lengths[roadmap.nearest(sites.points, 1)[:, 0]], _BARRED)
                fits &= (lengths < _BARRED) & (workspace.space.map is None or roadmap.floor.clearance(sites.points) >= roadmap.radius - roadmap.floor.resolution / 2)
                is_cut = np.abs(lengths[self._moves] - lengths[:, None]) > 2 * (metres + sites.spacing)
                metres = np.where(is_cut & (lengths[:, None] < _BARRED), _BARRED, metres)
            self._open[relay] = paths, _BARRED * ~fits, metres
        return self._open[relay][1:]
