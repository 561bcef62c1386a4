"""Plan each relay's path through the coming stages, given the paths of the others.

One relay at a time sticks in a local optimum, as when a chain must move to another corridor. So a
second set of paths starts from a placement for a bad scene, and takes over if it proves better.
"""

from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.maps.sites import sites_in
from shadow_price_nav.navigation.assignment import assign
from shadow_price_nav.navigation.moves import BARRED, STRIDE, Moves, best_path
from shadow_price_nav.navigation.paths import distances_along, points_along
from shadow_price_nav.planning.interface import Step
from shadow_price_nav.planning.lookahead.futures import FUTURES, Futures
from shadow_price_nav.planning.lookahead.scenes import BROKEN, MEANS, STAGE_OF, STAGES, Scenes
from shadow_price_nav.radio.link_table import LinkTable

_SHORTEST_STAGE = 2.0  # seconds
_SHORTEST_MAP = 4.0  # seconds for which sites serve before they are laid on a newer map
_DISCOUNT = 0.97  # per stage
_TRAVEL, _CHANGE = 0.009, 0.03  # the costs of driving one spacing, and of another next site
_WORK = 6e8
"""How much of `Scenes.work` goes into each set of paths in a second. It is no measured time, so
that a run gives the same result on any computer."""
_STALL, _PATIENCE = 0.6, 2.5  # stages after which a relay is held up, and for which it then is


class RelayPaths:
    """Keeps the futures of all robots and a path of sites for each relay, and improves those."""

    def __init__(self, first: Step) -> None:
        fleet = np.vstack([first.tasks, first.relays])
        senders = np.flatnonzero(first.sampler.demand.senders)
        self._futures = [
            Futures(
                position, first.speeds.max(), row not in senders or row == first.motion.host, row
            )
            for row, position in enumerate(fleet)
        ]
        self._step, self._first, self._random = first, len(first.tasks), np.random.default_rng(0)
        self._time = self._shifted_at = self._due = self._planned_at = 0.0
        self._paths: Indices = np.zeros(0, dtype=np.intp)
        self._movable: Indices = self._paths
        self._turn, self._costs = 0, np.zeros(len(STAGE_OF))
        self._challenger: Iterator[bool] | None = None
        self._stood, self._stood_since = first.relays.copy(), np.zeros(len(first.relays))
        self._held_up: dict[int, tuple[Floats, float]] = {}  # where a relay was heading, and when
        self._lay_sites(np.repeat(first.relays[:, None, :2], STAGES, axis=1), None)
        self._hear(np.arange(len(fleet)), 0.0)

    def follow(self, step: Step) -> None:
        """Take a step's poses. Lay the sites anew for a new map, or if the fleet outgrows them."""
        self._step, self._time = step, self._time + step.elapsed
        is_outgrown = np.any((_box_round(step, 0.6) - self._box) * [[1], [-1]] < 0)
        is_loose = np.ptp(self._box, axis=0).prod() > 2 * np.ptp(_box_round(step), axis=0).prod()
        is_new = (step.workspace.space, step.workspace.radii) != self._floor
        is_new &= self._time - self._laid_at >= _SHORTEST_MAP
        if is_outgrown or is_loose or is_new:
            self._lay_sites(self._table.sites.points[self._paths], self._table)
        self._hear(np.flatnonzero(step.motion.silences == 0), step.elapsed)

    def targets(self) -> Floats:
        """Improve some paths if that is due, and return the (R, D) positions at their next site."""
        step, table = self._step, self._table
        stage = self._stage = max(STRIDE * table.sites.spacing / step.speeds.max(), 2 * step.period)
        if self._time - self._shifted_at >= stage:
            self._paths, self._shifted_at = self._paths[:, [*range(1, STAGES), -1]], self._time
        self._note_stalls(stage)
        self._starts = table.sites.at(step.relays)
        self._reaches = np.maximum(1.05 * stage * step.speeds, 1.5 * table.sites.spacing)
        movable = np.flatnonzero((step.speeds > 0) & (step.motion.silences[self._first :] == 0))
        if not np.array_equal(movable, self._movable):
            self._movable, self._challenger, self._due = movable, None, 0.0
        if len(movable) and self._time >= self._due - step.period / 2:
            self._improve_some(stage)
        # A relay that is in a hurry aims a stage further, or it would brake for its next site.
        targets, paths, lengths = step.relays.copy(), self._paths[movable], table.sites.lengths
        onward = lengths[paths[:, 0], paths[:, 1]] > 0.6 * self._reaches[movable]
        onward &= lengths[self._starts[movable], paths[:, 0]] > 0.3 * self._reaches[movable]
        targets[movable] = table.places[np.where(onward, paths[:, 1], paths[:, 0])]
        return np.where(step.workspace.movable(targets) > 0, targets, step.relays)

    def foresee(self, scenes: Floats, seconds: Floats) -> None:
        """Put the relays on their paths in (F, T, N, D) scenes, and robots on several futures."""
        step, sites = self._step, self._table.sites
        arrivals = self._shifted_at - self._time + self._stage * np.arange(1.0, STAGES + 1)
        for relay in self._movable.tolist():
            path = np.vstack([step.relays[relay, :2], sites.points[self._paths[relay]]])
            metres = np.interp(seconds, np.append(0, arrivals), distances_along(path))
            metres = np.minimum(metres, step.speeds[relay] * seconds)
            scenes[:, :, self._first + relay, :2] = points_along(path, metres)
        chosen = FUTURES * np.arange(1, 2 * len(scenes), 2) // (2 * len(scenes))
        for row in range(self._first if len(scenes) > 1 else 0):
            if self._futures[row].is_moving:
                places = self._futures[row].at(sites, self._table.unexplored, seconds)[0]
                places = places[np.argsort(places[:, -1], kind="stable")[chosen], 1:, None]
                here = step.tasks[row, :2]
                scenes[:, 1:, row, :2] = np.where(places < 0, here, sites.points[places[..., 0]])

    def _lay_sites(self, paths: Floats, older: LinkTable | None) -> None:
        step, workspace = self._step, self._step.workspace
        self._floor, self._box = (workspace.space, workspace.radii), _box_round(step)
        self._laid_at, finest = self._time, _SHORTEST_STAGE * step.speeds.max() / STRIDE
        sites = sites_in(workspace.space, min(workspace.radii), tuple(self._box.flat), finest)
        is_level = workspace.planar or workspace.space.has_obstacles
        height = (step.relays if is_level else step.tasks)[:, 2:].mean(axis=0)
        self._table = LinkTable(sites, len(self._futures), height, older)
        self._moves, self._movable = Moves(sites), np.zeros(0, dtype=np.intp)
        self._paths = sites.at(paths.reshape(-1, 2)).reshape(-1, STAGES)

    def _hear(self, rows: Indices, elapsed: float) -> None:
        step, spacing = self._step, self._table.sites.spacing
        fleet = np.vstack([step.tasks, step.relays])
        for row in rows.tolist():
            velocity = step.motion.velocities[row] if row < self._first else np.zeros(2)
            self._futures[row].hear(
                elapsed, fleet[row], velocity, step.motion.paths.get(row), spacing
            )

    def _note_stalls(self, stage: float) -> None:
        """Note the relays that do not get on, as when the guard keeps one from a dead spot."""
        sites, relays, time = self._table.sites, self._step.relays, self._time
        goals = sites.points[self._paths[:, 0]]
        gets_on = np.linalg.norm(relays - self._stood, axis=1) > 0.3 * sites.spacing
        gets_on |= np.hypot(*(goals - relays[:, :2]).T) < 0.5 * sites.spacing
        is_stalled = ~gets_on & (time - self._stood_since > _STALL * stage)
        self._stood[gets_on], self._stood_since[gets_on | is_stalled] = relays[gets_on], time
        self._held_up = {
            r: it for r, it in self._held_up.items() if time - it[1] < _PATIENCE * stage
        }
        self._held_up |= {r: (goals[r], time) for r in np.flatnonzero(is_stalled).tolist()}

    def _improve_some(self, stage: float) -> None:
        """Improve as many paths as fit into a plan. Each gets a turn a second, if they all fit."""
        step, table, count = self._step, self._table, len(self._movable)
        table.follow(step.sampler.links, np.vstack([step.tasks, step.relays]))
        held_up = [self._first + relay for relay in self._held_up]
        passed = min((self._time - self._planned_at) / stage, 1.0)
        self._scenes = Scenes(step, table, self._futures, stage, held_up, passed)
        self._planned_at = self._time
        table.prepare(self._places(self._paths), is_refreshing=True)
        turns = int(np.clip(_WORK * min(step.period, 1.0) / self._scenes.work, 1, count))
        self._due = self._time + min(stage / 4, 1.0) * turns / count
        for _ in range(turns):
            self._turn += 1
            self._costs = self._improve(self._paths, self._movable[self._turn % count], _CHANGE)
        for _ in range(turns if count > 1 else 0):
            self._challenger = self._challenger or self._challenge()
            if not next(self._challenger, False):
                self._challenger = None

    def _open_to(self, relay: int) -> tuple[Floats, Floats]:
        workspace, here = self._step.workspace, self._step.relays[relay]
        return self._moves.open_to(relay, here, workspace.space, workspace.paths(relay))

    def _places(self, paths: Indices) -> Indices:
        """Return the (S, N) places of all robots, with the relays that can move on these paths."""
        places = self._scenes.places.copy()
        places[:, self._first + self._movable] = paths[self._movable][:, STAGE_OF].T
        return places

    def _improve(self, paths: Indices, relay: int, loyalty: float = 0.0) -> Floats:
        """Give one relay its best path, and return the (S,) costs of the scenes then."""
        table, sites, places = self._table, self._table.sites, self._places(paths)
        by_scene = self._scenes.costs(places, self._first + relay)
        barred, metres = self._open_to(relay)
        costs = MEANS @ by_scene + barred
        room, others = self._step.workspace.room, self._movable[self._movable != relay]
        standing = table.places[places[0, places[0] >= len(sites.points)], :2]
        costs += BROKEN / 2 * np.sum(sites.lengths[paths[others]] < room, axis=0)
        costs[:3] += BROKEN / 2 * np.any(distances(sites.points, standing) < room, axis=1)
        if relay in self._held_up:
            goal = sites.at(self._held_up[relay][0][None])[0]
            costs[:2] += 3 * BROKEN * (sites.lengths[goal] < sites.lengths[self._starts[relay]])
        costs[0, paths[relay, 0]] -= loyalty
        is_near = self._moves.metres <= self._reaches[relay]
        tolls = np.where(is_near, _TRAVEL * metres / sites.spacing, np.inf)
        paths[relay] = best_path(costs, self._moves.sites, tolls, self._starts[relay], _DISCOUNT)
        return by_scene[np.arange(len(STAGE_OF)), paths[relay, STAGE_OF]]

    def _total(self, paths: Indices, costs: Floats) -> float:
        sites, stops = self._table.sites, np.column_stack([self._starts, paths])[self._movable]
        metres = np.minimum(sites.lengths[stops[:, :-1], stops[:, 1:]], BARRED).sum(axis=0)
        by_stage = MEANS @ costs + _TRAVEL * metres / sites.spacing
        return float(by_stage @ _DISCOUNT ** np.arange(STAGES))

    def _challenge(self) -> Iterator[bool]:
        """Work on a second set of paths, one path for each item, and take it if it is better."""
        odds = np.square(self._costs - 0.9 * self._costs.min()) * _DISCOUNT**STAGE_OF + 1e-12
        scene = self._random.choice(len(odds), p=odds / odds.sum())
        posts = min((self._placement(scene) for _ in range(4)), key=lambda found: found[0])[1]
        metres = self._table.sites.lengths[np.ix_(self._starts[self._movable], posts)]
        barred = [self._open_to(relay)[0][posts] for relay in self._movable.tolist()]
        paths = self._paths.copy()
        paths[self._movable] = posts[assign(np.add(metres, barred, dtype=float))][:, None]
        for relay in np.tile(self._random.permutation(self._movable), 2):
            yield True
            costs = self._improve(paths, relay)
        if self._total(paths, costs) < self._total(self._paths, self._costs) - _CHANGE:
            self._paths, self._costs = paths, costs

    def _placement(self, scene: int) -> tuple[float, Indices]:
        """Return the cost and the sites of a placement for one scene, from a random start.

        Each relay starts on the shortest path between two task robots.
        """
        sites, places = self._table.sites, self._places(self._paths)
        own, rows = places[scene], self._first + self._movable
        ends = sites.at(self._table.places[own[: self._first]])
        for row in rows:
            lengths = sites.lengths[self._random.choice(ends, 2, replace=False)].sum(axis=0)
            own[row] = self._random.choice(np.flatnonzero(lengths <= lengths.min() + sites.spacing))
        for row in np.tile(rows, 3):
            costs = self._scenes.costs(places, row, slice(scene, scene + 1))[0]
            costs = costs + self._open_to(row - self._first)[0]
            own[row] = costs.argmin()
        return float(costs.min()), own[rows]


def _box_round(step: Step, share: float = 1.0) -> Floats:
    """Return the two corners of the floor that the plans need, or with a `share` of its margin."""
    floor, fleet = step.workspace.space.map, np.vstack([step.tasks, step.relays])[:, :2]
    ranges = 1.5 if floor else 2.5 if step.motion.silences.any() else 0.6
    margin = share * ranges * step.sampler.links.range
    corners = np.array([fleet.min(axis=0) - margin, fleet.max(axis=0) + margin])
    return np.clip(corners, *floor.bounds) if floor else corners
