"""Rehearse a real fleet on a bag: recorded task robots, simulated relays, and no real topic."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.ros.launching.bag_check import recorded_topics, topics_to_play
from shadow_price_nav.ros.launching.launch_file import absolute
from shadow_price_nav.settings.robot import Robot
from shadow_price_nav.settings.settings import Settings

_TOPICS = {"pose_topic": "{}/odom", "command_topic": "{}/cmd_vel", "target_topic": "~/{}/target"}
_PLAYER_DELAY = "3"  # seconds for the nodes to start before the bag does


@dataclass(frozen=True)
class Rehearsal:
    """The fleet of namespace `home`, with every topic moved under `sandbox`."""

    real: Settings
    home: str

    @property
    def sandbox(self) -> str:
        return absolute("replay", self.home)

    def parameters(self) -> dict[str, Any]:
        """The real ones, with topics inside the sandbox and relays that can be simulated."""
        values = dict(self.real.given)
        for robot in self._recorded_robots():
            if robot.pose_type != "tf":
                values[f"robots.{robot.name}.pose_topic"] = _own_topic(robot, "pose_topic")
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
        """For the nodes, which would otherwise use the real fleet's TF and signal topics."""
        robots = [robot for robot in self._recorded_robots() if robot.pose_type == "tf"]
        topics = [topic for robot in robots for topic in robot.pose_topics]
        topics += [f"{robot.name}/signal" for robot in self.real.robots]
        return {topic: self.sandbox + topic for topic in topics if topic.startswith("/")}

    def player(self, bag: Path, rate: float) -> tuple[list[str], bool]:
        """The command that plays the task robots' poses and the map, and whether it was checked.

        Raises InputError if it would not play them all.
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
        if map_topic := self.real.given.get("map_topic"):
            map_topic = absolute(map_topic, self.home)
            if recorded is not None and not (
                map_topic in recorded and recorded[map_topic].messages
            ):
                raise InputError(f"the bag has no map on {map_topic}; set map instead of map_topic")
            moves[map_topic] = absolute("map", self.sandbox)
        command = ["ros2", "bag", "play", str(bag), "--clock", "100", "--disable-keyboard-controls"]
        command += ["--delay", _PLAYER_DELAY, "--rate", str(rate), "--topics", *moves]
        command += ["--remap", *(f"{old}:={new}" for old, new in moves.items())]
        return command, recorded is not None

    def _recorded_robots(self) -> list[Robot]:
        return [robot for robot in self.real.tasks if robot.position is None]

    def _moves(self, robot: Robot) -> dict[str, str]:
        """Each real topic of the robot's pose, to its place in the sandbox."""
        if robot.pose_type == "tf":
            places = {topic: topic.lstrip("/") for topic in robot.pose_topics}
        else:
            places = {robot.pose_topic: _own_topic(robot, "pose_topic")}
        return {
            absolute(old, self.home): absolute(new, self.sandbox) for old, new in places.items()
        }


def _own_topic(robot: Robot, key: str) -> str:
    """Relative, even for a robot whose name is not."""
    return _TOPICS[key].format(robot.name.strip("/"))
