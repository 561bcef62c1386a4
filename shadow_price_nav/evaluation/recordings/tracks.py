"""Tracks in CSV or whitespace tables: one file for all robots, or one per robot."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

from shadow_price_nav.errors import InputError
from shadow_price_nav.evaluation.files.columns import LENGTHS, Column, Heading
from shadow_price_nav.evaluation.files.table import Row, Table
from shadow_price_nav.evaluation.files.times import TIME_COLUMNS, read_time
from shadow_price_nav.evaluation.progress import with_progress
from shadow_price_nav.evaluation.recordings.recording import Stream, thinned
from shadow_price_nav.fleet.poses import Pose, PoseReader
from shadow_price_nav.fleet.settings import MAX_ROBOTS, Settings

MAX_BYTES = 4_000_000_000
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tum")

_NAMES = ("robot", "robot name", "robot id", "agent", "agent id", "vehicle", "topic", "id")
_COLUMNS = (
    *TIME_COLUMNS,
    Column("name", _NAMES, required=False),
    Column("x", ("tx", "px", "east"), False, LENGTHS, labelled=True),
    Column("y", ("ty", "py", "north"), False, LENGTHS, labelled=True),
    Column("z", ("tz", "pz", "up", "altitude", "alt"), False, LENGTHS, labelled=True),
    Column("latitude", ("lat",), required=False, labelled=True),
    Column("longitude", ("lon", "lng", "long"), required=False, labelled=True),
)
_FIXED = SimpleNamespace(status=0)
_POSITION = re.compile(r"(^|[\W_])(p|pos|position)([\W_]|$)", re.IGNORECASE)
_NO_POSITION = re.compile(r"quat|orientation|velocity|twist|angular|accel", re.IGNORECASE)
_FIELD_PATH = re.compile(r"([\W_](pose|pos|position))+$", re.IGNORECASE)


@dataclass(frozen=True)
class _Place:
    """The columns of one position."""

    first: Heading
    second: Heading
    height: Heading | None

    @property
    def is_fix(self) -> bool:
        return self.first.column.name == "latitude"


class Tracks:
    """A robot is named by its row's `name`, by its columns' label, or else by its file.

    Raises InputError, with the file and the line, for a table that is not a track.
    """

    def __init__(self, files: Sequence[Path]) -> None:
        self.notes: list[str] = []
        self.streams: dict[str, Stream] = {}
        self._tables = [Table(path, _COLUMNS, MAX_BYTES, _headless) for path in files]
        stems = Counter(path.stem for path in files)
        self._stems = {p: p.stem if stems[p.stem] == 1 else str(p.with_suffix("")) for p in files}
        self._holds: dict[Path, Counter[str]] = {}
        for table in self._tables:
            counts = self._holds[table.path] = Counter()
            for name, _, place in with_progress(
                self._entries(table), f"indexing {table.path.name}"
            ):
                counts[name] += 1
                if len(counts) > MAX_ROBOTS:
                    raise InputError(
                        f"{table.path} names over {MAX_ROBOTS} robots, the limit; "
                        "check which column is called name or id"
                    )
                if counts[name] == 1 and name not in self.streams:
                    self.streams[name] = Stream(
                        "track", 0, "nav_sat_fix" if place.is_fix else "pose"
                    )
            for name, count in counts.items():
                stream = self.streams[name]
                self.streams[name] = replace(stream, count=stream.count + count)

    def poses(
        self, names: Collection[str], settings: Settings
    ) -> Iterator[tuple[str, float, Pose]]:
        """Robot, time and pose of each row whose coordinates are not blank."""
        reader = PoseReader(settings.datum)
        spans: dict[str, list[tuple[float, float, Path]]] = {name: [] for name in names}
        for table in self._tables:
            held = self._holds[table.path]
            total = sum(held[name] for name in names)
            # A robot's own log may well count from where it was switched on.
            frame, times = "" if len(held) == 1 else "tracks", dict[str, tuple[float, float]]()
            rows = with_progress(
                self._located(table, names, settings), f"reading {table.path.name}", total
            )
            for name, time, (place, x, y, z) in thinned(rows, settings) if total else ():
                first, last = times.get(name, (time, time))
                times[name] = min(first, time), max(last, time)
                fix = SimpleNamespace(latitude=x, longitude=y, altitude=z, status=_FIXED)
                yield name, time, reader.read(fix) if place.is_fix else Pose(x, y, z, frame=frame)
            for name, (first, last) in times.items():
                if twins := [p for start, end, p in spans[name] if start < last and first < end]:
                    raise InputError(
                        f"{twins[0]} and {table.path} both track {name} at the same time; "
                        "give each robot its own name, or leave one file out"
                    )
                spans[name].append((first, last, table.path))

    def _located(
        self, table: Table, names: Collection[str], settings: Settings
    ) -> Iterator[tuple[str, float, tuple[_Place, float, float, float]]]:
        for name, row, place in self._entries(table):
            if name not in names:
                continue
            x, y = row.number(place.first, math.nan), row.number(place.second, math.nan)
            if not math.isnan(x + y):
                height = place.height if settings.use_altitude else None
                yield (
                    name,
                    read_time(row),
                    (place, x, y, row.number(height, math.nan) if height else 0.0),
                )

    def _entries(self, table: Table) -> Iterator[tuple[str, Row, _Place]]:
        places, named = _places(table), table.heading("name")
        for row in table.rows():
            for label, place in places.items():
                if len(places) > 1:
                    yield label, row, place
                elif named is None:
                    yield self._stems[table.path], row, place
                elif name := row.text(named):
                    yield name, row, place
                elif row.text(place.first):
                    raise row.error("name is empty; give the robot's name in every row")


def _places(table: Table) -> dict[str, _Place]:
    """The position of the file's one robot, or that of each robot that has columns of its own."""
    for pair in (("x", "y"), ("latitude", "longitude")):
        labels = [label for name, label in table.headings if name in pair]
        labels = [label for label in labels if not _NO_POSITION.search(label)]
        labels = [""] if "" in labels else [*filter(_POSITION.search, labels)] or labels
        places = {}
        for label in labels:
            first, second = (table.heading(name, label) for name in pair)
            if not (first and second):
                lacking = f"{label} {pair[first is not None]}".strip()
                raise table.error(f"no column {lacking}; give both {pair[0]} and {pair[1]}")
            places[_FIELD_PATH.sub("", label)] = _Place(first, second, table.heading("z", label))
        if places:
            return places
    raise table.error("no columns x and y; name them so, or latitude and longitude")


def _headless(rows: list[list[str]]) -> list[str] | None:
    """time x y, with a name before or after the time; z only where it cannot be a heading."""
    numeric = [bool(re.match(r"[-+]?\.?\d", cell)) for cell in rows[-1]]
    names = ["time", "x", "y"]
    if not all(numeric[:2]):
        names.insert(numeric.index(False), "name")
    elif len({row[0] for row in rows}) < 0.75 * len(rows) or _has_numbered_robots(rows):
        return None
    if len(numeric) < len(names):
        return None
    return [*names, "z"] if len(numeric) == len(names) + 5 else names


def _has_numbered_robots(rows: list[list[str]]) -> bool:
    """Whether one of the first two columns may be robots' numbers, not a time or a coordinate."""
    whole = [all(row[column].isdigit() for row in rows) for column in range(len(rows[0]))]
    return len(whole) in (4, 5, 6) and whole[1] and not all(whole[2:4])
