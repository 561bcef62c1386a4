"""Draw placements and comparisons with matplotlib.

Matplotlib is slow to load, so import this module only where a picture is made.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from PIL import Image

from shadow_price_nav.arrays import Floats
from shadow_price_nav.evaluation.comparison import Comparison, fleet_rate
from shadow_price_nav.evaluation.placed_fleet import PlacedFleet
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.evaluation.scoring import Run
from shadow_price_nav.fleet.coverage import rates_from, required_of_newcomer
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.maps.grid import FREE, cells_at
from shadow_price_nav.maps.space import Space
from shadow_price_nav.progress import with_progress
from shadow_price_nav.reports.floor_plan import View, floor_image
from shadow_price_nav.reports.style import (
    FULL_AIRTIME_COLOUR,
    PRICE_COLOURS,
    RELAY_COLOUR,
    RUN_COLOURS,
    SINK_COLOUR,
    TASK_COLOUR,
    access_point_rows,
    amount,
    heading,
)

_COVERAGE_CMAP = LinearSegmentedColormap.from_list("coverage", ["#fdf3a8", "#d3ecb0", "#8fd6cd"])
_NO_COVERAGE = "#f9d9dc"
_COVERAGE_PIXELS, _MAX_COVERAGE_LINKS = 300, 4e6
_AXES_MARGINS = {"left": 0.05, "right": 0.97, "bottom": 0.1, "top": 0.97, "wspace": 0.1}
"""The layout will put the axes about here. Labels are placed before it runs, and need this."""
_PATH_STYLE: dict[str, Any] = {
    "color": RELAY_COLOUR,
    "linestyle": ":",
    "linewidth": 1.2,
    "marker": "D",
    "markersize": 5,
    "markerfacecolor": "white",
}

_MAX_FRAMES = 150
_FRAME_MS = 100
_NEARLY_WHITE = 246

_PRICE_CMAP = LinearSegmentedColormap.from_list("prices", PRICE_COLOURS)
_MAX_LABELS = 30
_FLOOR_PIXELS = 700
_FULL_AIRTIME = "airtime is full"
_CUT_OFF = "cut off"
_MARKERS = {
    _CUT_OFF: ("X", 11, "#d1001f"),
    _FULL_AIRTIME: ("o", 15, FULL_AIRTIME_COLOUR),
    "task robot": ("o", 7, TASK_COLOUR),
    "sink": ("s", 9, SINK_COLOUR),
    "relay": ("D", 7, RELAY_COLOUR),
}

_FONT_SIZE, _LETTER_WIDTH, _MARKER_SIZE = 8.0, 4.8, 10.0  # points
_LABEL_SIDES = np.array([(x, y) for y in (1, -1, 2.2, -2.2, 3.4, -3.4) for x in (1, -1)])


def write_before_and_after(placed: PlacedFleet, path: Path) -> None:
    """Draw the fleet before and after placement, with the relays' paths if there are obstacles."""
    space = placed.settings.space
    view = View.of(np.vstack([placed.start[:, :2], placed.end[:, :2], *placed.paths]), space.map)
    width = 10 if space.map is None else 13
    figure = Figure(figsize=(width, (width / 2 - 0.7) * view.aspect + 1.25), dpi=120)
    before, after = figure.subplots(1, 2, gridspec_kw=_AXES_MARGINS)
    states = (
        ("Before", before, placed.start, placed.start_flow),
        ("After", after, placed.end, placed.placement.flow),
    )
    for title, axes, positions, flow in states:
        _draw_placement(axes, placed, view, positions, flow)
        state = f"utility {amount(flow.utility, placed.settings.links.unit)}"
        axes.set_title(f"{title}: {state if flow.utility else 'the fleet is split'}")
    paths = placed.paths if space.has_obstacles else []
    for points in paths:
        before.plot(*points.T, markevery=[-1], **_PATH_STYLE)
    entries = [Line2D([], [], label="path to drive", **_PATH_STYLE)] if paths else []
    _save_placement(figure, placed, path, entries)


def write_coverage(placed: PlacedFleet, path: Path) -> None:
    """Draw the placed fleet over a map of what one more task robot could send from each point."""
    settings, links = placed.settings, placed.settings.links
    around = 0.0 if settings.map else links.range
    view = View.of(np.vstack([placed.end - around, placed.end + around]), settings.map)
    across = min(_COVERAGE_PIXELS, int(math.sqrt(_MAX_COVERAGE_LINKS / len(placed.end))))
    pixels = view.pixels(across)
    rates = np.full(pixels.shape[:2], np.nan)
    free = np.isnan(rates) if settings.map is None else cells_at(settings.map, pixels) == FREE
    rates[free] = rates_from(settings, links, placed.end, placed.service.rows, pixels[free])
    needed = required_of_newcomer(settings)

    figure = Figure(figsize=(9.5, 7.7 * view.aspect + 1.25), dpi=120)
    axes, peak = figure.subplots(gridspec_kw=_AXES_MARGINS), np.nanmax(rates, initial=0.0) or 1.0
    shading = axes.imshow(
        np.where((rates == 0) | (rates < needed), -peak, rates),
        _COVERAGE_CMAP.with_extremes(under=_NO_COVERAGE),
        vmin=0,
        vmax=peak,
        extent=view.extent,
        interpolation="nearest",
    )
    _draw_placement(axes, placed, view, placed.end, placed.placement.flow)
    label = heading("rate over all hops", links.unit or "share of a short link's")
    figure.colorbar(shading, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)
    axes.set_title("Coverage: what one more task robot could send from each point")
    words = f"under {amount(needed, links.unit)}" if needed else "no route"
    none = Line2D([], [], color=_NO_COVERAGE, linestyle="", marker="s", markersize=10, label=words)
    _save_placement(figure, placed, path, [none])


def _draw_placement(
    axes: Axes, placed: PlacedFleet, view: View, positions: Floats, flow: Flow
) -> None:
    settings = placed.settings
    parked = placed.parked if flow is placed.placement.flow else []
    labels = [f"{name} (parked)" if name in parked else name for name in settings.names]
    _set_up_map(axes, view, settings.space)
    scene = Scene.of(positions, flow)
    draw_fleet(axes, scene, len(settings.tasks), access_point_rows(settings), labels)


def _save_placement(figure: Figure, placed: PlacedFleet, path: Path, entries: list[Line2D]) -> None:
    settings = placed.settings
    if placed.datum:
        figure.suptitle("Metres east and north of {:.6f}, {:.6f}".format(*placed.datum), size=10)
    sink = "access point" if settings.access_point else ""
    add_legend(figure, sink, settings.links.shares_air, entries)
    _save(figure, path)


def write_utility_plot(comparison: Comparison, path: Path) -> None:
    """Plot every run's utility over time."""
    figure = Figure(figsize=(8, 3.6), dpi=130, layout="constrained")
    axes = figure.subplots()
    axes.set_title(comparison.title, parse_math=False)
    plot_utility(axes, comparison)
    _save(figure, path)


def write_animation(comparison: Comparison, path: Path) -> None:
    """Write a GIF of the first run's map, and the utility plot with a moving cursor.

    With planner_host, the map of relays that stand still is shown too, if that run was made.
    """
    first_run, *others = comparison.runs
    runs = [first_run, *(r for r in others if r.label == "hold" and r.settings.planner_host)]
    indices = [index for index in first_run.scenes if index in runs[-1].scenes]
    indices = indices[:: -(-len(indices) // _MAX_FRAMES)]
    frames = with_progress(_frames(comparison, runs, indices), "animating", len(indices))
    first = _with_palette(next(frames))
    rest = (frame.quantize(palette=first, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=_FRAME_MS, loop=0, optimize=True)


def plot_utility(axes: Axes, comparison: Comparison, leader: str = "") -> None:
    """Plot every run's utility. The run `leader`, by default the first, is bold and on top."""
    unit = comparison.runs[0].settings.links.unit
    for run in comparison.runs:
        leads = run.label == (leader or comparison.runs[0].label)
        label = f"{run.label} (mean {amount(run.utility[run.counted].mean(), unit, 3)})"
        (curve,) = axes.plot(
            run.times, run.utility, color=RUN_COLOURS.get(run.label, SINK_COLOUR), label=label
        )
        curve.set(linewidth=2 if leads else 1.3, zorder=3 + leads, clip_on=False)
    if (required := fleet_rate(comparison.runs[0].settings, comparison.required_rate)) is not None:
        axes.axhline(required, color="black", linestyle=":", label="required")
    axes.set(xlabel="time (s)", ylabel=heading("utility", unit), ylim=(0, None))
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(fontsize=9)


def _with_palette(frame: Image.Image) -> Image.Image:
    """Reduce the frame to a palette. Nearly white becomes white, as Pillow matches only roughly."""
    reduced = frame.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    colours = np.array(reduced.getpalette()).reshape(-1, 3)
    colours[colours.min(axis=1) >= _NEARLY_WHITE] = 255
    reduced.putpalette(colours.ravel().tolist())
    return reduced


def _frames(comparison: Comparison, runs: list[Run], indices: list[int]) -> Iterator[Image.Image]:
    """Yield the animation's frames. Only what moves is redrawn, over a copy of the background."""
    settings, access_point = runs[0].settings, access_point_rows(runs[0].settings)
    view = View.of(np.array([scene.positions for scene in runs[0].scenes.values()]), settings.map)
    if len(runs) == 1:
        widening = min(max(1 / view.aspect, 1), 1.5)
        figure = Figure(figsize=(4.8 * (widening + 1), 4.6), dpi=90, layout="constrained")
        *maps, plot = figure.subplots(1, 2, width_ratios=[widening, 1])
    else:
        height = 4.6 * min(view.aspect, 1)
        figure = Figure(figsize=(10.4, height + 3.1), dpi=90, layout="constrained")
        panels = figure.subplot_mosaic("ab;cc", height_ratios=[height, 1.7])
        maps, plot = [panels["a"], panels["b"]], panels["c"]
    canvas = FigureCanvasAgg(figure)
    for axes in maps:
        _set_up_map(axes, view, settings.space)
    plot_utility(plot, comparison)
    more = [_markers(_CUT_OFF, np.zeros((0, 2)), _CUT_OFF)] if settings.planner_host else []
    add_legend(figure, "access point" if access_point else "", settings.links.shares_air, more)
    canvas.draw()
    backdrop = canvas.copy_from_bbox(figure.bbox)
    for index in indices:
        canvas.restore_region(backdrop)
        drawn: list[Artist] = [plot.axvline(runs[0].times[index], color="black", linewidth=0.8)]
        for axes, run in zip(maps, runs, strict=True):
            drawn += draw_fleet(axes, run.scenes[index], len(settings.tasks), access_point)
            if settings.planner_host:
                lost = run.positions[index, run.cut_off[index], :2]
                drawn.append(axes.add_line(_markers(_CUT_OFF, lost)))
            words = f"{run.label}, {run.times[index]:.1f} s"
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
            drawn.append(axes.text(0.02, 0.98, words, transform=axes.transAxes, va="top", bbox=box))
        for artist in drawn:
            figure.draw_artist(artist)
            artist.remove()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def draw_fleet(
    axes: Axes,
    scene: Scene,
    tasks: int,
    sinks: Sequence[int] = (),
    labels: Sequence[str] = (),
) -> list[Artist]:
    """Draw the scene from above: a link's width is its flow, and its colour its price.

    The first `tasks` robots are task robots, and `sinks` among them get their own marker. Returns
    the new artists, from back to front.
    """
    points = scene.positions[:, :2]
    links = LineCollection(
        list(points[scene.links]),
        linewidths=0.5 + 4 * scene.flows,
        colors=_PRICE_CMAP(scene.prices),
        capstyle="round",
    )
    drawn: list[Artist] = [axes.add_collection(links)]
    for kind, rows in {
        _FULL_AIRTIME: list(scene.full_airtime),
        "task robot": [row for row in range(tasks) if row not in sinks],
        "sink": list(sinks),
        "relay": list(range(tasks, len(points))),
    }.items():
        drawn.append(axes.add_line(_markers(kind, points[rows])))
    if 0 < len(labels) <= _MAX_LABELS:
        drawn += _draw_labels(axes, points, labels)
    return drawn


def _set_up_map(axes: Axes, view: View, space: Space | None = None) -> None:
    """Make the axes show this view in metres, with the space's map and fence."""
    if space and space.map is not None:
        floor = floor_image(space.map, view, _FLOOR_PIXELS).convert("RGBA")
        axes.imshow(np.asarray(floor), extent=view.extent, zorder=0.5, interpolation="hanning")
    if space and space.fence is not None:
        axes.fill(*space.fence.corners.T, fill=False, linestyle="--", edgecolor=RELAY_COLOUR)
    axes.set(xlim=view.extent[:2], ylim=view.extent[2:], aspect="equal")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.locator_params(nbins=5)


def set_up_panel(axes: Axes, positions: Floats, d0: float) -> None:
    """Set up a small map of these positions, with a scale bar of length d0 in place of ticks."""
    _set_up_map(axes, View.of(positions))
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
    axes.spines[:].set_color(PRICE_COLOURS[0])
    share = d0 / np.ptp(axes.get_xlim())
    axes.plot([0.03, 0.03 + share], [0.035] * 2, "k", transform=axes.transAxes, linewidth=1)
    axes.text(share + 0.05, 0.035, f"{d0:g} m", transform=axes.transAxes, size=7, va="center")


def add_legend(
    figure: Figure, sink: str = "", shares_air: bool = False, more: Sequence[Line2D] = ()
) -> None:
    """Add a legend of markers and links below the figure, and give it a constrained layout.

    `sink` is the label for sinks, or empty if none is marked. `more` holds further entries.
    """
    labels = {
        "task robot": "task robot",
        "sink": sink,
        "relay": "relay",
        _FULL_AIRTIME: _FULL_AIRTIME if shares_air else "",
    }
    handles = [_markers(kind, np.zeros((0, 2)), label) for kind, label in labels.items() if label]
    handles += more
    for label, colour in (("no price", PRICE_COLOURS[0]), ("highest price", PRICE_COLOURS[-1])):
        handles.append(Line2D([], [], color=colour, linewidth=2.5, label=label))
    handles.append(Line2D([], [], linestyle="", label="width: flow"))
    figure.legend(
        handles=handles,
        loc="lower center",
        ncols=len(handles),
        frameon=False,
        fontsize=9,
        columnspacing=1.0,
        handletextpad=0.4,
        handlelength=1.6,
    )
    strip = 0.35 / figure.get_figheight()  # by hand: matplotlib 3.6 makes no room for a legend
    figure.set_layout_engine("constrained", rect=(0, strip, 1, 1 - strip))


def _save(figure: Figure, path: Path) -> None:
    """Save the figure, without a warning for letters that the font lacks and draws as boxes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(path)


def _markers(kind: str, points: Floats, label: str = "") -> Line2D:
    marker, size, colour = _MARKERS[kind]
    line = Line2D(points[:, 0], points[:, 1], linestyle="", marker=marker, markersize=size)
    line.set(color=colour, markeredgecolor="white", zorder=3, label=label)
    if kind == _FULL_AIRTIME:
        line.set(markerfacecolor="none", markeredgecolor=colour)
    return line


def _draw_labels(axes: Axes, points: Floats, labels: Sequence[str]) -> Iterator[Artist]:
    """Label the robots at these (N, 2) points, each on the side where its label hides the least.

    The axes must already have their limits.
    """
    low, high = np.array([axes.get_xlim(), axes.get_ylim()]).T
    scale = np.min(axes.bbox.size / (high - low) * 72 / axes.figure.dpi)
    markers, frame = (points - low) * scale, (high - low) * scale
    centres, sizes = list(markers), [np.full(2, _MARKER_SIZE)] * len(markers)
    for label, point, marker in zip(labels, points, markers, strict=False):
        size = np.array([_LETTER_WIDTH * len(label), _FONT_SIZE + 1])
        offsets = _LABEL_SIDES * [7, 9.5]
        candidates = marker + offsets + _LABEL_SIDES * [size[0] / 2, 0]
        overlaps = (size + np.array(sizes)) / 2 - np.abs(candidates[:, None] - centres)
        hidden = np.nansum(np.clip(overlaps, 0, size).prod(axis=2), axis=1)
        outside = np.maximum(np.abs(candidates - frame / 2) - (frame - size) / 2, 0) @ size[::-1]
        side = np.argmin(hidden + outside + np.arange(len(_LABEL_SIDES)))
        centres.append(candidates[side])
        sizes.append(size)
        note = axes.annotate(
            label, tuple(point), tuple(offsets[side]), textcoords="offset points", parse_math=False
        )
        note.set(size=_FONT_SIZE, va="center", ha="left" if _LABEL_SIDES[side, 0] > 0 else "right")
        note.set_path_effects([withStroke(linewidth=2, foreground="white")])
        yield note
