"""Tracks in a CSV or whitespace table."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.progress import with_progress
from shadow_price_nav.recordings.track_columns import (
    COLUMNS,
    Place,
    find_names,
    find_places,
    headless_layout,
)
from shadow_price_nav.recordings.track_file import MAX_BYTES, Point, TrackSource
from shadow_price_nav.settings.settings import MAX_ROBOTS
from shadow_price_nav.text.columns import Heading, why_no_place
from shadow_price_nav.text.header import Header
from shadow_price_nav.text.table import Row, RowError, RowTally, Table, usage_of
from shadow_price_nav.text.times import Clock

_USUAL = ("time", "x|latitude", "y|longitude")
_FARTHEST = 1e9  # metres


@dataclass(frozen=True)
class TableForm:
    """What an export's reader knows of a table, beyond what its headings say."""

    header: Header
    about: str
    """The export's name, and whatever a user should know of its axes and its clock."""
    is_void: Callable[[Row], bool] = lambda row: False
    time_zero: float = 0.0
    """Seconds to add to each time."""
    frame: str = ""


def open_table(source: TrackSource, header: Header | None = None) -> Table:
    """The source as a table of tracks."""
    return Table(
        source.path,
        COLUMNS,
        MAX_BYTES,
        source.choices,
        usual=_USUAL,
        header=header,
        headless=headless_layout,
    )


class TrackTable:
    """A robot is named by its row's `name`, by its columns' label, or else after the file."""

    def __init__(self, source: TrackSource, form: TableForm | None = None) -> None:
        self.path = source.path
        self.frame = form.frame if form else ""
        self.notes = [f"{self.path} is read as {form.about}"] if form else []
        self._form = form
        self._table = open_table(source, form.header if form else None)
        clock = Clock(self._table)
        self._time_zero = form.time_zero if form and "time" not in self._table.chosen else 0.0
        self._names = find_names(self._table, clock.heading)
        places = self._own_places()
        self.alias = next(iter(places)) if len(places) == 1 and not self._names else ""
        self._places = {
            label if label and len(places) > 1 else source.own_name: place
            for label, place in places.items()
        }
        self.has_fixes = next(iter(places.values())).is_fix
        axes = [heading for place in places.values() for heading in (place.first, place.second)]
        self.usage = clock.usage() | usage_of(self._table, [self._names, *axes])
        self.counts = self._count()

    def points(self, robots: Collection[str], altitude: bool) -> Iterator[tuple[str, float, Point]]:
        """Blank rows and a few impossible ones are left out, and counted in `notes`."""
        table, clock, tally = self._table, Clock(self._table), RowTally(self._table)
        labels = [place.first.label for place in self._places.values()] if altitude else []
        heights = {label: table.heading("z", label) for label in labels}
        self.usage |= usage_of(table, heights.values())
        entries = with_progress(self._entries(), f"reading {self.path.name}", self.counts.total())
        for name, row, place in entries:
            if name and name not in robots:
                continue
            try:
                point = self._point(row, place, heights.get(place.first.label))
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
        if self._form and not tally.good:
            names = listed(sorted(self.counts.keys() & set(robots)))
            raise InputError(
                f"{self.path} marks every row of {names} as invalid or leaves it blank; "
                "give a recording in which it was tracked"
            )

    def _own_places(self) -> dict[str, Place]:
        """With a column of names, a row holds one robot, so one of its positions is meant."""
        places = find_places(self._table)
        if not self._names or len(places) == 1:
            return places
        if len({row.text(self._names) for row in self._table.sample()}) == 1 and "" not in places:
            self._names = None
            return places
        if "" not in places:
            first = next(iter(places.values()))
            cause = f"each robot's position may be any of {', '.join(places)}"
            raise self._table.error(cause, "time", self._names, first.first, first.second)
        return {"": places[""]}

    def _count(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for name, _, _ in with_progress(self._entries(), f"indexing {self.path.name}"):
            counts[name] += 1
            if len(counts) > MAX_ROBOTS:
                cause = f"over {MAX_ROBOTS} robots are named, the limit; an empty name= reads one"
                raise self._table.error(cause, "name=", *_USUAL)
        del counts[""]
        if not counts:
            raise self._table.error("no row below the header holds a robot")
        return counts

    def _entries(self) -> Iterator[tuple[str, Row, Place]]:
        for row in self._table.rows():
            for name, place in self._places.items():
                yield row.text(self._names) if self._names else name, row, place

    def _point(self, row: Row, place: Place, height: Heading | None) -> Point | None:
        """None if the row is blank or void. Raises RowError."""
        first = row.number(place.first, math.nan)
        second = row.number(place.second, math.nan)
        third = row.number(height, math.nan) if height else 0.0
        if math.isnan(first + second + third) or (self._form and self._form.is_void(row)):
            return None
        if not place.is_fix:
            if max(abs(first), abs(second), abs(third)) >= _FARTHEST:
                raise row.error(f"the position is {_FARTHEST:g} m or more away; give metres")
        elif problem := why_no_place(first, second):
            raise row.error(problem)
        elif first == second == 0:  # what receivers log before their first fix
            return None
        return first, second, third
