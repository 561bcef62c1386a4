"""Where a lost robot may be, as particles that follow paths and are ruled out by silence."""

import math

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.roadmap import Roadmap

_PARTICLES = 320
_HEADING_ERRORS = (0.1, 0.1, 0.4, 0.8, math.pi)  # radians, equally likely
_LEGS = (0.05, 4.0)  # ranges; every scale between is as likely
_NEARBY = 9.0
"""The metres from the last position at which a goal in a building is half as likely."""
_ALWAYS_MISSED = 1e-3
_CLOSE_BY = 0.4
"""The share of particles in which a robot that does not drive on by itself stays where it was."""


def chance_to_miss(margins: Floats) -> Floats:
    """Return the chance that a robot goes unheard over links of these margins. It is never 0."""
    return np.maximum(1 / (1 + (1.15 / np.maximum(1 - margins, 1e-3)) ** 16), _ALWAYS_MISSED)


class LostRobotBelief:
    """Each particle follows a path from the last known position at a steady speed, to its end.

    `corners` is (P, L, 2), and `speeds` is (P,). The robot was at `position` at time `since`.
    """

    def __init__(self, position: Floats, since: float, corners: Floats, speeds: Floats) -> None:
        self.since = since
        self.unheard = np.ones(len(speeds))
        """The chance of each particle having gone unheard, were it right."""
        self._altitude = position[2:]
        self._corners = corners
        self._speeds = speeds
        legs = np.linalg.norm(np.diff(corners, axis=1, prepend=corners[:, :1]), axis=2)
        self._done = np.cumsum(legs, axis=1)

    @classmethod
    def guessed(
        cls,
        position: Floats,
        velocity: Floats,
        since: float,
        pace: float,
        extent: Roadmap | float,
        drives_on: bool,
    ) -> "LostRobotBelief":
        """Make the belief for a robot that was last seen with this velocity.

        `extent` is a building's roadmap, or in the open the radios' range. `pace` is a speed that
        the robot may take up, if it was slower.
        """
        random, speed = np.random.default_rng(0), math.hypot(*velocity)
        heading = velocity / speed if speed > 0.05 * pace else None
        if isinstance(extent, Roadmap):
            corners = _paths_in_building(random, extent, position[:2])
        else:
            corners = _paths_in_the_open(random, extent, position[:2], heading)
        speeds = max(speed, 0.5 * pace) * random.uniform(0.7, 1.2, _PARTICLES)
        if not drives_on:
            speeds[: round(_CLOSE_BY * _PARTICLES)] = 0.0
            speeds *= 0.2
        return cls(position, since, corners, speeds)

    def at(self, time: float) -> Floats:
        """Return the (P, D) positions of the particles at this time."""
        driven = np.minimum(self._speeds * (time - self.since), self._done[:, -1])
        rows = np.arange(len(driven))
        ahead = np.maximum(np.argmax(self._done >= driven[:, None], axis=1), 1)
        before, after = self._done[rows, ahead - 1], self._done[rows, ahead]
        shares = ((driven - before) / np.maximum(after - before, 1e-12))[:, None]
        points = (1 - shares) * self._corners[rows, ahead - 1] + shares * self._corners[rows, ahead]
        return np.hstack([points, np.tile(self._altitude, (len(points), 1))])

    def note_silence(self, margins: Floats, forgetting: float) -> None:
        """Take each particle's best margin to a listener, and forget a share of earlier silence."""
        recovered = self.unheard / _ALWAYS_MISSED ** min(forgetting, 1.0)
        self.unheard = np.minimum(recovered, chance_to_miss(margins))

    def chance_to_find(self, margins: Floats) -> float:
        """Return the chance of hearing the robot, were the particles to have these (P,) margins."""
        gained = np.maximum(self.unheard - chance_to_miss(margins), 0.0)
        return float(gained.sum() / self.unheard.sum())


def _paths_in_the_open(
    random: np.random.Generator, reach: float, start: Floats, heading: Floats | None
) -> Floats:
    """Draw one leg about the heading, and for most particles a second one after a turn."""
    if heading is None:
        first = random.uniform(-math.pi, math.pi, _PARTICLES)
    else:
        errors = random.normal(size=_PARTICLES) * random.choice(_HEADING_ERRORS, _PARTICLES)
        first = math.atan2(heading[1], heading[0]) + errors
    angles = np.column_stack([first, first, first + random.normal(0, 2.0, _PARTICLES)])
    shortest, longest = _LEGS
    lengths = reach * shortest * (longest / shortest) ** random.random((_PARTICLES, 3))
    lengths[:, 0] = 0.0
    lengths[:, 2] *= lengths[:, 2] > 0.2 * reach
    legs = lengths[..., None] * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    return np.asarray(start + np.cumsum(legs, axis=1))


def _paths_in_building(random: np.random.Generator, roadmap: Roadmap, start: Floats) -> Floats:
    """Draw shortest paths to random nodes, more often near ones."""
    root = int(roadmap.entries(start[None])[0])
    lengths, before = roadmap.paths_from(root)
    before = np.where(before < 0, root, before)
    odds = 1 / (lengths + _NEARBY)
    nodes = [random.choice(len(odds), _PARTICLES, p=odds / odds.sum())]
    while np.any(nodes[-1] != root):
        nodes.append(before[nodes[-1]])
    corners = roadmap.points[np.transpose(nodes[::-1])]
    return np.concatenate([np.broadcast_to(start, (_PARTICLES, 1, 2)), corners], axis=1)
