"""Fit a channel to measurements."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.channel import (
    Channel,
    ExponentialChannel,
    LogDistanceChannel,
    PathLossChannel,
    WifiChannel,
)
from shadow_price_nav.radio.fitting.measurements import Measurements, Series
from shadow_price_nav.radio.fitting.throughput import (
    EXPONENTS,
    FEWEST_TO_WEIGH,
    bounds_for,
    check_inside,
    fit_curve,
    fit_wifi,
    no_fit,
    outlier_scale,
    softened,
    standard_error,
)
from shadow_price_nav.radio.path_loss_fit import PathLossFit, decibels_of_length
from shadow_price_nav.radio.signal_reports import UNHEARD

_ROUNDS = 50  # of the fit to signals
_WILD = 3.0  # outlier scales from a robust line, beyond which a signal is left out
_MOST_FOR_A_LINE = 500  # rows, since the robust line looks at every pair
_LOOSE = 0.2  # d0's standard error over d0
_SCATTER, _NOTICEABLE = 1.25, 0.01  # of the range, and of all the throughput that was measured
_FAR_UNDER = 3.0  # dB under the noise floor, where no signal can be heard
_FASTEST_WIFI = 20_000.0  # Mbit/s


@dataclass(frozen=True, eq=False)
class FleetFit:
    """The walls and the radios of a recorded fleet, and how they explain its heard samples."""

    parameters: dict[str, float]
    """The path loss, the walls' loss, and the offsets of the radios that surely differ."""
    errors: dict[str, float]
    """The standard error of each `channel.*` parameter among those."""
    offsets: dict[str, tuple[float, float]]
    """Each robot's offset in dB, and its standard error."""
    fitted: Floats
    before: Floats
    """Each sample's expected dBm before the fit. `fitted` holds them after it."""
    start: PathLossChannel
    independent: float
    """The number of independent samples that all of them are worth."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """A channel, and how well it explains the measurements."""

    model: str
    channel: Channel
    peak: float | None
    """The throughput of a short link; None if none was measured."""
    spread: float | None
    """The standard error of d0, as a share of it; None if the measurements are too few."""
    snr_zero: float = 0.0
    """The signal in dBm that a measured SNR of 0 dB stands for."""
    notes: tuple[str, ...] = ()
    series: tuple[Series, ...] = ()
    """The measurements. The first series is the one that says where a link fails."""
    fleet: FleetFit | None = None
    """What a recording shows beyond the channel; None for a table."""

    @property
    def parameters(self) -> dict[str, Any]:
        """The planner's parameters that hold the fit."""
        own = self.fleet.parameters if self.fleet else {}
        return channel_parameters(self.model, self.channel) | own

    def predict(self, quantity: str, distances: Floats) -> Floats:
        """Return what would be measured at these distances."""
        if quantity == "throughput":
            return self.channel.rate(distances) * (1 if self.model == "wifi" else self.peak or 1)
        assert isinstance(self.channel, PathLossChannel)
        return self.channel.signal(distances) - (self.snr_zero if quantity == "snr" else 0)

    def rms_error(self, series: Series) -> float:
        fitted = (
            self.fleet.fitted if self.fleet else self.predict(series.quantity, series.distances)
        )
        errors = series.values - fitted
        return float(np.sqrt(np.mean(errors**2)))


def calibrate(measured: Measurements, given: Mapping[str, Any]) -> Calibration:
    """Return the channel that fits best, with notes on what to doubt.

    `given` may hold the channel's `model`, `tx_power`, `noise` and `mcs`. Raises InputError if
    the measurements do not fall with distance, or do not settle a channel.
    """
    series = measured.main
    model = given.get("channel.model", "exponential" if measured.throughput else "log_distance")
    if model == "exponential" and not measured.throughput:
        raise InputError("a signal fits only log_distance or wifi; measure throughput for another")
    _check_falls(series)
    base = path_loss_channel(model, given)
    if measured.throughput is None:
        fit = _by_signal(model, series, base)
    elif isinstance(base, WifiChannel):
        fit = _wifi(measured.throughput, measured.signal, base, "channel.noise" in given)
    else:
        fit = _by_throughput(model, series, base)
    notes = [*measured.notes, *fit.notes, *_doubts(fit, series)]
    if measured.throughput is None:
        notes.append(noise_warning(base, "channel.noise" in given, series))
    both = tuple(filter(None, [measured.throughput, measured.signal]))
    return replace(fit, notes=tuple(notes), series=both)


def path_loss_channel(model: str, given: Mapping[str, Any]) -> PathLossChannel:
    """Return the model's usual channel, with any power and noise floor that are given."""
    kind = WifiChannel if model == "wifi" else LogDistanceChannel
    names = [name for name in ("tx_power", "noise", "mcs") if hasattr(kind, name)]
    return kind(**{name: given[key] for name in names if (key := f"channel.{name}") in given})


def channel_parameters(model: str, channel: Any) -> dict[str, Any]:
    """Return a channel's fields as parameters: levels to 0.01 dB, and the rest to four digits."""
    values = asdict(channel)
    mcs = values.pop("mcs", None)
    rounded = {
        f"channel.{name}": float(
            f"{value:.2f}" if name in ("reference_gain", "noise") else f"{value:.4g}"
        )
        for name, value in values.items()
    }
    return {"channel.model": model} | rounded | ({"channel.mcs": list(mcs)} if mcs else {})


def noise_warning(channel: PathLossChannel, is_given: bool, heard: Series) -> str:
    """Return the warning for a range that rests on signals alone."""
    advice = "" if is_given else ", or give that floor with --noise"
    weakest = (
        math.inf if heard.quantity == "snr" else np.percentile(heard.values, 5, method="lower")
    )
    doubt = (
        f"Signals were heard down to {weakest:.0f} dBm, far under that floor, so the range is "
        "likely too short"
        if weakest < channel.noise - _FAR_UNDER
        else "RSSI and a thermal noise floor overstate the range, as real radios give up 10 to "
        "20 dB sooner"
    )
    return (
        f"d0 rests on a noise floor of {channel.noise:g} dBm. {doubt}; "
        f"measure throughput to find the effective floor{advice}"
    )


def _check_falls(series: Series) -> None:
    if not np.cov(series.distances, series.values)[0, 1] < 0 or np.ptp(series.values) == 0:
        raise InputError(
            f"the {series.quantity} does not fall with distance; measure out to where it does"
        )


def _reaching(base: Any, d0: float, exponent: float) -> Any:
    """Return `base` with this exponent, and with the gain that gives it this d0."""
    at_d0 = float(base.signal(np.array(base.d0)))
    gain = at_d0 - base.tx_power + 10 * exponent * math.log10(d0)
    return replace(base, reference_gain=gain, exponent=float(exponent))


def _by_signal(model: str, series: Series, base: PathLossChannel) -> Calibration:
    """Fit the path loss alone, under the noise floor of `base`."""
    from scipy.stats import theilslopes

    pivot, count = float(np.median(series.distances)), len(series.values)
    lengths = np.append(series.distances, series.unheard)
    signals = np.append(series.values, np.full(len(series.unheard), UNHEARD))
    features = np.column_stack([np.ones(len(lengths)), decibels_of_length(lengths, pivot)])
    # The rows that were heard lie above a fit that also counts the others, so they have their own.
    some = np.argsort(series.distances)[:: 1 + count // _MOST_FOR_A_LINE]
    start = features @ theilslopes(series.values[some], features[some, 1], method="joint")[1::-1]
    errors = start[:count] - series.values
    scale = outlier_scale(errors, series.values) if count >= FEWEST_TO_WEIGH else math.inf
    worth = np.append(np.abs(errors) <= _WILD * scale, np.ones(len(series.unheard)))
    threshold = float(np.percentile(series.values, 1, method="lower"))
    evidence = features, np.zeros(len(lengths)), signals, start, worth, threshold
    bounds = np.array([[-math.inf, EXPONENTS[0]], [math.inf, EXPONENTS[1]]])
    *_, fit = PathLossFit(conviction=0.1).rounds(
        _ROUNDS, *evidence, lambda: np.full(2, 1e12), bounds
    )

    level, exponent = fit.means.tolist()
    at_d0 = float(base.signal(np.array(base.d0))) - (base.noise if series.quantity == "snr" else 0)
    per_neper = 10 / math.log(10)
    log_d0 = math.log(pivot) + (level - at_d0) / (per_neper * exponent)
    check_inside(series, np.array([log_d0, exponent]), *bounds_for(series))
    if exponent < 1 and math.exp(log_d0) > 100 * series.distances.max():
        raise no_fit(series, f"it hardly falls with distance (exponent {exponent:.2f})")
    slopes = per_neper * np.column_stack(
        [np.full(count, exponent), log_d0 - np.log(series.distances)]
    )
    spread = standard_error(slopes, softened(errors, scale), series.distances)
    return Calibration(model, _reaching(base, math.exp(log_d0), exponent), None, spread, base.noise)


def _by_throughput(model: str, series: Series, base: PathLossChannel) -> Calibration:
    """Fit the range, the exponent and the peak of a smooth channel."""
    scale = float(series.values.max())

    def channel(unknowns: Floats) -> Channel:
        if model == "exponential":
            return ExponentialChannel(math.exp(unknowns[0]), unknowns[1])
        fitted: Channel = _reaching(base, math.exp(unknowns[0]), unknowns[1])
        return fitted

    def curve(unknowns: Floats, distances: Floats) -> Floats:
        return np.asarray(unknowns[2] * channel(unknowns).rate(distances))

    fit = fit_curve(curve, replace(series, values=series.values / scale))
    return Calibration(model, channel(fit.unknowns), scale * float(fit.unknowns[2]), fit.spread)


def _wifi(
    throughput: Series, signal: Series | None, base: WifiChannel, is_noise_given: bool
) -> Calibration:
    """Fit the path loss to the signal, and then the noise floor and the peak to the throughput.

    Throughput alone shows the exponent too, but only the sum of the gain and the noise floor. A
    signal at under three distances tells those two apart.
    """
    if throughput.values.max() > _FASTEST_WIFI:
        raise InputError(
            f"a throughput of {throughput.values.max():g} Mbit/s is no Wi-Fi's; "
            "give its unit, as in --columns throughput=COLUMN:kbps"
        )
    by_signal: Any = None
    notes = []
    if signal and signal.has_enough_distances:
        try:
            _check_falls(signal)
            by_signal = _by_signal("wifi", signal, base).channel
        except InputError as error:
            notes.append(f"the {signal.quantity} is not used: {str(error).partition('; ')[0]}")
            signal = None
    fit, shape = fit_wifi(throughput, by_signal and by_signal.exponent, base.mcs)
    log_d0, exponent, peak = fit.unknowns.tolist()
    path = replace(by_signal or base, exponent=exponent, peak=peak, mcs=shape.mcs)
    if signal and not by_signal:
        levels = signal.values + (base.noise if signal.quantity == "snr" else 0)
        lacking = float(np.median(levels - path.signal(signal.distances)))
        path = replace(path, reference_gain=path.reference_gain + lacking)
    if is_noise_given and signal:
        notes.append("--noise is not used, as signal and throughput show the effective noise floor")
    elif is_noise_given:
        path = _reaching(path, math.exp(log_d0), exponent)
    channel = replace(path, noise=float(path.signal(np.exp(log_d0))) - shape.snr_at_d0)
    return Calibration("wifi", channel, peak, fit.spread, base.noise, tuple(notes))


def _doubts(fit: Calibration, series: Series) -> list[str]:
    doubts = []
    d0, nearest, farthest = fit.channel.d0, series.distances.min(), series.distances.max()
    if not nearest <= d0 <= farthest:
        side = "farther apart" if d0 > farthest else "closer together"
        doubts.append(f"d0 lies outside the measured distances; measure with the radios {side}")
    if fit.peak is not None and fit.model == "wifi":
        is_denied = (fit.channel.rate(series.distances / _SCATTER) == 0) & (series.values > 0)
        if (denied := series.values[is_denied]).sum() > _NOTICEABLE * series.values.sum():
            doubts.append(
                f"up to {denied.max():.3g} Mbit/s were measured well beyond the fitted range; "
                "check that the link was in line of sight at every distance"
            )
        if d0 <= farthest and fit.channel.rate(np.array(_SCATTER * farthest)) > 0:
            doubts.append(
                f"the range is a guess, since nothing was measured beyond {farthest:.3g} m; "
                "measure out to where the link fails"
            )
    if fit.spread is None or fit.spread > _LOOSE:
        doubts.append("the fit is loose; measure at more distances, in line of sight")
    return doubts
