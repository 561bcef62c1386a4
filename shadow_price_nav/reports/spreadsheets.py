"""Results as CSV in which a spreadsheet takes no name for a formula, a number or a date."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from shadow_price_nav.evaluation.comparison import Comparison

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NOT_TEXT = re.compile(rf"[^\w/]|\d|(true|false|({_MONTHS})[a-z]*[-/ .]?\d+)$", re.IGNORECASE)


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """UTF-8 with a byte-order mark, for Excel. Text that it would convert gets a leading '."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_cell(value) for value in row] for row in rows)


def sample_rows(comparison: Comparison) -> Iterator[Sequence[object]]:
    """One row for each run and moment."""
    tasks = [f"rate {robot.name}" for robot in comparison.runs[0].settings.tasks]
    yield ["run", "time", "counted", "utility", "bottleneck_a", "bottleneck_b", "share", *tasks]
    for run in comparison.runs:
        names = (*run.settings.names, "")  # -1 is no robot
        for n, time in enumerate(run.times):
            link = [names[row] for row in run.bottlenecks[n]]
            moment = [run.label, round(float(time), 6), int(run.counted[n]), float(run.utility[n])]
            yield [*moment, *link, float(run.shares[n]), *run.rates[n].tolist()]


def robot_rows(summary: dict[str, Any]) -> Iterator[Sequence[object]]:
    """One row for each run and robot."""
    keys = ("role", "mean_rate", "min_rate", "time_under", "sent", "distance")
    yield ["run", "name", *keys]
    for label in summary["runs"]:
        for name, robot in summary[label]["robots"].items():
            yield [label, name, *(robot[key] for key in keys)]


def _cell(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return None
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.match(value) else value
