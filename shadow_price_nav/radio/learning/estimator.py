"""Fits a path-loss channel to signal reports, as they come or from a whole recording.

    signal = level - 10 n log10(length) - wall_loss * walls - depth_loss * blocked metres
             + both robots' offsets + the ground's gains + shadowing

All but the shadowing is linear in its unknowns, whose prior is the configured channel.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.radio.learning.censored_regression import Posterior, solve, weigh
from shadow_price_nav.radio.learning.fit import TERMS, ChannelFit
from shadow_price_nav.radio.learning.gain_grid import GainGrid
from shadow_price_nav.radio.learning.learnt_links import (
    LearntLinks,
    PlaceEffects,
    decibels_of_length,
)
from shadow_price_nav.radio.learning.priors import GroupPrior
from shadow_price_nav.radio.learning.residuals import Residuals
from shadow_price_nav.radio.learning.samples import Samples, SampleStore
from shadow_price_nav.radio.learning.shadowing import Shadowing, crowding_of
from shadow_price_nav.radio.learning.signal_reports import weakest_working, without_floor
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.radio.path_loss import SHADOWING

MEMORY = 600.0
"""Seconds in which a sample's weight falls to 1/e."""

_CAPACITY, _RECORDING_CAPACITY = 2000, 16_000
_DOUBTS = np.array([8.0, 0.7, 3.0, 1.0])
"""Standard deviations of the configured level (dB), exponent, wall loss and depth loss."""
_LIMITS = np.array([[-math.inf, 1.2, 0.0, 0.0], [math.inf, 8.0, 60.0, 60.0]])
_OFFSET, _AT_AN_END, _ON_THE_WAY = 2.0, 0.7, 0.7
"""First guesses in dB at a radio's offset, and at the ground's gains; the last is per cell."""
_STEP, _CELL, _REACH, _PIVOT = 1 / 50, 1 / 30, 1 / 4, 1 / 4
"""In d0: the move that begins a sample, the finest grid, how far shadowing carries, and the length
at which the configured level is best known."""
_NEAR_THE_EDGE = 10.0
"""dB above the weakest working signal within which a radio may stop listing a neighbour."""
_OUT_OF_ORDER = 5.0
"""Seconds by which a report may be older than the last, on a clock that runs on."""
_SCATTER_CONVICTION = 4.0
"""The number of samples that the first guess at the scatter is worth."""


class ChannelEstimator:
    """Corrects `links` for a fleet of this many `robots`. Time and memory are bounded.

    Raises InputError unless the channel has path loss.
    """

    def __init__(
        self, links: LinkModel, robots: int, memory: float = MEMORY, capacity: int = _CAPACITY
    ) -> None:
        self._robots, self._memory = robots, memory
        self.configure(links)
        self._d0 = links.d0
        strong = self._weakest_working + _NEAR_THE_EDGE / 2
        self._store = SampleStore(robots, _STEP * links.d0, strong, capacity, memory)
        self._clock, self._time = 0.0, math.inf
        self._grid: GainGrid | None = None
        self._offsets = GroupPrior.of(_OFFSET, robots)
        self._ground = [GroupPrior.of(_AT_AN_END, 0), GroupPrior.of(_ON_THE_WAY, 0)]
        self._scatter = SHADOWING
        self._last: tuple[GainGrid, Floats] | None = None

    def configure(self, links: LinkModel) -> None:
        """Start from these links, as when the map has grown. The samples stay."""
        self.configured = LearntLinks.of(links, links.gains(np.arange(self._robots)))
        self._weakest_working = weakest_working(self.configured.channel)

    def set_time(self, time: float) -> None:
        """Age the samples. A clock that has jumped back goes on from there, and loses nothing."""
        if not 0 <= self._time - time <= _OUT_OF_ORDER:
            self._clock += max(time - self._time, 0.0)
            self._time = time

    def add(self, time: float, listener: int, signals: Floats, positions: Floats) -> bool:
        """Take in what `SignalReader.read` gave for the robot in row `listener`.

        `positions` are everyone's at that time, (N, D), and NaN where unknown.
        Returns False for a stale report: one that stays the same while the robots move.
        """
        self.set_time(time)
        signals = without_floor(signals, self.configured.channel)
        expected = self.configured.strengths(positions[[listener]], positions)[0]
        return self._store.add(self._clock, listener, signals, expected, positions)

    def fit(self, rounds: int = 2) -> ChannelFit | None:
        """The channel so far; None without samples. Each fit goes on from the last."""
        if not len(self._store):
            return None
        samples = self._store.samples(self._clock)
        grid = self._grid_for(samples)
        terms = self._terms(samples)
        features = np.hstack([terms, grid.shares(samples.ends)])
        configured = self._configured_signals(terms)
        crowding = crowding_of(_REACH * self._d0, samples.ends)
        worth = np.exp(-samples.ages / self._memory) / crowding
        threshold = self._threshold(samples)
        # The first fit has yet to find out what is wild, so it begins by trusting nearly all.
        leniencies = [1.0] * rounds if self._last else [8.0, 4.0, 2.0] + [1.0] * rounds
        expected = configured + self._last_corrections(samples, terms)
        for leniency in leniencies:
            evidence = weigh(samples.signals, expected, leniency * self._scatter, threshold)
            precisions = worth * evidence.weights / self._scatter**2
            priors = self._prior_variances()
            targets = evidence.targets - configured
            posterior = solve(features, targets, precisions, priors, self._bounds(len(priors)))
            expected = configured + features @ posterior.means
            self._rescale(posterior, samples, expected, worth, threshold)
        self._last = grid, posterior.means
        dead = min(threshold, self._weakest_working)
        leftovers = Residuals(samples, expected, self._scatter, dead)
        shadowing = leftovers.shadowing(_REACH * self._d0, crowding, self._memory)
        place = self._place(posterior, grid, shadowing, leftovers.lasting_scatter)
        without_place = configured + terms @ posterior.means[: terms.shape[1]]
        return ChannelFit(
            links=self._links(posterior.means, place),
            errors=self._errors(posterior),
            offset_errors=np.sqrt(posterior.variances[len(TERMS) : terms.shape[1]]),
            scatter=_robust_deviation(samples.signals - without_place),
            at_bounds=tuple(np.array(TERMS)[posterior.at_bounds[: len(TERMS)]].tolist()),
            samples=samples,
            independent=float(worth.sum()),
            expected=expected,
            configured=configured,
        )

    def _grid_for(self, samples: Samples) -> GainGrid:
        grid = GainGrid.around(samples.ends[:, :, :2].reshape(-1, 2), _CELL * self._d0)
        if grid != self._grid:
            self._grid, self._ground = grid, [prior.afresh(grid.nodes) for prior in self._ground]
        return grid

    def _terms(self, samples: Samples) -> Floats:
        """(M, 4 + N): the dB that one more of each of `TERMS`, and of each offset, would add."""
        ends, map = samples.ends, self.configured.map
        terms = np.zeros((len(ends), len(TERMS) + self._robots))
        terms[:, 0] = 1.0
        terms[:, 1] = decibels_of_length(ends, _PIVOT * self._d0)
        if map is not None:
            terms[:, 2:4] = -np.hstack(map.obstruction(ends[:, :1], ends[:, 1:]))[:, :, 0]
        np.put_along_axis(terms, len(TERMS) + samples.robots, 1.0, axis=1)
        return terms

    def _configured_signals(self, terms: Floats) -> Floats:
        links = self.configured
        level = links.channel.signal(np.array(_PIVOT * self._d0))
        return terms @ [level, *self._configured_terms()[1:], *links.offsets]

    def _configured_terms(self) -> Floats:
        links = self.configured
        return np.array([0.0, links.channel.exponent, links.wall_loss, links.depth_loss])

    def _last_corrections(self, samples: Samples, terms: Floats) -> Floats | float:
        if self._last is None:
            return 0.0
        grid, (own, ground) = self._last[0], np.split(self._last[1], [terms.shape[1]])
        return terms @ own + grid.sums(ground[:, None], samples.ends)[:, 0]

    def _threshold(self, samples: Samples) -> float:
        """dBm under which nothing is heard: about the weakest that was, if near the edge."""
        heard = samples.signals[np.isfinite(samples.signals)]
        weakest = float(np.quantile(heard, 0.02)) if len(heard) else math.inf
        edge = self._weakest_working
        return weakest if weakest < edge + _NEAR_THE_EDGE else edge

    def _prior_variances(self) -> Floats:
        groups = [self._offsets, *self._ground]
        return np.concatenate([_DOUBTS**2, *(group.variances for group in groups)])

    def _bounds(self, size: int) -> Floats:
        bounds = np.tile([[-math.inf], [math.inf]], size)
        bounds[:, : len(TERMS)] = _LIMITS - self._configured_terms()
        return bounds

    def _rescale(
        self,
        posterior: Posterior,
        samples: Samples,
        expected: Floats,
        worth: Floats,
        threshold: float,
    ) -> None:
        """Bring the scatter and the priors into line with a fit."""
        evidence = weigh(samples.signals, expected, self._scatter, threshold)
        counted = worth * np.where(np.isfinite(samples.signals), 1.0, evidence.weights.clip(max=1))
        determined = np.sum(1 - posterior.variances / self._prior_variances())
        squares = counted @ evidence.squares + determined * self._scatter**2
        squares += _SCATTER_CONVICTION * SHADOWING**2
        self._scatter = math.sqrt(squares / (counted.sum() + _SCATTER_CONVICTION))
        starts = np.cumsum([len(TERMS), self._robots, len(self._ground[0].variances)])
        means, variances = np.split(posterior.means, starts), np.split(posterior.variances, starts)
        groups = zip([self._offsets, *self._ground], means[1:], variances[1:], strict=True)
        self._offsets, *self._ground = (group.updated(*members) for group, *members in groups)

    def _place(
        self, posterior: Posterior, grid: GainGrid, shadowing: Shadowing, scatter: float
    ) -> PlaceEffects:
        # Neighbouring nodes' errors offset each other, so each is taken with the others known.
        nodes = np.column_stack([posterior.means, 0.5 / np.diag(posterior.precision)])
        return PlaceEffects(
            grid=grid,
            nodes=nodes[len(TERMS) + self._robots :],
            shadowing=shadowing,
            scatter=scatter,
            pivot=_PIVOT * self._d0,
            trend=np.linalg.inv(posterior.precision[:2, :2]).astype(np.float64),
        )

    def _links(self, corrections: Floats, place: PlaceEffects) -> LearntLinks:
        """The level is that of the fleet's median radio."""
        start = self.configured
        level, steeper, wall_loss, depth_loss = corrections[: len(TERMS)].tolist()
        offsets = start.offsets + corrections[len(TERMS) : len(TERMS) + self._robots]
        typical = float(np.median(offsets))
        gain = level + 2 * typical + 10 * steeper * math.log10(place.pivot)
        channel = replace(
            start.channel,
            reference_gain=start.channel.reference_gain + gain,
            exponent=start.channel.exponent + steeper,
        )
        return replace(
            start,
            channel=channel,
            wall_loss=max(start.wall_loss + wall_loss, 0.0),
            depth_loss=max(start.depth_loss + depth_loss, 0.0),
            offsets=offsets - typical,
            place=place,
        )

    def _errors(self, posterior: Posterior) -> dict[str, float]:
        errors = np.sqrt(posterior.variances[: len(TERMS)])
        gain = np.zeros(len(posterior.means))
        gain[:2] = 1.0, 10 * math.log10(_PIVOT * self._d0)
        gain[len(TERMS) : len(TERMS) + self._robots] = 2 / self._robots
        errors[0] = math.sqrt(gain @ np.linalg.solve(posterior.precision, gain))
        return dict(zip(TERMS, errors.tolist(), strict=True))


def fit_recording(
    links: LinkModel, robots: int, reports: Iterable[tuple[float, int, Floats, Floats]]
) -> ChannelFit | None:
    """The fit to these arguments of `ChannelEstimator.add`, in order of time. None fades."""
    estimator = ChannelEstimator(links, robots, math.inf, _RECORDING_CAPACITY)
    for report in reports:
        estimator.add(*report)
    return estimator.fit(rounds=20)


def _robust_deviation(errors: Floats) -> float:
    errors = errors[np.isfinite(errors)]
    return 1.4826 * float(np.median(np.abs(errors))) if len(errors) else math.nan
