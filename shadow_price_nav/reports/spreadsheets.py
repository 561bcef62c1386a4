"""Results as CSV in which a spreadsheet takes no name for a formula, a number or a date."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from shadow_price_nav.diagnostics.bottleneck import AirtimeBottleneck
from shadow_price_nav.evaluation.comparison import Comparison

_AIR_HEADINGS = ("air_full_at", "air_full_count", "air_filled_by", "air_share")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NOT_TEXT = re.compile(rf"[^\w/]|\d|(true|false|({_MONTHS})[a-z]*[-/ .]?\d+)$", re.IGNORECASE)


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """UTF-8 with a byte-order mark, for Excel. Text that it would convert gets a leading '."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_cell(value) for value in row] for row in rows)


def sample_rows(comparison: Comparison) -> Iterator[Sequence[object]]:
    """One row for each run and moment."""
    first = comparison.runs[0]
    units = [unit] if (unit := first.settings.links.unit) else []
    headings = ["run", "time", "counted", "utility", "bottleneck_a", "bottleneck_b", "share"]
    headings += [f"rate {robot.name}" for robot in first.settings.tasks]
    yield [*headings, *["unit"] * len(units), *(_AIR_HEADINGS if first.air else ())]
    for run in comparison.runs:
        names = (*run.settings.names, "")  # -1 is no robot
        for n, time in enumerate(run.times):
            link = [names[row] for row in run.bottlenecks[n]]
            moment = [run.label, round(float(time), 6), int(run.counted[n]), float(run.utility[n])]
            air = _air_cells(run.air.at(n), names) if run.air else []
            yield [*moment, *link, float(run.shares[n]), *run.rates[n].tolist(), *units, *air]


def robot_rows(summary: dict[str, Any]) -> Iterator[Sequence[object]]:
    """One row for each run and robot."""
    keys = ["role", "mean_rate", "min_rate", "time_under", "sent", "distance"]
    keys += ["unit"] if summary["unit"] else []
    keys += ["air_busy", "air_sending"] if summary["airtime"] == "shared" else []
    keys += ["time_out_of_contact", "longest_outage"] if summary["planner_host"] else []
    yield ["run", "name", *keys]
    for label in summary["runs"]:
        for name, robot in summary[label]["robots"].items():
            figures = robot | {"unit": summary["unit"]}
            yield [label, name, *(figures[key] for key in keys)]


def _air_cells(air: AirtimeBottleneck | None, names: Sequence[str]) -> list[object]:
    """The dearest robot whose air is full, how many are, and who takes most of its time."""
    if air is None:
        return ["", 0, "", None]
    sender, share = air.senders[0]
    return [names[air.robots[0]], len(air.robots), names[sender], share]


def _cell(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return None
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.match(value) else value
