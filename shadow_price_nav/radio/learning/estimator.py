"""Fits a path-loss channel to signal reports, as they come or from a whole recording.

    signal = level - 10 n log10(length) - wall_loss * walls - depth_loss * blocked metres
             + both robots' offsets + shadowing

All but the shadowing is linear in its unknowns, whose prior is the configured channel.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.radio.learning.samples import Samples, SampleStore
from shadow_price_nav.radio.learning.shadowing import (
    LearntLinks,
    PlaceEffects,
    Residuals,
    crowding_of,
    lengths_of,
)
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.radio.path_loss_fit import PathLossFit, Posterior, decibels_of_length
from shadow_price_nav.radio.signal_reports import without_floor

MEMORY = 600.0
"""The seconds in which a sample's weight falls to 1/e."""

_CAPACITY, _RECORDING_CAPACITY = 2000, 16_000
_DOUBTS = np.array([8.0, 0.7, 3.0, 1.0])
"""The standard deviations of the configured level (dB), exponent, wall loss and depth loss."""
_LIMITS = np.array([[-math.inf, 1.2, 0.0, 0.0], [math.inf, 8.0, 60.0, 60.0]])
_OFFSET = 2.0
"""The first guess in dB at how far a typical radio is off."""
_STEP, _REACH, _PIVOT = 1 / 50, 1 / 4, 1 / 4
"""These are in d0: the move that begins a sample, how far shadowing carries, and the length at
which the configured level is best known."""
_NEAR_THE_EDGE = 10.0
"""The dB above the weakest working signal within which a radio may stop listing a neighbour."""
_OUT_OF_ORDER = 5.0
"""The seconds by which a report may be older than the last, on a clock that runs on."""

TERMS = ("reference_gain", "exponent", "wall_loss", "depth_loss")

_FAR_OFF = 6.0
"""The dB from the fleet's typical radio at which a robot is named."""

_TAILS = 3.0
"""The degrees of freedom of Student's t: most radios are near typical, and a few are not."""
_CONVICTION = 2.0
"""The number of radios that the first guess at a typical offset is worth."""


@dataclass(frozen=True, eq=False)
class ChannelFit:
    """The channel that the samples so far show, and how sure that is."""

    links: LearntLinks
    errors: dict[str, float]
    """The standard error of each of `TERMS`."""
    offset_errors: Floats
    at_bounds: tuple[str, ...]
    """Those of `TERMS` that the samples would push beyond what is physical."""
    samples: Samples
    independent: float
    """How many independent samples those are worth."""
    expected: Floats
    """The (M,) dBm that the fitted path loss and offsets expect of the samples."""
    configured: Floats
    """The (M,) dBm that the channel which learning started from expects of them."""

    def parameters(self, names: Sequence[str]) -> dict[str, float]:
        """Return what was learnt of the walls, and of the radios of these robots, by parameter."""
        links = self.links
        values = {"reference_gain": links.channel.reference_gain}
        values["exponent"] = links.channel.exponent
        if links.map is not None:
            values |= {"wall_loss": links.wall_loss, "depth_loss": links.depth_loss}
        learnt = {f"channel.{term}": round(value, 3) for term, value in values.items()}
        for name, offset in zip(names, links.offsets.tolist(), strict=True):
            learnt[f"robots.{name}.signal_offset"] = round(offset, 1) + 0.0
        return learnt

    def far_off(self) -> dict[int, float]:
        """Return the offset in dB of each radio that is surely far from typical, by row."""
        offsets = self.links.offsets
        sure = np.abs(offsets) >= np.maximum(_FAR_OFF, 2.5 * self.offset_errors)
        return {row: float(offsets[row]) for row in np.flatnonzero(sure).tolist()}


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
        self._offsets = OffsetPrior(robots)
        self._regression = PathLossFit(conviction=4.0)
        self._corrections = np.zeros(len(TERMS) + robots)

    def configure(self, links: LinkModel) -> None:
        """Start from these links, as when the map has grown. The samples stay."""
        offsets = {"offsets": links.gains(np.arange(self._robots))}
        self.configured = LearntLinks(**links.in_dbm().path_loss_fields() | offsets)
        self._weakest_working = self.configured.channel.weakest_working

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
        """Return the channel so far, or None without samples. Each fit goes on from the last."""
        if not len(self._store):
            return None
        samples, regression = self._store.samples(self._clock), self._regression
        terms = self._terms(samples)
        configured = self._configured_signals(terms)
        crowding = crowding_of(_REACH * self._d0, samples.ends)
        worth = np.exp(-samples.ages / self._memory) / crowding
        threshold = self._threshold(samples)
        expected = configured + terms @ self._corrections
        evidence = terms, configured, samples.signals, expected, worth, threshold
        for posterior in regression.rounds(rounds, *evidence, self._priors, self._bounds()):
            self._offsets.update(posterior.means[len(TERMS) :], posterior.variances[len(TERMS) :])
        self._corrections = posterior.means
        expected = configured + terms @ posterior.means
        dead = min(threshold, self._weakest_working)
        residuals = Residuals(samples, expected, regression.scatter, dead)
        place = PlaceEffects(
            shadowing=residuals.shadowing(_REACH * self._d0, crowding, self._memory),
            scatter=residuals.lasting_scatter,
            pivot=_PIVOT * self._d0,
            trend=np.linalg.inv(posterior.precision[:2, :2]).astype(np.float64),
        )
        return ChannelFit(
            links=self._links(posterior.means, place),
            errors=self._errors(posterior),
            offset_errors=np.sqrt(posterior.variances[len(TERMS) :]),
            at_bounds=tuple(np.array(TERMS)[posterior.at_bounds[: len(TERMS)]].tolist()),
            samples=samples,
            independent=float(worth.sum()),
            expected=expected,
            configured=configured,
        )

    def _priors(self) -> Floats:
        return np.append(_DOUBTS**2, self._offsets.variances)

    def _terms(self, samples: Samples) -> Floats:
        """Return the (M, 4 + N) dB that one more of each of `TERMS` and of each offset adds."""
        ends, map = samples.ends, self.configured.map
        terms = np.zeros((len(ends), len(TERMS) + self._robots))
        terms[:, 0] = 1.0
        terms[:, 1] = decibels_of_length(lengths_of(ends), _PIVOT * self._d0)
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

    def _threshold(self, samples: Samples) -> float:
        """Return the dBm under which nothing is heard: the weakest heard, if near the edge."""
        heard = samples.signals[np.isfinite(samples.signals)]
        weakest = float(np.quantile(heard, 0.02)) if len(heard) else math.inf
        edge = self._weakest_working
        return weakest if weakest < edge + _NEAR_THE_EDGE else edge

    def _bounds(self) -> Floats:
        bounds = np.tile([[-math.inf], [math.inf]], len(self._corrections))
        bounds[:, : len(TERMS)] = _LIMITS - self._configured_terms()
        return bounds

    def _links(self, corrections: Floats, place: PlaceEffects) -> LearntLinks:
        """Return the corrected links. Their level is that of the fleet's median radio."""
        start = self.configured
        level, steeper, wall_loss, depth_loss = corrections[: len(TERMS)].tolist()
        offsets = start.offsets + corrections[len(TERMS) :]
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
        gain[len(TERMS) :] = 2 / self._robots
        errors[0] = math.sqrt(gain @ np.linalg.solve(posterior.precision, gain))
        return dict(zip(TERMS, errors.tolist(), strict=True))


def fit_recording(
    links: LinkModel, robots: int, reports: Iterable[tuple[float, int, Floats, Floats]]
) -> ChannelFit | None:
    """Fit to these arguments of `ChannelEstimator.add`, in order of time, forgetting none."""
    estimator = ChannelEstimator(links, robots, math.inf, _RECORDING_CAPACITY)
    for report in reports:
        estimator.add(*report)
    return estimator.fit(rounds=20)


class OffsetPrior:
    """The prior variances of the radios' offsets. They shrink if the radios turn out alike."""

    def __init__(self, robots: int) -> None:
        self._typical = _OFFSET**2
        self.variances = np.full(robots, self._typical)

    def update(self, means: Floats, variances: Floats) -> None:
        """Take the offsets' posterior: MacKay's step for the common scale, then each one's own."""
        determined = np.sum(1 - variances / self.variances)
        squares = self._typical * np.sum(means**2 / self.variances)
        self._typical = float((squares + _CONVICTION * _OFFSET**2) / (determined + _CONVICTION))
        still_unknown = self._typical * variances / self.variances
        self.variances = (_TAILS * self._typical + means**2 + still_unknown) / (_TAILS + 1)
