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
_NO_POSITION = re.compile(
    r"(^|[\W_])(q|quat\w*|orientation|rot\w*|v|vel\w*|twist|speed|w|angular|a|acc\w*|b|std|cov\w*)"
    r"([\W_]|$)",
    re.IGNORECASE,
)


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
        """Robot, time and pose; NaN for a row with blank coordinates."""
        reader, total = PoseReader(settings.datum), sum(self.streams[name].count for name in names)
        items = (
            (name, read_time(row), (place, _coordinates(row, place, settings.use_altitude), table))
            for table in self._tables
            if not self._holds[table.path].keys().isdisjoint(names)
            for name, row, place in self._entries(table)
            if name in names
        )
        counted = with_progress(items, "reading", total)
        filled = (item for item in counted if not math.isnan(item[2][1][0] + item[2][1][1]))
        for name, time, (place, (x, y, z), table) in thinned(filled, settings.plan_period):
            if place.is_fix:
                status = SimpleNamespace(status=0)
                fix = SimpleNamespace(latitude=x, longitude=y, altitude=z, status=status)
                yield name, time, reader.read(fix)
            else:  # a robot's own log may well count from where it was switched on
                frame = "" if len(self._holds[table.path]) == 1 else "tracks"
                yield name, time, Pose(x, y, z, frame=frame)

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
                elif len(row.cells) > named.index:
                    raise row.error("name is empty; give the robot's name in every row")


def _places(table: Table) -> dict[str, _Place]:
    for first, second in (("x", "y"), ("latitude", "longitude")):
        places = {
            label: _Place(heading, other, table.heading("z", label))
            for (name, label), heading in table.headings.items()
            if name == first and (other := table.heading(second, label))
        }
        kept = {label: place for label, place in places.items() if not _NO_POSITION.search(label)}
        if places:
            return {"": places[""]} if "" in places else kept or places
    raise table.error("no columns x and y; name them so, or latitude and longitude")


def _coordinates(row: Row, place: _Place, altitude: bool) -> tuple[float, float, float]:
    z = row.number(place.height, math.nan) if altitude and place.height else 0.0
    return row.number(place.first, math.nan), row.number(place.second, math.nan), z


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
