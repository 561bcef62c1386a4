"""A comparison as one HTML file that stands alone. Names reach it as data, never as markup."""

import base64
import io
import json
import math
import re
from importlib.resources import files
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.evaluation.scoring import Run
from shadow_price_nav.reports import style
from shadow_price_nav.reports.floor_plan import View, floor_image

_CURVE_BINS = 1000
_FLOOR_PIXELS = 900


def render_page(comparison: Comparison, summary: dict[str, Any]) -> str:
    """The page for a comparison and its summary."""
    data = {
        "summary": summary,
        "runs": [_run(run) for run in comparison.runs],
        "world": _world(comparison),
        "colours": {
            "task": style.TASK_COLOUR,
            "relay": style.RELAY_COLOUR,
            "air": style.FULL_AIR_COLOUR,
            "prices": style.PRICE_COLOURS,
        },
    }
    folder = files(__package__)
    parts = {
        "data": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        "style": (folder / "page.css").read_text("utf-8"),
        "script": "\n".join((folder / name).read_text("utf-8") for name in ("views.js", "page.js")),
    }
    template = (folder / "page.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], template)


def _world(comparison: Comparison) -> dict[str, Any]:
    """What the map shows beneath the robots."""
    settings = comparison.runs[0].settings
    scenes = [scene.positions for run in comparison.runs for scene in run.scenes.values()]
    view, floor = View.of(np.vstack(scenes), settings.map), None
    if settings.map is not None:
        png = io.BytesIO()
        floor_image(settings.map, view, _FLOOR_PIXELS).save(png, "PNG", optimize=True)
        floor = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    fence = None if settings.fence is None else settings.fence.corners.tolist()
    return {"low": view.low.tolist(), "size": view.size.tolist(), "floor": floor, "fence": fence}


def _air(run: Run, index: int) -> dict[str, Any]:
    """Whose air is full, and the first few who fill it, with their shares."""
    air = run.air.at(index) if run.air else None
    if air is None:
        return {}
    senders = [(row, round(share, 2)) for row, share in air.senders[:3]]
    return {"air": {"full": air.robots, "everyone": air.is_everyone, "senders": senders}}


def _run(run: Run) -> dict[str, Any]:
    settings, shown = run.settings, _outline(run.utility)
    digits = style.decimals(settings)
    return {
        "label": run.label,
        "colour": style.RUN_COLOURS[run.label],
        "names": settings.names,
        "labels": _labels(run),
        "tasks": len(settings.tasks),
        "accessPoint": next(iter(style.access_point_rows(settings)), None),
        "times": run.times[shown].round(3).tolist(),
        "utility": _plain(run.utility[shown]),
        "scenes": [
            {
                "time": round(float(run.times[index]), 3),
                "utility": _plain(run.utility[[index]])[0],
                "bottleneck": run.bottlenecks[index].tolist(),
                **_air(run, index),
                "points": [
                    None if math.isnan(x) else (round(x, digits), round(y, digits))
                    for x, y in scene.positions[:, :2].tolist()
                ],
                # In fours: the two robots, then flow and price in per cent.
                "links": np.column_stack([scene.links, 100 * scene.flows, 100 * scene.prices])
                .round()
                .astype(int)
                .ravel()
                .tolist(),
            }
            for index, scene in run.scenes.items()
        ],
    }


def _labels(run: Run) -> list[str]:
    """Topics are shortened among themselves, so that an added relay changes no label."""
    topics = [name for name in run.settings.names if "/" in name]
    short = dict(zip(topics, style.short_labels(topics), strict=True)) if topics else {}
    return [short.get(name, name) for name in run.settings.names]


def _outline(values: Floats) -> Indices:
    """Few enough indices to draw, with every dip, peak and hole of the curve among them."""
    size = -(-len(values) // _CURVE_BINS)
    if size <= 2:
        return np.arange(len(values))
    bins = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    known = np.nan_to_num(bins, nan=np.inf)
    picks = np.array([known.argmin(axis=1), known.argmax(axis=1)]) + np.arange(len(bins)) * size
    return np.union1d(picks, [0, len(values) - 1])


def _plain(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else float(f"{value:.5g}") for value in values.tolist()]
