"""Choose a folder for results so that no earlier one is lost, and write JSON and CSV."""

import csv
import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError

FORMAT_VERSION = 1
"""Keys may be added within a version; none is removed or changes its meaning."""

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NOT_TEXT = re.compile(rf"[^\w/]|\d|(true|false|({_MONTHS})[a-z]*[-/ .]?\d+)$", re.IGNORECASE)


def fresh_folder(name: str) -> Path:
    """Create the first of `name`, `name-2`, `name-3`, ... that `results/` does not hold yet."""
    parent = Path("results")
    parent.mkdir(parents=True, exist_ok=True)
    folder, number = parent / name, 1
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        number += 1
        folder = parent / f"{name}-{number}"


def check_free(folder: Path, names: Iterable[str]) -> None:
    """Raise InputError unless `folder` can be written and holds none of `names`."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} is not a folder that can be written; give another with --out")
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists; give another --out, or --overwrite")


def as_json(data: Mapping[str, Any]) -> str:
    """Return the data as one JSON object in ASCII, with the format's version as its first key."""
    return json.dumps({"version": FORMAT_VERSION, **data}, indent=2)


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write the rows as UTF-8 with a byte-order mark, which Excel needs.

    Text that a spreadsheet would take for a formula, a number or a date gets a leading apostrophe.
    """
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return None
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.match(value) else value
