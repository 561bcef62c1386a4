"""Which stream of a recording is which robot."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import PurePath

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.poses.tf import frame_choices
from shadow_price_nav.recordings.recording import Stream, frame_stream
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import Settings

_MOST_LISTED = 30

Frames = Callable[[], Mapping[str, Stream]]
"""A function that gives the TF frames. It is slow, so only a robot with no topic needs it."""


def pose_streams(streams: Mapping[str, Stream]) -> list[str]:
    """Return the names of the streams that have poses."""
    return [name for name, stream in streams.items() if stream.pose_type and stream.count]


def match_streams(
    settings: Settings, streams: Mapping[str, Stream], frames: Frames = dict
) -> dict[str, str]:
    """Return the stream of each robot that is not a fixed node: its topic, or else its TF frame.

    Raises InputError, with the streams that have poses, if a robot's is missing or empty.
    """
    owners: dict[str, str] = {}
    for robot in (robot for robot in settings.robots if robot.position is None):
        name = stream_of(robot, streams, frames)
        if owners.setdefault(name, robot.name) != robot.name:
            raise InputError(f"{owners[name]} and {robot.name} are both {name}; list it once")
    return {robot: name for name, robot in owners.items()}


def body_frames(frames: Mapping[str, Stream]) -> dict[str, Stream]:
    """Return those TF frames that are likely to be robots."""
    for ending in ("base_link", "base_footprint"):
        if len(bodies := {n: s for n, s in frames.items() if n.endswith(ending)}) > 1:
            return bodies
    return {n: s for n, s in frames.items() if s.count > 1 and not n.endswith("odom")}


def stream_of(robot: Robot, streams: Mapping[str, Stream], frames: Frames = dict) -> str:
    """Return one robot's topic, or else its TF frame. Raises InputError if it has neither."""
    has_topics = any(stream.kind != "track" for stream in streams.values())
    found = [] if robot.pose_type == "tf" and has_topics else _candidates(robot, streams)
    if len(found) > 1:
        raise InputError(f"{robot.name} may be any of {listed(found)}; give the whole topic")
    if found and streams[found[0]].count and streams[found[0]].pose_type:
        return found[0]
    if frame := _frame_of(robot, frames()):
        return frame
    if found and not streams[found[0]].count:
        cause = f"{found[0]} has no messages"
    elif found:
        cause = f"{found[0]} holds {streams[found[0]].kind}, which is no pose type"
    elif robot.pose_type == "tf":
        cause = f"{robot.name} (as {listed(robot.base_frames(False))}) is not in the recording's TF"
    else:
        wanted = robot.name if "/" in robot.name else f"{robot.name} (or {robot.pose_topic})"
        cause = f"{wanted} is not in the recording"
    usable = pose_streams(streams)
    others = [f"these have poses: {listed(usable, _MOST_LISTED)}"] if usable else []
    if likely := list(body_frames(frames()) or frames()):
        others.append(f"TF has the frames {listed(likely, _MOST_LISTED)}")
    if not has_topics and sum(name.isdigit() for name in usable) > 2:
        others.append("if the numbers name no robots, give --columns name=")
    raise InputError(f"{cause}; {'; '.join(others) or 'none has poses'}")


def tf_topics(robot: Robot, topics: Collection[str]) -> tuple[list[str], list[str]]:
    """Return which of these TF topics are the robot's own, and which it may share with others."""
    own = robot.pose_topic if robot.pose_topic.endswith("tf") else f"{robot.name}/tf"
    mine = [topic for topic in topics if f"/{topic}".endswith(f"/{own.strip('/')}")]
    return mine, ["/tf", *topics]


def _frame_of(robot: Robot, frames: Mapping[str, Stream]) -> str | None:
    topics = dict.fromkeys(name.partition(":")[0] for name in frames if ":" in name)
    choices = [frame_stream(*place) for place in frame_choices(robot, *tf_topics(robot, topics))]
    return next((name for name in (*choices, robot.name) if name in frames), None)


def suggest_fleet(streams: Mapping[str, Stream]) -> tuple[list[str], list[str]]:
    """Suggest task robots and relays: the largest family of streams that are named alike."""
    usable = pose_streams(streams)
    families: dict[tuple[object, ...], list[str]] = {}
    for name in usable:
        family = streams[name].kind, name.count("/"), name.rpartition("/")[2] if "/" in name else ""
        families.setdefault(family, []).append(name)
    names = max(families.values(), key=len, default=[])
    numbered: dict[str, list[str]] = {}
    for name in names:
        numbered.setdefault(re.sub(r"\d+", "", name), []).append(name)
    relays = [name for name in names if "relay" in name.lower()]
    if not relays:
        names = max([*numbered.values(), []], key=len)
        names = names if len(names) > 2 else max(families.values(), key=len, default=[])
        names = names if len(names) > 1 else usable
        relays = names[2:][-1:]
    return [name for name in names if name not in relays], relays


def _candidates(robot: Robot, streams: Mapping[str, Stream]) -> list[str]:
    """Return the streams that fit the robot's topic or name in the most exact way that any does."""
    topic, name = robot.pose_topic.strip("/"), robot.name.strip("/")
    tracks = [key for key, stream in streams.items() if stream.kind == "track"]
    attempts = [
        [key for key in streams if key.strip("/") == name and streams[key].pose_type],
        [key for key in streams if key.strip("/") == topic],
        [key for key in streams if key.strip("/") == name],
        [key for key in tracks if key in (PurePath(name).stem, robot.name.rpartition(".")[0])],
        [key for key in tracks if key.lower() == name.lower()],
        [key for key in tracks if streams[key].alias == name],
    ]
    if not robot.pose_topic.startswith("/"):  # the planner may have run in a namespace
        attempts.append([key for key in streams if key.endswith(f"/{topic}")])
    if robot.pose_topic == f"{robot.name}/odom" and "/" not in name:
        attempts.append([key for key in pose_streams(streams) if name in key.split("/")])
    return next((found for found in attempts if found), [])
