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
    pose_timeout: float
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
    start: tuple[float, ...] | None

    @property
    def needs_heading(self) -> bool:
        """Whether commands to this relay depend on which way it faces."""
        return self.command_frame == "body"


def check_robots(fleet: Mapping[str, Any], robots: tuple[Robot, ...]) -> None:
    """Raise InputError for settings of robots that contradict the fleet's."""
    datum = fleet["datum"]
    by_fix = [robot.pose_type == "nav_sat_fix" and robot.position is None for robot in robots]
    if datum is None and any(by_fix) and (fleet["fence"] or not all(by_fix)):
        raise InputError(
            "datum must be set when fixes meet a fence or positions in metres; "
            "give the [latitude, longitude, altitude] of their zero"
        )
    if datum is not None and (abs(datum[0]) > 90 or abs(datum[1]) > 360):
        raise InputError(f"datum is {list(datum)}; give latitude, then longitude, in degrees")


def read_robot(name: str, fleet: Mapping[str, Any], given: Mapping[str, Any]) -> Robot:
    """The robot's own values among those `given`, over the fleet's."""
    keys = [key for key, parameter in PARAMETERS.items() if parameter.scope != "fleet"]
    own = {key: given.get(f"robots.{name}.{key}", fleet[key]) for key in keys}
    for key in ("pose_topic", "command_topic", "target_topic"):
        own[key] = own[key].replace("/{robot}", f"/{name.lstrip('/')}").replace("{robot}", name)
    implied = {"differential": "body", "external": "world"}
    own["command_frame"] = implied.get(own["drive"], own["command_frame"])
    return Robot(name, **own)
