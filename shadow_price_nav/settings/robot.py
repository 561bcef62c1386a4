"""One robot's settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.parameters import PARAMETERS


@dataclass(frozen=True)
class Robot:
    """One robot's settings; each field is the parameter of that name."""

    name: str
    pose_type: str
    pose_topic: str
    global_frame: str
    base_frame: str
    pose_timeout: float
    pose_delay: float | None
    origin: tuple[float, ...] | None
    position: tuple[float, ...] | None
    sources: tuple[str, ...] | None
    v_max: float
    w_max: float
    a_max: float | None
    drive: str
    command_frame: str
    stamped: bool
    command_topic: str
    target_topic: str
    min_separation: float
    radius: float
    check_motion: bool
    start: tuple[float, ...] | None
    mac: str = ""
    signal_offset: float = 0.0

    @property
    def needs_heading(self) -> bool:
        """Whether commands to this relay depend on which way it faces."""
        return self.command_frame == "body"

    @property
    def pose_topics(self) -> tuple[str, ...]:
        """Every topic that its pose is read from. Each TF topic has a `_static` twin."""
        if self.position is not None:
            return ()
        if self.pose_type != "tf":
            return (self.pose_topic,)
        named = self.pose_topic.endswith("tf")
        topics = (self.pose_topic,) if named else ("/tf", f"{self.name}/tf")
        return tuple(topic + suffix for topic in topics for suffix in ("", "_static"))

    def base_frames(self, own_tree: bool) -> tuple[str, ...]:
        """The TF frames that may stand for this robot, best first.

        A frame without the robot's name counts only in a tree that is the robot's own.
        """
        if self.base_frame:
            return (self.base_frame,)
        name, bases = self.name.strip("/"), ("base_link", "base_footprint")
        return (*(f"{name}/{base}" for base in bases), *(bases if own_tree else ()), name)


def check_robots(fleet: Mapping[str, Any], robots: tuple[Robot, ...]) -> None:
    """Raise InputError for settings of robots that contradict the fleet's."""
    datum = fleet["datum"]
    by_fix = _by_fix(robots)
    if datum is None and any(by_fix) and (fleet["fence"] or not all(by_fix)):
        raise InputError(
            "datum must be set when fixes meet a fence or positions in metres; "
            "give the [latitude, longitude, altitude] of their zero"
        )
    if datum is not None and (abs(datum[0]) > 90 or abs(datum[1]) > 360):
        raise InputError(f"datum is {list(datum)}; give latitude, then longitude, in degrees")


def robot_notes(fleet: Mapping[str, Any], robots: tuple[Robot, ...]) -> list[str]:
    """What a user should be told of the robots' settings, a line each."""
    datum, by_fix = fleet["datum"], _by_fix(robots)
    if datum and len(datum) < 3 and fleet["use_altitude"] and any(by_fix) and not all(by_fix):
        return [
            "datum has no altitude, so heights of fixes count from the first fix's, and may not "
            "match positions in metres; add the altitude of their zero, above the WGS 84 ellipsoid"
        ]
    return []


def _by_fix(robots: tuple[Robot, ...]) -> list[bool]:
    return [robot.pose_type == "nav_sat_fix" and robot.position is None for robot in robots]


def read_robot(name: str, fleet: Mapping[str, Any], given: Mapping[str, Any]) -> Robot:
    """The robot's own values among those `given`, over the fleet's."""
    keys = [key for key, parameter in PARAMETERS.items() if parameter.scope != "fleet"]
    own = {key: given.get(f"robots.{name}.{key}", fleet[key]) for key in keys}
    for key in ("pose_topic", "command_topic", "target_topic"):
        own[key] = own[key].replace("/{robot}", f"/{name.lstrip('/')}").replace("{robot}", name)
    for key in ("global_frame", "base_frame"):
        own[key] = own[key].replace("{robot}", name.strip("/")).lstrip("/")
    implied = {"differential": "body", "external": "world"}
    own["command_frame"] = implied.get(own["drive"], own["command_frame"])
    return Robot(name, **own)
