"""A recording's channel as figures, as text, and as a plot."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.evaluation.field_calibration import FieldCalibration
from shadow_price_nav.reports.calibration_report import FILES, use_log_distances, with_parameters
from shadow_price_nav.reports.style import RELAY_COLOUR, TASK_COLOUR
from shadow_price_nav.reports.terminal import tabulate
from shadow_price_nav.settings.parameter_file import parameter_text

_MOST_POINTS = 4000
_MOST_ROBOTS = 40


def summarise_field_calibration(calibration: FieldCalibration) -> dict[str, Any]:
    """The fit's figures, ready for JSON. Errors are of the samples that were heard."""
    fit, parameters = calibration.fit, calibration.parameters
    heard = np.isfinite(fit.samples.signals)
    signals = fit.samples.signals[heard]
    offsets = zip(fit.links.offsets.tolist(), fit.offset_errors.tolist(), strict=True)
    errors = {f"channel.{term}": error for term, error in fit.errors.items()}
    return {
        "parameters": parameters,
        "errors": {name: error for name, error in errors.items() if name in parameters},
        "d0": fit.links.d0,
        "rms_error": _rms(signals - _by_parameters(calibration)[heard]),
        "rms_error_before": _rms(signals - fit.configured[heard]),
        "offsets": {
            name: {"offset": offset, "error": error}
            for name, (offset, error) in zip(calibration.settings.names, offsets, strict=True)
        },
        "notes": calibration.notes,
        "quantity": "signal",
        "measurements": int(heard.sum()),
        "unheard": int((~heard).sum()),
        "independent": fit.independent,
    }


def describe_field_calibration(calibration: FieldCalibration) -> str:
    """The fit, each radio's offset, and the parameters to paste."""
    summary = summarise_field_calibration(calibration)
    parameters = summary["parameters"]
    terms = [[name, parameters[name], error] for name, error in summary["errors"].items()]
    radios = [[f"offset of {name}", *own.values()] for name, own in summary["offsets"].items()]
    rows = [
        [name, f"{round(value, 2) + 0.0:6.2f}", f"{error:14.2f}"]
        for name, value, error in terms + radios[:_MOST_ROBOTS]
    ]
    lines = [
        f"d0 = {summary['d0']:.4g} m in the open, from {summary['measurements']} heard and "
        f"{summary['unheard']} unheard samples, worth {summary['independent']:.0f} independent",
        f"root-mean-square error {summary['rms_error']:.1f} dB, "
        f"from {summary['rms_error_before']:.1f} dB before",
        "",
        tabulate([["", "fitted", "standard error"], *rows]),
        *[""] * bool(calibration.notes),
    ]
    return with_parameters(lines, calibration.notes, parameters)


def write_field_calibration(calibration: FieldCalibration, folder: Path) -> list[Path]:
    """Write `FILES` into `folder`."""
    from matplotlib.figure import Figure

    plot, parameters = paths = [folder / name for name in FILES]
    parameters.write_text(parameter_text(calibration.parameters), encoding="utf-8")
    figure = Figure(figsize=(11, 4.4), dpi=130, layout="constrained")
    by_length, by_model = figure.subplots(1, 2)
    _draw_by_length(by_length, calibration)
    _draw_by_model(by_model, calibration)
    for axes in (by_length, by_model):
        axes.set(ylabel="measured signal (dBm)")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.legend(markerscale=2)
    figure.savefig(plot)
    return paths


def _by_parameters(calibration: FieldCalibration) -> Floats:
    """(M,) dBm by path loss, walls and offsets: what a parameter file can keep."""
    links, samples = replace(calibration.fit.links, place=None), calibration.fit.samples
    strengths = links.strengths(samples.ends[:, :1], samples.ends[:, 1:])[:, 0, 0]
    return np.asarray(strengths + links.offsets[samples.robots].sum(axis=1))


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _dots(axes: Any, along: Floats, signals: Floats, colour: str, label: str) -> None:
    shown = slice(None, None, len(signals) // _MOST_POINTS + 1)
    look = {"color": colour, "alpha": 0.4, "markeredgewidth": 0, "markersize": 4}
    axes.plot(along[shown], signals[shown], ".", label=label, **look)


def _draw_by_length(axes: Any, calibration: FieldCalibration) -> None:
    fit = calibration.fit
    lengths = np.linalg.norm(fit.samples.ends[:, 0] - fit.samples.ends[:, 1], axis=1)
    heard = np.isfinite(fit.samples.signals)
    _dots(axes, lengths[heard], fit.samples.signals[heard], TASK_COLOUR, "measured")
    if (unheard := lengths[~heard][:_MOST_POINTS]).size:
        level = np.full(len(unheard), fit.samples.signals[heard].min() - 3)
        axes.plot(unheard, level, "|", color="grey", markersize=4, label="nothing heard")
    span = np.geomspace(0.9 * max(lengths.min(), 1e-3 * lengths.max()), 1.1 * lengths.max(), 50)
    before: Any = calibration.settings.channel
    axes.plot(span, before.signal(span), "--", color="grey", label="before, in the open")
    axes.plot(span, fit.links.channel.signal(span), color=RELAY_COLOUR, label="fitted, in the open")
    use_log_distances(axes)


def _draw_by_model(axes: Any, calibration: FieldCalibration) -> None:
    fit = calibration.fit
    heard = np.isfinite(fit.samples.signals)
    signals = fit.samples.signals[heard]
    _dots(axes, fit.configured[heard], signals, "grey", "before")
    _dots(axes, _by_parameters(calibration)[heard], signals, RELAY_COLOUR, "fitted")
    axes.axline((signals[0], signals[0]), slope=1, color="black", linestyle=":")
    axes.set(xlabel="expected signal (dBm)")
