"""Many whole futures for one robot: where it goes, how fast, how long it stays, and what then.

Its track narrows them to the goals that it has taken a shortest path towards, and a path that it
has sent narrows them to that. While it is not heard they run on from its last pose, and those in
which it would have been heard count less.
"""

import math
from collections import deque

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.maps.sites import Sites
from shadow_price_nav.navigation.moves import walk
from shadow_price_nav.navigation.paths import rest_of

FUTURES = 192
_LOOKS_BACK = 2, 6, 15, 36  # spacings along the track
_FAR = 25  # spacings, up to which a goal is the likelier the farther it is
_STOP, _WAIT, _STAY = 3.0, 8.0, 25.0
"""The seconds of standing that end a leg, that a robot then waits, and that it stays at a goal."""
_HALTS, _GOES_HOME = 0.08, 0.3  # the chances that it halts now, and that it returns from its goal
_WHIM = 0.01  # the odds of a goal that one mark on the track speaks against
_UNKNOWN = 32.0  # the most dB that a future loses in unknown space
_FADE = 1.0  # dB by which the links of a robot that is not heard are weaker, on average


class Futures:
    """The futures of a robot that is first seen at `position`, among relays of speed `pace`.

    One that `is_tied`, such as a base, is expected to stay unless it has lately been seen to move.
    """

    def __init__(self, position: Floats, pace: float, is_tied: bool, seed: int) -> None:
        self.weights = np.ones(FUTURES)
        """The chance of each future to have gone unheard."""
        evenly = np.tile((np.arange(FUTURES) + 0.5) / FUTURES, (6, 1))
        self._luck = np.random.default_rng(seed).permuted(evenly, axis=1)  # the same at each plan
        self._track: deque[Floats] = deque(maxlen=_LOOKS_BACK[-1] + 1)
        self._here = self._home = position[:2]
        self._velocity, self._path = np.zeros(2), np.zeros((0, 2))
        self._speed, self._least_speed, self._is_tied = 0.75 * pace, 0.1 * pace, is_tied
        self._stood = self._driven = self._silence = 0.0
        self._lost_goals, self._explores = np.zeros((0, 2)), np.zeros(FUTURES, dtype=bool)

    @property
    def is_moving(self) -> bool:
        """Whether the robot is heard, and drove at its last pose."""
        return bool(self._driven) and not (self._stood or self._silence)

    def hear(
        self, elapsed: float, here: Floats, velocity: Floats, path: Floats | None, spacing: float
    ) -> None:
        """Take the robot's pose, and any (L, 2) path that it means to drive."""
        self._here, self._velocity, self._silence = here[:2], velocity[:2], 0.0
        self.weights.fill(1.0)
        self._stood += elapsed
        if (speed := math.hypot(*self._velocity)) > self._least_speed:
            self._stood, self._driven = 0.0, self._driven + elapsed + 1e-9
            self._speed += (speed - self._speed) * max((elapsed + 1e-9) / self._driven, 0.1)
        if self._stood > _STOP:
            self._track.clear()
        if not self._track or math.dist(self._here, self._track[-1]) > spacing:
            self._track.append(self._here)
        self._path = rest_of(path, self._here, spacing)

    def lose(self, silence: float, sites: Sites, unexplored: Floats, in_reach: Floats) -> None:
        """Take the seconds since the last pose. The goals are drawn once, where it can be found."""
        if not self._silence:
            floor, fits = (sites.areas + unexplored) * in_reach, self._fits(sites)
            odds = [floor * fits**power for power in (1, 0.3, 0.1)]
            goals = _drawn(np.sum([each / each.sum() for each in odds], axis=0), self._luck[0])
            self._lost_goals, self._explores = sites.points[goals], unexplored[goals] > 0
        self._silence = silence

    def miss(self, chances: Floats, patience: Floats) -> None:
        """Take each future's chance to be unheard now, and the share of weight that it keeps."""
        self.weights = np.maximum(np.minimum(self.weights, chances) * patience, 1e-9)

    def at(self, sites: Sites, unexplored: Floats, seconds: Floats) -> tuple[Indices, Floats]:
        """Return each future's (F, T) sites at these seconds from now, and the dB that it loses.

        The site is -1 until the robot sets off. `unexplored` is the floor that lies unknown behind
        each site, over all known floor. A future that goes on there loses signal as it goes.
        """
        luck, pace, start, stay, onward, fade = self._luck
        here, home = sites.at(np.array([self._here, self._home])).tolist()
        floor = np.isfinite(sites.lengths[here]) * (sites.areas + unexplored)
        if len(self._path):
            goals = np.tile(sites.at(self._path), (FUTURES, 1))
        elif self._silence:
            goals = sites.at(self._lost_goals)[:, None]
            if unexplored.any():  # The edge of a live map may have moved on since.
                edges = np.where(unexplored > 0, sites.lengths[goals[:, 0]], np.inf)
                goals[self._explores, 0] = edges.argmin(axis=1)[self._explores]
        else:
            goals = _drawn(floor * self._fits(sites), luck)[:, None]
        afterwards = _drawn(floor, (onward - _GOES_HOME) / (1 - _GOES_HOME))
        afterwards[onward < _GOES_HOME] = home
        stops = np.column_stack([np.full(FUTURES, here), goals, afterwards])
        is_unknown = stay < (unexplored / (sites.areas + unexplored))[goals[:, -1]]
        waits = np.zeros(stops.shape)
        waits[:, 0] = self._waits(start)
        stays = is_unknown | bool(self._silence)  # A lost robot that comes back needs no search.
        waits[:, -2] = np.where(stays, math.inf, _STAY * (1 - stay) / stay)
        speeds = self._speed * (0.85 + 0.3 * pace[:, None])
        metres = speeds * (self._silence + seconds)
        places, waited = walk(sites.lengths, sites.onwards, stops, speeds * waits, metres)
        beyond = waited / sites.spacing * (is_unknown[:, None] & (places == goals[:, -1:]))
        losses = np.minimum(2 * beyond, _UNKNOWN) * np.sqrt(onward)[:, None]
        if self._silence:  # Its links may be weaker than the model says.
            losses = 2 * losses - _FADE * np.log(fade)[:, None]
        places = sites.neighbours[places, np.arange(FUTURES)[:, None] % 5]  # It may swerve.
        return np.where(metres <= speeds * waits[:, :1], -1, places), losses

    def _waits(self, luck: Floats) -> Floats | float:
        """Return the seconds until each future sets off. Who has stood long will stand long."""
        if len(self._path):
            return 0.0
        if self._is_tied and not (self._driven and self._stood < _STAY):
            return math.inf
        if self._stood or not self._driven:
            return (0.7 * self._stood + _WAIT) * luck / (1 - luck)
        return np.where(luck < _HALTS, _STAY * luck / _HALTS, 0.0)

    def _fits(self, sites: Sites) -> Floats:
        """Return how well each site fits as the goal of a robot that has left this track."""
        marks = [self._track[-min(back + 1, len(self._track))] for back in _LOOKS_BACK]
        marks = marks if len(self._track) > 1 else [self._here - _STOP * self._velocity] * 4
        here, *passed = sites.at(np.array([self._here, *marks])).tolist()
        lengths = sites.lengths[here]
        odds = np.isfinite(lengths) * np.minimum(lengths / sites.spacing + 1.0, _FAR, dtype=float)
        for mark in (mark for mark in passed if math.isfinite(lengths[mark])):
            with np.errstate(invalid="ignore"):  # for sites that neither can reach
                detours = np.nan_to_num(lengths[mark] + lengths - sites.lengths[mark])
            odds *= _WHIM + np.exp(-detours / (1.2 * sites.spacing + 0.05 * lengths[mark]))
        return np.asarray(odds)


def _drawn(odds: Floats, luck: Floats) -> Indices:
    """Return the sites at these quantiles of the odds."""
    summed = np.cumsum(odds)
    return np.minimum(np.searchsorted(summed, luck * summed[-1]), len(odds) - 1)
