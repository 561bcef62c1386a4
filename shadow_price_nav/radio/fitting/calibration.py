"""Fit a channel to measurements."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import erfinv

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.channel import Channel, ExponentialChannel, LogDistanceChannel
from shadow_price_nav.radio.fitting.measurements import Measurements

_LEVELS = {
    "channel.tx_power": LogDistanceChannel.tx_power,
    "channel.noise": LogDistanceChannel.noise,
}
_EXPONENTS = (0.3, 12.0)
_FEWEST_TO_WEIGH = 8  # fewer measurements cannot tell an outlier from the curve
_MOST_TO_START = 2000


@dataclass(frozen=True, eq=False)
class Calibration:
    """A channel, and how well it explains the measurements."""

    parameters: dict[str, Any]
    """The planner's `channel.*` parameters."""
    d0: float
    d0_error: float | None
    """Standard error in metres; None if there are no more measurements than unknowns."""
    peak: float | None
    """The throughput that a rate of 1 stands for; None for RSSI."""
    rms_error: float
    r_squared: float
    notes: tuple[str, ...]
    curve: Callable[[Floats], Floats]
    """The fitted measurement at any distances."""


def calibrate(measured: Measurements, given: Mapping[str, Any]) -> Calibration:
    """Least squares, in which a few wild measurements count little.

    `given` may hold `channel.model`, `channel.tx_power` and `channel.noise`. Raises InputError if
    the measurements do not fall with distance.
    """
    is_rssi = measured.quantity == "rssi"
    model = given.get("channel.model", "log_distance" if is_rssi else "exponential")
    if is_rssi and model != "log_distance":
        raise InputError("RSSI fits only the log_distance channel; measure throughput for another")
    distances, values = measured.distances, measured.values
    if not np.cov(distances, values)[0, 1] < 0 or np.ptp(values) == 0:
        raise InputError(
            f"the {measured.quantity} does not fall with distance; measure out to where it does"
        )
    power, noise = (given.get(key, default) for key, default in _LEVELS.items())
    at_d0 = noise + 20 * math.log10(erfinv(1 / math.e))  # dBm at which the rate is 1/e
    scale = 1.0 if is_rssi else float(values.max())

    def channel(d0: float, exponent: float) -> Channel:
        if model == "exponential":
            return ExponentialChannel(d0, exponent)
        gain = at_d0 - power + 10 * exponent * math.log10(d0)
        return LogDistanceChannel(power, gain, noise, exponent)

    def predict(unknowns: Floats, lengths: Floats) -> Floats:
        """The unknowns are log d0, the exponent and, for throughput, the peak over `scale`."""
        if is_rssi:
            return np.asarray(at_d0 - 10 * unknowns[1] * np.log10(lengths / math.exp(unknowns[0])))
        return unknowns[2] * channel(math.exp(unknowns[0]), unknowns[1]).rate(lengths)

    unknowns, spread = _fit(predict, distances, values / scale, 2 if is_rssi else 3)
    d0, exponent = math.exp(unknowns[0]), float(unknowns[1])
    parameters: dict[str, Any] = {"channel.model": model, "channel.exponent": _rounded(exponent)}
    if isinstance(fitted := channel(d0, exponent), LogDistanceChannel):
        parameters |= dict(zip(_LEVELS, (power, noise), strict=True))
        parameters["channel.reference_gain"] = round(fitted.reference_gain, 2)
    else:
        parameters["channel.d0"] = _rounded(d0)
    errors = values - scale * predict(unknowns, distances)
    r_squared = float(1 - np.mean(errors**2) / values.var())
    notes = _doubts(distances, d0, spread, r_squared)
    if is_rssi and "channel.noise" not in given:
        notes.append(f"d0 rests on a noise floor of {noise:g} dBm; give your radio's with --noise")
    return Calibration(
        parameters,
        d0,
        None if spread is None else d0 * spread,
        None if is_rssi else scale * float(unknowns[2]),
        float(np.sqrt(np.mean(errors**2))),
        r_squared,
        tuple(notes),
        lambda lengths: scale * predict(unknowns, lengths),
    )


def _fit(
    predict: Callable[[Floats, Floats], Floats], distances: Floats, values: Floats, size: int
) -> tuple[Floats, float | None]:
    """The unknowns, and the standard error of the first."""
    reach = math.log(distances.max())
    low, high = [reach - 12, _EXPONENTS[0], 0.0], [reach + 12, _EXPONENTS[1], 100.0]

    def solve(start: Any, every: int = 1, **options: Any) -> Any:
        def errors(unknowns: Floats) -> Floats:
            return predict(unknowns, distances[::every]) - values[::every]

        return least_squares(errors, start[:size], bounds=(low[:size], high[:size]), **options)

    every = len(values) // _MOST_TO_START + 1
    starts = [[reach - shift, exponent, 1.0] for shift in (0, 1, 3) for exponent in (1.0, 3.0)]
    best = solve(min((solve(start, every) for start in starts), key=lambda fit: fit.cost).x)
    for _ in range(3 if len(values) >= _FEWEST_TO_WEIGH else 0):
        usual = max(1.4826 * np.median(np.abs(best.fun)), 0.01 * values.std())
        best = solve(best.x, loss="soft_l1", f_scale=2 * usual)
    if len(values) <= size:
        return best.x, None
    variance = np.linalg.pinv(best.jac.T @ best.jac)[0, 0] * 2 * best.cost / (len(values) - size)
    return best.x, math.sqrt(max(variance, 0.0))


def _doubts(distances: Floats, d0: float, spread: float | None, r_squared: float) -> list[str]:
    doubts = []
    if not distances.min() <= d0 <= distances.max():
        side = "farther apart" if d0 > distances.max() else "closer together"
        doubts.append(f"d0 lies outside the measured distances; measure with the radios {side}")
    if spread is None or spread > 0.2 or r_squared < 0.5:
        doubts.append("the fit is loose; measure at more distances, in line of sight")
    return doubts


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
