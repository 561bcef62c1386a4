"""A placement as text, as a fleet file, and as a picture of before and after."""

import math
import warnings
from pathlib import Path

import numpy as np

from shadow_price_nav.evaluation.placed_fleet import PlacedFleet, summarise_placement
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.reports.spreadsheets import write_csv
from shadow_price_nav.reports.style import access_point_rows
from shadow_price_nav.reports.terminal import tabulate

FILES = ("placement.png", "placement.csv")

_DEGREES = ("latitude", "longitude", "altitude")


def describe_placement(placed: PlacedFleet) -> str:
    """Each relay's position, the rates and the bottleneck links."""
    summary, settings = summarise_placement(placed), placed.settings
    weights = settings.demand.weights
    rates = [row for row, weight in zip(summary["rates"].items(), weights, strict=True) if weight]
    links = [
        [" - ".join(link["link"]), link["length"], round(100 * link["share"])]
        for link in summary["bottlenecks"]
    ]
    tables = [
        _relay_table(placed),
        [["task robot", "rate to it from each source"], *rates],
        [["bottleneck link", "length (m)", "share (%)"], *links],
    ]
    parts = [
        f"utility {summary['utility']:.4g}, from {summary['utility_before']:.4g} at the start "
        f"({placed.method}, {summary['solves']} flow solves)",
        *(tabulate(table) for table in tables if len(table) > 1),
        *([f"warning: {summary['warning']}"] if summary["warning"] else []),
    ]
    return "\n\n".join(parts)


def _relay_table(placed: PlacedFleet) -> list[list[str]]:
    decimals = max(3 - math.floor(math.log10(placed.settings.channel.d0)), 0)
    axes = [*_axes(placed), "moves"]
    places = [7 if axis in _DEGREES[:2] else decimals for axis in axes]
    moves = np.linalg.norm(placed.end - placed.start, axis=1)
    values = np.column_stack([placed.end_as_given, moves]).tolist()
    rows = [
        [name, *(f"{round(v, n) + 0.0:12.{n}f}" for v, n in zip(row, places, strict=True))]
        for name, row in zip(placed.settings.names, values, strict=True)
    ]
    heads = [(axis if axis in _DEGREES[:2] else f"{axis} (m)").rjust(12) for axis in axes]
    return [["relay", *heads], *rows[len(placed.settings.tasks) :]]


def _axes(placed: PlacedFleet) -> tuple[str, ...]:
    return (_DEGREES if placed.datum else ("x", "y", "z"))[: placed.settings.dimensions]


def write_placement(placed: PlacedFleet, folder: Path) -> list[Path]:
    """Write `FILES` into `folder`. The table is a fleet file, with the relays in their places."""
    picture, table = paths = [folder / name for name in FILES]
    settings = placed.settings
    roles = ["task"] * len(settings.tasks) + ["relay"] * len(settings.relays)
    weights = [*settings.demand.weights.tolist(), *[None] * len(settings.relays)]
    robots = zip(settings.names, roles, placed.end_as_given.tolist(), weights, strict=True)
    rows = [[name, role, *point, weight] for name, role, point, weight in robots]
    write_csv(table, [["name", "role", *_axes(placed), "weight"], *rows])
    _draw(placed, picture)
    return paths


def _draw(placed: PlacedFleet, path: Path) -> None:
    from matplotlib.figure import Figure

    from shadow_price_nav.reports.drawing import add_key, draw_fleet, frame_map

    settings, access_point = placed.settings, access_point_rows(placed.settings)
    figure = Figure(figsize=(10, 5.4), dpi=120, layout="constrained")
    states = {
        "Before": (placed.start, placed.start_flow),
        "After": (placed.end, placed.placement.flow),
    }
    for axes, (title, (points, flow)) in zip(figure.subplots(1, 2), states.items(), strict=True):
        frame_map(axes, np.array([placed.start, placed.end]))
        draw_fleet(axes, Scene.of(points, flow), len(settings.tasks), access_point, settings.names)
        axes.set_title(f"{title}: utility {flow.utility:.4g}")
    if placed.datum:
        figure.suptitle("Metres east and north of {:.6f}, {:.6f}".format(*placed.datum), size=10)
    add_key(figure, "access point" if access_point else "")
    with warnings.catch_warnings():  # a name in a script that the font lacks is drawn as boxes
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(path)
