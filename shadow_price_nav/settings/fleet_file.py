"""A fleet at rest: names, roles and positions, from a table or from YAML."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.parameter_file import parameters_in
from shadow_price_nav.settings.settings import MAX_ROBOTS
from shadow_price_nav.text.columns import LENGTHS, Column
from shadow_price_nav.text.table import Row, Table
from shadow_price_nav.text.yaml_file import MAX_BYTES, Entry, read_yaml

_COLUMNS = (
    Column("name", ("robot", "robot name", "id")),
    Column("role", ("type", "kind")),
    Column("x", units=LENGTHS),
    Column("y", units=LENGTHS),
    Column("z", required=False, units=LENGTHS),
    Column("weight", required=False),
)
_ROLES = {"task": "task", "taskrobot": "task", "relay": "relay", "relayrobot": "relay"}
_ROLES |= {"accesspoint": "access_point", "ap": "access_point"}
_FARTHEST = 1e9


@dataclass(frozen=True, eq=False)
class Fleet:
    """The planner's parameters that a file sets, and positions with the task robots first."""

    parameters: dict[str, Any]
    positions: Floats


@dataclass(frozen=True)
class _Robot:
    source: Row | Entry
    name: str
    role: str
    point: tuple[float, float, float]
    """z is NaN if it is not given."""
    weight: float


def read_fleet(path: Path) -> Fleet:
    """The fleet in a .yaml, .yml or .json file, or else in a table.

    Raises InputError with the file and the line.
    """
    parameters, found = _from_yaml(path) if _is_yaml(path) else ({}, _from_table(path))
    robots = _checked(found)
    tasks = [robot for robot in robots if robot.role != "relay"]
    relays = [robot for robot in robots if robot.role == "relay"]
    if len(tasks) < 2:
        raise InputError(f"{path} has {len(tasks)} task robot(s); give at least two the role task")
    parameters["task_robots"] = [robot.name for robot in tasks]
    parameters["relay_robots"] = [robot.name for robot in relays]
    if any(robot.weight != 1 for robot in tasks):
        parameters["weights"] = [robot.weight for robot in tasks]
    access_points = [robot for robot in tasks if robot.role == "access_point"]
    if len(access_points) > 1:
        raise access_points[1].source.error("a second access point; keep one, or use weights")
    if access_points:
        parameters["access_point"] = access_points[0].name
    positions = np.array([robot.point for robot in tasks + relays])
    flat = [robot for robot in robots if math.isnan(robot.point[2])]
    if 0 < len(flat) < len(robots):
        raise flat[0].source.error("z is missing; give it for every robot or for none")
    parameters.setdefault("use_altitude", not flat)
    return Fleet(parameters, np.nan_to_num(positions))


def _is_yaml(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml", ".json")


def _checked(found: Iterable[_Robot]) -> list[_Robot]:
    robots: dict[str, _Robot] = {}
    for robot in found:
        if not robot.name:
            raise robot.source.error("name is empty; give each robot its own")
        if robots.setdefault(robot.name, robot) is not robot:
            raise robot.source.error(f"{robot.name} is listed twice; give each robot its own name")
        if len(robots) > MAX_ROBOTS:
            raise robot.source.error(f"over {MAX_ROBOTS} robots, the limit; split the fleet")
        if robot.weight < 0:
            raise robot.source.error(f"weight is {robot.weight:g}; give 0 or more")
        if any(abs(value) >= _FARTHEST for value in robot.point):
            raise robot.source.error(f"{robot.name} is {_FARTHEST:g} m or more away; give metres")
    return list(robots.values())


def _role(source: Row | Entry, text: str) -> str:
    if (word := re.sub(r"[\s_-]", "", text.lower())) not in _ROLES:
        raise source.error(f"role is {text!r}; give task, relay or access_point")
    return _ROLES[word]


def _from_table(path: Path) -> Iterator[_Robot]:
    for row in Table(path, _COLUMNS, MAX_BYTES).rows():
        role = _role(row, row.text("role"))
        point = row.number("x"), row.number("y"), row.number("z", math.nan)
        yield _Robot(row, row.text("name"), role, point, row.number("weight", 1.0))


def _from_yaml(path: Path) -> tuple[dict[str, Any], Iterator[_Robot]]:
    """A list of robots, or `robots:` among any of the planner's parameters."""
    listing = root = read_yaml(path)
    parameters = {}
    if isinstance(root.value, dict):
        others = _fields(root)
        if "robots" not in others:
            raise root.error("no `robots:`; list each there as {name: a, role: task, x: 0, y: 0}")
        listing = others.pop("robots")
        parameters = parameters_in(Entry(others, root.where, root.style))
    if isinstance(listing.value, dict):
        return parameters, (_robot(entry, name) for name, entry in listing.value.items())
    entries = listing.value if isinstance(listing.value, list) else [listing]
    return parameters, (_robot(entry, "") for entry in entries)


def _fields(entry: Entry) -> dict[str, Entry]:
    if not isinstance(entry.value, dict):
        raise entry.error("this is no robot; give {name: a, role: task, x: 0, y: 0}")
    fields: dict[str, Entry] = {}
    for key, child in entry.value.items():
        if fields.setdefault(key.lower(), child) is not child:
            raise child.error(f"{key} is given twice; keep one")
    return fields


def _robot(entry: Entry, name: str) -> _Robot:
    fields = {key: child for key, child in _fields(entry).items() if child.value is not None}
    known = [*(column.name for column in _COLUMNS), "position"]
    if unknown := [key for key in fields if key not in known]:
        raise fields[unknown[0]].error(f"{unknown[0]} is not one of {', '.join(known)}")
    if position := fields.pop("position", None):
        if not isinstance(position.value, list) or len(position.value) not in (2, 3):
            raise position.error("position is no [x, y] or [x, y, z]; give one")
        if both := fields.keys() & {"x", "y", "z"}:
            raise position.error(f"both position and {min(both)} are given; keep one")
        fields.update(zip("xyz", position.value, strict=False))
    if missing := [key for key in ("role", "x", "y") if key not in fields]:
        raise entry.error(f"{missing[0]} is missing; give name, role, x and y")
    name = fields["name"].text("name") if "name" in fields else name
    x, y, z, weight = (
        fields[key].number(key) if key in fields else unset
        for key, unset in (("x", 0.0), ("y", 0.0), ("z", math.nan), ("weight", 1.0))
    )
    return _Robot(
        entry, name, _role(fields["role"], fields["role"].text("role")), (x, y, z), weight
    )
