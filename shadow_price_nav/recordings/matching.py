"""Which stream of a recording is which robot."""

import re
from collections.abc import Mapping
from pathlib import PurePath

from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.frames import listed
from shadow_price_nav.recordings.recording import Stream
from shadow_price_nav.settings.robot import Robot
from shadow_price_nav.settings.settings import Settings

_MOST_LISTED = 30


def pose_streams(streams: Mapping[str, Stream]) -> list[str]:
    """The names of the streams that have poses."""
    return [name for name, stream in streams.items() if stream.pose_type and stream.count]


def match_streams(settings: Settings, streams: Mapping[str, Stream]) -> dict[str, str]:
    """The stream of each robot that is not a fixed node.

    Raises InputError, with the streams that have poses, if a robot's is missing or empty.
    """
    usable = pose_streams(streams)
    others = f"these have poses: {listed(usable, _MOST_LISTED)}" if usable else "none has poses"
    owners: dict[str, str] = {}
    for robot in settings.robots:
        if robot.position is not None:
            continue
        found = _candidates(robot, streams)
        if not found:
            wanted = robot.name if "/" in robot.name else f"{robot.name} (or {robot.pose_topic})"
            raise InputError(f"{wanted} is not in the recording; {others}")
        if len(found) > 1:
            raise InputError(f"{robot.name} may be any of {listed(found)}; give the whole topic")
        name, stream = found[0], streams[found[0]]
        if not stream.count:
            raise InputError(f"{name} has no messages; {others}")
        if not stream.pose_type:
            raise InputError(f"{name} holds {stream.kind}, which is no pose type; {others}")
        if owners.setdefault(name, robot.name) != robot.name:
            raise InputError(f"{owners[name]} and {robot.name} are both {name}; list it once")
    return {robot: name for name, robot in owners.items()}


def suggest_fleet(streams: Mapping[str, Stream]) -> tuple[list[str], list[str]]:
    """Task robots and relays to start from: the largest family of streams named alike."""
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
    """The streams that fit the robot's topic or name in the most exact way that any does."""
    topic, name = robot.pose_topic.strip("/"), robot.name.strip("/")
    tracks = [key for key, stream in streams.items() if stream.kind == "track"]
    attempts = [
        [key for key in streams if key.strip("/") == name and streams[key].pose_type],
        [key for key in streams if key.strip("/") == topic],
        [key for key in streams if key.strip("/") == name],
        [key for key in tracks if key in (PurePath(name).stem, robot.name.rpartition(".")[0])],
        [key for key in tracks if key.lower() == name.lower()],
    ]
    if not robot.pose_topic.startswith("/"):  # the planner may have run in a namespace
        attempts.append([key for key in streams if key.endswith(f"/{topic}")])
    if robot.pose_topic == f"{robot.name}/odom" and "/" not in name:
        attempts.append([key for key in pose_streams(streams) if name in key.split("/")])
    return next((found for found in attempts if found), [])
