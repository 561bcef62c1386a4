"""Find a fleet in a recording, and sample its poses on one clock and in one frame."""

from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, distances
from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.recordings.matching import match_streams
from shadow_price_nav.recordings.recording import Recording
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import Settings, read_settings

MAX_POSITIONS = 20_000_000
"""The limit on the number of samples times the number of robots."""

_FAR = 1e6  # metres
_LEAP, _LEAST_LEAP = 5.0, 0.05  # times the robot's usual top speed, and metres
_SLACK = 1e-6  # seconds; above the rounding of a time since 1970


class FrameError(InputError):
    """The robots' poses are not in one frame."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """The fleet at each sample. Stretches in which no robot reports are left out."""

    start: float
    """The recording's own time at the first sample, in seconds."""
    times: Floats
    """The (T,) seconds since the first sample."""
    positions: Floats
    """The (T, N, D) positions; NaN while a robot has no pose."""
    yaws: Floats
    """The (N,) headings when all robots first report together; NaN if unknown."""
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Track:
    times: Floats
    states: Floats
    """The rows of x, y, z and yaw."""
    longest_step: float
    """Poses further apart in time than this have a gap between them."""

    def at(self, times: Floats) -> Floats:
        """Return rows of x, y and z at these times, interpolated; NaN in gaps and outside."""
        before = np.searchsorted(self.times, times + _SLACK) - 1
        after = np.searchsorted(self.times, times - _SLACK)
        edged = np.append(self.times, np.nan)  # the index beyond either end
        known = edged[after] - edged[before] <= self.longest_step + _SLACK
        points = np.transpose([np.interp(times, self.times, axis) for axis in self.states.T[:3]])
        return np.where(known[:, None], points, np.nan)


def read_timeline(
    poses: Iterable[tuple[str, float, Pose]], robots: Mapping[str, str], settings: Settings
) -> Timeline:
    """Sample `poses`, whose streams `robots` names, from when the last robot first reports.

    Raises FrameError if the poses share no frame, and InputError if they share no time.
    """
    pose_store = PoseStore(settings)
    collected = _collect(poses, robots, pose_store, settings)
    tracks: dict[int, _Track] = {}
    fixed: dict[int, Iterable[float]] = {}
    notes = _frame_notes(pose_store, settings)
    for row, robot in enumerate(settings.robots):
        if robot.position is not None:
            fixed[row] = robot.position
            continue
        track = _track(robot, collected.pop(robot.name), settings, notes)
        if len(track.times) == 1:
            fixed[row] = track.states[0, :3]
            notes.append(f"{robot.name} has one pose only, and is taken to stay there")
            continue
        tracks[row] = track
        notes += _slowness(robot, track)
    if not tracks:
        raise InputError("no robot has more than one pose; for a fleet at rest, use `place`")
    anchor, ticks = _ticks(list(tracks.values()), settings)
    times = anchor + ticks * settings.plan_period
    positions = np.empty((len(times), len(settings.robots), settings.dimensions))
    for row, point in fixed.items():
        positions[:, row] = (*point, 0.0)[: settings.dimensions]
    for row, track in tracks.items():
        positions[:, row] = track.at(times)[:, : settings.dimensions]
    complete = np.flatnonzero(np.isfinite(positions).all(axis=(1, 2)))
    if not complete.size:
        raise _never_together({settings.names[row]: track for row, track in tracks.items()})
    yaws = np.full(len(settings.robots), np.nan)
    for row, track in tracks.items():
        yaws[row] = track.states[np.argmin(np.abs(track.times - times[complete[0]])), 3]
    kept = _worth_keeping(times, np.isnan(positions[:, list(tracks), 0]), settings)
    if complete.size == 1:
        notes.append("all robots report together at one sample only; check that times are seconds")
    notes += _far_apart(settings, positions[complete[0]])
    since = (ticks[kept] - ticks[kept][0]) * settings.plan_period
    return Timeline(float(times[kept][0]), since, positions[kept], yaws, tuple(notes))


def _collect(
    poses: Iterable[tuple[str, float, Pose]],
    robots: Mapping[str, str],
    pose_store: PoseStore,
    settings: Settings,
) -> dict[str, "array[float]"]:
    """Return each robot's poses that the live planner would use.

    Each is its time, x, y, z and yaw, and whether it was reported with x equal to y.
    """
    collected = {name: array("d") for name in robots.values()}
    frames: dict[str, str | None] = {}
    count, problem = 0, None
    for stream, time, pose in poses:
        if not pose.is_usable(settings.use_altitude):
            continue
        name = robots[stream]
        pose_store.put(name, pose, time)
        shared = pose_store.poses[name]
        collected[name].extend((time, shared.x, shared.y, shared.z, shared.yaw, pose.x == pose.y))
        if name not in frames or frames[name] != pose.frame:
            frames[name] = pose.frame
            problem = pose_store.snapshot(time).problem if len(frames) == len(collected) else None
            if problem and not settings.same_frame:
                raise FrameError(problem)
        if (count := count + 1) > 2 * MAX_POSITIONS:
            raise _too_long()
    # In a frame that the user vouches for, robots may well start on one spot and then part.
    if problem and pose_store.snapshot(0.0).problem:
        raise FrameError(problem)
    return collected


def _frame_notes(pose_store: PoseStore, settings: Settings) -> list[str]:
    """Warn of poses in an odometry frame, which is seldom shared by robots or by a map."""
    if settings.map is None or "odom" not in pose_store.frame:
        return [warning] if (warning := pose_store.frame_warning) else []
    return [
        f"the poses are in the frame {pose_store.frame!r}, which may not be the map's; "
        "give --set pose_type=tf, or each robot's --origin on the map"
    ]


def _far_apart(settings: Settings, positions: Floats) -> list[str]:
    lengths = distances(positions, positions)
    if lengths.max() < max(_FAR, 100 * settings.links.d0):
        return []
    first, second = (settings.names[row] for row in divmod(int(lengths.argmax()), len(lengths)))
    return [
        f"{first} and {second} are over {lengths.max() // 1e6:.0f},000 km apart; check the signs "
        "and the order of latitude and longitude, and the units"
    ]


def _are_placeholders(times: Floats, points: Floats, may_be: Bools) -> Bools:
    """Return which of the poses that `may_be` placeholders are: those with leaps on both sides.

    A tracker that has lost a robot writes one number, such as 0, for every coordinate. A robot may
    also pass through such a point, but then at its usual speed.
    """
    steps = np.hypot(*np.diff(points, axis=0).T)
    speeds, is_real = steps / np.diff(times), ~(may_be[1:] | may_be[:-1])
    if is_real.sum() < 2:
        return np.zeros_like(may_be)
    is_leap = (speeds > _LEAP * np.percentile(speeds[is_real], 90)) & (steps > _LEAST_LEAP)
    ends = np.flatnonzero(steps > 0)  # The robot stands still between two of these steps.
    sides = np.concatenate([[True], is_leap[ends], [True]])
    stand = np.searchsorted(ends, np.arange(len(times)))
    return np.asarray(may_be & sides[stand] & sides[stand + 1])


def _track(robot: Robot, values: "array[float]", settings: Settings, notes: list[str]) -> _Track:
    rows = np.frombuffer(values).reshape(-1, 6) if values else np.zeros((0, 6))
    if not len(rows):
        raise InputError(
            f"{robot.name} has no usable pose: each is void, unreadable or not finite; "
            "leave it out, or give another topic"
        )
    times, first = np.unique(rows[:, 0], return_index=True)
    if (is_void := _are_placeholders(times, rows[first, 1:3], rows[first, 5] > 0)).any():
        x, y = rows[first[is_void][0], 1:3]
        notes.append(
            f"{is_void.sum()} pose(s) of {robot.name} are left out, as it leaps to ({x:g}, {y:g}) "
            "like a tracker that has lost it"
        )
        times, first = times[~is_void], first[~is_void]
    longest = robot.pose_timeout
    chosen = {"pose_timeout", f"robots.{robot.name}.pose_timeout"} & settings.given.keys()
    if len(times) > 1 and not chosen:
        longest = max(longest, 2.5 * float(np.median(np.diff(times))))
    return _Track(times, rows[first, 1:5], longest)


def _slowness(robot: Robot, track: _Track) -> list[str]:
    """Return a note if a gap longer than pose_timeout is bridged."""
    steps = np.diff(track.times)
    if not np.any((steps > robot.pose_timeout + _SLACK) & (steps <= track.longest_step)):
        return []
    return [
        f"{robot.name} reports only every {np.median(steps):.3g} s, and is interpolated over up to "
        f"{track.longest_step:.3g} s; set pose_timeout to choose another limit"
    ]


def _ticks(tracks: list[_Track], settings: Settings) -> tuple[float, Floats]:
    """Return a time, and whole numbers of periods from it that cover every track but no gap."""
    anchor, period = max(track.times[0] for track in tracks), settings.plan_period
    spans: list[tuple[float, float]] = []
    for track in tracks:
        breaks = np.flatnonzero(np.diff(track.times) > track.longest_step + _SLACK)
        starts, ends = track.times[np.append(0, breaks + 1)], track.times[np.append(breaks, -1)]
        spans += zip((starts - anchor) // period - 1, (ends - anchor) // period + 2, strict=True)
    pieces, reached, total = [], -np.inf, 0.0
    for start, end in sorted(spans):
        start, reached = max(start, reached + 1), max(end, reached)
        total += reached + 1 - start
        if total * len(settings.robots) > MAX_POSITIONS:
            raise _too_long()
        pieces.append(np.arange(start, reached + 1))
    return float(anchor), np.concatenate(pieces)


def _worth_keeping(times: Floats, absent: Floats, settings: Settings) -> slice:
    """Return which samples to keep. No two topics start or stop together, so the ends are cut."""
    some, complete = np.flatnonzero(~absent.all(axis=1)), np.flatnonzero(~absent.any(axis=1))
    ragged = min(robot.pose_timeout for robot in settings.robots)
    first = complete[0] if times[complete[0]] - times[some[0]] <= ragged else some[0]
    last = complete[-1] if times[some[-1]] - times[complete[-1]] <= ragged else some[-1]
    return slice(first, last + 1)


def _never_together(tracks: Mapping[str, _Track]) -> InputError:
    late = max(tracks, key=lambda name: tracks[name].times[0])
    early = min(tracks, key=lambda name: tracks[name].times[-1])
    apart = tracks[late].times[0] - tracks[early].times[-1]
    if apart > 0:
        return InputError(
            f"the robots never all report at once: {early} ends {apart:.6g} s before {late} "
            "starts; leave one out, or time them by one clock"
        )
    return InputError("the robots never all report at once between their gaps; raise pose_timeout")


def _too_long() -> InputError:
    return InputError(
        f"the recording has over {MAX_POSITIONS:,} samples times robots, the limit; "
        "give a longer --plan-period or fewer files, and check that its times are in seconds"
    )


@dataclass(frozen=True, eq=False)
class RecordedFleet:
    settings: Settings
    """The settings, with the pose types that were recorded."""
    streams: dict[str, str]
    """The stream of each robot, except for fixed nodes."""
    timeline: Timeline


def recording_settings(parameters: Mapping[str, Any]) -> Settings:
    """Return the planner's settings for a recording. Of the pose types, only `tf` counts."""
    given = {
        name: "odometry" if name.endswith("pose_type") and value != "tf" else value
        for name, value in parameters.items()
    }
    return read_settings({"relay_robots": [], "v_max": 1.0, **given})


def find_fleet(recording: Recording, parameters: Mapping[str, Any]) -> RecordedFleet:
    """Find the robots in a recording, and read their timeline.

    Raises InputError for a fleet that the recording does not hold, in one frame and time.
    """
    settings = recording_settings(parameters)
    streams = match_streams(settings, recording.streams, recording.frames)
    kinds = {f"robots.{name}.pose_type": _pose_type(recording, streams[name]) for name in streams}
    settings = settings.changed(kinds)
    robots = {stream: name for name, stream in streams.items()}
    timeline = read_timeline(recording.poses(robots, settings), robots, settings)
    return RecordedFleet(settings, streams, timeline)


def _pose_type(recording: Recording, stream: str) -> str:
    return (recording.streams[stream].pose_type if stream in recording.streams else None) or "tf"
