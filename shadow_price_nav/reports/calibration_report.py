"""A calibration as figures, as text, and as a plot."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from shadow_price_nav.radio.fitting.calibration import Calibration
from shadow_price_nav.radio.fitting.measurements import Measurements, Series
from shadow_price_nav.reports.style import RELAY_COLOUR, TASK_COLOUR
from shadow_price_nav.reports.terminal import printable
from shadow_price_nav.settings.parameter_file import parameter_text

FILES = ("calibration.png", "channel.yaml")

_MOST_POINTS = 5000
_LABELS = {"rssi": "RSSI (dBm)", "snr": "SNR (dB)"}


def summarise_calibration(fit: Calibration, measured: Measurements) -> dict[str, Any]:
    """The fit's figures, ready for JSON."""
    series, d0 = measured.main, fit.channel.d0
    error = fit.rms_error(series)
    summary = {
        "parameters": fit.parameters,
        "d0": d0,
        "d0_error": None if fit.spread is None else d0 * fit.spread,
        "peak": fit.peak,
        "rms_error": error,
        "r_squared": float(1 - error**2 / series.values.var()),
        "notes": fit.notes,
        "quantity": series.quantity,
        "measurements": len(series.values),
    }
    if measured.signal:
        summary["unheard"] = len(measured.signal.unheard)
        summary["signal_rms_error"] = fit.rms_error(measured.signal)
    return summary


def describe_calibration(fit: Calibration, measured: Measurements) -> str:
    """The fit, and the parameters to paste."""
    summary = summarise_calibration(fit, measured)
    error = "" if fit.spread is None else f" (standard error {summary['d0_error']:.3g} m)"
    is_wifi = fit.model == "wifi"
    unit = " dB" if fit.peak is None else " Mbit/s" if is_wifi else ""
    lines = [
        f"d0 = {summary['d0']:.4g} m{error}, "
        f"from {summary['measurements']} values of {summary['quantity']}",
        f"root-mean-square error {summary['rms_error']:.3g}{unit}, "
        f"R^2 = {summary['r_squared']:.3f}",
    ]
    if fit.peak is not None and is_wifi:
        noise = fit.parameters["channel.noise"]
        lines.append(f"peak {fit.peak:.4g} Mbit/s, effective noise floor {noise:.1f} dBm")
    elif fit.peak is not None:
        lines.append(f"a rate of 1 is a throughput of {fit.peak:.4g}")
    if measured.throughput and measured.signal:
        lines.append(f"the signal is off by {summary['signal_rms_error']:.3g} dB, root-mean-square")
    return with_parameters(lines, fit.notes, fit.parameters)


def with_parameters(lines: list[str], notes: Iterable[str], parameters: dict[str, Any]) -> str:
    """These lines, then the notes, then the parameters to paste."""
    noted = [f"note: {printable(note)}" for note in notes]
    paste = ["", "Paste this into the planner's parameter file:", ""]
    return "\n".join([*lines, *noted, *paste, parameter_text(parameters).rstrip()])


def write_calibration(fit: Calibration, measured: Measurements, folder: Path) -> list[Path]:
    """Write `FILES` into `folder`."""
    from matplotlib.figure import Figure

    plot, parameters = paths = [folder / name for name in FILES]
    parameters.write_text(parameter_text(fit.parameters), encoding="utf-8")
    panels = [series for series in (measured.throughput, measured.signal) if series]
    figure = Figure(figsize=(3 + 4 * len(panels), 4.2), dpi=130, layout="constrained")
    for axes, series in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _draw(axes, fit, series)
    figure.savefig(plot)
    return paths


def use_log_distances(axes: Any) -> None:
    """Make the x axis logarithmic, with plain numbers."""
    from matplotlib.ticker import LogLocator

    axes.set(xscale="log", xlabel="distance (m)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


def _draw(axes: Any, fit: Calibration, series: Series) -> None:
    distances, d0 = series.distances, fit.channel.d0
    shown = slice(None, None, len(distances) // _MOST_POINTS + 1)
    look: dict[str, Any] = {"color": TASK_COLOUR, "alpha": 0.5, "markeredgewidth": 0}
    axes.plot(distances[shown], series.values[shown], ".", label="measured", **look)
    farthest = max(distances.max(), series.unheard.max(initial=0))
    reach = min(max(1.05 * farthest, 1.1 * d0), 5 * farthest)
    if series.quantity == "throughput":
        lengths = np.linspace(0, reach, 400)
        axes.set(xlabel="distance (m)", ylabel="throughput" + " (Mbit/s)" * (fit.model == "wifi"))
    else:
        lengths = np.geomspace(0.9 * distances.min(), reach, 200)
        axes.set(ylabel=_LABELS[series.quantity])
        use_log_distances(axes)
    if (unheard := series.unheard[shown]).size:
        level = np.full(len(unheard), series.values.min() - 3)
        axes.plot(unheard, level, "|", color="grey", label="nothing heard")
    curve = fit.predict(series.quantity, lengths)
    axes.plot(lengths, curve, color=RELAY_COLOUR, label=f"{fit.model} channel")
    axes.axvline(d0, color="black", linestyle=":", label=f"d0 = {d0:.4g} m")
    axes.set(xlim=(lengths[0], reach))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend()
