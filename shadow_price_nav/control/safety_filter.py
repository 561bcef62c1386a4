"""Keep relays clear of other robots, of the fence and of the map's walls.

The hard rule: a relay closes on a robot, a wall or a side of the fence no faster than lets it stop
short, even if commands cease. Standing still always obeys it. Within that rule, a relay also gets
out of the way of robots that are about to come too close.
"""

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices, clip_norms
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.maps.space import STOPPING_SPACING
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.protocol import BASE_TIMEOUT
from shadow_price_nav.settings.settings import Settings

_DODGING = 1.4  # multiple of the separation that a dodge aims for
_INTRUSION_COST = 40  # against a change of velocity by v_max, which costs 1
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_DODGES = np.vstack([np.zeros((1, 2)), *(speed * _COMPASS for speed in (0.2, 0.5, 1.0))])

_FENCE_MARGIN = 1e-3  # of d0
_WALL_MARGIN = 0.005  # metres


def separations(settings: Settings) -> Floats:
    """Return the (R, N) distance that each relay keeps from each robot; 0 from itself."""
    own = np.array([robot.min_separation for robot in settings.robots])
    pairs = np.maximum.outer(own, own)
    np.fill_diagonal(pairs, 0.0)
    return pairs[len(settings.tasks) :]


class SafetyFilter:
    """What every relay must respect at one moment.

    `kept` is `separations`. `unseen` (R,) bounds how far each relay would end up from its pose
    if it were stopped now, and `timeouts` (R,) how long it keeps its last command. For each relay,
    the hard rule is `towards @ velocity <= allowed`, with a row for each robot and each of its
    `barriers`.
    """

    def __init__(
        self,
        settings: Settings,
        kept: Floats,
        snapshot: Snapshot,
        unseen: Floats,
        headings: Floats,
        timeouts: Floats,
    ) -> None:
        relays = settings.relays
        self._headings = np.nan_to_num(headings)
        self._v_max = np.array([relay.v_max for relay in relays])
        self._a_max = np.array([relay.a_max or np.inf for relay in relays])
        self._turn_time = np.array([(r.drive == "differential") / r.w_max for r in relays])
        self._reaction = timeouts + 2 * settings.command_period

        steered = np.array([False] * len(settings.tasks) + [r.drive != "external" for r in relays])
        self._velocities = snapshot.velocities * ~steered[:, None]
        points = _positions_now(snapshot, self._velocities)
        kept = kept * np.isfinite(snapshot.positions[:, 0])
        self._offsets = _offsets(points, kept)
        lengths = np.maximum(np.sqrt(_dot(self._offsets, self._offsets)), 1e-300)
        towards = self._offsets / lengths[..., None]

        spare = lengths - STOPPING_SPACING * kept
        gaps = self._gaps_to_robots(spare, towards, unseen, steered, snapshot.delays)
        stopping = self._v_max * (self._reaction + self._v_max / (2 * self._a_max))
        self._sides, room = barriers(settings, points[len(settings.tasks) :], stopping + unseen)
        self._clearances = np.hstack([np.where(kept > 0, spare, np.inf), room])
        self._room = np.maximum(room - unseen[:, None], 0)
        self._towards = np.hstack([towards, self._sides])
        self._allowed = self._stopping_speeds(np.hstack([gaps, self._room]))
        self._allowed[:, : len(points)][kept == 0] = np.inf
        self._limiting = self._allowed < self._v_max[:, None]
        self._choose_whom_to_dodge(kept, lengths)

    def _gaps_to_robots(
        self, spare: Floats, towards: Floats, unseen: Floats, steered: Bools, delays: Floats
    ) -> Floats:
        """Return the (R, N) metres by which each relay may close on each robot.

        gap = spare - unseen motion of both - oncoming speed * (reaction time + its pose's delay).
        Of the gap between two steered relays, each may use up half.
        """
        oncoming = np.maximum(-_dot(towards, self._velocities), 0) * (
            self._reaction[:, None] + delays
        )
        theirs = np.append(np.zeros(len(steered) - len(unseen)), unseen) * steered
        return np.maximum(spare - (unseen[:, None] + theirs) - oncoming, 0) / (1 + steered)

    def _stopping_speeds(self, gaps: Floats) -> Floats:
        """Return the speeds s at which s * reaction time + s^2 / (2 a_max) uses up the `gaps`."""
        reaction, gaps = self._reaction[:, None], np.minimum(gaps, 1e12)
        return 2 * gaps / (reaction + np.sqrt(reaction**2 + 2 * gaps / self._a_max[:, None]))

    def _choose_whom_to_dodge(self, kept: Floats, lengths: Floats) -> None:
        """Dodge robots that move by themselves, the more widely the faster, and any too close.

        A moving robot counts within radius + (its speed + v_max) * horizon. The horizon is a
        second, plus the time to get clear, to turn a right angle and to speed up.
        """
        pace = np.hypot(*self._velocities.T) / self._v_max[:, None]
        spacing = np.interp(pace, [0.02, 0.2], [1.05, _DODGING])
        self._radii = kept * np.where(lengths < kept, _DODGING, spacing)
        getting_clear = 2 * _DODGING * kept.max(axis=1, initial=0.0) / self._v_max
        self._horizon = 1 + getting_clear + np.pi / 2 * self._turn_time + self._v_max / self._a_max
        reach = self._radii + (1 + pace) * (self._v_max * self._horizon)[:, None]
        self._dodged = (kept > 0) & (((pace > 0.02) & (lengths < reach)) | (lengths < kept))

    def best_velocities(self, wanted: Floats) -> Floats:
        """Return the (R, 2) velocities nearest to `wanted` that obey the hard rule and dodge."""
        excess = _dot(self._towards, wanted[:, None]) - self._allowed
        troubled = np.any(excess > 0, axis=1)
        rows, others = np.nonzero(self._dodged)
        troubled[rows[self._intrusion(rows, others, wanted[rows]) > 0]] = True
        best = wanted.copy()
        for row in np.flatnonzero(troubled).tolist():
            best[row] = self._best_velocity(row, wanted[row], excess[row])
        return best

    def permitted_share(self, row: int, velocities: Floats) -> Floats:
        """Return the largest factor, up to 1, at which each velocity obeys the hard rule."""
        limiting = self._limiting[row]
        if not limiting.any():
            return np.ones(len(velocities))
        closing, allowed = velocities @ self._towards[row, limiting].T, self._allowed[row, limiting]
        too_fast = closing > allowed + 1e-12 * self._v_max[row]
        return np.divide(allowed, closing, out=np.ones_like(closing), where=too_fast).min(axis=1)

    def has_room(self, row: int, offset: complex, move: complex) -> bool:
        """Whether a relay may make this short `move`, be it at its pose or `offset` from there."""
        towards = self._towards[row] @ [1, -1j]
        closing, closed = (move * towards).real, np.maximum((offset * towards).real, 0)
        return bool(np.all((closing <= 0) | (closed + closing <= self._clearances[row])))

    def retreats(self, margins: Floats) -> Floats:
        """Return the (R, 2) metres that take relays out of these margins of fence and walls."""
        room = self._clearances[:, self._offsets.shape[1] :]
        return -np.einsum("rm,rmd->rd", np.maximum(margins[:, None] - room, 0), self._sides)

    def _best_velocity(self, row: int, wanted: Floats, excess: Floats) -> Floats:
        # Slides point a little away from the obstacle, or a turning base would never get going.
        slides = wanted - 1.1 * excess[excess > 0, None] * self._towards[row, excess > 0]
        options = np.vstack([wanted, slides, self._vertices(row), self._v_max[row] * _DODGES])
        options *= self.permitted_share(row, options)[:, None]
        changes = (options - wanted) / self._v_max[row]
        others = np.flatnonzero(self._dodged[row])
        depths = self._intrusion(np.array([row]), others, options[:, None])
        return options[np.argmin(_dot(changes, changes) + _INTRUSION_COST * _dot(depths, depths))]

    def _vertices(self, row: int) -> Floats:
        """Return the velocities at the limit of two obstacles at once, which lead through gaps."""
        towards, allowed, count = self._towards[row], self._allowed[row], self._limiting[row].sum()
        if count < 2:
            return np.zeros((0, 2))
        pairs = np.argsort(allowed)[np.column_stack(np.triu_indices(min(count, 4), 1))]
        pairs = pairs[np.abs(np.linalg.det(towards[pairs])) > 1e-9]
        vertices = np.linalg.solve(towards[pairs], allowed[pairs][..., None])[..., 0]
        return clip_norms(vertices, self._v_max[row])

    def _intrusion(self, rows: Indices, others: Indices, own: Floats) -> Floats:
        """Return how deeply relays at velocities `own` would get into others' radii, as shares.

        The arguments broadcast against each other.
        """
        offsets, velocities = self._offsets[rows, others], self._velocities[others]
        turns = np.arctan2(own[..., 1], own[..., 0]) - self._headings[rows]
        delays = 0.7 * np.abs((turns + np.pi) % (2 * np.pi) - np.pi) * self._turn_time[rows]
        outward = np.maximum(_dot(own[..., None, :], self._sides[rows]), 1e-12)
        until_barrier = (self._room[rows] / outward).min(axis=-1, initial=np.inf)
        nearest = []
        # Look at the moments of closest approach, were the relay to set off at once or never.
        for relative in (velocities - own, velocities):
            moments = -_dot(offsets, relative) / np.maximum(_dot(relative, relative), 1e-12)
            moments = np.minimum(np.maximum(moments, BASE_TIMEOUT), self._horizon[rows])
            driven = np.minimum(np.maximum(moments - delays, 0), until_barrier)
            apart = offsets + moments[..., None] * velocities - driven[..., None] * own
            nearest.append(_dot(apart, apart))
        return np.maximum(1 - np.sqrt(np.minimum(*nearest)) / self._radii[rows, others], 0)


def _positions_now(snapshot: Snapshot, velocities: Floats) -> Floats:
    """Return each robot's position + velocity * the pose's age; 0 for a robot never heard."""
    ages = np.where(snapshot.fresh, snapshot.time - snapshot.received, 0.0)
    return np.nan_to_num(snapshot.positions[:, :2]) + velocities * ages[:, None]


def _offsets(points: Floats, kept: Floats) -> Floats:
    """Return (R, N, 2) offsets from relays to robots. Robots at one point part along x."""
    rows = np.arange(len(points))
    relays = rows[len(points) - len(kept) :]
    offsets = points - points[relays, None]
    offsets[..., 0] += 1e-9 * kept * np.sign(rows - relays[:, None])
    return offsets


def _dot(first: Floats, second: Floats) -> Floats:
    """Return the dot product along the last axis."""
    return np.einsum("...d,...d->...", first, second)


def barriers(settings: Settings, relays: Floats, reaches: Floats) -> tuple[Floats, Floats]:
    """Return the (R, M, 2) directions to the fence and the walls, and the (R, M) metres to them.

    Whatever is further than the (R,) `reaches` may be left out. Past a barrier, the room is
    negative.
    """
    directions, rooms = [np.zeros((len(relays), 0, 2))], [np.zeros((len(relays), 0))]
    if settings.fence is not None:
        towards, room = _sides_round(settings.fence, relays)
        directions.append(towards)
        rooms.append(room - _FENCE_MARGIN * settings.channel.d0)
    if settings.map is not None:
        from shadow_price_nav.maps.free_region import walls_round

        radii = np.array([relay.radius for relay in settings.relays]) + _WALL_MARGIN
        towards, room = walls_round(settings.map, relays, radii, radii + reaches)
        directions.append(towards)
        rooms.append(room)
    return np.hstack(directions), np.hstack(rooms)


def load_barriers(settings: Settings) -> None:
    """Load the code that a map needs, so that no command has to wait for it."""
    if settings.map_topic or settings.map is not None:
        from shadow_price_nav.maps.free_region import warm

        warm()


def _sides_round(fence: Fence, points: Floats) -> tuple[Floats, Floats]:
    """Return the half-planes that keep points within a fence that is not convex.

    Each side bars only motion towards its nearest point. From outside such a fence, the one rule is
    not to get further from it.
    """
    if fence.convex:
        return np.tile(fence.normals, (len(points), 1, 1)), fence.clearance(points)
    offsets = fence.feet(points) - points[:, None]
    room = np.hypot(offsets[..., 0], offsets[..., 1])
    is_on_it = room < 1e-9 * np.ptp(fence.corners)
    towards = np.where(
        is_on_it[..., None], fence.normals, offsets / np.maximum(room, 1e-300)[..., None]
    )
    for row in np.flatnonzero(~fence.contains(points) & ~is_on_it.any(axis=1)):
        nearest = room[row].argmin()
        towards[row] *= -1
        room[row] = np.where(np.arange(len(fence.corners)) == nearest, 0.0, np.inf)
    return towards, room
