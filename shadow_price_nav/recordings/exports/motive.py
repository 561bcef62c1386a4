"""A take from OptiTrack's Motive: rows of types, names and quantities stand over X, Y and Z.

Y is up unless the export was told otherwise, which the file does not record.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from shadow_price_nav.recordings.exports.common import (
    header_with,
    heading_at,
    plain_table,
    value_at,
)
from shadow_price_nav.recordings.track_columns import X, Y, Z
from shadow_price_nav.recordings.track_file import TrackFile, TrackSource
from shadow_price_nav.recordings.track_table import TableForm, TrackTable
from shadow_price_nav.text.cells import split_line
from shadow_price_nav.text.columns import Heading
from shadow_price_nav.text.header import Header
from shadow_price_nav.text.table import Table
from shadow_price_nav.text.times import TIME

_AXES = {"x": (X, 1.0), "z": (Y, -1.0), "y": (Z, 1.0)}
_KINDS = ("rigid body", "marker", "bone")  # the first that a take has are its robots
_LEAST_CLIMB = 0.5  # metres


def read(source: TrackSource) -> TrackFile | None:
    take = header_with(source.head.items(), "format version")
    header = header_with(source.head.items(), "frame")
    if take is None or header is None or header.line <= take.line:
        return None
    facts = dict(zip(map(str.lower, take.cells), take.cells[1:], strict=False))
    between = (text for number, text in source.head.items() if take.line < number < header.line)
    rows = [split_line(text, header.delimiter) for text in between]
    positions = _positions(header, rows, facts.get("length units", "meters").lower())
    headings = [heading_at(header, 1, TIME, "s"), *positions]
    if positions and not source.choices:
        _check_y_is_up(plain_table(source, header, headings), positions)
    about = "a Motive take, with Y up; its times count from the take's start"
    return TrackTable(source, TableForm(replace(header, headings=headings), about))


def _positions(header: Header, rows: list[list[str]], unit: str) -> list[Heading]:
    """`rows` hold the types, then the names, and last the quantities."""
    if len(rows) < 3:
        return []
    columns = list(enumerate(zip(rows[0], rows[1], rows[-1], header.cells, strict=False)))
    for wanted in _KINDS:
        headings = []
        for index, (kind, name, quantity, axis) in columns:
            if (kind.lower(), quantity.lower()) == (wanted, "position") and axis.lower() in _AXES:
                column, sign = _AXES[axis.lower()]
                headings.append(heading_at(header, index, column, unit, name, sign))
        if headings:
            return headings
    return []


def _check_y_is_up(table: Table, positions: list[Heading]) -> None:
    """Raise InputError if everything keeps its Z, and something goes far along Y."""
    stride = 1 if len(table.sample()) < 200 else 10
    rows = islice(table.rows(), 0, None, stride)
    values = np.ma.masked_invalid([[value_at(row, h.index) for h in positions] for row in rows])
    if not values.size:
        return
    spans = (values.max(axis=0) - values.min(axis=0)).filled(0)
    spans *= X.units.get(positions[0].unit, 1.0)
    along_y, along_z = (
        max((span for h, span in zip(positions, spans, strict=True) if h.column is c), default=0)
        for c in (Z, Y)
    )
    if along_y > max(_LEAST_CLIMB, 10 * along_z):
        number = {heading.column: heading.index + 1 for heading in reversed(positions)}
        cause = "Y changes and Z hardly does, so Z may be up, as in this example, and not Y"
        raise table.error(cause, f"x={number.get(X)}", f"y={number[Z]}", f"z={number.get(Y)}")
