"""Combines track files into one recording. A file may hold all robots, or only one."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.poses.pose import Pose, PoseReader
from shadow_price_nav.recordings.exports import TrackFile, read_track_file
from shadow_price_nav.recordings.recording import Stream, thinned
from shadow_price_nav.recordings.track_table import Point, TrackSource
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.text.columns import Choices, NoSuchColumnError, by_number
from shadow_price_nav.text.table import Usage

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tum", ".gpx")

_Sample = tuple[str, float, Point]


class Tracks:
    """A recording made of track files. Raises InputError, with the line, if one holds no tracks."""

    def __init__(self, paths: Sequence[Path], choices: Choices) -> None:
        stems = Counter(path.stem for path in paths)
        names = [
            path.stem if stems[path.stem] == 1 else str(path.with_suffix("")) for path in paths
        ]
        sources = [TrackSource(path, name, {}) for path, name in zip(paths, names, strict=True)]
        self._files = (
            _read_with_choices(sources, choices) if choices else [*map(read_track_file, sources)]
        )
        self._notes: list[str] = []
        counts = sum((file.counts for file in self._files), Counter[str]())
        self.streams = {
            name: Stream(
                "track", counts[name], "nav_sat_fix" if file.has_fixes else "pose", file.alias
            )
            for file in self._files
            for name in file.counts
        }

    @property
    def notes(self) -> list[str]:
        return [*(note for file in self._files for note in file.notes), *self._notes]

    @property
    def columns(self) -> dict[str, Usage]:
        return {str(file.path): file.usage for file in self._files}

    def frames(self) -> dict[str, Stream]:
        return {}

    def messages(self, topics: Collection[str], kind: str) -> Iterator[tuple[str, float, Any]]:
        return iter(())

    def poses(
        self, robots: Mapping[str, str], settings: Settings
    ) -> Iterator[tuple[str, float, Pose]]:
        """Yield robot, time and pose. Raises InputError if two files track one robot at once."""
        reader = PoseReader(settings.datum)
        earlier: dict[str, list[tuple[float, float, Path]]] = {name: [] for name in robots}
        robot_of = self._match_names(robots)
        files = [file for file in self._files if robot_of.keys() & file.counts.keys()]
        share_utc = all(file.has_utc or max(file.counts.values()) == 1 for file in files)
        for file in files:
            if zero := file.utc_at_zero * share_utc:
                self._notes.append(f"the times of {file.path} are set to UTC by its other clock")
            # A single robot's log may have its origin where it was switched on, as odometry does.
            is_own_log = len(file.counts.keys() & robot_of.keys()) == 1 and "name" not in file.usage
            frame = file.frame or ("" if len(file.counts) == 1 or is_own_log else "tracks")
            points = file.points(robot_of, settings.use_altitude)
            items = thinned(((robot_of[n], t + zero, point) for n, t, point in points), settings)
            spans: dict[str, tuple[float, float]] = {}
            for name, time, point in items if file.has_fixes else self._note_degrees(file, items):
                first, last = spans.get(name, (time, time))
                spans[name] = min(first, time), max(last, time)
                pose = reader.locate(*point) if file.has_fixes else Pose(*point, frame=frame)
                yield name, time, pose
            for name, (first, last) in spans.items():
                if others := [p for start, end, p in earlier[name] if start < last and first < end]:
                    raise InputError(
                        f"{others[0]} and {file.path} both track {name} at the same time; "
                        "give each robot its own name, or leave one file out"
                    )
                earlier[name].append((first, last, file.path))

    def _match_names(self, names: Collection[str]) -> dict[str, str]:
        """Map the files' robot names to the fleet's, ignoring case, and note each difference."""
        robots, unused = {name: name for name in names}, []
        for other in (name for name in self.streams if name not in names):
            alike = [name for name in names if name.casefold() == other.casefold()]
            if len(alike) == 1:
                robots[other] = alike[0]
                self._notes.append(f"rows of {other} are taken to be those of {alike[0]}")
            else:
                unused.append(repr(other))
        if unused:
            self._notes.append(
                f"rows of {listed(unused)} are left out, as they are not the fleet's"
            )
        return robots

    def _note_degrees(self, file: TrackFile, items: Iterable[_Sample]) -> Iterator[_Sample]:
        """Pass the items on, and add a note if they look like degrees: large and nearly still."""
        start, reach = None, 0.0
        for item in items:
            x, y, _ = item[2]
            start = start or (x, y)
            reach = max(reach, abs(x - start[0]), abs(y - start[1]))
            yield item
        if start and 0 < reach < 0.2 and 5 < max(map(abs, start)) <= 180:
            self._notes.append(
                f"all of {file.path} lies within {reach:.2g} m; if it holds degrees, give "
                "--columns latitude=COLUMN,longitude=COLUMN"
            )


def _read_with_choices(sources: list[TrackSource], choices: Choices) -> list[TrackFile]:
    """Read each file that has the chosen columns by them, and the other files by their headers.

    Column numbers fit every table, even one that they were not meant for. So a file with a usable
    header ignores them if another file cannot be read without them, or if they contradict this
    file's header and agree with another file's.
    """
    plain = [_try_to_read(source) for source in sources]
    chosen = [_try_to_read(replace(source, choices=choices)) for source in sources]
    roles = [(_roles(own), _roles(given)) for own, given in zip(plain, chosen, strict=True)]
    is_needed = any(not own for own, _ in roles)
    is_confirmed = any(own and own == given for own, given in roles)
    is_numbered = any(map(by_number, choices.values()))
    files = []
    for own, given, (own_roles, given_roles) in zip(plain, chosen, roles, strict=True):
        clashes = any(own_roles.get(column, role) != role for column, role in given_roles.items())
        keeps_header = is_numbered and own_roles and (is_needed or (is_confirmed and clashes))
        is_lacking = isinstance(given, NoSuchColumnError) and not isinstance(own, InputError)
        file = own if keeps_header or is_lacking else given
        if isinstance(file, InputError):
            raise file
        files.append(file)
    if all(file is own for file, own in zip(files, plain, strict=True)):
        raise next(file for file in chosen if isinstance(file, NoSuchColumnError))
    return files


def _roles(file: TrackFile | InputError) -> dict[int, str]:
    """Map each column number to its role. A refused or headerless file gives an empty mapping."""
    if isinstance(file, InputError) or not file.usage["time"]["heading"]:
        return {}
    return {column["column"]: role for role, column in file.usage.items()}


def _try_to_read(source: TrackSource) -> TrackFile | InputError:
    try:
        return read_track_file(source)
    except InputError as error:
        return error
