"""Reads robots' tracks from a CSV or whitespace table, and finds the columns that hold them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.progress import with_progress
from shadow_price_nav.settings.settings import MAX_ROBOTS
from shadow_price_nav.text.columns import (
    LATITUDE,
    LONGITUDE,
    Choices,
    Column,
    Heading,
    X,
    Y,
    Z,
    why_no_place,
)
from shadow_price_nav.text.encodings import read_lines
from shadow_price_nav.text.header import Header, first_lines, starts_as_number
from shadow_price_nav.text.table import Row, RowError, RowTally, Table, usage_of
from shadow_price_nav.text.times import TIME_COLUMNS, Clock

MAX_BYTES = 4_000_000_000

Point = tuple[float, float, float]
"""A point is x, y and z in metres, or latitude, longitude and altitude."""

_SUGGESTED_COLUMNS = ("time", "x|latitude", "y|longitude")
_ECHO = re.compile(r"\d+,\d{1,9},([A-Za-z/][^,]*)?,")
"""A row of `ros2 topic echo --csv` begins with its stamp's two parts and its frame."""
_ECHO_COLUMNS = ("time=1", "nanosec=2", *_SUGGESTED_COLUMNS[1:])
_MAX_METRES = 1e9

_POSITION_LABEL = re.compile(r"(^|[\W_])(p|pos|position)([\W_]|$)", re.IGNORECASE)
_FIELD_PATH = re.compile(r"([\W_](pose|pos|position))+$", re.IGNORECASE)
_PAIRS = (("x", "y"), ("latitude", "longitude"))
_METRES_PER_DEGREE = 111_200.0
_MAX_NUMERIC_IDS = 200  # more ids than this, if they repeat, are a counter that wraps around


def _group_differently(first: list[str], second: list[str]) -> bool:
    """Return whether the second column splits the rows into other robots, and is not a counter."""
    pairs = len(set(zip(first, second, strict=True)))
    is_counter = len(set(second)) == len(second) > len(set(first))
    return any(second) and not is_counter and pairs > len(set(first))


_NAME_ALIASES = ("robot", "robot name", "robot id", "agent", "agent id", "vehicle", "topic", "id")
NAME = Column("name", _NAME_ALIASES, required=False, rivals=_group_differently)
_COLUMNS = (*TIME_COLUMNS, NAME, X, Y, Z, LATITUDE, LONGITUDE)


@dataclass(frozen=True)
class TrackSource:
    """A track file to be read, with the columns that the user chose for it."""

    path: Path
    own_name: str
    """The name that the robot gets if the file holds only one."""
    choices: Choices

    @cached_property
    def head(self) -> dict[int, str]:
        """The first non-empty lines of the file, by line number."""
        return first_lines(self.lines())

    def lines(self) -> Iterator[tuple[int, str]]:
        return read_lines(self.path, MAX_BYTES)

    def table(self, header: Header | None = None) -> Table:
        return Table(
            self.path,
            _COLUMNS,
            MAX_BYTES,
            self.choices,
            usual=_ECHO_COLUMNS
            if _ECHO.match(next(iter(self.head.values()), ""))
            else _SUGGESTED_COLUMNS,
            header=header,
            headless=_guess_headings,
        )


@dataclass(frozen=True)
class ExportLayout:
    """Where a known export has its columns, and what its headings do not say about them."""

    header: Header
    headings: list[Heading]
    about: str
    """The export's name, and whatever a user should know of its axes and its clock."""
    is_invalid: Callable[[Row], bool] = lambda row: False
    time_zero: float = 0.0
    """These seconds are added to each time."""
    frame: str = ""
    """The name of the coordinate frame, if the file states one."""


class _Position(NamedTuple):
    """The two columns of a horizontal position: x and y, or latitude and longitude."""

    first: Heading
    second: Heading

    @property
    def is_fix(self) -> bool:
        return self.first.column.name == "latitude"


class TrackTable:
    """The tracks in one table. A robot is named by its rows, its columns' label or the file.

    `counts` holds each robot's number of rows, `has_fixes` says whether positions are in degrees,
    and `alias` is the name that the file itself gives its only robot, if any. `has_utc` says
    whether its times are in UTC once `utc_at_zero` is added.
    """

    def __init__(self, source: TrackSource, layout: ExportLayout | None = None) -> None:
        self.path = source.path
        self.frame = layout.frame if layout else ""
        self.notes = [f"{self.path} is read as {layout.about}"] if layout else []
        self._layout = layout
        header = replace(layout.header, headings=layout.headings) if layout else None
        self._table = source.table(header)
        clock = Clock(self._table)
        self._time_zero = layout.time_zero if layout and "time" not in self._table.chosen else 0.0
        self.utc_at_zero, self.has_utc = clock.utc_at_zero, clock.is_utc or clock.utc_at_zero > 0
        self._names = _find_name_column(self._table, clock.heading)
        positions = self._robot_positions()
        self.alias = next(iter(positions)) if len(positions) == 1 and not self._names else ""
        self._positions = {
            label if label and len(positions) > 1 else source.own_name: position
            for label, position in positions.items()
        }
        self.has_fixes = next(iter(positions.values())).is_fix
        axes = [heading for position in positions.values() for heading in position]
        self.usage = clock.usage() | usage_of(self._table, [self._names, *axes])
        self.counts = self._count()

    def points(self, robots: Collection[str], altitude: bool) -> Iterator[tuple[str, float, Point]]:
        """Yield robot, time in seconds and position, whose z is 0 unless `altitude` is set.

        Blank rows and a few invalid ones are skipped, and counted in `notes`.
        """
        table, clock, tally = self._table, Clock(self._table), RowTally(self._table)
        labels = [position.first.label for position in self._positions.values()] if altitude else []
        heights = {label: table.heading("z", label) for label in labels}
        self.usage |= usage_of(table, heights.values())
        entries = with_progress(self._entries(), f"reading {self.path.name}", self.counts.total())
        for name, row, position in entries:
            if name and name not in robots:
                continue
            try:
                point = self._point(row, position, heights.get(position.first.label))
                if point is None or not row.text(clock.heading):
                    tally.blank += 1
                    continue
                if not name:
                    raise row.error("name is empty; give the robot's name in every row")
                time = clock.read(row) + self._time_zero
            except RowError as error:
                tally.reject(error)
                continue
            tally.good += 1
            yield name, time, point
        self.notes += tally.notes("position or time")
        if self._layout and not tally.good:
            names = listed(sorted(self.counts.keys() & set(robots)))
            raise InputError(
                f"{self.path} marks every row of {names} as invalid or leaves it blank; "
                "give a recording in which it was tracked"
            )

    def _robot_positions(self) -> dict[str, _Position]:
        """Return the positions by label. If a column names several robots, only one is kept."""
        positions = _find_positions(self._table)
        if not self._names or len(positions) == 1:
            return positions
        names = {row.text(self._names) for row in self._table.sample()}
        if len(names) == 1 and "" not in positions:
            self._names = None
            return positions
        if "" not in positions:
            first = next(iter(positions.values()))
            cause = f"each robot's position may be any of {', '.join(positions)}"
            raise self._table.error(cause, "time", self._names, *first)
        return {"": positions[""]}

    def _count(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for name, _, _ in with_progress(self._entries(), f"indexing {self.path.name}"):
            counts[name] += 1
            if len(counts) > MAX_ROBOTS:
                cause = f"over {MAX_ROBOTS} robots are named, the limit; an empty name= reads one"
                raise self._table.error(cause, "name=", *_SUGGESTED_COLUMNS)
        del counts[""]
        if not counts:
            raise self._table.error("no row below the header holds a robot")
        return counts

    def _entries(self) -> Iterator[tuple[str, Row, _Position]]:
        for row in self._table.rows():
            for name, position in self._positions.items():
                yield row.text(self._names) if self._names else name, row, position

    def _point(self, row: Row, position: _Position, height: Heading | None) -> Point | None:
        """Return the position, or None if the row is blank or marked invalid. Raises RowError."""
        first = row.number(position.first, math.nan)
        second = row.number(position.second, math.nan)
        third = row.number(height, math.nan) if height else 0.0
        if math.isnan(first + second + third) or (self._layout and self._layout.is_invalid(row)):
            return None
        if not position.is_fix:
            if max(abs(first), abs(second), abs(third)) >= _MAX_METRES:
                raise row.error(f"the position is {_MAX_METRES:g} m or more away; give metres")
        elif problem := why_no_place(first, second):
            raise row.error(problem)
        elif first == second == 0:  # receivers log this before their first fix
            return None
        return first, second, third


def _find_positions(table: Table) -> dict[str, _Position]:
    """Map each label, or "" for none, to its position columns. Raises InputError if unclear."""
    pairs = [pair for pair in _PAIRS if table.chosen & set(pair)] or _PAIRS
    found = [positions for pair in pairs if (positions := _positions_of_pair(table, pair))]
    if not found:
        what = "no columns x and y" if table.header.cells else "no header, and no known layout"
        raise table.error(f"{what}, so no positions")
    if len(found) > 1 and len(found[0]) == 1 and "" in found[1]:
        _check_same_track(table, next(iter(found[0].values())), found[1][""])
    if all(position.is_fix for position in found[0].values()):
        _check_not_scaled(table, list(found[0].values()))
    return found[0]


def _find_name_column(table: Table, time: Heading) -> Heading | None:
    """Return the column of robot names, or None if it is empty or an `id` that counts packets."""
    heading = table.heading("name")
    if heading is None or "name" in table.chosen:
        return heading
    sample = table.sample()
    ids = {row.text(heading) for row in sample}
    if ids == {""}:
        return None
    if heading.rank != len(_NAME_ALIASES):
        return heading
    times = {row.text(time) for row in sample}
    are_numbers = 2 * sum(map(starts_as_number, ids)) > len(ids)
    could_count = len(times) > 2 and (are_numbers or len(sample) > 20)
    hardly_repeats = len(ids) > 0.75 * len(sample)
    wraps_round = len(ids) > _MAX_NUMERIC_IDS and len(times) > len(sample) / 2
    return None if could_count and (hardly_repeats or wraps_round) else heading


def _guess_headings(rows: list[list[str]]) -> list[str] | None:
    """Recognise `time x y`, with or without a name next to the time, or TUM's eight columns."""
    while len(rows[0]) > 1 and not any(row[-1] for row in rows):  # a delimiter ends each line
        rows = [row[:-1] for row in rows]
    numeric = [starts_as_number(cell) for cell in rows[-1]]
    if numeric in ([False, True, True, True], [True, False, True, True]):
        names = ["time", "x", "y"]
        names.insert(numeric.index(False), "name")
        return names
    if not all(numeric) or not _could_be_times([row[0] for row in rows]):
        return None
    if len(numeric) == 3:
        return ["time", "x", "y"]
    norms = {round(_norm(row[4:]), 1) for row in rows}  # the quaternion may be left at 0
    is_tum = len(numeric) == 8 and all(norm in (0, 1) or math.isnan(norm) for norm in norms)
    return ["time", "x", "y", "z"] if is_tum else None


def _could_be_times(cells: list[str]) -> bool:
    """Return whether the values rarely repeat, and nearly always change in the same direction."""
    if len(set(cells)) < 0.75 * len(cells):
        return False
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return True
    return bool(min(np.sum(steps > 0), np.sum(steps < 0)) <= 0.1 * len(steps))


def _norm(cells: list[str]) -> float:
    try:
        return math.hypot(*(float(cell.replace(",", ".")) for cell in cells))
    except ValueError:
        return math.nan


def _positions_of_pair(table: Table, pair: tuple[str, str]) -> dict[str, _Position]:
    headings = sorted(table.fitting(pair[0]) + table.fitting(pair[1]), key=lambda h: h.index)
    labels = list(dict.fromkeys(heading.label for heading in headings))
    is_explicit = table.header.headings is not None or table.chosen & set(pair)
    if not is_explicit and labels in (["v"], ["V"]):  # a velocity
        return {}
    if not is_explicit and "" not in labels:
        labels = [*filter(_POSITION_LABEL.search, labels)] or labels
    positions = {}
    for label in labels:
        first, second = (table.heading(name, label) for name in pair)
        if first and second:
            name = _FIELD_PATH.sub("", label)
            positions[label if name in positions else name] = _Position(first, second)
        elif "" not in labels or not label:
            if pair == _PAIRS[0] and not is_explicit and _positions_of_pair(table, _PAIRS[1]):
                return {}
            lacking = f"{label} {pair[first is not None]}".strip()
            raise table.error(f"no column {lacking}, beside its other half", "time", *pair)
    return positions


def _check_not_scaled(table: Table, positions: list[_Position]) -> None:
    """Refuse degrees times 1e7, as MAVLink and many receivers log them, if no unit is given."""
    headings = [heading for position in positions for heading in position]
    cells = [row.text(heading).lstrip("-") for row in table.sample() for heading in headings]
    is_scaled = 2 * sum(cell.isdigit() and len(cell) > 6 for cell in cells) > len(cells)
    if is_scaled and not any(heading.unit for heading in headings):
        cause = "the latitude and longitude are no degrees, but may be degrees times 1e7"
        raise table.error(cause, *(table.choice_in(heading, "1e-7") for heading in headings))


def _check_same_track(table: Table, metres: _Position, degrees: _Position) -> None:
    """Refuse x and y that do not move as far as the GPS fixes do: they may be accelerations."""

    def numbers(row: Row) -> list[float]:
        try:
            return [row.number(h) for h in (*metres, *degrees)]
        except RowError:
            return [math.nan] * 4

    rows = np.reshape([numbers(row) for row in table.sample()], (-1, 4))
    rows = rows[np.isfinite(rows).all(axis=1) & rows[:, 2:].any(axis=1)]
    if not len(rows) or not np.ptp(rows[:, 2:], axis=0).any():  # a fixed reference point
        return
    x, y, north, east = (rows - rows[0]).T
    by_metres = np.hypot(x, y)
    by_degrees = _METRES_PER_DEGREE * np.hypot(north, east * math.cos(math.radians(rows[0, 2])))
    if np.percentile(np.abs(by_metres - by_degrees), 90) > 0.2 * by_degrees.max() + 3:
        titles = f"{metres.first.title!r} and {metres.second.title!r}"
        cause = f"{titles} move otherwise than the latitude and longitude, and either may be meant"
        raise table.error(cause, "time", *degrees)
