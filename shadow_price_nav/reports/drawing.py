"""A fleet and its links on matplotlib axes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from shadow_price_nav.arrays import Floats
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.reports.style import (
    PRICE_COLOURS,
    RELAY_COLOUR,
    SINK_COLOUR,
    TASK_COLOUR,
)

_PRICES = LinearSegmentedColormap.from_list("prices", PRICE_COLOURS)
_MOST_LABELS = 30
_MARKS = {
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
        "task robot": [row for row in range(tasks) if row not in sinks],
        "sink": list(sinks),
        "relay": list(range(tasks, len(points))),
    }.items():
        drawn.append(axes.add_line(_marks(kind, points[rows])))
    for label, (x, y) in zip(labels if len(labels) <= _MOST_LABELS else (), points, strict=False):
        note = axes.annotate(
            label, (x, y), (5, 5), textcoords="offset points", size=8, parse_math=False
        )
        note.set_path_effects([withStroke(linewidth=2, foreground="white")])
        drawn.append(note)
    return drawn


def frame_map(axes: Axes, positions: Floats) -> None:
    """Make the axes a square map in metres that holds all of these (..., D) positions."""
    points = positions[..., :2].reshape(-1, 2)
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    (x, y), reach = (low + high) / 2, 0.6 * (high - low).max() or 1.0
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.locator_params(nbins=5)


def frame_panel(axes: Axes, positions: Floats, d0: float) -> None:
    """As `frame_map`, for one of many small maps: a bar as long as d0 stands for the axes."""
    frame_map(axes, positions)
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
    axes.spines[:].set_color(PRICE_COLOURS[0])
    share = d0 / np.ptp(axes.get_xlim())
    axes.plot([0.03, 0.03 + share], [0.035] * 2, "k", transform=axes.transAxes, linewidth=1)
    axes.text(share + 0.05, 0.035, f"{d0:g} m", transform=axes.transAxes, size=7, va="center")


def add_key(figure: Figure, sink: str = "") -> None:
    """Explain the marks and links below a figure, which gets constrained layout.

    `sink` is what to call the sinks, if any stand out.
    """
    labels = {kind: kind for kind in _MARKS} | {"sink": sink}
    handles = [_marks(kind, np.zeros((0, 2)), label) for kind, label in labels.items() if label]
    for label, colour in (("free link", PRICE_COLOURS[0]), ("dearest link", PRICE_COLOURS[-1])):
        handles.append(Line2D([], [], color=colour, linewidth=2.5, label=label))
    handles.append(Line2D([], [], linestyle="", label="width: flow"))
    figure.legend(
        handles=handles, loc="lower center", ncols=len(handles), frameon=False, fontsize=9
    )
    strip = 0.35 / figure.get_figheight()  # by hand: matplotlib 3.6 makes no room for a legend
    figure.set_layout_engine("constrained", rect=(0, strip, 1, 1 - strip))


def _marks(kind: str, points: Floats, label: str = "") -> Line2D:
    marker, size, colour = _MARKS[kind]
    line = Line2D(points[:, 0], points[:, 1], linestyle="", marker=marker, markersize=size)
    line.set(color=colour, markeredgecolor="white", zorder=3, label=label)
    return line
