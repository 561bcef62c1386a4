"""A placement as pictures: before and after, and where the fleet can be reached from."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from shadow_price_nav.arrays import Floats
from shadow_price_nav.evaluation.placed_fleet import PlacedFleet, coverage
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.maps.grid import FREE, cells_at
from shadow_price_nav.reports.drawing import add_key, draw_fleet, frame_map, save
from shadow_price_nav.reports.floor_plan import View
from shadow_price_nav.reports.style import RELAY_COLOUR, access_point_rows, amount, heading

_COVERAGE = LinearSegmentedColormap.from_list("coverage", ["#fdf3a8", "#d3ecb0", "#8fd6cd"])
_NO_COVERAGE = "#f9d9dc"
_COVERAGE_PIXELS, _MOST_LINKS = 300, 4e6
_FILLED = {"left": 0.05, "right": 0.97, "bottom": 0.1, "top": 0.97, "wspace": 0.1}
"""About where the layout will put the axes, which the names must know beforehand."""
_WAY: dict[str, Any] = {
    "color": RELAY_COLOUR,
    "linestyle": ":",
    "linewidth": 1.2,
    "marker": "D",
    "markersize": 5,
    "markerfacecolor": "white",
}


def write_before_and_after(placed: PlacedFleet, path: Path) -> None:
    """Side by side. Among obstacles, the first has the ways that the relays will drive."""
    space = placed.settings.space
    view = View.of(np.vstack([placed.start[:, :2], placed.end[:, :2], *placed.ways]), space.map)
    width = 10 if space.map is None else 13
    figure = Figure(figsize=(width, (width / 2 - 0.7) * view.aspect + 1.25), dpi=120)
    before, after = figure.subplots(1, 2, gridspec_kw=_FILLED)
    states = (
        ("Before", before, placed.start, placed.start_flow),
        ("After", after, placed.end, placed.placement.flow),
    )
    for title, axes, positions, flow in states:
        _draw(axes, placed, view, positions, flow)
        state = f"utility {amount(flow.utility, placed.settings.links.unit)}"
        axes.set_title(f"{title}: {state if flow.utility else 'the fleet is split'}")
    ways = placed.ways if space.has_obstacles else []
    for way in ways:
        before.plot(*way.T, markevery=[-1], **_WAY)
    _finish(figure, placed, path, [Line2D([], [], label="way to drive", **_WAY)] if ways else [])


def write_coverage(placed: PlacedFleet, path: Path) -> None:
    """The placed fleet, over the rate of the best link from each spot into it."""
    settings, links = placed.settings, placed.settings.links
    around = 0.0 if settings.map else links.d0
    view = View.of(np.vstack([placed.end - around, placed.end + around]), settings.map)
    spots = view.pixels(min(_COVERAGE_PIXELS, int(math.sqrt(_MOST_LINKS / len(placed.end)))))
    rates = np.full(spots.shape[:2], np.nan)
    free = np.isnan(rates) if settings.map is None else cells_at(settings.map, spots) == FREE
    rates[free] = coverage(settings, placed.end, spots[free])

    figure = Figure(figsize=(9.5, 7.7 * view.aspect + 1.25), dpi=120)
    axes, peak = figure.subplots(gridspec_kw=_FILLED), math.exp(links.log_peak)
    shading = axes.imshow(
        np.where(rates == 0, -peak, rates),
        _COVERAGE.with_extremes(under=_NO_COVERAGE),
        vmin=0,
        vmax=peak,
        extent=view.extent,
        interpolation="nearest",
    )
    _draw(axes, placed, view, placed.end, placed.placement.flow)
    label = heading("best link, with the air to itself", links.unit or "share of a short link's")
    figure.colorbar(shading, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)
    sink = settings.names[settings.demand.weights.argmax()]
    axes.set_title(f"Coverage: where a robot can reach {sink} through the fleet", parse_math=False)
    none = Line2D(
        [], [], color=_NO_COVERAGE, linestyle="", marker="s", markersize=10, label="no working link"
    )
    _finish(figure, placed, path, [none])


def _draw(axes: Axes, placed: PlacedFleet, view: View, positions: Floats, flow: Flow) -> None:
    settings = placed.settings
    parked = placed.parked if flow is placed.placement.flow else []
    labels = [f"{name} (parked)" if name in parked else name for name in settings.names]
    frame_map(axes, view, settings.space)
    scene = Scene.of(positions, flow)
    draw_fleet(axes, scene, len(settings.tasks), access_point_rows(settings), labels)


def _finish(figure: Figure, placed: PlacedFleet, path: Path, keys: list[Line2D]) -> None:
    settings = placed.settings
    if placed.datum:
        figure.suptitle("Metres east and north of {:.6f}, {:.6f}".format(*placed.datum), size=10)
    add_key(figure, "access point" * bool(settings.access_point), settings.links.shares_air, keys)
    save(figure, path)
