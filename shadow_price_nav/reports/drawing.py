"""A fleet and its links on matplotlib axes."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from shadow_price_nav.arrays import Floats
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.maps.space import Space
from shadow_price_nav.reports.floor_plan import View, floor_image
from shadow_price_nav.reports.labels import draw_labels
from shadow_price_nav.reports.style import (
    FULL_AIR_COLOUR,
    PRICE_COLOURS,
    RELAY_COLOUR,
    SINK_COLOUR,
    TASK_COLOUR,
)

_PRICES = LinearSegmentedColormap.from_list("prices", PRICE_COLOURS)
_MOST_LABELS = 30
_FLOOR_PIXELS = 700
_FULL_AIR = "air is full"
_MARKS = {
    _FULL_AIR: ("o", 15, FULL_AIR_COLOUR),
    "task robot": ("o", 7, TASK_COLOUR),
    "sink": ("s", 9, SINK_COLOUR),
    "relay": ("D", 7, RELAY_COLOUR),
}


def draw_fleet(
    axes: Axes,
    scene: Scene,
    tasks: int,
    sinks: Sequence[int] = (),
    labels: Sequence[str] = (),
) -> list[Artist]:
    """Draw the scene from above: a link's width is its flow, and its colour its price.

    The first `tasks` robots are task robots, among which `sinks` stand out. Returns what was added,
    from back to front.
    """
    points = scene.positions[:, :2]
    links = LineCollection(
        list(points[scene.links]),
        linewidths=0.5 + 4 * scene.flows,
        colors=_PRICES(scene.prices),
        capstyle="round",
    )
    drawn: list[Artist] = [axes.add_collection(links)]
    for kind, rows in {
        _FULL_AIR: list(scene.full_air),
        "task robot": [row for row in range(tasks) if row not in sinks],
        "sink": list(sinks),
        "relay": list(range(tasks, len(points))),
    }.items():
        drawn.append(axes.add_line(_marks(kind, points[rows])))
    if 0 < len(labels) <= _MOST_LABELS:
        drawn += draw_labels(axes, points, labels)
    return drawn


def frame_map(axes: Axes, view: View, space: Space | None = None) -> None:
    """Make the axes show this view in metres, with the space's map and fence."""
    if space and space.map is not None:
        floor = floor_image(space.map, view, _FLOOR_PIXELS).convert("RGBA")
        axes.imshow(np.asarray(floor), extent=view.extent, zorder=0.5, interpolation="hanning")
    if space and space.fence is not None:
        axes.fill(*space.fence.corners.T, fill=False, linestyle="--", edgecolor=RELAY_COLOUR)
    axes.set(xlim=view.extent[:2], ylim=view.extent[2:], aspect="equal")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.locator_params(nbins=5)


def frame_panel(axes: Axes, positions: Floats, d0: float) -> None:
    """One of many small maps of these positions: a bar as long as d0 stands for the axes."""
    frame_map(axes, View.of(positions))
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
    axes.spines[:].set_color(PRICE_COLOURS[0])
    share = d0 / np.ptp(axes.get_xlim())
    axes.plot([0.03, 0.03 + share], [0.035] * 2, "k", transform=axes.transAxes, linewidth=1)
    axes.text(share + 0.05, 0.035, f"{d0:g} m", transform=axes.transAxes, size=7, va="center")


def add_key(
    figure: Figure, sink: str = "", shares_air: bool = False, more: Sequence[Line2D] = ()
) -> None:
    """Explain the marks and links below a figure, which gets constrained layout.

    `sink` is what to call the sinks, if any stand out, and `more` are further entries.
    """
    labels = {
        "task robot": "task robot",
        "sink": sink,
        "relay": "relay",
        _FULL_AIR: _FULL_AIR if shares_air else "",
    }
    handles = [_marks(kind, np.zeros((0, 2)), label) for kind, label in labels.items() if label]
    handles += more
    for label, colour in (("free link", PRICE_COLOURS[0]), ("dearest link", PRICE_COLOURS[-1])):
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


def save(figure: Figure, path: Path) -> None:
    """A name in a script that the font lacks is drawn as boxes, without complaint."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(path)


def _marks(kind: str, points: Floats, label: str = "") -> Line2D:
    marker, size, colour = _MARKS[kind]
    line = Line2D(points[:, 0], points[:, 1], linestyle="", marker=marker, markersize=size)
    line.set(color=colour, markeredgecolor="white", zorder=3, label=label)
    if kind == _FULL_AIR:
        line.set(markerfacecolor="none", markeredgecolor=colour)
    return line
