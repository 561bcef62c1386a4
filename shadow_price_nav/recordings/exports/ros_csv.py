"""A bag's topic as CSV, from `rostopic echo -p`, bagpy, rosbag_to_csv or bag2csv.

One column is the receive time, and the others are the message's fields. bag2csv gives each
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
from shadow_price_nav.recordings.track_columns import NAME, X, Y, Z
from shadow_price_nav.recordings.track_file import TrackFile, TrackSource
from shadow_price_nav.recordings.track_table import TableForm, TrackTable
from shadow_price_nav.text.columns import Heading, match_headings
from shadow_price_nav.text.degrees import LATITUDE, LONGITUDE
from shadow_price_nav.text.header import Header
from shadow_price_nav.text.rows import Row
from shadow_price_nav.text.survey import starts_as_number
from shadow_price_nav.text.times import TIME

_MARK = r"rosbag ?timestamp|%time|[\w.]*header\.(seq|frame_id)"
_NANOSECOND_TIMES = ("rosbagtimestamp", "%time")
_TOO_LONG = 1e6  # for seconds, between the first rows; people convert the column and keep its name
_POSITION = re.compile(r"(.*?)\.?(?:pose\.)*(?:position|translation|point|pose)\.([xyz])")
_AXES = {"x": X, "y": Y, "z": Z}


def read(source: TrackSource) -> TrackFile | None:
    header = header_with(source.head.items(), _MARK)
    if header is None or (index := index_of(header, *_NANOSECOND_TIMES, "time")) is None:
        return None
    time = heading_at(header, index, TIME, "")
    sample = plain_table(source, header, [time]).sample()
    times = [value for row in sample if math.isfinite(value := value_at(row, index))]
    if index_of(header, *_NANOSECOND_TIMES) == index and times and np.ptp(times) > _TOO_LONG:
        time = replace(time, unit="ns")
    fields = _field_paths(header, sample)
    if not (positions := _positions(header, fields)) and not time.unit:
        return None
    headings = [time, *positions, *_frames_as_names(source, header, fields, sample)]
    status = next((n for n, path in enumerate(fields) if path.endswith("status.status")), None)
    form = TableForm(
        replace(header, headings=headings),
        "a bag's topic, by receive time",
        lambda row: value_at(row, status) < 0,
    )
    return TrackTable(source, form)


def _field_paths(header: Header, sample: list[Row]) -> list[str]:
    """Each column's field, such as `pose.position.x`, with at least its parent."""
    titles = [cell.lower().removeprefix("field.").lstrip(".") for cell in header.cells]
    is_flat = index_of(header, "rosbagtimestamp") is not None
    cells = next((row.cells for row in sample if is_flat and starts_as_number(row.cells[0])), [])
    parent = ""
    for index, (title, cell) in enumerate(zip(list(titles), cells, strict=False)):
        if not cell and title not in _AXES:
            parent = title
        elif parent and title in (*_AXES, "status"):
            titles[index] = f"{parent}.{title}"
    return titles


def _positions(header: Header, fields: list[str]) -> list[Heading]:
    headings = [
        heading_at(header, index, _AXES[found[2]], "m", found[1].removesuffix(".transform"))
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
