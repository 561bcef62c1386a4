"""A calibration as figures, as text, and as a plot."""

from pathlib import Path
from typing import Any

import numpy as np

from shadow_price_nav.radio.fitting.calibration import Calibration
from shadow_price_nav.radio.fitting.measurements import Measurements
from shadow_price_nav.reports.style import RELAY_COLOUR, TASK_COLOUR
from shadow_price_nav.settings.parameter_file import parameter_text

FILES = ("calibration.png", "channel.yaml")

_MOST_POINTS = 5000


def summarise_calibration(fit: Calibration, measured: Measurements) -> dict[str, Any]:
    """The fit's figures, ready for JSON."""
    keys = ("parameters", "d0", "d0_error", "peak", "rms_error", "r_squared", "notes")
    source = {"quantity": measured.quantity, "measurements": len(measured.values)}
    return {key: getattr(fit, key) for key in keys} | source


def describe_calibration(fit: Calibration, measured: Measurements) -> str:
    """The fit, and the parameters to paste."""
    error = "" if fit.d0_error is None else f" (standard error {fit.d0_error:.2g} m)"
    lines = [
        f"d0 = {fit.d0:.4g} m{error}, from {len(measured.values)} values of {measured.quantity}",
        f"root-mean-square error {fit.rms_error:.3g}, R^2 = {fit.r_squared:.3f}",
        *([] if fit.peak is None else [f"a rate of 1 is a throughput of {fit.peak:.4g}"]),
        *(f"note: {note}" for note in fit.notes),
        "",
        "Paste this into the planner's parameter file:",
        "",
        parameter_text(fit.parameters).rstrip(),
    ]
    return "\n".join(lines)


def write_calibration(fit: Calibration, measured: Measurements, folder: Path) -> list[Path]:
    """Write `FILES` into `folder`."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    plot, parameters = paths = [folder / name for name in FILES]
    parameters.write_text(parameter_text(fit.parameters), encoding="utf-8")
    figure = Figure(figsize=(7, 4.2), dpi=130, layout="constrained")
    axes, distances = figure.subplots(), measured.distances
    shown = slice(None, None, len(distances) // _MOST_POINTS + 1)
    look: dict[str, Any] = {"color": TASK_COLOUR, "alpha": 0.5, "markeredgewidth": 0}
    axes.plot(distances[shown], measured.values[shown], ".", label="measured", **look)
    reach = min(max(1.05 * distances.max(), 1.1 * fit.d0), 5 * distances.max())
    if measured.quantity == "rssi":
        lengths = np.geomspace(0.9 * distances.min(), reach, 200)
        axes.set(xscale="log", ylabel="RSSI (dBm)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    else:
        lengths = np.linspace(0, reach, 200)
        axes.set(ylabel="throughput")
    model = fit.parameters["channel.model"]
    axes.plot(lengths, fit.curve(lengths), color=RELAY_COLOUR, label=f"{model} channel")
    axes.axvline(fit.d0, color="black", linestyle=":", label=f"d0 = {fit.d0:.4g} m")
    axes.set(xlabel="distance (m)", xlim=(lengths[0], reach))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend()
    figure.savefig(plot)
    return paths
