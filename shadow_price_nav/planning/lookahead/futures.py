"""Many whole futures for each robot: where it goes, how fast, how long it stays, and what then.

Its track narrows them to goals that it has taken a shortest path towards, and a path that it has
sent narrows them to that. While it is not heard they run on from its last pose, and those count
less in which it would have been heard.
"""

import math
from collections import deque

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.maps.sites import Sites
from shadow_price_nav.navigation.paths import distances_along, distances_to_legs, points_along
from shadow_price_nav.planning.lookahead.kernels import walk
from shadow_price_nav.planning.lookahead.tune import T

FUTURES = 192
_LOOKS_BACK = np.array([2, 5, 12, 30])  # spacings along the track
_STANDING = 0.1  # of the relays' speed
_MISSED = 1e-3  # the least chance of going unheard


class Futures:
    """The futures of a robot that is first seen at `position`.

    `pace` is the relays' speed, which the robot is taken to be near until it has moved. One that
    is `tied` is expected to stay where it is unless it is seen to move.
    """

    def __init__(self, position: Floats, pace: float, is_tied: bool, seed: int) -> None:
        self.weights = np.ones(FUTURES)
        """The chance of each future to have gone unheard."""
        random = np.random.default_rng(seed)
        evenly = np.tile((np.arange(FUTURES) + 0.5) / FUTURES, (8, 1))
        self._luck = np.vstack([evenly[:1], random.permuted(evenly[1:], axis=1)])
        """Each future's fixed random numbers, so that the futures change little between plans."""
        self._track = deque([position[:2]], maxlen=int(_LOOKS_BACK[-1]) + 1)
        self._here = self._home = position[:2]
        self._velocity = np.zeros(2)
        self._speed, self._least_speed = 0.75 * pace, _STANDING * pace
        self._is_tied, self._has_moved = is_tied, False
        self._stood = self._driven = self._silence = 0.0
        self._path: Floats | None = None

    def hear(
        self, elapsed: float, position: Floats, velocity: Floats, path: Floats | None, spacing: float
    ) -> None:
        """Take the robot's pose, and any (L, 2) path that it means to drive."""
        self._here, self._velocity, self._silence = position[:2], velocity[:2], 0.0
        self.weights.fill(1.0)
        if (speed := math.hypot(*self._velocity)) > self._least_speed:
            self._driven += elapsed
            self._speed += (speed - self._speed) * max(elapsed / max(self._driven, 1e-9), 0.1)
            self._stood, self._has_moved = 0.0, True
        elif (stood := self._stood + elapsed) > T.stop:  # The next leg owes nothing to the last.
            self._track = deque([self._here], maxlen=self._track.maxlen)
            self._stood = stood
        else:
            self._stood = stood
        if math.dist(self._here, self._track[-1]) > spacing:
            self._track.append(self._here)
        self._path = None if path is None else _rest_of(path, self._here, spacing)

    def miss(self, elapsed: float, silence: float, chances: Floats) -> None:
        """Take the seconds since the last pose, and each future's chance to be unheard now."""
        self._silence = silence
        forgotten = self.weights * math.exp(elapsed / T.forget)
        self.weights = np.minimum(forgotten, np.maximum(chances, _MISSED))

    def at(self, sites: Sites, unexplored: Floats, seconds: Floats) -> tuple[Indices, Floats]:
        """Return each future's (F, T) sites at these seconds from now, and the dB that it loses.

        The site is -1 where the robot has not moved. `unexplored` is the share of all floor that
        lies unknown behind each site. A future that goes on there loses signal as it goes.
        """
        goal_luck, pace, start, stay, onward, fade, *_ = self._luck
        is_heard, behind = not self._silence, self._here - self._velocity * T.stop
        marks = [self._track[max(len(self._track) - 1 - back, 0)] for back in _LOOKS_BACK]
        if len(self._track) < 2:
            marks = [behind] * len(marks)
        here, home, *passed = sites.at(np.array([self._here, self._home, *marks])).tolist()
        lengths = sites.lengths[here]
        floor = np.where(np.isfinite(lengths), sites.areas + unexplored, 0.0)
        odds = floor * np.minimum(lengths + sites.spacing, T.far * sites.spacing)
        for mark in passed:
            driven = lengths[mark]
            detours = np.nan_to_num(driven + lengths - sites.lengths[mark], posinf=0.0)
            odds *= T.eps + np.exp(-detours / (T.slack * sites.spacing + T.slack2 * driven))
        goals = [_drawn(np.nan_to_num(odds), goal_luck)]
        speeds = self._speed * (1 + T.pace * (2 * pace - 1))
        waits = [np.zeros(FUTURES)]
        if self._path is not None:
            goals = list(np.tile(sites.at(self._path)[:, None], FUTURES))
            waits *= len(goals)
        elif self._is_tied and not (self._has_moved and self._stood < T.patience):
            waits = [np.full(FUTURES, math.inf)]
        elif self._stood or not self._has_moved:  # The longer it has stood, the longer it will.
            waits = [(self._stood * T.lindy + T.wait) * start / (1 - start)]
        else:
            waits = [np.where(start < T.halt, T.stay * start / T.halt, 0.0)]
        is_unknown = stay < (unexplored / np.maximum(floor, 1e-12))[goals[-1]]
        waits += [np.where(is_unknown, math.inf, -T.stay * np.log(stay)), np.zeros(FUTURES)]
        goals += [np.where(onward < T.home, home, _drawn(floor, (onward - T.home) / (1 - T.home)))]
        stops = np.column_stack([np.full(FUTURES, here), *goals])
        metres = np.outer(speeds, self._silence + seconds)
        walked = sites.lengths, sites.onwards, stops, np.column_stack(waits) * speeds[:, None]
        places, waited = walk(*walked, metres)
        beyond = waited * (is_unknown[:, None] & (places == goals[-2][:, None]))
        losses = np.minimum(T.beyond * beyond / sites.spacing, 15.0)
        if not is_heard:  # Its links may be weaker than the model says, or its radio dead.
            losses += T.fade * (fade / (1 - fade))[:, None]
        has_stayed = (places == here) & (metres < waits[0][:, None] * speeds[:, None] + 1e-9)
        return np.where(has_stayed | ((places == here) & (seconds == 0)), -1, places), losses


def _drawn(odds: Floats, luck: Floats) -> Indices:
    """Return the sites at these quantiles of the odds."""
    summed = np.cumsum(odds)
    return np.minimum(np.searchsorted(summed, luck * summed[-1]), len(odds) - 1)


def _rest_of(path: Floats, here: Floats, spacing: float) -> Floats | None:
    """Return points along what is left of a path; None once the robot has left or finished it."""
    if len(path) < 2:
        return None
    done, beside = distances_along(path), distances_to_legs(here[None], path[:-1], path[1:])[0]
    leg = int(np.argmax(beside < beside.min() + 0.1 * spacing))
    left = done[-1] - done[leg] - min(distances(here[None], path[[leg]])[0, 0], np.diff(done)[leg])
    if beside[leg] > 1.5 * spacing or left < 0.3 * spacing:
        return None
    return points_along(path, done[-1] - np.arange(0, left, 4 * spacing)[:64][::-1])
