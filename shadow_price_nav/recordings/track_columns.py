"""Which columns of a table are positions, and which names the robot."""

import math
import re
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.text.columns import LATITUDE, LENGTHS, LONGITUDE, Column, Heading
from shadow_price_nav.text.header import starts_as_number
from shadow_price_nav.text.table import Row, RowError, Table
from shadow_price_nav.text.times import TIME_COLUMNS

_NO_POSITION = (
    r"quat|orientation|veloc|twist|linear|angular|accel|gyro|magnet|covar|varian|torque"
    r"|\.vector\.|^vector\."
    r"|(^|[\W_])(vel|speed|acc|gyr|mag|rot|cov|std|sigma|err|error|force|deg|pixels?)([\W_]|$)"
)
_POSITION = re.compile(r"(^|[\W_])(p|pos|position)([\W_]|$)", re.IGNORECASE)
_FIELD_PATH = re.compile(r"([\W_](pose|pos|position))+$", re.IGNORECASE)
_PAIRS = (("x", "y"), ("latitude", "longitude"))
_METRES_PER_DEGREE = 111_200.0
_MOST_NUMBERED = 200  # beyond it, numbers that wrap round are a counter's


def _group_differently(first: list[str], second: list[str]) -> bool:
    """Whether the second column splits the rows into other robots, and is no mere counter."""
    pairs = len(set(zip(first, second, strict=True)))
    is_counter = len(set(second)) == len(second) > len(set(first))
    return any(second) and not is_counter and pairs > len(set(first))


def _axis(*names: str) -> Column:
    return Column(names[0], names[1:], False, LENGTHS, names, _NO_POSITION)


_NAMES = ("robot", "robot name", "robot id", "agent", "agent id", "vehicle", "topic", "id")
NAME = Column("name", _NAMES, required=False, rivals=_group_differently)
X = _axis("x", "tx", "px", "east", "easting")
Y = _axis("y", "ty", "py", "north", "northing")
Z = _axis("z", "tz", "pz", "up", "altitude", "alt")
AXES = {"x": X, "y": Y, "z": Z}
COLUMNS = (*TIME_COLUMNS, NAME, X, Y, Z, LATITUDE, LONGITUDE)


@dataclass(frozen=True)
class Place:
    """The columns of one position on the ground."""

    first: Heading
    second: Heading

    @property
    def is_fix(self) -> bool:
        return self.first.column.name == "latitude"


def find_places(table: Table) -> dict[str, Place]:
    """The table's positions by their labels; one may have none. Raises InputError if unclear."""
    pairs = [pair for pair in _PAIRS if table.chosen & set(pair)] or _PAIRS
    found = [places for pair in pairs if (places := _places(table, pair))]
    if not found:
        what = "no columns x and y" if table.header.cells else "no header, and no known layout"
        raise table.error(f"{what}, so no positions")
    if len(found) > 1 and len(found[0]) == 1 and "" in found[1]:
        _check_same_track(table, next(iter(found[0].values())), found[1][""])
    if all(place.is_fix for place in found[0].values()):
        _check_not_scaled(table, list(found[0].values()))
    return found[0]


def find_names(table: Table, time: Heading) -> Heading | None:
    """The column of robots' names. An empty one is none, nor is an `id` that counts packets."""
    heading = table.heading("name")
    if heading is None or "name" in table.chosen:
        return heading
    sample = table.sample()
    ids = {row.text(heading) for row in sample}
    if ids == {""}:
        return None
    if heading.rank != len(_NAMES):
        return heading
    times = {row.text(time) for row in sample}
    are_numbers = 2 * sum(map(starts_as_number, ids)) > len(ids)
    could_count = len(times) > 2 and (are_numbers or len(sample) > 20)
    hardly_repeats = len(ids) > 0.75 * len(sample)
    wraps_round = len(ids) > _MOST_NUMBERED and len(times) > len(sample) / 2
    return None if could_count and (hardly_repeats or wraps_round) else heading


def headless_layout(rows: list[list[str]]) -> list[str] | None:
    """`time x y`, the same with a name before or after the time, or TUM's eight columns."""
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
    norms = {round(_norm(row[4:]), 1) for row in rows}  # of a quaternion, which may be left at 0
    is_tum = len(numeric) == 8 and all(norm in (0, 1) or math.isnan(norm) for norm in norms)
    return ["time", "x", "y", "z"] if is_tum else None


def _could_be_times(cells: list[str]) -> bool:
    """Whether they hardly repeat, and nearly always run one way."""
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


def _places(table: Table, pair: tuple[str, str]) -> dict[str, Place]:
    headings = sorted(table.fitting(pair[0]) + table.fitting(pair[1]), key=lambda h: h.index)
    labels = list(dict.fromkeys(heading.label for heading in headings))
    is_settled = table.header.headings is not None or table.chosen & set(pair)
    if not is_settled and labels in (["v"], ["V"]):  # a velocity
        return {}
    if not is_settled and "" not in labels:
        labels = [*filter(_POSITION.search, labels)] or labels
    places = {}
    for label in labels:
        first, second = (table.heading(name, label) for name in pair)
        if first and second:
            name = _FIELD_PATH.sub("", label)
            places[label if name in places else name] = Place(first, second)
        elif "" not in labels or not label:
            if pair == _PAIRS[0] and not is_settled and _places(table, _PAIRS[1]):
                return {}
            lacking = f"{label} {pair[first is not None]}".strip()
            raise table.error(f"no column {lacking}, beside its other half", "time", *pair)
    return places


def _check_not_scaled(table: Table, places: list[Place]) -> None:
    """MAVLink and many receivers log degrees times 1e7."""
    headings = [heading for place in places for heading in (place.first, place.second)]
    cells = [row.text(heading).lstrip("-") for row in table.sample() for heading in headings]
    is_scaled = 2 * sum(cell.isdigit() and len(cell) > 6 for cell in cells) > len(cells)
    if is_scaled and not any(heading.unit for heading in headings):
        cause = "the latitude and longitude are no degrees, but may be degrees times 1e7"
        raise table.error(cause, *(table.choice_in(heading, "1e-7") for heading in headings))


def _check_same_track(table: Table, metres: Place, degrees: Place) -> None:
    """x and y may be an accelerometer's. They count only if they move as far as the fixes do."""

    def numbers(row: Row) -> list[float]:
        try:
            return [row.number(h) for p in (metres, degrees) for h in (p.first, p.second)]
        except RowError:
            return [math.nan] * 4

    rows = np.reshape([numbers(row) for row in table.sample()], (-1, 4))
    rows = rows[np.isfinite(rows).all(axis=1) & rows[:, 2:].any(axis=1)]
    if not len(rows) or not np.ptp(rows[:, 2:], axis=0).any():  # a reference, not a track
        return
    x, y, north, east = (rows - rows[0]).T
    by_metres = np.hypot(x, y)
    by_degrees = _METRES_PER_DEGREE * np.hypot(north, east * math.cos(math.radians(rows[0, 2])))
    if np.percentile(np.abs(by_metres - by_degrees), 90) > 0.2 * by_degrees.max() + 3:
        titles = f"{metres.first.title!r} and {metres.second.title!r}"
        cause = f"{titles} move otherwise than the latitude and longitude, and either may be meant"
        raise table.error(cause, "time", degrees.first, degrees.second)
