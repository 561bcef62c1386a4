"""Learns the channel beside the planner, and hands it a new link model when that matters."""

import math
from collections.abc import Iterable

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.diagnostics.learning import LearningState, ReportLog, learning_state
from shadow_price_nav.errors import InputError
from shadow_price_nav.fleet.exchange import SignalReport
from shadow_price_nav.radio.learning.estimator import ChannelEstimator, ChannelFit, fit_recording
from shadow_price_nav.radio.learning.shadowing import LearntLinks
from shadow_price_nav.radio.signal_reports import SignalReader
from shadow_price_nav.settings.settings import Settings

_FIT_PERIOD = 2.0  # seconds
_MATTERS = 2.5
"""The dB by which some link must change before the planner hears of it. Less may be fading."""
_SURE = 2.5  # standard deviations
_HOPELESS = 2.0
"""The dB under the weakest working signal from which a link's changes do not matter."""


class ChannelLearner:
    """Fits the channel to signal reports. Its results depend on those and their times alone."""

    def __init__(self, settings: Settings) -> None:
        self._names = settings.names
        self._reader = SignalReader(settings.names, [robot.mac for robot in settings.robots])
        self._estimator = ChannelEstimator(settings.links, len(settings.robots))
        self._map = settings.map
        self._log = ReportLog(settings.names)
        self._fitted_at = -math.inf
        self._links = self._estimator.configured
        self.fit: ChannelFit | None = None
        """The latest fit, which the planner may not have been given."""
        self.state = LearningState()

    def update(
        self, settings: Settings, reports: Iterable[SignalReport], time: float
    ) -> LearntLinks:
        """Return the model to plan by at this time. It is the same object until it must change."""
        has_new_map = settings.map is not self._map
        if has_new_map:
            self._map = settings.map
            self._estimator.configure(settings.links)
            self._links = self._estimator.configured
        self._take(reports)
        if has_new_map or not 0 <= time - self._fitted_at < _FIT_PERIOD - 1e-6:
            self._refit(time)
        return self._links

    def _take(self, reports: Iterable[SignalReport]) -> None:
        for report in reports:
            try:
                signals = self._reader.read(report.listener, report.text)
            except InputError as error:
                self._log.note(report.listener, report.time, str(error))
                continue
            is_new = self._estimator.add(report.time, report.listener, signals, report.positions)
            name = self._names[report.listener]
            stale = f"{name} reports the same signals wherever it goes; restart their publisher"
            fault = self._reader.warning(report.listener) if is_new else stale
            self._log.note(report.listener, report.time, fault)

    def _refit(self, time: float) -> None:
        self._estimator.set_time(time)
        self.fit = self._estimator.fit()
        self._fitted_at = time
        self.state = learning_state(self.fit, self._reader, self._log, time)
        if self.fit and _differs(self.fit, self._links):
            self._links = self.fit.links


def learner_for(settings: Settings) -> ChannelLearner | None:
    """Return a learner whose code is loaded, or None unless learn_channel is set."""
    if not settings.learn_channel:
        return None
    pair = np.array([[0.0, 0.0], [1.0, 0.0]])
    fit_recording(settings.links, 2, [(0.0, 0, np.array([np.nan, -50.0]), pair)])
    return ChannelLearner(settings)


def _differs(fit: ChannelFit, links: LearntLinks) -> bool:
    """Whether the fit says something new of the links as they last were, or of their margins.

    The configured channel stays until the fit is sure that it is wrong.
    """
    ends = fit.samples.ends[fit.samples.is_current]
    robots = fit.samples.robots[fit.samples.is_current]
    hopeless = links.channel.weakest_working - _HOPELESS

    def outlook(model: LearntLinks) -> tuple[Floats, Floats]:
        signals = model.strengths(ends[:, :1], ends[:, 1:]).ravel()
        spreads = np.ravel(model.spreads(ends[:, :1], ends[:, 1:]))
        return signals + model.gains(robots).sum(axis=1), spreads

    def matters(before: Floats, after: Floats, least: Floats | float) -> bool:
        before, after = np.maximum(before, hopeless), np.maximum(after, hopeless)
        changes_rate = np.abs(links.log_rates_at(after) - links.log_rates_at(before)) > 0.02
        return bool(np.any(changes_rate & (np.abs(after - before) > least)))

    (old, old_spreads), (new, new_spreads) = outlook(links), outlook(fit.links)
    if links.place is None:
        return matters(old, new, _SURE * new_spreads)
    return matters(old, new, _MATTERS) or matters(old - old_spreads, new - new_spreads, _MATTERS)
