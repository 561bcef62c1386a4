"""Exports that have a form of their own.

Each is a module with `read(source) -> TrackFile | None`, which is None for any other file.
"""

from shadow_price_nav.recordings.exports import airdata, gpx, motive, px4, ros_csv, vicon
from shadow_price_nav.recordings.track_file import TrackFile, TrackSource
from shadow_price_nav.recordings.track_table import TrackTable

_EXPORTS = (gpx, px4, airdata, motive, vicon, ros_csv)


def read_track_file(source: TrackSource) -> TrackFile:
    """By the reader of its export, or else as a plain table. Raises InputError."""
    for export in _EXPORTS:
        if file := export.read(source):
            return file
    return TrackTable(source)
