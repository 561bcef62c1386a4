"""A calibration, from a table or from a recording, as figures, as text and as a plot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.radio.fitting.calibration import Calibration, FleetFit
from shadow_price_nav.radio.fitting.measurements import Series
from shadow_price_nav.radio.links import link_model
from shadow_price_nav.reports.style import RELAY_COLOUR, TASK_COLOUR
from shadow_price_nav.reports.terminal import printable, tabulate
from shadow_price_nav.settings.parameter_file import parameter_text

FILES = ("calibration.png", "channel.yaml")

_MOST_POINTS = 5000
_MOST_ROBOTS = 40
_LABELS = {"rssi": "RSSI (dBm)", "snr": "SNR (dB)", "signal": "measured signal (dBm)"}


def summarise_calibration(fit: Calibration) -> dict[str, Any]:
    """Return the fit's figures, ready for JSON. Errors are those of the samples that were heard."""
    series, last, d0 = fit.series[0], fit.series[-1], fit.channel.d0
    error = fit.rms_error(series)
    summary = {
        "parameters": fit.parameters,
        "d0": d0,
        "d0_error": None if fit.spread is None else d0 * fit.spread,
        "peak": fit.peak,
        "range": link_model(fit.channel).range,
        "rms_error": error,
        "r_squared": float(1 - error**2 / (series.values.var() or math.inf)),
        "notes": fit.notes,
        "quantity": series.quantity,
        "measurements": len(series.values),
    }
    if last.quantity != "throughput":
        summary |= {"unheard": len(last.unheard), "signal_rms_error": fit.rms_error(last)}
    if fleet := fit.fleet:
        summary |= {
            "errors": fleet.errors,
            "rms_error_before": float(np.sqrt(np.mean((series.values - fleet.before) ** 2))),
            "offsets": {name: {"offset": o, "error": e} for name, (o, e) in fleet.offsets.items()},
            "independent": fleet.independent,
        }
    return summary


def describe_calibration(fit: Calibration, readings: Sequence[str] = ()) -> str:
    """Return the fit in words, the `readings` of its files, and the parameters to paste."""
    summary, is_in_megabits = summarise_calibration(fit), fit.model == "wifi"
    error = "" if fit.spread is None else f" (standard error {summary['d0_error']:.3g} m)"
    unit = " dB" if fit.peak is None else " Mbit/s" if is_in_megabits else ""
    lines = [
        f"d0 = {summary['d0']:.4g} m{' in the open' * bool(fit.fleet)}{error}, "
        f"from {summary['measurements']} values of {summary['quantity']}",
        f"root-mean-square error {summary['rms_error']:.3g}{unit}, "
        f"R^2 = {summary['r_squared']:.3f}",
    ]
    if fit.peak is not None and is_in_megabits:
        noise = fit.parameters["channel.noise"]
        lines.append(
            f"peak {fit.peak:.4g} Mbit/s, effective noise floor {noise:.1f} dBm, "
            f"and a link up to {summary['range']:.3g} m"
        )
    elif fit.peak is not None:
        lines.append(f"a rate of 1 is a throughput of {fit.peak:.4g}")
    if len(fit.series) > 1:
        lines.append(f"the signal is off by {summary['signal_rms_error']:.3g} dB, root-mean-square")
    if fit.fleet:
        lines += [
            f"the error was {summary['rms_error_before']:.1f} dB before; with {summary['unheard']} "
            f"unheard samples, all are worth {summary['independent']:.0f} independent ones",
            "",
            _table_of(fit.fleet),
            *[""] * bool(fit.notes),
        ]
    lines += [f"read {printable(reading)}" for reading in readings]
    lines += [f"note: {printable(note)}" for note in fit.notes]
    lines += [
        "",
        "In your parameter file, replace the channel by the lines under ros__parameters:",
        "",
    ]
    return "\n".join([*lines, parameter_text(fit.parameters).rstrip()])


def write_calibration(fit: Calibration, folder: Path) -> list[Path]:
    """Write `FILES` into `folder`."""
    from matplotlib.figure import Figure

    plot, parameters = paths = [folder / name for name in FILES]
    parameters.write_text(parameter_text(fit.parameters), encoding="utf-8")
    count = len(fit.series) + bool(fit.fleet)
    figure = Figure(figsize=(3 + 4 * count, 4.2), dpi=130, layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    for axes, series in zip(panels, fit.series, strict=False):
        _draw_by_distance(axes, fit, series)
    if fit.fleet:
        _draw_by_model(panels[-1], fit.fleet, fit.series[0].values)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.legend()
    figure.savefig(plot)
    return paths


def _table_of(fleet: FleetFit) -> str:
    terms = [(name, fleet.parameters[name], error) for name, error in fleet.errors.items()]
    radios = [(f"offset of {name}", *own) for name, own in fleet.offsets.items()]
    rows = [
        [name, f"{round(value, 2) + 0.0:6.2f}", f"{error:14.2f}"]
        for name, value, error in terms + radios[:_MOST_ROBOTS]
    ]
    return tabulate([["", "fitted", "standard error"], *rows])


def _dots(
    axes: Any, along: Floats, values: Floats, colour: str, label: str, mark: str = "."
) -> None:
    shown = slice(None, None, len(values) // _MOST_POINTS + 1)
    look = {"color": colour, "alpha": 0.5, "markeredgewidth": float(mark != ".")}
    axes.plot(along[shown], values[shown], mark, label=label, **look)


def _draw_by_distance(axes: Any, fit: Calibration, series: Series) -> None:
    from matplotlib.ticker import LogLocator

    distances, d0 = series.distances, fit.channel.d0
    _dots(axes, distances, series.values, TASK_COLOUR, "measured")
    farthest = max(distances.max(), series.unheard.max(initial=0))
    reach = min(max(1.05 * farthest, 1.1 * d0), 5 * farthest)
    if series.quantity == "throughput":
        lengths = np.linspace(0, reach, 400)
        axes.set(ylabel="throughput" + " (Mbit/s)" * (fit.model == "wifi"))
    else:
        lengths = np.geomspace(0.9 * max(distances.min(), 1e-3 * farthest), reach, 200)
        axes.set(ylabel=_LABELS[series.quantity], xscale="log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    if series.unheard.size:
        level = np.full(len(series.unheard), series.values.min() - 3)
        _dots(axes, series.unheard, level, "grey", "nothing heard", "|")
    if fit.fleet:
        axes.plot(lengths, fit.fleet.start.signal(lengths), "--", color="grey", label="before")
    label = f"{fit.model} channel" + ", in the open" * bool(fit.fleet)
    axes.plot(lengths, fit.predict(series.quantity, lengths), color=RELAY_COLOUR, label=label)
    axes.axvline(d0, color="black", linestyle=":", label=f"d0 = {d0:.4g} m")
    axes.set(xlabel="distance (m)", xlim=(lengths[0], reach))


def _draw_by_model(axes: Any, fleet: FleetFit, signals: Floats) -> None:
    _dots(axes, fleet.before, signals, "grey", "before")
    _dots(axes, fleet.fitted, signals, RELAY_COLOUR, "fitted")
    axes.axline((signals[0], signals[0]), slope=1, color="black", linestyle=":")
    axes.set(xlabel="expected signal (dBm)", ylabel=_LABELS["signal"])
