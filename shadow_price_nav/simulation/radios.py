"""Simulated radios: a true channel that the planner need not know, and the signals they report."""

import math
from dataclasses import dataclass, field

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.links import LinkModel, PathLossLinks
from shadow_price_nav.radio.signal_reports import UNHEARD, report_text
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.settings.settings import Settings

REPORT_PERIOD = 1.0  # seconds
_FADING = 2.0
"""The standard deviation in dB of each reading."""
_SENSITIVITY = 3.0
"""The dB under the weakest working signal down to which a neighbour is listed."""
_WAVES = 128
_DECORRELATION = 1 / 8
"""How far one end of a link moves, in d0, before its shadowing is correlated by 1/e."""


@dataclass(frozen=True, eq=False)
class ShadowedLinks(PathLossLinks):
    """Adds a Gaussian field of both ends' positions, as a sum of waves.

    Its correlation falls exponentially with how far the ends move, as in Gudmundson's model.
    """

    deviation: float = 0.0
    """The standard deviation of the field, in dB."""
    waves: Floats = field(default_factory=lambda: np.zeros((0, 5)))
    """Each row is a wave: rad/m along x and y of one end, then of the other end, and the phase."""

    @staticmethod
    def over(links: PathLossLinks, deviation: float, length: float, seed: int) -> "ShadowedLinks":
        """Add shadowing of `deviation` dB, which decorrelates in `length` metres."""
        random = np.random.default_rng([seed, 2])
        # Cauchy's distribution is the spectrum of an exponential correlation.
        numbers = random.normal(size=(_WAVES, 4)) / np.abs(random.normal(size=(_WAVES, 1))) / length
        waves = np.column_stack([numbers, random.uniform(0, math.tau, _WAVES)])
        return ShadowedLinks(**links.path_loss_fields(), deviation=deviation, waves=waves)

    def strengths(self, first: Floats, second: Floats) -> Floats:
        near, far, phases = self.waves[:, :2].T, self.waves[:, 2:4].T, self.waves[:, 4]
        # Each wave is there both ways round, so that a link is as good one way as the other.
        ones = (first[..., :2] @ np.hstack([near, far]) + np.tile(phases, 2)).astype(np.float32)
        others = (second[..., :2] @ np.hstack([far, near])).astype(np.float32).swapaxes(-1, -2)
        sums = np.cos(ones) @ np.cos(others) - np.sin(ones) @ np.sin(others)
        return super().strengths(first, second) + self.deviation / math.sqrt(_WAVES) * sums


def true_links(settings: Settings) -> LinkModel:
    """Return the links as they really are: the planner's, but for `true_channel` and `shadowing`.

    Raises InputError if that file cannot be read, or does not suit the fleet.
    """
    links = settings.links
    if path := settings.true_channel:
        truth = {
            name: value
            for name, value in read_parameter_file(path).items()
            if name == "map" or name.startswith("channel.") or name.endswith(".signal_offset")
        }
        if not truth:
            raise InputError(f"true_channel is {path}, which has no channel; set channel.* in it")
        if "map" in truth:
            truth["map_topic"] = ""
        if truth.get("channel.model") not in (None, settings.channel_model):
            raise InputError(f"{path} has another channel.model than the planner; make them agree")
        links = settings.changed(truth).links
    if deviation := settings.shadowing:
        links = ShadowedLinks.over(
            links.in_dbm(), deviation, _DECORRELATION * links.d0, settings.seed
        )
    return links


class SimulatedRadios:
    """Each robot reports what it hears once a second, by name, in whole dBm, with fading."""

    def __init__(self, settings: Settings, truth: LinkModel | None = None) -> None:
        self._links = (truth or true_links(settings)).in_dbm()
        self._names = settings.names
        self._random = np.random.default_rng([settings.seed, 3])
        self._reported_at = -math.inf

    def reports(self, time: float, positions: Floats) -> dict[int, str]:
        """Return the reports that are due, by row. A robot whose position is NaN is absent."""
        if 0 <= time - self._reported_at < REPORT_PERIOD - 1e-6:
            return {}
        self._reported_at = time
        there = np.flatnonzero(np.isfinite(positions).all(axis=1))
        signals = self._links.among(there).strengths_within(positions[there])
        signals = np.minimum(
            np.round(signals + _FADING * self._random.normal(size=signals.shape)), -1
        )
        signals[signals < self._links.channel.weakest_working - _SENSITIVITY] = UNHEARD
        np.fill_diagonal(signals, UNHEARD)
        names = [self._names[row] for row in there]
        texts = (report_text(names, heard) for heard in signals)
        return dict(zip(there.tolist(), texts, strict=True))
