"""Read the tracks of a GPX file, as phones, watches and GPS loggers write it."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import timezone
from itertools import pairwise
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.recordings.track_table import Point, TrackSource
from shadow_price_nav.text.columns import NoSuchColumnError, why_no_place
from shadow_price_nav.text.encodings import read_text
from shadow_price_nav.text.table import Usage

MAX_GPX_BYTES = 100_000_000

_GPX_FIELDS = {"time": ("time", "clock"), "latitude": ("lat", "deg"), "longitude": ("lon", "deg")}
_Track = list[tuple[float, Point]]


class GpxFile:
    """The tracks of a GPX 1.0 or 1.1 file, with the same attributes as a `TrackTable`.

    Tracks that follow each other belong to one robot. Overlapping tracks are one robot each.
    """

    has_fixes = has_utc = True
    utc_at_zero = 0.0
    frame = ""

    def __init__(self, source: TrackSource) -> None:
        self.path = path = source.path
        if source.choices:
            raise NoSuchColumnError(f"{path} is GPX, which has no columns; leave --columns out")
        self.usage: Usage = {
            role: {"heading": field, "column": None, "unit": unit}
            for role, (field, unit) in _GPX_FIELDS.items()
        }
        document = _parse_gpx(source)
        named = [(track.name, points) for track in document.tracks if (points := _gpx_fixes(track))]
        if not named:
            raise InputError(
                f"{path} has no track points with times; export a recorded track, not a route"
            )
        self._tracks = _tracks_by_robot(named, source.own_name)
        self.counts = Counter({name: len(track) for name, track in self._tracks.items()})
        self.alias = (named[0][0] or "") if len(self._tracks) == 1 else ""
        self.notes = []
        if left_out := document.get_track_points_no() - self.counts.total():
            self.notes.append(f"{path}: {left_out} point(s) with no time or fix are left out")

    def points(self, robots: Collection[str], altitude: bool) -> Iterator[tuple[str, float, Point]]:
        if altitude:
            self.usage["z"] = {"heading": "ele", "column": None, "unit": "m"}
        for name in (name for name in self._tracks if name in robots):
            track = self._tracks[name]
            has_heights = altitude and any(math.isfinite(point[2]) for _, point in track)
            for time, (latitude, longitude, height) in track:
                yield name, time, (latitude, longitude, height if has_heights else 0.0)


def _parse_gpx(source: TrackSource) -> Any:
    import gpxpy.gpx

    text = read_text(source.path, MAX_GPX_BYTES)
    if "<!ENTITY" in text:
        raise InputError(f"{source.path} declares XML entities, which GPX has not; remove them")
    # The text is decoded already, so the encoding in the XML declaration no longer applies.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    # gpxpy refuses the whole file for an unknown fix type such as rtk, or for one blank point.
    text = re.sub(r"<fix>(?!none<)[^<]*</fix>", "", text)
    text = re.sub(r"""\b(lat|lon)=(""|'')""", r'\1="nan"', text)
    try:
        return gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{source.path} is no valid GPX ({error}); export it again") from None


def _gpx_fixes(track: Any) -> _Track:
    points = []
    for point in (point for segment in track.segments for point in segment.points):
        place = point.latitude, point.longitude
        is_blank = point.type_of_gpx_fix == "none" or not any(place) or math.isnan(sum(place))
        is_invalid = is_blank or why_no_place(*place)
        if point.time and not is_invalid:
            time = point.time.replace(tzinfo=point.time.tzinfo or timezone.utc).timestamp()
            points.append(
                (time, (*place, math.nan if point.elevation is None else point.elevation))
            )
    return sorted(points)


def _tracks_by_robot(named: list[tuple[str | None, _Track]], own_name: str) -> dict[str, _Track]:
    in_order = sorted(track for _, track in named)
    if all(earlier[-1][0] <= later[0][0] for earlier, later in pairwise(in_order)):
        return {own_name: [point for track in in_order for point in track]}
    names = Counter(name for name, _ in named)
    return {
        name if name and names[name] == 1 else f"{name or own_name}_{number}": track
        for number, (name, track) in enumerate(named, 1)
    }
