"""Links as the robots' radios reported them, and how far the model is from that."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.evaluation.timeline import Timeline
from shadow_price_nav.radio.links import LinkModel, PathLossLinks
from shadow_price_nav.radio.signal_reports import without_floor
from shadow_price_nav.recordings.signals import SignalLog
from shadow_price_nav.settings.settings import Settings

_LEAST_REACH = 2.0  # seconds either side of a report for which it stands
_MOST_COMPARED = 2000  # samples
_FAR_UNDER = 80.0  # dB under the weakest working signal, where no channel carries anything


@dataclass(frozen=True, eq=False)
class _MeasuredLinks(PathLossLinks):
    signals: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """The (N, N) dBm; -inf for a link that is unheard, and NaN for one that is left to the model.
    """

    def strengths_within(self, positions: Floats) -> Floats:
        """Return the signals. An unheard link carries nothing, but may still take airtime."""
        expected = super().strengths_within(positions)
        dead = self.channel.weakest_working - 1
        dead -= _FAR_UNDER * bool(self.channel.rate_at(np.array(dead)) > 0)
        measured = np.where(np.isneginf(self.signals), np.minimum(expected, dead), self.signals)
        return np.where(np.isnan(measured), expected, measured)

    def among(self, members: Indices) -> LinkModel:
        signals = self.signals[np.ix_(members, members)]
        return replace(self, offsets=self.gains(members), signals=signals)


class RecordedSignals:
    """The signal of each link at each sample. Raises InputError for a channel without path loss."""

    def __init__(self, log: SignalLog, timeline: Timeline, settings: Settings) -> None:
        self._names = settings.names
        self._positions = timeline.positions
        self._model = settings.links.in_dbm()
        times = timeline.start + timeline.times
        self._nearest = {row: _nearest(own.times, times) for row, own in log.reports.items()}
        self._signals = {
            row: _without_glitches(without_floor(own.signals, self._model.channel))
            for row, own in log.reports.items()
        }

    def at(self, sample: int) -> Floats:
        """Return the (N, N) dBm, averaged over the directions heard; -inf or NaN if none was."""
        one_way = np.full((len(self._names),) * 2, np.nan)
        for row, nearest in self._nearest.items():
            if nearest[sample] >= 0:
                one_way[row] = self._signals[row][nearest[sample]]
        is_mutual = np.isfinite(one_way) & np.isfinite(one_way.T)
        return np.where(is_mutual, (one_way + one_way.T) / 2, np.fmax(one_way, one_way.T))

    def links_at(self, sample: int) -> LinkModel:
        return _MeasuredLinks(**self._model.path_loss_fields(), signals=self.at(sample))

    def beside_model(self) -> dict[str, Any]:
        """Compare measured with expected signals over evenly spaced samples, for JSON.

        `coverage` is the share of links and moments that were reported on. The levels are means
        over the moments at which a link was heard, and the link that differs most comes first.
        """
        first, second = np.triu_indices(len(self._names), 1)
        complete = np.flatnonzero(np.isfinite(self._positions).all(axis=(1, 2)))
        samples = complete[:: len(complete) // _MOST_COMPARED + 1]
        totals = np.zeros((6, len(first)))
        for sample in samples:
            measured = self.at(sample)[first, second]
            expected = self._model.strengths_within(self._positions[sample])[first, second]
            heard = np.isfinite(measured)
            missed = np.isneginf(measured) & self._model.works_at(expected)
            levels = np.where(heard, [measured, expected, (measured - expected) ** 2], 0.0)
            totals += [~np.isnan(measured), heard, missed, *levels]
        return self._summed_up(totals, len(samples))

    def _summed_up(self, totals: Floats, samples: int) -> dict[str, Any]:
        first, second = np.triu_indices(len(self._names), 1)
        reported, heard, missed, measured, expected, squares = totals
        links = [
            {
                "link": [self._names[first[n]], self._names[second[n]]],
                "heard": float(heard[n] / reported[n]),
                "unheard_but_expected": float(missed[n] / reported[n]),
                "measured": float(measured[n] / heard[n]) if heard[n] else None,
                "expected": float(expected[n] / heard[n]) if heard[n] else None,
            }
            for n in np.argsort(-(np.abs(measured - expected) + 20 * missed), kind="stable")
            if reported[n]
        ]
        count = heard.sum()
        return {
            "coverage": float(reported.mean() / samples),
            "bias": float((measured - expected).sum() / count) if count else None,
            "rms_error": float(np.sqrt(squares.sum() / count)) if count else None,
            "links": links,
        }


def _nearest(reported: Floats, times: Floats) -> Indices:
    """Return the report nearest to each time; -1 if none is within a few of their periods."""
    period = float(np.median(np.diff(reported))) if len(reported) > 1 else 0.0
    nearest = np.searchsorted((reported[1:] + reported[:-1]) / 2, times)
    is_near = np.abs(reported[nearest] - times) <= max(_LEAST_REACH, 1.5 * period)
    return np.where(is_near, nearest, -1)


def _without_glitches(signals: Floats) -> Floats:
    """Replace each reading by the median of it and its neighbours in time, which keeps steps."""
    threes = np.sort([signals[:-2], signals[1:-1], signals[2:]], axis=0)
    steady = signals.copy()
    steady[1:-1] = np.where(np.isnan(threes[2]), signals[1:-1], threes[1])
    return steady
