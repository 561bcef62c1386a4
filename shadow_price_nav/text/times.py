"""The time of a table's row."""

import re
from datetime import datetime, timezone

from shadow_price_nav.text.columns import Column
from shadow_price_nav.text.table import Row

_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "min": 60.0, "h": 3600.0}
_SECONDS |= {"ms": 1e-3, "us": 1e-6, "\u00b5s": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9}
_NAMES = ("t", "timestamp", "stamp", "datetime", "seconds", "sec", "secs", "date")
TIME_COLUMNS = (
    Column("time", _NAMES, units=_SECONDS),
    Column("nanosec", ("nsec", "nsecs", "nanoseconds"), required=False),
)

_LATEST = 1e11  # seconds since 1970 stay below it, and milliseconds passed it in 1973
_CLOCK = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _]+|(\d\d?)\.(\d\d?)\.(\d{4}),? +)?"
    r"(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d+)?))? ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def read_time(row: Row) -> float:
    """Seconds, from a number or from a date and time that can be read in one way only.

    A number with no unit is in seconds, unless its size shows that it counts milli-, micro- or
    nanoseconds since 1970. A date with no zone is taken as UTC.
    """
    heading, text = row.table.heading("time"), row.text("time")
    assert heading is not None
    if ":" in text:
        return _clock_time(row, text)
    time = row.number(heading)
    if row.table.heading("nanosec") and text.isdigit() and time < _LATEST:
        return time + row.number("nanosec", 0.0) / 1e9
    while abs(time) > _LATEST and not heading.unit:
        time /= 1e3
    return time


def _clock_time(row: Row, text: str) -> float:
    if found := _CLOCK.fullmatch(text):
        date = found.group(1, 2, 3) if found[1] else found.group(6, 5, 4)
        year, month, day = map(int, date) if date[0] else (1970, 1, 1)
        hours, minutes, seconds, sign, zone_hours, zone_minutes = found.groups("0")[6:]
        if not date[0] and not found[9]:
            raise row.error(f"time is {text!r}, which may be hours or minutes; give hh:mm:ss")
        zone = (int(zone_hours) * 60 + int(zone_minutes)) * (-1 if sign == "-" else 1)
        since_midnight = (int(hours) * 60 + int(minutes) - zone) * 60
        try:
            midnight = datetime(year, month, day, tzinfo=timezone.utc).timestamp()
        except ValueError as error:
            raise row.error(f"time is {text!r}, where {error}; correct it") from None
        return midnight + since_midnight + float(seconds.replace(",", "."))
    raise row.error(
        f"time is {text!r}; give seconds, or a date with the year first: 2024-01-31 12:00:00.5"
    )
