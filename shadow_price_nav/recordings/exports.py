"""Recognises the track files that other programs export, and reads each in its own layout.

The tables are PX4's logs, Airdata, Motive, Vicon and bag topics saved as CSV. For each kind of
table, a `_..._layout` function returns where its columns are, or None for any other file.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from shadow_price_nav.errors import InputError
from shadow_price_nav.recordings.gpx import GpxFile
from shadow_price_nav.recordings.track_table import (
    MAX_BYTES,
    NAME,
    ExportLayout,
    TrackSource,
    TrackTable,
)
from shadow_price_nav.text.columns import (
    LATITUDE,
    LONGITUDE,
    Column,
    Heading,
    X,
    Y,
    Z,
    match_headings,
    split_unit,
)
from shadow_price_nav.text.encodings import read_text
from shadow_price_nav.text.header import Header, split_line
from shadow_price_nav.text.table import Row, Table
from shadow_price_nav.text.times import NANOSEC, TIME

TrackFile = TrackTable | GpxFile

_AXES = {"x": X, "y": Y, "z": Z}


def read_track_file(source: TrackSource) -> TrackFile:
    """Open a file as the export that it is, or else as a plain table. Raises InputError."""
    start = read_text(source.path, MAX_BYTES, 4096)
    if re.match(r"\s*<[?!\w]", start):
        if not re.search(r"<(\w+:)?gpx\b", start):
            raise InputError(f"{source.path} is XML or HTML, but no GPX; export it as GPX or CSV")
        return GpxFile(source)
    for layout_of in (_px4_layout, _airdata_layout, _motive_layout, _vicon_layout, _ros_csv_layout):
        if layout := layout_of(source):
            return TrackTable(source, layout)
    return TrackTable(source)


def _header_with(lines: Iterable[tuple[int, str]], pattern: str) -> Header | None:
    """Return the first line with two or more cells, of which one is `pattern` in any case."""
    mark = re.compile(pattern, re.IGNORECASE)
    for number, text in lines:
        if not mark.search(text):
            continue
        for delimiter in [delimiter for delimiter in ",;\t|" if delimiter in text] or " ":
            cells = split_line(text, delimiter)
            if len(cells) > 1 and any(map(mark.fullmatch, cells)):
                return Header(number, cells, delimiter)
    return None


def _index_of(header: Header, *titles: str) -> int | None:
    """Return the index of the first of `titles` that the header has, in any case and spacing."""
    cells = [_letters(cell) for cell in header.cells]
    return next((cells.index(title) for title in map(_letters, titles) if title in cells), None)


def _heading_at(
    header: Header, index: int, column: Column, unit: str, label: str = "", factor: float = 1.0
) -> Heading:
    return Heading(index, column, unit, label, 0, header.cells[index], factor)


def _plain_table(source: TrackSource, header: Header, headings: list[Heading]) -> Table:
    """Open the table with these headings, ignoring the columns that the user chose."""
    return replace(source, choices={}).table(replace(header, headings=headings))


def _value_at(row: Row, index: int | None) -> float:
    """Return a cell as a number, or NaN if it is missing or not a number."""
    try:
        return row.table.style.parse(row.cells[index]) if index is not None else math.nan
    except (ValueError, IndexError):
        return math.nan


def _letters(title: str) -> str:
    return re.sub(r"[\s_]", "", title.lower())


# PX4

_PX4_FIELDS = (
    *("timestamp_sample", "time_utc_usec", "ref_timestamp", "ref_lat", "xy_valid", "z_deriv"),
    *("alt_ellipsoid", "altitude_msl_m", "lat_lon_reset_counter", "s_variance_m_s", "pose_frame"),
    *("satellites_used", "vel_n_m_s", "lat_lon_valid", "terrain_alt", "dist_bottom", "v_xy_valid"),
)
_PX4_FILE_NAME = re.compile(r"(vehicle_\w*(position|odometry)\w*|sensor_gps)_\d+$")
_MIN_STEP_US = 10  # smaller steps mean that the times were converted to seconds
_MAX_UPTIME_US = 1e12
_BOOT_CLOCK = "its times count from when the autopilot started"


def _px4_layout(source: TrackSource) -> ExportLayout | None:
    """Recognise a topic of a PX4 log, as pyulog's ulog2csv writes it, timed in microseconds."""
    header = _header_with(source.head.items(), "timestamp")
    if header is None or (stamp := _index_of(header, "timestamp")) is None:
        return None
    if _index_of(header, *_PX4_FIELDS) is None and not _PX4_FILE_NAME.search(source.path.stem):
        return None
    time = _heading_at(header, stamp, TIME, "us")
    sample = _plain_table(source, header, [time]).sample()
    steps = [_value_at(later, stamp) - _value_at(row, stamp) for row, later in pairwise(sample)]
    is_converted = steps and all(abs(step) <= _MIN_STEP_US for step in steps)
    if is_converted or (sample and _value_at(sample[0], stamp) > _MAX_UPTIME_US):
        time = replace(time, unit="")  # seconds, or a Unix time whose size shows its unit
    if _index_of(header, "lat", "latitude_deg") is not None:
        return _px4_gps_layout(header, time, sample)
    if _index_of(header, "device_id") is not None:  # x, y and z are then a sensor's readings
        return ExportLayout(header, [time], "a sensor of PX4")
    return _px4_local_layout(header, time, sample)


def _px4_gps_layout(header: Header, time: Heading, sample: list[Row]) -> ExportLayout:
    """Return the layout of a PX4 topic that holds latitude and longitude.

    Older GPS topics hold degrees times 1e7 and millimetres under the names `lat`, `lon` and `alt`,
    while vehicle_global_position uses the same names for degrees and metres.
    """
    old_latitude = _index_of(header, "lat")
    latitudes = [abs(_value_at(row, old_latitude)) for row in sample]
    is_gps = _index_of(header, "fix_type") is not None
    is_scaled = any(x > 90 for x in latitudes) or (is_gps and set(latitudes) == {0})
    angle, length = ("dege7", "mm") if is_scaled else ("deg", "m")
    wanted = [
        (_index_of(header, "lat", "latitude_deg"), LATITUDE, angle),
        (_index_of(header, "lon", "longitude_deg"), LONGITUDE, angle),
        (_index_of(header, "alt", "altitude_msl_m"), Z, length),
    ]
    headings = [_heading_at(header, n, column, unit) for n, column, unit in wanted if n is not None]
    utc = _index_of(header, "time_utc_usec")
    if utc is not None and any(_value_at(row, utc) > 0 for row in sample):
        headings += [_heading_at(header, utc, TIME, "us"), replace(time, rank=1)]
        about = "PX4's fixes, timed in UTC"
    else:
        utc = None
        headings.append(time)
        about = f"PX4's fixes; {_BOOT_CLOCK}"
    fix_type, valid = _index_of(header, "fix_type"), _index_of(header, "lat_lon_valid")

    def is_invalid(row: Row) -> bool:
        return _value_at(row, fix_type) < 2 or 0 in (_value_at(row, utc), _value_at(row, valid))

    return ExportLayout(header, headings, about, is_invalid)


def _px4_local_layout(header: Header, time: Heading, sample: list[Row]) -> ExportLayout:
    """Return the layout of a north-east-down position, in a frame named after its origin."""
    headings = [time]
    for axis, (column, sign) in enumerate([(X, 1.0), (Y, 1.0), (Z, -1.0)]):
        if (index := _index_of(header, column.name, f"position[{axis}]")) is not None:
            headings.append(_heading_at(header, index, column, "m", factor=sign))
    indices = [_index_of(header, name) for name in ("ref_lat", "ref_lon")]
    origins = ([_value_at(row, index) for index in indices] for row in sample)
    origin = next((pair for pair in origins if math.isfinite(sum(pair)) and any(pair)), None)
    valid = _index_of(header, "xy_valid")
    return ExportLayout(
        header,
        headings,
        f"PX4's local position: x is north and y east of its own origin, and {_BOOT_CLOCK}; "
        "to compare vehicles, give their GPS topics",
        lambda row: _value_at(row, valid) == 0,
        frame="NED from {:.6f} {:.6f}".format(*origin) if origin else "",
    )


# Airdata

_AIRDATA_HEIGHTS = ("altitude_above_sealevel", "height_above_takeoff", "altitude", "ascent")


def _airdata_layout(source: TrackSource) -> ExportLayout | None:
    """Recognise a DJI flight, as Airdata exports it."""
    header = _header_with(source.head.items(), r"time ?\(millisecond\)")
    if header is None or (utc := _index_of(header, "datetime(utc)")) is None:
        return None
    elapsed = _index_of(header, "time(millisecond)") or 0
    fix = [h for h in match_headings(header.cells, [LATITUDE, LONGITUDE]) if not h.label]
    dates = replace(_heading_at(header, utc, TIME, ""), rank=1)
    headings = [_heading_at(header, elapsed, TIME, "ms"), dates, *fix, *_airdata_height(header)]
    return ExportLayout(header, headings, "an Airdata flight")


def _airdata_height(header: Header) -> list[Heading]:
    """Pick the height column, above sea level if possible, as take-off heights may differ."""
    found = {split_unit(title.lower(), Z)[0]: n for n, title in enumerate(header.cells)}
    indices = [found[name] for name in _AIRDATA_HEIGHTS if name in found][:1]
    return [_heading_at(header, n, Z, split_unit(header.cells[n], Z)[1]) for n in indices]


# Motive

_Axes = dict[str, tuple[Column, float]]
"""It maps each of Motive's axes to the column that it becomes, and to its sign."""
_Y_UP: _Axes = {"x": (X, 1.0), "z": (Y, -1.0), "y": (Z, 1.0)}
_Z_UP: _Axes = {"x": (X, 1.0), "y": (Y, 1.0), "z": (Z, 1.0)}
_MOTIVE_TYPES = ("rigid body", "marker", "bone")  # the robots are of the first type that occurs
_MIN_HEIGHT_CHANGE = 0.5  # metres


def _motive_layout(source: TrackSource) -> ExportLayout | None:
    """Recognise a take (a recording) from OptiTrack's Motive.

    Rows of types, names and quantities stand above the headings X, Y and Z. Y is up unless the
    export was set otherwise, and the file does not record that setting.
    """
    if (header := _header_with(source.head.items(), "frame")) is None:
        return None
    above = [(number, text) for number, text in source.head.items() if number < header.line]
    take = _header_with(above, "format version")
    rows = [split_line(text, header.delimiter) for n, text in above if not take or n > take.line]
    facts = dict(pairwise(map(str.lower, take.cells))) if take else {}
    positions = _motive_positions(header, rows, facts.get("length units", "meters"))
    if not (take or positions):
        return None
    headings = [_heading_at(header, 1, TIME, "s"), *positions]
    if positions and not source.choices:
        table = _plain_table(source, header, headings)
        if not take:
            cause = "Motive's first line, with the unit of length, is missing"
            raise table.error(cause, *_motive_choices(positions, "m", _Y_UP))
        if _looks_z_up(table, positions):
            cause = "Z may be up, as in this example, and not Y (time=2 alone keeps Y up)"
            raise table.error(cause, *_motive_choices(positions, positions[0].unit, _Z_UP))
    about = "a Motive take, with Y up unless --columns says otherwise; it is timed from its start"
    return ExportLayout(header, headings, about)


def _motive_positions(header: Header, rows: list[list[str]], unit: str) -> list[Heading]:
    """Return the position headings. `rows` hold the types, the names and last the quantities."""
    if len(rows) < 3:
        return []
    columns = list(enumerate(zip(rows[0], rows[1], rows[-1], header.cells, strict=False)))
    for wanted in _MOTIVE_TYPES:
        headings = []
        for index, (kind, name, quantity, axis) in columns:
            if (kind.lower(), quantity.lower()) == (wanted, "position") and axis.lower() in _Y_UP:
                column, sign = _Y_UP[axis.lower()]
                headings.append(_heading_at(header, index, column, unit, name, sign))
        if headings:
            return headings
    return []


def _looks_z_up(table: Table, positions: list[Heading]) -> bool:
    """Return whether Z stays above the floor, while Y goes below it or changes far more."""
    stride = 1 if len(table.sample()) < 200 else 10
    rows = islice(table.rows(), 0, None, stride)
    values = np.ma.masked_invalid([[_value_at(row, h.index) for h in positions] for row in rows])
    if not values.size:
        return False
    values *= X.units.get(positions[0].unit, 1.0)
    y, z = (values[:, [h.title.lower() == axis for h in positions]] for axis in "yz")
    if not (y.count() and z.count()) or z.min() < -_MIN_HEIGHT_CHANGE:
        return False
    along_y, along_z = (axis.ptp(axis=0).max() for axis in (y, z))
    return bool(y.min() < -_MIN_HEIGHT_CHANGE or along_y > max(_MIN_HEIGHT_CHANGE, 10 * along_z))


def _motive_choices(positions: list[Heading], unit: str, axes: _Axes) -> list[str]:
    """Return the `--columns` entries that read every body along these axes."""
    choices = []
    for heading in positions:
        column, sign = axes[heading.title.lower()]
        role = replace(heading, column=column).role
        choices.append(f"{role}={heading.index + 1}:{'-' * (sign < 0)}{unit}")
    return choices


# Vicon

_SUB_FRAME = "sub ?frame"
_VICON_SECTIONS = ("objects", "segments", "trajectories")
_TITLE = re.compile(r'"?(objects|segments|trajectories|devices|joints|model outputs)[",;\s]*', re.I)


@dataclass
class _Section:
    title: str
    lines: list[tuple[int, str]]
    """The first few non-empty lines of the section, with their numbers."""
    last_line: int | None = None


def _vicon_layout(source: TrackSource) -> ExportLayout | None:
    """Recognise a trial from Vicon's Tracker or Nexus.

    Each section has a title, a frame rate, a row of names, the header and a row of units. Objects
    and segments have TX, TY and TZ; markers' trajectories have X, Y and Z. Frames count from 1.
    """
    is_titled = any(map(_TITLE.fullmatch, source.head.values()))
    if not (is_titled or _header_with(source.head.items(), _SUB_FRAME)):
        return None
    section = _vicon_section(source)
    if (header := _header_with(section.lines, _SUB_FRAME)) is None:
        return None
    rows = {number: split_line(text, header.delimiter) for number, text in section.lines}
    above = [cells for number, cells in rows.items() if number < header.line]
    below = next((number for number in rows if number > header.line), header.line)
    has_units = not any(cell[:1].isdigit() for cell in rows[below])
    names, units = above[-1] if above else [], rows[below] if has_units else []
    positions = _vicon_positions(header, names, units)
    header = replace(header, line=below if has_units else header.line, last_line=section.last_line)
    rate = _vicon_frame_rate(above)
    headings = [_heading_at(header, 0, TIME, "s", factor=1 / (rate or 1)), *positions]
    if not rate and "time" not in source.choices:
        table = _plain_table(source, header, headings)
        raise table.error("no frame rate stands above the names", "time=1:SECONDS_PER_FRAME")
    about = "a Vicon trial; its times count from frame 1"
    return ExportLayout(header, headings, about, time_zero=-1 / (rate or 1))


def _vicon_section(source: TrackSource) -> _Section:
    sections = [_Section("", [])]
    for number, text in source.lines():
        if title := _TITLE.fullmatch(text):
            sections[-1].last_line = number - 1
            sections.append(_Section(title[1].lower(), []))
        elif len(sections[-1].lines) < 20 and text.strip(' \t,;"'):
            sections[-1].lines.append((number, text))
    found = (section for title in _VICON_SECTIONS for section in sections if section.title == title)
    return next(found, sections[0])


def _vicon_frame_rate(above: list[list[str]]) -> float | None:
    alone = [cells[0] for cells in above if cells and not any(cells[1:])]
    numbers = [cell for cell in alone if re.fullmatch(r"\d+([.,]\d+)?", cell)]
    return float(numbers[-1].replace(",", ".")) if numbers else None


def _vicon_positions(header: Header, names: list[str], units: list[str]) -> list[Heading]:
    """Return the position headings. A name like `Global Angle a:b` is above its first column."""
    found, name = [], ""
    for index, title in enumerate(header.cells):
        if index > 1 and index < len(names) and names[index]:
            name = re.sub(r"(?i)^global (angle|point)( \(.*?\))? ", "", names[index])
        unit = units[index].lower() if index < len(units) else ""
        column = _AXES.get(title.lower().removeprefix("t"))
        if column and "/" not in unit:  # a unit such as mm/s marks a speed
            found.append(_heading_at(header, index, column, unit or "mm", name))
    subjects = Counter(name.partition(":")[0] for name in {heading.label for heading in found})
    return [
        replace(heading, label=subject) if subjects[subject] == 1 else heading
        for heading in found
        for subject in [heading.label.partition(":")[0]]
    ]


# A bag's topic as CSV

_ROS_HEADING = r"rosbag ?timestamp|%time|[\w.]*header\.(seq|frame_id)"
_NANOSECOND_TIMES = ("rosbagtimestamp", "%time")
# Times that span more than this are in ns. People may convert them to seconds and keep the heading.
_MAX_SPAN = 1e6
_POSITION_FIELD = re.compile(r"(.*?)\.?(?:pose\.)*(?:position|translation|point|pose)\.([xyz])")


def _ros_csv_layout(source: TrackSource) -> ExportLayout | None:
    """Recognise a bag's topic as CSV, from `rostopic echo -p`, bagpy, rosbag_to_csv or bag2csv.

    One column is the receive time, and the columns after it are the message's fields.
    """
    header = _header_with(source.head.items(), _ROS_HEADING)
    if header is None or not (clock := _ros_time_headings(header)):
        return None
    sample = _plain_table(source, header, clock).sample()
    times = [value for row in sample if math.isfinite(value := _value_at(row, clock[0].index))]
    if _index_of(header, *_NANOSECOND_TIMES) is not None and times and np.ptp(times) > _MAX_SPAN:
        clock = [replace(clock[0], unit="ns")]
    fields = _ros_field_paths(header, sample)
    if not (positions := _ros_positions(header, fields)) and not clock[0].unit:
        return None
    headings = [*clock, *positions, *_child_frame_heading(source, header, fields, sample)]
    status = next((n for n, path in enumerate(fields) if path.endswith("status.status")), None)
    return ExportLayout(
        header,
        headings,
        f"a bag's topic, by {'receive time' if len(clock) == 1 else 'its stamps'}",
        lambda row: _value_at(row, status) < 0,
    )


def _ros_time_headings(header: Header) -> list[Heading]:
    """Return the receive time's heading, or the stamp's two parts if there is no other time."""
    if (index := _index_of(header, *_NANOSECOND_TIMES, "time")) is not None:
        return [_heading_at(header, index, TIME, "")]
    seconds = _index_of(header, "header.stamp.sec", "header.stamp.secs")
    rest = _index_of(header, "header.stamp.nanosec", "header.stamp.nsecs")
    if seconds is None or rest is None or match_headings(header.cells, [TIME]):
        return []
    return [_heading_at(header, seconds, TIME, ""), _heading_at(header, rest, NANOSEC, "")]


def _ros_field_paths(header: Header, sample: list[Row]) -> list[str]:
    """Return each column's field path, such as `pose.position.x`, with at least its parent.

    bag2csv gives only the last name of each field, after an empty column for its parent.
    """
    titles = [cell.lower().removeprefix("field.").lstrip(".") for cell in header.cells]
    if (start := _index_of(header, "rosbagtimestamp")) is None:
        return titles
    cells = next((row.cells for row in sample if math.isfinite(_value_at(row, start))), [])
    parent = ""
    for index, (title, cell) in enumerate(zip(titles[start:], cells[start:], strict=False), start):
        if not cell and title not in _AXES:
            parent = title
        elif parent and title in (*_AXES, "status"):
            titles[index] = f"{parent}.{title}"
    return titles


def _ros_positions(header: Header, fields: list[str]) -> list[Heading]:
    headings = [
        _heading_at(header, index, _AXES[found[2]], "m", found[1].removesuffix(".transform"))
        for index, path in enumerate(fields)
        if (found := _POSITION_FIELD.fullmatch(path))
    ]
    if not headings:
        found_plainly = match_headings(fields, [X, Y, Z, LATITUDE, LONGITUDE])
        headings = [replace(h, title=header.cells[h.index]) for h in found_plainly]
    if len({heading.label for heading in headings}) == 1:
        return [replace(heading, label="") for heading in headings]
    return headings


def _child_frame_heading(
    source: TrackSource, header: Header, fields: list[str], sample: list[Row]
) -> list[Heading]:
    """Name the rows of /tf by their child frames. Raises InputError unless they share a parent."""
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
    return [_heading_at(header, children[0], NAME, "")]
