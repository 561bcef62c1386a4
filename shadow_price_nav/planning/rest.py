"""Tell when the task robots are at rest and park the relays, or guess a few seconds ahead."""

import numpy as np

from shadow_price_nav.arrays import Floats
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


def horizons(shares: Floats, reach: float, step: Step) -> Floats:
    """Return the seconds in which a relay drives these shares of `reach`, a few steps apart."""
    least = 3 * step.period * np.arange(1, len(shares) + 1)
    return np.maximum(shares * reach / step.speeds.max(), least)


def straight_on(step: Step, seconds: Floats) -> Floats:
    """Return the (H, K, D) positions of the task robots after H times at constant velocity."""
    positions = np.repeat(step.tasks[None], len(seconds), axis=0)
    velocities = step.motion.velocities
    ahead = seconds[:, None] + step.motion.silences[: len(step.tasks)]
    positions[..., : velocities.shape[1]] += ahead[..., None] * velocities
    return positions


class Rest:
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
        """Return (H, K, D) positions at H times: straight on, up to a wall or the usual bounds."""
        ahead = straight_on(step, seconds)
        if (floor := step.workspace.space.map) is None:
            return self._territory.confined(ahead, seconds)
        shares = 0.9 * floor.free_run(step.tasks, ahead, 0.0)
        return np.asarray(step.tasks + shares[..., None] * (ahead - step.tasks))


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
