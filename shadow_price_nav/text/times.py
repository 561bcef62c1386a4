"""Reads the time of a table's row from a number in any unit, a time of day or a date."""

import math
import re
import statistics
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from itertools import pairwise

from dateutil.parser import parse

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.columns import Column, Heading
from shadow_price_nav.text.table import Row, RowError, Table, Usage, usage_of

_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0}
_SECONDS |= {"min": 60.0, "h": 3600.0}
_SECONDS |= dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3)
_SECONDS |= dict.fromkeys(("us", "usec", "\u00b5s", "\u03bcs", "microseconds"), 1e-6)
_SECONDS |= dict.fromkeys(("ns", "nanoseconds"), 1e-9)
_SECONDS |= dict.fromkeys(("dmy", "mdy"), 1.0)  # the order of a date such as 01/02/2024
_ALIASES = ("t", "timestamp", "stamp", "datetime", "seconds", "sec", "secs", "date")

_DAY, _EPOCH = 86_400.0, datetime(1970, 1, 1)
_MAX_UNIX_SECONDS = 1e11  # larger times are in a smaller unit: milliseconds passed it in 1973
_EARLIEST_UTC = 9e8  # 1998; a smaller time counts from a start of its own
_MAX_STEP = 1000.0  # seconds from row to row; no robot's position is logged so rarely
_YEAR_LAST = re.compile(r"(?<![\d/.-])(\d\d?)([-/.])(\d\d?)[-/.]\d{2,4}\b")
_CLOCK = re.compile(r"(?<![\d:+])(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d+)?))?(?: ?([AP])M)?")
"""This may also be a time that has elapsed, such as 25:10:00, which no calendar takes."""


class Clock:
    """Reads the times of a table's rows, in the file's order.

    A number with no unit is in seconds, unless its size shows otherwise. A time of day takes its
    date from a column of dates if there is one, and otherwise runs on past midnight.

    A log may count from its own start in one column, and give UTC in another. `utc_at_zero` is then
    the UTC at which the count began. Raises InputError if the two clocks do not run together.
    """

    def __init__(self, table: Table) -> None:
        heading = table.heading("time")
        assert heading is not None
        self.heading = heading
        self._table = table
        sample = [row for row in table.sample() if row.text(heading)]
        if not heading.unit:
            _check_seconds(table, sample, heading)
        self._example = sample[0].text(heading) if sample else ""
        is_whole = all(re.fullmatch(r"\d{1,11}([.,]0*)?", row.text(heading)) for row in sample)
        self._nanoseconds = table.heading("nanosec") if is_whole else None
        self._date = table.heading("date")
        day = sample[0].text(self._date) if sample and self._date else ""
        is_time_of_day = re.match(r"\d\d?:", self._example)
        if not (is_time_of_day and (_seconds(f"{day} {self._example}", heading.unit) or 0) > _DAY):
            self._date = None
        self._last_time_of_day: float | None = None
        times = [(row, time) for row in sample if not math.isnan(time := self._try_to_read(row))]
        self._last_time_of_day = None
        self.is_utc = any(time > _EARLIEST_UTC for _, time in times)
        self.utc_at_zero = 0.0 if self.is_utc or "time" in table.chosen else self._zero(times)

    def read(self, row: Row) -> float:
        """Return the row's time in seconds. Raises RowError."""
        text = row.text(self.heading)
        if ":" in text:
            return self._clock_time(row, text)
        time = row.number(self.heading)
        if self._nanoseconds:
            return time + row.number(self._nanoseconds, 0.0) / 1e9
        return time if self.heading.unit else _in_seconds(time)

    def usage(self) -> Usage:
        usage = usage_of(self._table, [self.heading, self._nanoseconds, self._date])
        if ":" in self._example:
            usage["time"]["unit"] = "clock"
        elif not self.heading.unit and (whole := re.match(r"\d{12,20}", self._example)):
            usage["time"]["unit"] = ("ms", "us", "ns")[(len(whole[0]) - 12) // 3]
        return usage

    def _try_to_read(self, row: Row) -> float:
        try:
            return self.read(row)
        except RowError:
            return math.nan

    def _zero(self, times: list[tuple[Row, float]]) -> float:
        """Return the UTC at time 0 by the first other column that has UTC, or else 0."""
        for other in self._table.fitting("time"):
            pairs = [(_seconds(row.text(other), other.unit) or 0.0, time) for row, time in times]
            stamps = [(utc, time) for utc, time in pairs if utc > _EARLIEST_UTC]
            if len({utc for utc, _ in stamps}) < 2:  # It is no clock, or the date of the log.
                continue
            zeros = [utc - time for utc, time in stamps]
            middle = statistics.median(zeros)
            near = [zero for zero in zeros if abs(zero - middle) < 1]
            if 2 * len(near) <= len(zeros):
                cause = f"{self.heading.title!r} and {other.title!r} are clocks that drift apart"
                raise self._table.error(cause, other)
            # Of times that are cut to whole seconds, the one just after a full second is the best.
            return max(near) if all(utc.is_integer() for utc, _ in stamps) else middle
        return 0.0

    def _clock_time(self, row: Row, text: str) -> float:
        try:
            dated = f"{row.text(self._date)} {text}" if self._date else text
            time = clock_seconds(dated, self.heading.unit)
        except InputError as error:
            raise row.error(f"time is {error}") from None
        if time < _DAY:
            if self._last_time_of_day is not None:
                days = round((self._last_time_of_day - time) / _DAY)
                if abs(self._last_time_of_day - time - days * _DAY) < 3600:
                    time += days * _DAY
            self._last_time_of_day = time
        return time


def clock_seconds(text: str, order: str = "") -> float:
    """Return seconds since 1970, or since midnight if there is no date. The default zone is UTC.

    `order` is `dmy` or `mdy` for a date with the year last. Raises InputError, whose message
    completes "time is ...", if the text is invalid or ambiguous.
    """
    if not (clock := _CLOCK.search(text.upper())):
        raise InputError(f"{text!r}; give seconds, or hh:mm:ss")
    day, rest = text[: clock.start()].rstrip("Tt _/-,"), text[clock.end() :].upper()
    if not day and not clock[3]:
        raise InputError(f"{text!r}, which may be hours or minutes; give hh:mm:ss")
    try:
        midnight = _midnight(day.replace(":", "-"), rest, order)
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"{text!r} ({str(error).partition(': ')[0]}); give seconds, a date with the year first "
            "(2024-01-31 12:00:00.5), or the date's order with --columns time=COLUMN:dmy or :mdy"
        ) from None
    hours = int(clock[1]) % 12 + 12 * (clock[4] == "P") if clock[4] else int(clock[1])
    return midnight + (hours * 60 + int(clock[2])) * 60 + float((clock[3] or "0").replace(",", "."))


@lru_cache(maxsize=64)
def _midnight(day: str, rest: str, order: str) -> float:
    """Return the start of the day, from what stands before and after the clock.

    Raises ValueError where dateutil would guess. It also reads GMT+1 as west of Greenwich.
    """
    text = f"{day} 00:00:00 {re.sub(r'(GMT|UTC)(?=[+-])', '', rest)}"
    if year_last := _YEAR_LAST.search(text):
        order = order if order in ("dmy", "mdy") else "dmy" if year_last[2] == "." else ""
        if not order:
            raise ValueError("the day or the month may come first")
        if int(year_last[3 if order == "dmy" else 1]) > 12:
            raise ValueError("there is no such month")
    time = parse(text, default=_EPOCH, dayfirst=bool(year_last) and order == "dmy", tzinfos=_zone)
    if time.year == _EPOCH.year and (day or time.date() != _EPOCH.date()) and "1970" not in text:
        raise ValueError("the year is missing")
    return time.timestamp()


def _zone(name: str | None, offset: int | None) -> int:
    """Return a zone's seconds east of UTC. Names such as CST mean several zones."""
    if abs(offset or 0) >= _DAY or (name and offset is None):
        raise ValueError("the zone is no offset such as +01:00")
    return offset or 0


def _in_seconds(number: float) -> float:
    """Convert milli-, micro- or nanoseconds since 1970 to seconds, judging the unit by the size."""
    while _MAX_UNIX_SECONDS < abs(number) < float("inf"):
        number /= 1e3
    return number


def _seconds(text: str, unit: str = "") -> float | None:
    """Return the seconds of a cell, or None if it is no time."""
    try:
        if ":" in text:
            return clock_seconds(text, unit)
        return _in_seconds(float(text.replace(",", ".")) * _SECONDS.get(unit, 1.0))
    except ValueError:
        return None


def _clocks_disagree(first: list[str], second: list[str]) -> bool:
    """Return whether the second column holds times that drift from the first's by over a second."""
    pairs = [(_seconds(one), _seconds(other)) for one, other in zip(first, second, strict=True)]
    offsets = [one - other for one, other in pairs if one is not None and other is not None]
    if not offsets:
        return any(other is not None for _, other in pairs)
    return max(offsets) - min(offsets) > 1


TIME = Column("time", _ALIASES, units=_SECONDS, rivals=_clocks_disagree)
NANOSEC = Column("nanosec", ("nsec", "nsecs", "nanoseconds"), required=False)
TIME_COLUMNS = (TIME, NANOSEC, Column("date", required=False))


def _check_seconds(table: Table, sample: list[Row], heading: Heading) -> None:
    """Raise InputError if times with no unit lie too close together for seconds, or too far."""
    times = set()
    for row in sample:
        with suppress(InputError):
            times.add(_in_seconds(row.number(heading)))
    steps = [later - earlier for earlier, later in pairwise(sorted(times))]
    if not steps:
        return
    step = statistics.median(steps)
    if min(times) > 36_000 and max(times) < 60_000 and step < 61 / _DAY:  # days since 1900
        cause = "the times look like a spreadsheet's days, not seconds"
        raise table.error(cause, table.choice_in(heading, "86400"))
    if len(steps) > 2 and step >= _MAX_STEP:
        unit = "ms" if step < 4e3 else "us" if step < 4e6 else "ns"
        cause = f"the times are {step:.7g} apart and name no unit, which may be s, ms, us or ns"
        raise table.error(cause, table.choice_in(heading, unit))
