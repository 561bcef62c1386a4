"""A take from OptiTrack's Motive: rows of types, names and quantities stand over X, Y and Z.

Y is up unless the export was told otherwise, which the file does not record.
"""

from dataclasses import replace
from itertools import islice, pairwise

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
from shadow_price_nav.text.columns import Column, Heading
from shadow_price_nav.text.header import Header, split_line
from shadow_price_nav.text.table import Table
from shadow_price_nav.text.times import TIME

_Axes = dict[str, tuple[Column, float]]
"""From each of Motive's axes to ours, and its sign."""
_Y_UP: _Axes = {"x": (X, 1.0), "z": (Y, -1.0), "y": (Z, 1.0)}
_Z_UP: _Axes = {"x": (X, 1.0), "y": (Y, 1.0), "z": (Z, 1.0)}
_KINDS = ("rigid body", "marker", "bone")  # the first that a take has are its robots
_LEAST_CLIMB = 0.5  # metres


def read(source: TrackSource) -> TrackFile | None:
    if (header := header_with(source.head.items(), "frame")) is None:
        return None
    above = [(number, text) for number, text in source.head.items() if number < header.line]
    take = header_with(above, "format version")
    rows = [split_line(text, header.delimiter) for n, text in above if not take or n > take.line]
    facts = dict(pairwise(map(str.lower, take.cells))) if take else {}
    positions = _positions(header, rows, facts.get("length units", "meters"))
    if not (take or positions):
        return None
    headings = [heading_at(header, 1, TIME, "s"), *positions]
    if positions and not source.choices:
        table = plain_table(source, header, headings)
        if not take:
            cause = "Motive's first line, with the unit of length, is missing"
            raise table.error(cause, *_example(positions, "m", _Y_UP))
        if _looks_z_up(table, positions):
            cause = "Z may be up, as in this example, and not Y (time=2 alone keeps Y up)"
            raise table.error(cause, *_example(positions, positions[0].unit, _Z_UP))
    about = "a Motive take, with Y up unless --columns says otherwise; it is timed from its start"
    return TrackTable(source, TableForm(replace(header, headings=headings), about))


def _positions(header: Header, rows: list[list[str]], unit: str) -> list[Heading]:
    """`rows` hold the types, then the names, and last the quantities."""
    if len(rows) < 3:
        return []
    columns = list(enumerate(zip(rows[0], rows[1], rows[-1], header.cells, strict=False)))
    for wanted in _KINDS:
        headings = []
        for index, (kind, name, quantity, axis) in columns:
            if (kind.lower(), quantity.lower()) == (wanted, "position") and axis.lower() in _Y_UP:
                column, sign = _Y_UP[axis.lower()]
                headings.append(heading_at(header, index, column, unit, name, sign))
        if headings:
            return headings
    return []


def _looks_z_up(table: Table, positions: list[Heading]) -> bool:
    """Whether Z stays above the floor, while Y goes below it or changes far more."""
    stride = 1 if len(table.sample()) < 200 else 10
    rows = islice(table.rows(), 0, None, stride)
    values = np.ma.masked_invalid([[value_at(row, h.index) for h in positions] for row in rows])
    if not values.size:
        return False
    values *= X.units.get(positions[0].unit, 1.0)
    y, z = (values[:, [h.title.lower() == axis for h in positions]] for axis in "yz")
    if not (y.count() and z.count()) or z.min() < -_LEAST_CLIMB:
        return False
    along_y, along_z = (axis.ptp(axis=0).max() for axis in (y, z))
    return bool(y.min() < -_LEAST_CLIMB or along_y > max(_LEAST_CLIMB, 10 * along_z))


def _example(positions: list[Heading], unit: str, axes: _Axes) -> list[str]:
    """The choices that read every body along these axes."""
    choices = []
    for heading in positions:
        column, sign = axes[heading.title.lower()]
        role = replace(heading, column=column).role
        choices.append(f"{role}={heading.index + 1}:{'-' * (sign < 0)}{unit}")
    return choices
