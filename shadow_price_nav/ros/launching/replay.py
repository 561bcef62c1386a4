"""Replay a real fleet's bag: recorded task robots, simulated relays, and no real topic.

The bag is checked first, because `ros2 bag play` plays nothing and exits with 0 if it lacks a
topic. It goes by a folder's metadata.yaml, so that is what is read here, with PyYAML alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from shadow_price_nav.errors import InputError
from shadow_price_nav.recordings.matching import stream_of
from shadow_price_nav.recordings.recording import Stream
from shadow_price_nav.ros.launching.launch_file import absolute
from shadow_price_nav.settings.parameters import POSE_TYPES, Robot
from shadow_price_nav.settings.settings import Settings

_TOPICS = {"pose_topic": "{}/odom", "command_topic": "{}/cmd_vel", "target_topic": "~/{}/target"}
_CONNECTING = "2"  # seconds for DDS to connect the player's topics to the nodes, which are ready

_METADATA = "metadata.yaml"


@dataclass(frozen=True)
class Replay:
    """The fleet of the namespace `home`, with every topic moved under the namespace `sandbox`.

    `remaps` are those that the real planner ran with, and so say what the bag calls each topic.
    """

    real: Settings
    home: str
    remaps: Mapping[str, str]

    @property
    def sandbox(self) -> str:
        return absolute("replay", self.home)

    def parameters(self) -> dict[str, Any]:
        """Return the fleet's parameters, with sandboxed topics and relays that can be simulated."""
        values = dict(self.real.given)
        for robot in self._recorded_robots():
            if robot.pose_type != "tf":
                values[f"robots.{robot.name}.pose_topic"] = _own_topic(robot, "pose_topic")
        for robot in self.real.tasks:
            if robot.path_topic:
                values[f"robots.{robot.name}.path_topic"] = f"{robot.name.strip('/')}/plan"
        for relay in self.real.relays:
            own = f"robots.{relay.name}"
            values |= {f"{own}.{key}": _own_topic(relay, key) for key in _TOPICS}
            values.pop(f"{own}.origin", None)
            if relay.drive == "external":
                values[f"{own}.drive"] = "holonomic"
            if relay.pose_type == "tf":
                values[f"{own}.pose_type"] = "odometry"
            if relay.pose_type == "nav_sat_fix" and self.real.datum is None:
                raise InputError("datum must be set to replay fixes with simulated relays")
        if values.get("map_topic"):
            values["map_topic"] = "map"
        return values | {"start_enabled": True}

    def remappings(self) -> dict[str, str]:
        """Return the remappings that keep the nodes off the real fleet's TF and signal topics."""
        robots = [robot for robot in self._recorded_robots() if robot.pose_type == "tf"]
        topics = [topic for robot in robots for topic in robot.pose_topics]
        topics += [f"{robot.name}/signal" for robot in self.real.robots]
        return {topic: self.sandbox + topic for topic in topics if topic.startswith("/")}

    def player(self, bag: Path, rate: float) -> tuple[list[str], bool]:
        """Return the arguments with which `ros2 bag play` plays the task robots' poses and the map.

        The second result says whether the bag could be checked. Raises InputError if they
        would not play them all.
        """
        robots = self._recorded_robots()
        if not robots:
            raise InputError("every task robot has a fixed position, so there is nothing to replay")
        recorded = recorded_topics(bag)
        moves: dict[str, str] = {}
        for robot in robots:
            own = self._moves(robot)
            if recorded is not None:
                found = topics_to_play(robot, list(own), recorded)
                own = {name: own[topic] for topic, name in found.items()}
            moves |= own
            if robot.path_topic:
                place = absolute(f"{robot.name.strip('/')}/plan", self.sandbox)
                moves[self._recorded(robot.path_topic)] = place
        if map_topic := self.real.given.get("map_topic"):
            map_topic = self._recorded(map_topic)
            if recorded is not None and not (map_topic in recorded and recorded[map_topic].count):
                raise InputError(f"the bag has no map on {map_topic}; set map instead of map_topic")
            moves[map_topic] = absolute("map", self.sandbox)
        ticks = max(100, round(2 * rate / self.real.command_period))
        command = [str(bag), "--clock", str(min(ticks, 1000)), "--disable-keyboard-controls"]
        command += ["--delay", _CONNECTING, "--rate", str(rate), "--topics", *moves]
        command += ["--remap", *(f"{old}:={new}" for old, new in moves.items())]
        return command, recorded is not None

    def _recorded_robots(self) -> list[Robot]:
        return [robot for robot in self.real.tasks if robot.position is None]

    def _moves(self, robot: Robot) -> dict[str, str]:
        """Map each real topic of the robot's pose to its place in the sandbox."""
        if robot.pose_type == "tf":
            places = {topic: topic.lstrip("/") for topic in robot.pose_topics}
        else:
            places = {robot.pose_topic: _own_topic(robot, "pose_topic")}
        return {self._recorded(old): absolute(new, self.sandbox) for old, new in places.items()}

    def _recorded(self, topic: str) -> str:
        return self.remaps.get(name := absolute(topic, self.home), name)


def _own_topic(robot: Robot, key: str) -> str:
    """Return a topic name that is relative, even for a robot whose name is not."""
    return _TOPICS[key].format(robot.name.strip("/"))


def recorded_topics(bag: Path) -> dict[str, Stream] | None:
    """Return the bag's topics by name; None for a lone file that this Python cannot read.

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
        return {name: _stream(stream.kind, stream.count) for name, stream in streams}


def topics_to_play(
    robot: Robot, wanted: Sequence[str], recorded: dict[str, Stream]
) -> dict[str, str]:
    """Map each of the robot's `wanted` topics that has messages to its name in the bag.

    Raises InputError if there is none, or if one has another type than the robot's.
    """
    found, errors = {}, []
    for topic in wanted:
        try:
            found[topic] = stream_of(
                replace(robot, name=topic, pose_type="", pose_topic=topic), recorded
            )
        except InputError as error:
            errors.append(error)
    if not found:
        raise InputError(f"the pose_topic of {robot.name} would not play: {errors[0]}")
    for name in found.values():
        if (stream := recorded[name]).pose_type != robot.pose_type:
            raise InputError(
                f"{name} holds {stream.kind}, but the pose_type of {robot.name} is "
                f"{robot.pose_type}; set it to {stream.pose_type}"
            )
    return found


def _stream(kind: str, count: int) -> Stream:
    return Stream(
        kind, count, next((name for name, own in POSE_TYPES.items() if own == kind), None)
    )


def _from_metadata(bag: Path) -> dict[str, Stream]:
    reindex = f"run ros2 bag reindex {bag}"
    if not (bag / _METADATA).is_file():
        has_storage = any(bag.glob("*.db3*")) or any(bag.glob("*.mcap*"))
        fix = reindex if has_storage else "give the folder of one ROS 2 bag"
        raise InputError(f"{bag} has no {_METADATA}, which ros2 bag play needs; {fix}")
    try:
        about = yaml.safe_load((bag / _METADATA).read_bytes())["rosbag2_bagfile_information"]
        files = [Path(name).name for name in about["relative_file_paths"]]
        topics = {
            str(entry["topic_metadata"]["name"]): _stream(
                str(entry["topic_metadata"]["type"]), int(entry["message_count"])
            )
            for entry in about["topics_with_message_count"] or ()
        }
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        raise InputError(f"{bag / _METADATA} cannot be read; {reindex}") from None
    if lost := [name for name in files if not (bag / name).is_file()]:
        raise InputError(f"{bag} lacks {lost[0]}, which its {_METADATA} lists; {reindex}")
    return topics
