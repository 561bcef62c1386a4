"""Whether `ros2 bag play` will play a fleet's poses. If not, it plays nothing and exits with 0.

It goes by a folder's metadata.yaml, so that is what is read here, with PyYAML alone.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import yaml

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.robot import Robot
from shadow_price_nav.settings.robot_parameters import POSE_TYPES

_METADATA = "metadata.yaml"
_KINDS = POSE_TYPES | {"tf": "tf2_msgs/msg/TFMessage"}
_MOST_LISTED = 30


class RecordedTopic(NamedTuple):
    kind: str
    messages: int


def recorded_topics(bag: Path) -> dict[str, RecordedTopic] | None:
    """By name; or None for a lone storage file, where this Python lacks the readers.

    Raises InputError for what the player cannot open.
    """
    if bag.is_dir():
        return _from_metadata(bag)
    if bag.suffix.lower() == ".bag":
        raise InputError(
            f"{bag} is a ROS 1 bag, which ros2 bag cannot play; "
            f"run rosbags-convert --src {bag} --dst FOLDER"
        )
    if bag.suffix not in (".db3", ".mcap"):
        raise InputError(f"{bag} is no .db3 or .mcap file; give the folder of a ROS 2 bag")
    try:
        from shadow_price_nav.recordings.opening import open_recording
    except ImportError:
        return None
    with open_recording([bag]) as recording:
        streams = recording.streams.items()
        return {name: RecordedTopic(stream.kind, stream.count) for name, stream in streams}


def topics_to_play(
    robot: Robot, wanted: Sequence[str], recorded: Mapping[str, RecordedTopic]
) -> dict[str, str]:
    """Those of the robot's `wanted` topics that have messages, each to its name in the bag.

    Raises InputError if there is none, or if one has another type than the robot's.
    """
    spellings = ((topic, name) for topic in wanted for name in (topic.lstrip("/"), topic))
    listed = {topic: name for topic, name in spellings if name in recorded}
    found = {topic: name for topic, name in listed.items() if recorded[name].messages}
    if not found:
        fault = "has no messages" if listed else "is not in the bag"
        topics = " or ".join(listed or wanted)
        raise InputError(f"{topics}, the pose_topic of {robot.name}, {fault}; {_choice(recorded)}")
    for name in found.values():
        if (kind := recorded[name].kind) != _KINDS[robot.pose_type]:
            fitting = [pose_type for pose_type in _KINDS if _KINDS[pose_type] == kind]
            fix = f"set it to {fitting[0]}" if fitting else _choice(recorded)
            expected = f"the pose_type of {robot.name} is {robot.pose_type}"
            raise InputError(f"{name} holds {kind}, but {expected}; {fix}")
    return found


def _choice(recorded: Mapping[str, RecordedTopic]) -> str:
    names = sorted(n for n, (kind, count) in recorded.items() if count and kind in _KINDS.values())
    more = ", ..." if len(names) > _MOST_LISTED else ""
    return (
        f"these have poses: {', '.join(names[:_MOST_LISTED])}{more}" if names else "none has poses"
    )


def _from_metadata(bag: Path) -> dict[str, RecordedTopic]:
    reindex = f"run ros2 bag reindex {bag}"
    if not (bag / _METADATA).is_file():
        has_storage = any(bag.glob("*.db3*")) or any(bag.glob("*.mcap*"))
        fix = reindex if has_storage else "give the folder of one ROS 2 bag"
        raise InputError(f"{bag} has no {_METADATA}, which ros2 bag play needs; {fix}")
    try:
        about = yaml.safe_load((bag / _METADATA).read_bytes())["rosbag2_bagfile_information"]
        files = [Path(name).name for name in about["relative_file_paths"]]
        topics = {
            str(entry["topic_metadata"]["name"]): RecordedTopic(
                str(entry["topic_metadata"]["type"]), int(entry["message_count"])
            )
            for entry in about["topics_with_message_count"] or ()
        }
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        raise InputError(f"{bag / _METADATA} cannot be read; {reindex}") from None
    if lost := [name for name in files if not (bag / name).is_file()]:
        raise InputError(f"{bag} lacks {lost[0]}, which its {_METADATA} lists; {reindex}")
    return topics
