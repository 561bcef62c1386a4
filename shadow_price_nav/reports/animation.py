"""A comparison's utility plot, and its first run as a GIF."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.progress import with_progress
from shadow_price_nav.reports.drawing import add_key, draw_fleet, frame_map, save
from shadow_price_nav.reports.floor_plan import View
from shadow_price_nav.reports.style import RUN_COLOURS, access_point_rows, amount, heading

_MOST_FRAMES = 150
_FRAME_MS = 100
_NEARLY_WHITE = 246


def write_utility_plot(comparison: Comparison, path: Path) -> None:
    """Every run's utility over time."""
    figure = Figure(figsize=(8, 3.6), dpi=130, layout="constrained")
    axes = figure.subplots()
    axes.set_title(comparison.title, parse_math=False)
    plot_utility(axes, comparison)
    save(figure, path)


def write_animation(comparison: Comparison, path: Path) -> None:
    """The first run's map, beside the utility plot with a cursor."""
    indices = list(comparison.runs[0].scenes)
    indices = indices[:: -(-len(indices) // _MOST_FRAMES)]
    frames = with_progress(_frames(comparison, indices), "animating", len(indices))
    first = _with_palette(next(frames))
    rest = (frame.quantize(palette=first, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=_FRAME_MS, loop=0, optimize=True)


def plot_utility(axes: Axes, comparison: Comparison, leader: str = "") -> None:
    """Every run's curve. That of `leader`, by default the first, is bold and on top."""
    unit = comparison.runs[0].settings.links.unit
    for run in comparison.runs:
        leads = run.label == (leader or comparison.runs[0].label)
        label = f"{run.label} (mean {amount(run.utility[run.counted].mean(), unit, 3)})"
        (curve,) = axes.plot(run.times, run.utility, color=RUN_COLOURS[run.label], label=label)
        curve.set(linewidth=2 if leads else 1.3, zorder=3 + leads)
    if comparison.required_rate is not None:
        axes.axhline(comparison.required_rate, color="black", linestyle=":", label="required")
    axes.set(xlabel="time (s)", ylabel=heading("utility", unit), ylim=(0, None))
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(fontsize=9)


def _with_palette(frame: Image.Image) -> Image.Image:
    """Pillow matches colours only roughly, so all that are nearly white are made white."""
    reduced = frame.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    colours = np.array(reduced.getpalette()).reshape(-1, 3)
    colours[colours.min(axis=1) >= _NEARLY_WHITE] = 255
    reduced.putpalette(colours.ravel().tolist())
    return reduced


def _frames(comparison: Comparison, indices: list[int]) -> Iterator[Image.Image]:
    """Only what moves is drawn for each frame, over a copy of the rest."""
    run = comparison.runs[0]
    settings, access_point = run.settings, access_point_rows(run.settings)
    view = View.of(np.array([scene.positions for scene in run.scenes.values()]), settings.map)
    widening = min(max(1 / view.aspect, 1), 1.5)
    figure = Figure(figsize=(4.8 * (widening + 1), 4.6), dpi=90, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    fleet, plot = figure.subplots(1, 2, width_ratios=[widening, 1])
    frame_map(fleet, view, settings.space)
    plot_utility(plot, comparison)
    add_key(figure, "access point" if access_point else "", settings.links.shares_air)
    canvas.draw()
    backdrop = canvas.copy_from_bbox(figure.bbox)
    cursor = plot.axvline(run.times[0], color="black", linewidth=0.8)
    caption = fleet.text(0.02, 0.98, "", transform=fleet.transAxes, va="top")
    caption.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 1.5})
    for index in indices:
        canvas.restore_region(backdrop)
        cursor.set_xdata([run.times[index]] * 2)
        caption.set_text(f"{run.label}, {run.times[index]:.1f} s")
        drawn = draw_fleet(fleet, run.scenes[index], len(settings.tasks), access_point)
        for artist in (*drawn, cursor, caption):
            figure.draw_artist(artist)
        for artist in drawn:
            artist.remove()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
