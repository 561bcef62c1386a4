"""A DJI flight, as Airdata exports it.

It has two clocks: milliseconds since the log began, and UTC cut to whole seconds. The first gives
the times, and the second their zero, so that several flights line up.
"""

import math
from contextlib import suppress
from dataclasses import replace

from shadow_price_nav.errors import InputError
from shadow_price_nav.recordings.exports.common import (
    header_with,
    heading_at,
    index_of,
    plain_table,
    value_at,
)
from shadow_price_nav.recordings.track_columns import Z
from shadow_price_nav.recordings.track_file import TrackFile, TrackSource
from shadow_price_nav.recordings.track_table import TableForm, TrackTable
from shadow_price_nav.text.columns import LATITUDE, LONGITUDE, Heading, match_headings, split_unit
from shadow_price_nav.text.header import Header
from shadow_price_nav.text.table import Row
from shadow_price_nav.text.times import TIME, clock_seconds

_HEIGHTS = ("altitude_above_sealevel", "height_above_takeoff", "altitude", "ascent")


def read(source: TrackSource) -> TrackFile | None:
    header = header_with(source.head.items(), r"time ?\(millisecond\)")
    if header is None or (utc := index_of(header, "datetime(utc)")) is None:
        return None
    elapsed = index_of(header, "time(millisecond)") or 0
    fix = [h for h in match_headings(header.cells, [LATITUDE, LONGITUDE]) if not h.label]
    headings = [heading_at(header, elapsed, TIME, "ms"), *fix, *_height(header)]
    zero = _time_zero(plain_table(source, header, headings).sample(), elapsed, utc)
    about = "an Airdata flight" + (", timed in UTC" if zero else "; its times count from its start")
    return TrackTable(source, TableForm(replace(header, headings=headings), about, time_zero=zero))


def _height(header: Header) -> list[Heading]:
    """Above the sea if it is there, since flights may take off at different heights."""
    found = {split_unit(title.lower(), Z)[0]: n for n, title in enumerate(header.cells)}
    indices = [found[name] for name in _HEIGHTS if name in found][:1]
    return [heading_at(header, n, Z, split_unit(header.cells[n], Z)[1]) for n in indices]


def _time_zero(sample: list[Row], elapsed: int, utc: int) -> float:
    """UTC at 0 ms, or 0 if unknown. The row in which a second has just turned gives it best."""
    zeros = []
    for row in sample:
        with suppress(InputError, IndexError):
            zeros.append(clock_seconds(row.cells[utc]) - value_at(row, elapsed) / 1e3)
    zeros = sorted(zero for zero in zeros if math.isfinite(zero) and zero > 1e9)
    return max((zero for zero in zeros if zero < zeros[len(zeros) // 2] + 1), default=0.0)
