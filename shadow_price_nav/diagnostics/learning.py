"""What has been learnt of the channel, and what is wrong with the reports, in words."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from shadow_price_nav.diagnostics import MOST_NAMED
from shadow_price_nav.errors import listed
from shadow_price_nav.radio.signal_reports import SignalReader

if TYPE_CHECKING:  # The planner node must not wait for the estimator's libraries to load.
    from shadow_price_nav.radio.learning.estimator import ChannelFit

_RECENT = 10.0  # seconds


@dataclass(frozen=True)
class LearningState:
    """What has been learnt, for diagnostics and for saving."""

    values: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    parameters: dict[str, float] = field(default_factory=dict)
    """The learnt parameters by name; empty until there is a fit."""


class ReportLog:
    """Keeps track of which robots have reported lately, and of what was wrong."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names
        self._started = math.inf
        self._times = np.full(len(names), -math.inf)
        self._faults: dict[int, tuple[float, str]] = {}

    def note(self, listener: int, time: float, fault: str | None) -> None:
        self._times[listener] = time
        if fault and not self._is_at_fault(listener, time):
            self._faults[listener] = time, fault
        elif fault:  # The first wording stays, so that the log has it once.
            self._faults[listener] = time, self._faults[listener][1]

    def quiet(self, time: float) -> list[str]:
        """Return the robots that have not reported lately."""
        return [self.names[row] for row in np.flatnonzero(np.abs(time - self._times) > _RECENT)]

    def warnings(self, time: float) -> list[str]:
        self._started = min(self._started, time)
        if time - self._started > _RECENT and len(self.quiet(time)) == len(self.names):
            return [
                "learn_channel is set, but no robot reports its signals; publish them on "
                f"{self.names[-1]}/signal and the like, as onboard_node does"
            ]
        faults = [why for row, (_, why) in self._faults.items() if self._is_at_fault(row, time)]
        return faults[:MOST_NAMED]

    def _is_at_fault(self, row: int, time: float) -> bool:
        return row in self._faults and abs(time - self._faults[row][0]) <= _RECENT


def learning_state(
    fit: "ChannelFit | None", reader: SignalReader, log: ReportLog, time: float
) -> LearningState:
    """Put the latest fit, and the faults of the reports, into words."""
    names, warnings = log.names, log.warnings(time)
    values = {"no_signal_reports": ", ".join(log.quiet(time))}
    is_lone_reporter = len(log.quiet(time)) == len(names) - 1
    named = reader.ever_named | (is_lone_reporter & ~np.isin(names, log.quiet(time)))
    unnamed = [names[row] for row in np.flatnonzero(~named)]
    if reader.strangers and unnamed:
        warnings.append(
            f"signal reports list {listed(list(reader.strangers))} but never {listed(unnamed)}; "
            "check robots.<name>.mac"
        )
    if fit is None:
        return LearningState(values, tuple(warnings))
    for row, offset in list(fit.far_off().items())[:MOST_NAMED]:
        how = "weaker" if offset < 0 else "stronger"
        warnings.append(f"the radio of {names[row]} is far {how} than the rest; check its antenna")
    parameters = fit.parameters(names)
    for term, error in fit.errors.items():
        if (name := f"channel.{term}") in parameters:
            values[name] = f"{parameters[name]:.2f} +- {error:.2f}"
    values |= {f"signal.{name}": _signals_of(fit, row) for row, name in enumerate(names)}
    return LearningState(values, tuple(warnings), parameters)


def _signals_of(fit: "ChannelFit", row: int) -> str:
    """Describe the mean signals of a robot's present links, and its radio's offset."""
    samples = fit.samples
    own = samples.is_current & (samples.ages < _RECENT) & (samples.robots == row).any(axis=1)
    heard = own & np.isfinite(samples.signals)
    counts = f"{heard.sum()} of {own.sum()} links heard; offset {fit.links.offsets[row]:+.1f} dB"
    if not heard.any():
        return counts
    measured, expected, configured = (
        signals[heard].mean() for signals in (samples.signals, fit.expected, fit.configured)
    )
    return (
        f"measured {measured:.1f} dBm, expected {expected:.1f}, configured {configured:.1f}; "
        + counts
    )
