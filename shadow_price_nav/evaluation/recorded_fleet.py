"""A fleet, found in a recording."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from shadow_price_nav.evaluation.timeline import Timeline, read_timeline
from shadow_price_nav.recordings.matching import match_streams
from shadow_price_nav.recordings.recording import Recording
from shadow_price_nav.settings.settings import Settings, read_settings


@dataclass(frozen=True, eq=False)
class RecordedFleet:
    settings: Settings
    """With the pose types that were recorded."""
    streams: dict[str, str]
    """By robot, but for fixed nodes."""
    timeline: Timeline


def recording_settings(parameters: Mapping[str, Any]) -> Settings:
    """The planner's, without what a recording does not need. Of pose types, only `tf` counts."""
    given = {
        name: "odometry" if name.endswith("pose_type") and value != "tf" else value
        for name, value in parameters.items()
    }
    return read_settings({"relay_robots": [], "v_max": 1.0, **given})


def find_fleet(recording: Recording, parameters: Mapping[str, Any]) -> RecordedFleet:
    """Raises InputError for a fleet that the recording does not hold, in one frame and time."""
    settings = recording_settings(parameters)
    streams = match_streams(settings, recording.streams, recording.frames)
    kinds = {f"robots.{name}.pose_type": _pose_type(recording, streams[name]) for name in streams}
    settings = settings.changed(kinds)
    robots = {stream: name for name, stream in streams.items()}
    timeline = read_timeline(recording.poses(robots, settings), robots, settings)
    return RecordedFleet(settings, streams, timeline)


def _pose_type(recording: Recording, stream: str) -> str:
    return (recording.streams[stream].pose_type if stream in recording.streams else None) or "tf"
