"""Tracks in CSV or whitespace tables: one file for all robots, or one per robot."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.frames import listed
from shadow_price_nav.poses.pose import Pose, PoseReader
from shadow_price_nav.progress import with_progress
from shadow_price_nav.recordings.recording import Stream, thinned
from shadow_price_nav.settings.settings import MAX_ROBOTS, Settings
from shadow_price_nav.text.columns import LENGTHS, Column, Heading
from shadow_price_nav.text.table import Row, Table
from shadow_price_nav.text.times import TIME_COLUMNS, read_time

MAX_BYTES = 4_000_000_000
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tum")

_NAMES = ("robot", "robot name", "robot id", "agent", "agent id", "vehicle", "topic", "id")
_COLUMNS = (
    *TIME_COLUMNS,
    Column("name", _NAMES, required=False),
    Column("x", ("tx", "px", "east", "easting"), False, LENGTHS, labelled=True),
    Column("y", ("ty", "py", "north", "northing"), False, LENGTHS, labelled=True),
    Column("z", ("tz", "pz", "up", "altitude", "alt"), False, LENGTHS, labelled=True),
    Column("latitude", ("lat",), required=False, labelled=True),
    Column("longitude", ("lon", "lng", "long"), required=False, labelled=True),
)
_POSITION = re.compile(r"(^|[\W_])(p|pos|position)([\W_]|$)", re.IGNORECASE)
_NO_POSITION = re.compile(r"quat|orientation|velocity|twist|angular|accel", re.IGNORECASE)
_FIELD_PATH = re.compile(r"([\W_](pose|pos|position))+$", re.IGNORECASE)


@dataclass(frozen=True)
class _Place:
    """The columns of one position."""

    first: Heading
    second: Heading
    height: Heading | None


class _TrackFile:
    """A robot is named by its row's `name`, by its columns' label, or else by `own_name`."""

    def __init__(self, path: Path, own_name: str) -> None:
        self.path, self._own_name = path, own_name
        self._table = Table(path, _COLUMNS, MAX_BYTES, _headless)
        self._places = _places(self._table)
        self.has_fixes = next(iter(self._places.values())).first.column.name == "latitude"
        self.counts: Counter[str] = Counter()
        for name, _, _ in with_progress(self._entries(), f"indexing {path.name}"):
            self.counts[name] += 1
            if len(self.counts) > MAX_ROBOTS:
                raise InputError(
                    f"{path} names over {MAX_ROBOTS} robots, the limit; "
                    "check which column is called name or id"
                )

    def points(
        self, robots: Mapping[str, str], altitude: bool
    ) -> Iterator[tuple[str, float, tuple[float, float, float]]]:
        """Robot, time and coordinates of each row that is not blank, and that `robots` names."""
        if not any(self.counts[name] for name in robots):
            return
        entries = with_progress(self._entries(), f"reading {self.path.name}", self.counts.total())
        for name, row, place in (entry for entry in entries if entry[0] in robots):
            x, y = row.number(place.first, math.nan), row.number(place.second, math.nan)
            z = row.number(place.height, math.nan) if altitude and place.height else 0.0
            if not math.isnan(x + y):
                yield robots[name], read_time(row), (x, y, z)

    def _entries(self) -> Iterator[tuple[str, Row, _Place]]:
        named = self._table.heading("name")
        for row in self._table.rows():
            for label, place in self._places.items():
                if len(self._places) > 1:
                    yield label, row, place
                elif name := row.text(named) if named else self._own_name:
                    yield name, row, place
                elif row.text(place.first):
                    raise row.error("name is empty; give the robot's name in every row")


class Tracks:
    """Track files as one recording. Raises InputError, with file and line, for any other table."""

    def __init__(self, paths: Sequence[Path]) -> None:
        stems = Counter(path.stem for path in paths)
        self._files = [
            _TrackFile(path, path.stem if stems[path.stem] == 1 else str(path.with_suffix("")))
            for path in paths
        ]
        counts = sum((file.counts for file in self._files), Counter[str]())
        self.notes: list[str] = []
        self.streams = {
            name: Stream("track", counts[name], "nav_sat_fix" if file.has_fixes else "pose")
            for file in self._files
            for name in file.counts
        }

    def poses(
        self, names: Collection[str], settings: Settings
    ) -> Iterator[tuple[str, float, Pose]]:
        """Robot, time and pose. Raises InputError if two files track one robot at the same time."""
        reader = PoseReader(settings.datum)
        earlier: dict[str, list[tuple[float, float, Path]]] = {name: [] for name in names}
        robots = self._spellings(names)
        for file in self._files:
            # A robot's own log may count from where it was switched on, as odometry does.
            frame = "" if len(file.counts) == 1 else "tracks"
            spans: dict[str, tuple[float, float]] = {}
            for name, time, point in thinned(file.points(robots, settings.use_altitude), settings):
                first, last = spans.get(name, (time, time))
                spans[name] = min(first, time), max(last, time)
                pose = reader.read(_fix(*point)) if file.has_fixes else Pose(*point, frame=frame)
                yield name, time, pose
            for name, (first, last) in spans.items():
                if twins := [p for start, end, p in earlier[name] if start < last and first < end]:
                    raise InputError(
                        f"{twins[0]} and {file.path} both track {name} at the same time; "
                        "give each robot its own name, or leave one file out"
                    )
                earlier[name].append((first, last, file.path))

    def _spellings(self, names: Collection[str]) -> dict[str, str]:
        """The robot behind each name in the files. Notes tell of any that is not the fleet's."""
        robots, unused = {name: name for name in names}, []
        for other in (name for name in self.streams if name not in names):
            alike = [name for name in names if name.casefold() == other.casefold()]
            if len(alike) == 1:
                robots[other] = alike[0]
                self.notes.append(f"rows of {other} are taken to be those of {alike[0]}")
            else:
                unused.append(repr(other))
        if unused:
            self.notes.append(f"rows of {listed(unused)} are left out, as they are not the fleet's")
        return robots


def _fix(latitude: float, longitude: float, altitude: float) -> SimpleNamespace:
    """With the fields of a NavSatFix."""
    status = SimpleNamespace(status=0)
    return SimpleNamespace(latitude=latitude, longitude=longitude, altitude=altitude, status=status)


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
    """Whether the second column may be robots' numbers, not a coordinate."""
    whole = [all(row[column].isdigit() for row in rows) for column in range(len(rows[0]))]
    return len(whole) in (4, 5, 6) and whole[1] and not all(whole[2:4])
