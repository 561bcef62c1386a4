"""Separation and the fence.

The hard rule: a relay closes on a robot or a side of the fence no faster than lets it stop short,
even if commands cease. Standing still always obeys it. Within that rule, a relay also gets out
of the way of robots that are about to come too close.
"""

from dataclasses import dataclass

import numpy as np

from shadow_price_nav.fleet.board import Snapshot
from shadow_price_nav.fleet.settings import Robot, Settings
from shadow_price_nav.network.arrays import Bools, Floats, clip_norms

BASE_TIMEOUT = 0.5
"""Seconds for which a base may keep its last command; simulated relays keep it for this long."""

MARGIN = 1.02
"""Multiple of min_separation at which a relay stops closing in."""

_DODGING = 1.4  # multiple of the separation that a dodge aims for
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_DODGES = np.vstack([np.zeros((1, 2)), *(speed * _COMPASS for speed in (0.2, 0.5, 1.0))])


def separations(settings: Settings) -> Floats:
    """(R, N) distance that each relay keeps from each robot; 0 from itself."""
    own = np.array([robot.min_separation for robot in settings.robots])
    pairs = np.maximum.outer(own, own)
    np.fill_diagonal(pairs, 0.0)
    return pairs[len(settings.tasks) :]


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What one relay must respect: the hard rule is `towards @ velocity <= allowed`."""

    relay: Robot
    heading: float
    towards: Floats
    """(M, 2) unit vectors to the robots and sides that are near enough to limit the relay."""
    allowed: Floats
    offsets: Floats
    """(J, 2) from the relay to the robots that it may have to dodge."""
    velocities: Floats
    radii: Floats
    sides: Floats
    """(S, 2) outward normals of the fence."""
    room: Floats
    """(S,) distance to each side."""

    def permitted_share(self, velocities: Floats) -> Floats:
        """For each row, the largest factor up to 1 at which it obeys the hard rule."""
        closing = velocities @ self.towards.T
        too_fast = closing > self.allowed + 1e-12 * self.relay.v_max
        shares = np.divide(self.allowed, closing, out=np.ones_like(closing), where=too_fast)
        return shares.min(axis=1, initial=1.0)

    def best_velocity(self, wanted: Floats) -> Floats:
        """The velocity nearest to `wanted` that obeys the hard rule and dodges what it can."""
        excess = self.towards @ wanted - self.allowed
        threatened = len(self.radii) and self._intrusion(wanted[None])[0] > 0
        if not threatened and np.all(excess <= 0):
            return wanted
        # Slides point a little away from the obstacle, or a turning base would never get going.
        cuts = 1.1 * excess[excess > 0, None] * self.towards[excess > 0]
        options = np.vstack([wanted, wanted - cuts, self._vertices(), self.relay.v_max * _DODGES])
        options *= self.permitted_share(options)[:, None]
        change = np.hypot(*(options - wanted).T) / self.relay.v_max
        return options[np.argmin(change**2 + 40 * self._intrusion(options))]

    def _vertices(self) -> Floats:
        """Velocities at the limit of two obstacles at once, which lead through narrow gaps."""
        tightest = np.argsort(self.allowed)[:4]
        pairs = tightest[np.column_stack(np.triu_indices(len(tightest), 1))]
        pairs = pairs[np.abs(np.linalg.det(self.towards[pairs])) > 1e-9]
        vertices = np.linalg.solve(self.towards[pairs], self.allowed[pairs][..., None])[..., 0]
        return clip_norms(vertices, self.relay.v_max)

    def _intrusion(self, options: Floats) -> Floats:
        """How deeply each velocity leads into other robots' radii, as a sum of squared shares."""
        if not len(self.radii):
            return np.zeros(len(options))
        relay = self.relay
        delays, horizon = np.zeros(len(options)), _look_ahead(relay, self.radii.max())
        if relay.drive == "differential":
            turns = np.arctan2(options[:, 1], options[:, 0]) - self.heading
            delays = 0.7 * np.abs(np.angle(np.exp(1j * turns))) / relay.w_max
        outward = np.maximum(options @ self.sides.T, 1e-12)
        until_fence = (self.room / outward).min(axis=1, initial=np.inf)
        depths = np.zeros((len(options), len(self.radii)))
        # Look at the moments of closest approach, were the relay to set off at once or never.
        for relative in (self.velocities - options[:, None], self.velocities[None]):
            closing = -np.sum(self.offsets * relative, axis=2)
            moments = closing / np.maximum(np.sum(relative**2, axis=2), 1e-12)
            moments = np.clip(moments, BASE_TIMEOUT, horizon)
            driven = np.clip(moments - delays[:, None], 0, until_fence[:, None])
            apart = self.offsets + moments[..., None] * self.velocities
            apart = apart - driven[..., None] * options[:, None]
            depths = np.maximum(depths, 1 - np.hypot(apart[..., 0], apart[..., 1]) / self.radii)
        return np.sum(depths**2, axis=1)


def _look_ahead(relay: Robot, radius: float) -> float:
    """Seconds that the relay needs to get clear, with some to spare."""
    turning = np.pi / 2 / relay.w_max if relay.drive == "differential" else 0.0
    speeding_up = relay.v_max / relay.a_max if relay.a_max else 0.0
    return 1.0 + 2 * radius / relay.v_max + turning + speeding_up


class Guard:
    """Works out each relay's surroundings from one snapshot.

    `unseen` (R,) bounds how far each relay has driven since its pose was taken.
    """

    def __init__(
        self, settings: Settings, kept: Floats, snapshot: Snapshot, unseen: Floats
    ) -> None:
        self._settings, self._kept, self._snapshot = settings, kept, snapshot
        count, points = len(settings.tasks), snapshot.positions[:, :2]
        self._steered: Bools = np.array(
            [False] * count + [relay.drive != "external" for relay in settings.relays]
        )
        self._speeds = np.hypot(*snapshot.velocities.T)
        ages = np.where(snapshot.fresh, snapshot.time - snapshot.received, 0.0)
        self._doubt = np.where(self._steered, np.append(np.zeros(count), unseen), 0.0)
        self._unseen = unseen
        self._points = points + snapshot.velocities * (ages * ~self._steered)[:, None]

    def surroundings(self, row: int, heading: float) -> Surroundings:
        """Those of the relay in this row of the relays."""
        settings, relay, own = self._settings, self._settings.relays[row], self._unseen[row]
        index = len(settings.tasks) + row
        others = np.flatnonzero((self._kept[row] > 0) & np.isfinite(self._points[:, 0]))
        kept, steered = self._kept[row, others], self._steered[others]
        velocities = self._snapshot.velocities[others] * ~steered[:, None]
        offsets = self._points[others] - self._points[index]
        # Robots on one spot part along x, in the order of their rows.
        offsets[:, 0] += 1e-9 * kept * np.sign(others - index)
        lengths = np.maximum(np.hypot(*offsets.T), 1e-300)
        towards = offsets / lengths[:, None]
        reaction = BASE_TIMEOUT + 2 * settings.command_period
        oncoming = np.maximum(-np.sum(towards * velocities, axis=1), 0)
        gaps = lengths - MARGIN * kept - own - self._doubt[others] - oncoming * reaction
        gaps[steered] /= 2  # the other relay may use up its half

        sides, room = np.zeros((0, 2)), np.zeros(0)
        if settings.fence is not None:
            sides = settings.fence.normals
            room = settings.fence.clearance(self._points[index, None])[0]
            room = np.maximum(room - own - 1e-3 * settings.channel.d0, 0)
        gaps = np.append(np.maximum(gaps, 0), room)
        # The speed s at which s * reaction + s^2 / (2 a_max) uses up the gap.
        allowed = 2 * gaps / (reaction + np.sqrt(reaction**2 + 2 * gaps / (relay.a_max or np.inf)))
        limiting = allowed < relay.v_max

        # Dodge robots that move by themselves, the more widely the faster they are; and any
        # robot that is too close already.
        pace = self._speeds[others] * ~steered / relay.v_max
        radii = kept * np.interp(pace, [0.02, 0.2], [1.05, _DODGING])
        reach = radii + (1 + pace) * relay.v_max * _look_ahead(relay, radii.max(initial=0.0))
        dodged = ((pace > 0.02) & (lengths < reach)) | (lengths < kept)
        radii[lengths < kept] = _DODGING * kept[lengths < kept]
        return Surroundings(
            relay=relay,
            heading=heading,
            towards=np.vstack([towards, sides])[limiting],
            allowed=allowed[limiting],
            offsets=offsets[dodged],
            velocities=velocities[dodged],
            radii=radii[dodged],
            sides=sides,
            room=room,
        )
