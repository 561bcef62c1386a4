"""Write a comparison's files: a self-contained web page, a JSON summary and CSV tables."""

import base64
import io
import json
import math
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.diagnostics.bottleneck import AirtimeBottleneck
from shadow_price_nav.evaluation.comparison import Comparison, edges, shortfalls, summarise
from shadow_price_nav.evaluation.scoring import Run
from shadow_price_nav.planning.methods import TRACKING_METHODS, installed_methods
from shadow_price_nav.reports import style
from shadow_price_nav.reports.floor_plan import View, floor_image
from shadow_price_nav.reports.output import as_json, write_csv

FILES = ("report.html", "summary.json", "samples.csv", "robots.csv")
PICTURES = ("utility.png", "animation.gif")

_CURVE_BINS = 1000
_FLOOR_PIXELS = 900

_AIRTIME_HEADINGS = ("air_full_at", "air_full_count", "air_filled_by", "air_share")


def result_files() -> tuple[str, ...]:
    """Return the names of all files that `write_results` may write, but for the pictures."""
    return FILES + tuple(f"tracks_{name}.csv" for name in (*TRACKING_METHODS, *installed_methods()))


def write_results(comparison: Comparison, folder: Path, pictures: bool = False) -> list[Path]:
    """Write `FILES`, the simulated runs' tracks, and with `pictures` a plot and an animation."""
    page, figures, samples, robots = paths = [folder / name for name in FILES]
    summary = summarise(comparison)
    page.write_text(_render_page(comparison, summary), encoding="utf-8")
    figures.write_text(as_json(summary) + "\n")
    write_csv(samples, _sample_rows(comparison))
    write_csv(robots, _robot_rows(summary))
    for run in comparison.runs:
        if run.label not in ("recorded", "model"):
            paths.append(folder / f"tracks_{run.label}.csv")
            write_csv(paths[-1], _track_rows(run))
    if not pictures:
        return paths
    from shadow_price_nav.reports.pictures import write_animation, write_utility_plot

    plot, animation = (folder / name for name in PICTURES)
    write_utility_plot(comparison, plot)
    write_animation(comparison, animation)
    return [*paths, plot, animation]


def _render_page(comparison: Comparison, summary: dict[str, Any]) -> str:
    """Return the page's HTML. Robots' names enter it as JSON data, never as markup."""
    data = {
        "summary": summary,
        "runs": [_run_data(run, comparison.required_rate) for run in comparison.runs],
        "world": _background(comparison),
        "colours": {
            "task": style.TASK_COLOUR,
            "relay": style.RELAY_COLOUR,
            "air": style.FULL_AIRTIME_COLOUR,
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


def _background(comparison: Comparison) -> dict[str, Any]:
    """Return the page's view, floor plan and fence."""
    settings = comparison.runs[0].settings
    scenes = [scene.positions for run in comparison.runs for scene in run.scenes.values()]
    view, floor = View.of(np.vstack(scenes), settings.map), None
    if settings.map is not None:
        png = io.BytesIO()
        floor_image(settings.map, view, _FLOOR_PIXELS).save(png, "PNG", optimize=True)
        floor = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    fence = None if settings.fence is None else settings.fence.corners.tolist()
    return {"low": view.low.tolist(), "size": view.size.tolist(), "floor": floor, "fence": fence}


def _airtime_data(run: Run, index: int) -> dict[str, Any]:
    """Return the robots whose airtime is full, and the three main senders with their shares."""
    airtime = run.airtime.at(index) if run.airtime else None
    if airtime is None:
        return {}
    senders = [(row, round(share, 2)) for row, share in airtime.senders[:3]]
    return {"air": {"full": airtime.robots, "everyone": airtime.is_everyone, "senders": senders}}


def _run_data(run: Run, asked: float | None) -> dict[str, Any]:
    settings, kept = run.settings, _thinned_indices(run.utility)
    digits = style.decimals(settings)
    return {
        "label": run.label,
        "colour": style.RUN_COLOURS.get(run.label, style.SINK_COLOUR),
        "names": settings.names,
        "labels": _labels(run),
        "tasks": len(settings.tasks),
        "accessPoint": next(iter(style.access_point_rows(settings)), None),
        "times": run.times[kept].round(3).tolist(),
        "utility": _json_numbers(run.utility[kept]),
        "timelines": _timelines(run, asked),
        "opensAt": round(float(run.times[_worth_seeing(run, asked)]), 3),
        "scenes": [
            {
                "time": round(float(run.times[index]), 3),
                "utility": _json_numbers(run.utility[[index]])[0],
                "bottleneck": run.bottlenecks[index].tolist(),
                "cutOff": np.flatnonzero(run.cut_off[index]).tolist(),
                **_airtime_data(run, index),
                "points": [
                    None if math.isnan(x) else (round(x, digits), round(y, digits))
                    for x, y in scene.positions[:, :2].tolist()
                ],
                # Four numbers per link: the two robots, then flow and price in per cent.
                "links": np.column_stack([scene.links, 100 * scene.flows, 100 * scene.prices])
                .round()
                .astype(int)
                .ravel()
                .tolist(),
            }
            for index, scene in run.scenes.items()
        ],
    }


def _timelines(run: Run, asked: float | None) -> list[dict[str, Any]]:
    """Return the stretches in which each sender, and any other robot, lacked its rate or route."""
    is_short = np.pad(shortfalls(run, asked), ((0, 0), (0, len(run.settings.relays))))
    is_shown = np.array(run.cut_off.any(axis=0))
    is_shown[: len(run.settings.tasks)] |= run.settings.demand.senders
    ends = np.append(run.times, run.times[-1]).round(3)
    return [
        {
            "row": row,
            "short": ends[edges(is_short[:, row])].tolist(),
            "cutOff": ends[edges(run.cut_off[:, row])].tolist(),
        }
        for row in np.flatnonzero(is_shown).tolist()
    ]


def _worth_seeing(run: Run, asked: float | None) -> int:
    """Return the middle of a task robot's longest outage or shortfall, or else the worst moment."""
    for troubles in (run.cut_off[:, : len(run.settings.tasks)], shortfalls(run, asked)):
        stretches = np.vstack([edges(own & run.counted) for own in troubles.T])
        if len(stretches):
            return int(stretches[np.diff(stretches).argmax()].sum() - 1) // 2
    return int(np.where(run.counted, run.utility, np.inf).argmin())


def _labels(run: Run) -> list[str]:
    """Return the robots' labels. Only topics are shortened, so an added relay changes no label."""
    topics = [name for name in run.settings.names if "/" in name]
    short = dict(zip(topics, style.short_labels(topics), strict=True)) if topics else {}
    return [short.get(name, name) for name in run.settings.names]


def _thinned_indices(values: Floats) -> Indices:
    """Return few enough indices to draw, which include every dip, peak and gap of the curve."""
    size = -(-len(values) // _CURVE_BINS)
    if size <= 2:
        return np.arange(len(values))
    bins = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    known = np.nan_to_num(bins, nan=np.inf)
    picks = np.array([known.argmin(axis=1), known.argmax(axis=1)]) + np.arange(len(bins)) * size
    return np.union1d(picks, [0, len(values) - 1])


def _json_numbers(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else float(f"{value:.5g}") for value in values.tolist()]


def _sample_rows(comparison: Comparison) -> Iterator[Sequence[object]]:
    """Yield the headings, then one row for each run and sample time."""
    first = comparison.runs[0]
    units = [unit] if (unit := first.settings.links.unit) else []
    headings = ["run", "time", "counted", "utility", "bottleneck_a", "bottleneck_b", "share"]
    headings += [f"rate {robot.name}" for robot in first.settings.tasks]
    yield [*headings, *["unit"] * len(units), *(_AIRTIME_HEADINGS if first.airtime else ())]
    for run in comparison.runs:
        names = (*run.settings.names, "")  # row -1 stands for no robot
        for n, time in enumerate(run.times):
            link = [names[row] for row in run.bottlenecks[n]]
            moment = [run.label, round(float(time), 6), int(run.counted[n]), float(run.utility[n])]
            airtime = _airtime_cells(run.airtime.at(n), names) if run.airtime else []
            yield [*moment, *link, float(run.shares[n]), *run.rates[n].tolist(), *units, *airtime]


def _track_rows(run: Run) -> Iterator[Sequence[object]]:
    """Yield the headings, then one row for each time and each robot that has a position."""
    yield ["time", "name", *"xyz"[: run.positions.shape[2]]]
    for time, fleet in zip(run.times.round(6).tolist(), run.positions, strict=True):
        for name, point in zip(run.settings.names, fleet.round(6).tolist(), strict=True):
            if not math.isnan(point[0]):
                yield [time, name, *point]


def _robot_rows(summary: dict[str, Any]) -> Iterator[Sequence[object]]:
    """Yield the headings, then one row for each run and robot."""
    keys = ["role", "mean_rate", "min_rate", "time_under", "sent", "distance"]
    keys += ["unit"] if summary["unit"] else []
    keys += ["air_busy", "air_sending"] if summary["airtime"] == "shared" else []
    keys += ["time_out_of_contact", "longest_outage"]
    yield ["run", "name", *keys]
    for label in summary["runs"]:
        for name, robot in summary[label]["robots"].items():
            figures = robot | {"unit": summary["unit"]}
            yield [label, name, *(figures[key] for key in keys)]


def _airtime_cells(airtime: AirtimeBottleneck | None, names: Sequence[str]) -> list[object]:
    """Return the cells that describe an airtime bottleneck.

    They hold the full robot with the highest price, the number of full robots, and the sender that
    takes most of that robot's airtime, with its share.
    """
    if airtime is None:
        return ["", 0, "", None]
    sender, share = airtime.senders[0]
    return [names[airtime.robots[0]], len(airtime.robots), names[sender], share]
