"""Predict where the task robots will be, and tell when they are at rest.

They keep their speed. In the open they stay within the box that they have kept to, and in a
building they follow the corridors.
"""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.planning.interface import Step

_MOVED = 0.01
"""A robot has moved once it is this share of the reach from where it was, beyond its noise."""
_ARRIVED = 0.002
"""A relay parks within this share of the reach of its goal, beyond its noise."""
_PAUSE = 0.2
"""The fleet is at rest if no task robot moved while a relay could drive this share of the reach."""
_WARM_UP = 7
"""The steps until there is an estimate of the noise. The fleet counts as at rest for that long."""
_MARGIN = 0.25
"""How far a robot is expected to go beyond where any has been, as a share of the reach."""
_PACE_MEMORY = 20  # steps

_TURNS = np.radians([0, *(sign * turn for turn in range(10, 131, 10) for sign in (1, -1))])
_APPEAL = np.cos(_TURNS / 1.6)
_LEGS = 3  # between two times
_SIGHT, _WIDTH = 8.0, 0.15  # metres: how far a robot looks, and the clearance that it needs


def horizons(shares: Floats, reach: float, step: Step) -> Floats:
    """Return the seconds in which a relay drives these shares of `reach`, a few steps apart."""
    least = 3 * step.period * np.arange(1, len(shares) + 1)
    return np.maximum(shares * reach / step.speeds.max(), least)


def straight_on(step: Step, seconds: Floats) -> Floats:
    """Return the (H, K, D) positions of the task robots after H times at constant velocity."""
    positions = np.repeat(step.tasks[None], len(seconds), axis=0)
    velocities = step.motion.velocities
    positions[..., : velocities.shape[1]] += seconds[:, None, None] * velocities
    return positions


class Forecast:
    """Follows task robots that are first seen at `tasks`. `reach` is a typical link's length."""

    def __init__(self, tasks: Floats, reach: float) -> None:
        self.at_rest = True
        """It ends when a robot moves soon after another did, and returns after a pause."""
        self.anchors = tasks
        """Where the robots are taken to stand. A slow drift moves them without ending the rest."""
        self._reach = reach
        self._territory = Territory(tasks, reach)
        self._quiet, self._steps = 0.0, 0

    def update(self, step: Step) -> bool:
        """Take a step, and return whether the anchors have moved or the fleet has come to rest."""
        tasks, averaged = step.tasks, step.motion.averaged
        self._territory.update(step.elapsed, tasks)
        slack, noise = _MOVED * self._reach, step.motion.noise[: len(tasks)]
        patience = max(_PAUSE * self._reach / step.speeds.max(), 5 * step.period)
        patience *= 1 + 2 * noise.max() / slack  # Through noise, a speed takes longer to see.
        is_noisy = noise > slack / 4
        jumped = np.linalg.norm(tasks - self.anchors, axis=1) > slack + 6 * noise
        drifted = is_noisy & (np.hypot(*(averaged - self.anchors)[:, :2].T) > slack + 2 * noise)
        self._quiet += step.elapsed
        self._steps += 1
        if self._steps == _WARM_UP and is_noisy.any():
            self._quiet = 0.0
        elif jumped.any() or drifted.any():
            self.at_rest &= self._quiet > patience / 2 or self._steps < _WARM_UP
            self._quiet = 0.0
        elif self._quiet > patience and not self.at_rest:
            self.at_rest = True
        else:
            return False
        self.anchors = np.where((is_noisy & ~jumped)[:, None], averaged, tasks)
        return True

    def scenes(self, step: Step, seconds: Floats) -> Floats:
        """Return the (H, K, D) positions of the task robots at H rising times from now."""
        if (floor := step.workspace.space.map) is None:
            return self._territory.confined(straight_on(step, seconds), seconds)
        return along_corridors(floor, step.tasks, step.motion.velocities, seconds)


class Parking:
    """Parks relays at their goals, so that noise in their poses does not move them."""

    def __init__(self, relays: int) -> None:
        self._is_parked = np.zeros(relays, dtype=bool)

    def targets(self, step: Step, goals: Floats, before: Floats, reach: float) -> Floats:
        """Return the goals, which last were `before`. A parked relay's goal is its position."""
        left, noise = np.linalg.norm(goals - step.relays, axis=1), step.motion.noise[-len(goals) :]
        self._is_parked &= np.linalg.norm(goals - before, axis=1) < _ARRIVED * reach
        self._is_parked &= left < _MOVED * reach + 6 * noise
        self._is_parked |= left < _ARRIVED * reach + noise
        return np.where(self._is_parked[:, None], step.relays, goals)


class Territory:
    """The box that robots have kept to. They tend to turn at its sides, as at walls.

    A side that is being pushed out, as by a convoy, is expected to go on at that pace.
    """

    def __init__(self, positions: Floats, reach: float) -> None:
        self._sides = _extent(positions)
        self._pace = np.zeros_like(self._sides)
        self._margin = _MARGIN * reach

    def update(self, elapsed: float, positions: Floats) -> None:
        """Take in positions measured `elapsed` seconds after the last."""
        growth = np.maximum(_extent(positions) - self._sides, 0.0)
        self._sides += growth
        if elapsed > 0:
            self._pace += (growth / elapsed - self._pace) / _PACE_MEMORY

    def confined(self, predicted: Floats, seconds: Floats) -> Floats:
        """Keep (H, N, D) positions, predicted for H times, to where the box will be by then."""
        sides = self._sides + self._margin + seconds[:, None, None] * self._pace
        return np.clip(predicted, -sides[:, :1], sides[:, 1:])


def _extent(positions: Floats) -> Floats:
    """Return how far the positions reach against and along each axis, as (2, D)."""
    return np.array([-positions.min(axis=0), positions.max(axis=0)])


def along_corridors(
    floor: OccupancyMap, positions: Floats, velocities: Floats, times: Floats
) -> Floats:
    """Return (H, K, D) positions at H rising times. A robot that meets a dead end stays there."""
    points, predicted = positions.copy(), []
    speeds = np.hypot(velocities[:, 0], velocities[:, 1])
    headings = np.arctan2(velocities[:, 1], velocities[:, 0])
    rows = np.arange(len(points))
    for seconds in np.diff(times, prepend=0.0):
        legs = speeds * seconds / _LEGS
        sight = np.maximum(legs, _SIGHT)[:, None]
        for _ in range(_LEGS):
            angles = headings[:, None] + _TURNS
            directions = np.stack([np.cos(angles), np.sin(angles)], axis=2)
            starts = points[:, None, :2]
            runs = sight * floor.free_run(starts, starts + sight[..., None] * directions, _WIDTH)
            best = np.argmax(runs * _APPEAL, axis=1)
            headings = angles[rows, best]
            points[:, :2] += (
                directions[rows, best] * np.minimum(legs, 0.8 * runs[rows, best])[:, None]
            )
        predicted.append(points.copy())
    return np.array(predicted)
