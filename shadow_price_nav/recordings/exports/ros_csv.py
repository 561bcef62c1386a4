"""A bag's topic as CSV, from `rostopic echo -p`, bagpy, rosbag_to_csv or bag2csv.

One column is the receive time, and those after it are the message's fields. bag2csv gives each
field's last name alone, with an empty column for its parent.
"""

import math
import re
from dataclasses import replace

import numpy as np

from shadow_price_nav.errors import InputError
from shadow_price_nav.recordings.exports.common import (
    header_with,
    heading_at,
    index_of,
    plain_table,
    value_at,
)
from shadow_price_nav.recordings.track_columns import AXES, NAME, X, Y, Z
from shadow_price_nav.recordings.track_file import TrackFile, TrackSource
from shadow_price_nav.recordings.track_table import TableForm, TrackTable
from shadow_price_nav.text.columns import LATITUDE, LONGITUDE, Heading, match_headings
from shadow_price_nav.text.header import Header
from shadow_price_nav.text.table import Row
from shadow_price_nav.text.times import NANOSEC, TIME

_MARK = r"rosbag ?timestamp|%time|[\w.]*header\.(seq|frame_id)"
_NANOSECOND_TIMES = ("rosbagtimestamp", "%time")
_TOO_LONG = 1e6  # for seconds, between the first rows; people convert the column and keep its name
_POSITION = re.compile(r"(.*?)\.?(?:pose\.)*(?:position|translation|point|pose)\.([xyz])")


def read(source: TrackSource) -> TrackFile | None:
    header = header_with(source.head.items(), _MARK)
    if header is None or not (clock := _clock(header)):
        return None
    sample = plain_table(source, header, clock).sample()
    times = [value for row in sample if math.isfinite(value := value_at(row, clock[0].index))]
    if index_of(header, *_NANOSECOND_TIMES) is not None and times and np.ptp(times) > _TOO_LONG:
        clock = [replace(clock[0], unit="ns")]
    fields = _field_paths(header, sample)
    if not (positions := _positions(header, fields)) and not clock[0].unit:
        return None
    headings = [*clock, *positions, *_frames_as_names(source, header, fields, sample)]
    status = next((n for n, path in enumerate(fields) if path.endswith("status.status")), None)
    form = TableForm(
        replace(header, headings=headings),
        f"a bag's topic, by {'receive time' if len(clock) == 1 else 'its stamps'}",
        lambda row: value_at(row, status) < 0,
    )
    return TrackTable(source, form)


def _clock(header: Header) -> list[Heading]:
    """The receive time; or the stamp's two parts, if the table has no other time."""
    if (index := index_of(header, *_NANOSECOND_TIMES, "time")) is not None:
        return [heading_at(header, index, TIME, "")]
    seconds = index_of(header, "header.stamp.sec", "header.stamp.secs")
    rest = index_of(header, "header.stamp.nanosec", "header.stamp.nsecs")
    if seconds is None or rest is None or match_headings(header.cells, [TIME]):
        return []
    return [heading_at(header, seconds, TIME, ""), heading_at(header, rest, NANOSEC, "")]


def _field_paths(header: Header, sample: list[Row]) -> list[str]:
    """Each column's field, such as `pose.position.x`, with at least its parent."""
    titles = [cell.lower().removeprefix("field.").lstrip(".") for cell in header.cells]
    if (start := index_of(header, "rosbagtimestamp")) is None:
        return titles
    cells = next((row.cells for row in sample if math.isfinite(value_at(row, start))), [])
    parent = ""
    for index, (title, cell) in enumerate(zip(titles[start:], cells[start:], strict=False), start):
        if not cell and title not in AXES:
            parent = title
        elif parent and title in (*AXES, "status"):
            titles[index] = f"{parent}.{title}"
    return titles


def _positions(header: Header, fields: list[str]) -> list[Heading]:
    headings = [
        heading_at(header, index, AXES[found[2]], "m", found[1].removesuffix(".transform"))
        for index, path in enumerate(fields)
        if (found := _POSITION.fullmatch(path))
    ]
    if not headings:
        found_plainly = match_headings(fields, [X, Y, Z, LATITUDE, LONGITUDE])
        headings = [replace(h, title=header.cells[h.index]) for h in found_plainly]
    if len({heading.label for heading in headings}) == 1:
        return [replace(heading, label="") for heading in headings]
    return headings


def _frames_as_names(
    source: TrackSource, header: Header, fields: list[str], sample: list[Row]
) -> list[Heading]:
    """Rows of /tf belong to their child frames, and can be compared only under one parent."""
    children = [n for n, path in enumerate(fields) if path.endswith("child_frame_id")]
    parents = [n for n, path in enumerate(fields) if re.search(r"(^|\.)frame_id$", path)]

    def values(indices: list[int]) -> set[str]:
        return {row.cells[n] for row in sample for n in indices if n < len(row.cells)} - {""}

    if len(values(children)) < 2 or "name" in source.choices:
        return []
    if len(children) > 1 or len(values(parents)) > 1:
        raise InputError(
            f"{source.path} holds transforms between several frames, which only make poses when "
            f"chained; give the bag itself, or --columns name={children[0] + 1} to leave them so"
        )
    return [heading_at(header, children[0], NAME, "")]
