"""A topic of a PX4 log, as pyulog's ulog2csv writes it.

Times are microseconds. Older GPS topics hold degrees times 1e7 and millimetres under the names
`lat`, `lon` and `alt`, which vehicle_global_position uses for degrees and metres.
"""

import math
import re
from dataclasses import replace
from itertools import pairwise

from shadow_price_nav.recordings.exports.common import (
    header_with,
    heading_at,
    index_of,
    plain_table,
    value_at,
)
from shadow_price_nav.recordings.track_columns import X, Y, Z
from shadow_price_nav.recordings.track_file import TrackFile, TrackSource
from shadow_price_nav.recordings.track_table import TableForm, TrackTable
from shadow_price_nav.text.columns import LATITUDE, LONGITUDE, Heading
from shadow_price_nav.text.header import Header
from shadow_price_nav.text.table import Row
from shadow_price_nav.text.times import TIME

_OWN_FIELDS = (
    *("timestamp_sample", "time_utc_usec", "ref_timestamp", "ref_lat", "xy_valid", "z_deriv"),
    *("alt_ellipsoid", "altitude_msl_m", "lat_lon_reset_counter", "s_variance_m_s", "pose_frame"),
    *("satellites_used", "vel_n_m_s", "lat_lon_valid", "terrain_alt", "dist_bottom", "v_xy_valid"),
)
_FILE_NAME = re.compile(r"(vehicle_\w*(position|odometry)\w*|sensor_gps)_\d+$")
_SHORTEST_STEP = 10  # microseconds
_LONGEST_UPTIME = 1e12  # microseconds
_BOOT_CLOCK = "its times count from when the autopilot started"


def read(source: TrackSource) -> TrackFile | None:
    header = header_with(source.head.items(), "timestamp")
    if header is None or (stamp := index_of(header, "timestamp")) is None:
        return None
    if index_of(header, *_OWN_FIELDS) is None and not _FILE_NAME.search(source.path.stem):
        return None
    time = heading_at(header, stamp, TIME, "us")
    sample = plain_table(source, header, [time]).sample()
    steps = [value_at(later, stamp) - value_at(row, stamp) for row, later in pairwise(sample)]
    is_converted = steps and all(abs(step) <= _SHORTEST_STEP for step in steps)
    if is_converted or (sample and value_at(sample[0], stamp) > _LONGEST_UPTIME):
        time = replace(time, unit="")  # seconds, or a time since 1970 that is known by its size
    if index_of(header, "lat", "latitude_deg") is not None:
        return TrackTable(source, _fixes(header, time, sample))
    if index_of(header, "device_id") is not None:  # its x, y and z are a sensor's readings
        return TrackTable(source, TableForm(replace(header, headings=[time]), "a sensor of PX4"))
    return TrackTable(source, _local(header, time, sample))


def _fixes(header: Header, time: Heading, sample: list[Row]) -> TableForm:
    old_latitude = index_of(header, "lat")
    latitudes = [abs(value_at(row, old_latitude)) for row in sample]
    is_gps = index_of(header, "fix_type") is not None
    is_scaled = any(x > 90 for x in latitudes) or (is_gps and set(latitudes) == {0})
    angle, length = ("dege7", "mm") if is_scaled else ("deg", "m")
    wanted = [
        (index_of(header, "lat", "latitude_deg"), LATITUDE, angle),
        (index_of(header, "lon", "longitude_deg"), LONGITUDE, angle),
        (index_of(header, "alt", "altitude_msl_m"), Z, length),
    ]
    headings = [heading_at(header, n, column, unit) for n, column, unit in wanted if n is not None]
    utc = index_of(header, "time_utc_usec")
    if utc is not None and any(value_at(row, utc) > 0 for row in sample):
        headings += [heading_at(header, utc, TIME, "us"), replace(time, rank=1)]
        about = "PX4's fixes, timed in UTC"
    else:
        utc = None
        headings.append(time)
        about = f"PX4's fixes; {_BOOT_CLOCK}"
    fix_type, valid = index_of(header, "fix_type"), index_of(header, "lat_lon_valid")

    def is_void(row: Row) -> bool:
        return value_at(row, fix_type) < 2 or 0 in (value_at(row, utc), value_at(row, valid))

    return TableForm(replace(header, headings=headings), about, is_void)


def _local(header: Header, time: Heading, sample: list[Row]) -> TableForm:
    """North, east and down from the estimator's origin. That origin names the frame."""
    headings = [time]
    for axis, (column, sign) in enumerate([(X, 1.0), (Y, 1.0), (Z, -1.0)]):
        if (index := index_of(header, column.name, f"position[{axis}]")) is not None:
            headings.append(heading_at(header, index, column, "m", factor=sign))
    origins = (
        [value_at(row, index_of(header, name)) for name in ("ref_lat", "ref_lon")] for row in sample
    )
    origin = next((pair for pair in origins if math.isfinite(sum(pair)) and any(pair)), None)
    valid = index_of(header, "xy_valid")
    return TableForm(
        replace(header, headings=headings),
        f"PX4's local position: x is north and y east of its own origin, and {_BOOT_CLOCK}; "
        "to compare vehicles, give their GPS topics",
        lambda row: value_at(row, valid) == 0,
        frame="NED from {:.6f} {:.6f}".format(*origin) if origin else "",
    )
