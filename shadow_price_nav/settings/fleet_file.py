"""Reads a fleet's names, roles and fixed positions from a table or from YAML."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.parameter_file import fleet_values
from shadow_price_nav.settings.sections import flat_entries
from shadow_price_nav.settings.settings import MAX_ROBOTS
from shadow_price_nav.text.columns import (
    BIT_RATES,
    LATITUDE,
    LENGTHS,
    LONGITUDE,
    NO_CHOICES,
    Choices,
    Column,
    decimal_degrees,
    why_no_place,
)
from shadow_price_nav.text.table import Row, RowError, Table, Usage, usage_of
from shadow_price_nav.text.yaml_file import MAX_BYTES, Entry, read_yaml

_COLUMNS = (
    Column("name", ("robot", "robot name", "id")),
    Column("role", ("type", "kind")),
    Column("x", required=False, units=LENGTHS),
    Column("y", required=False, units=LENGTHS),
    Column("z", required=False, units=LENGTHS),
    replace(LATITUDE, labelled=()),
    replace(LONGITUDE, labelled=()),
    Column("altitude", ("alt", "elevation", "height"), required=False, units=LENGTHS),
    Column("weight", required=False),
    Column("required_rate", ("required rate", "required"), required=False, units=BIT_RATES),
)
_SUGGESTED_COLUMNS = ("name", "role", "x|latitude", "y|longitude")
_METRES = ("x", "y", "z")
_DEGREES = ("latitude", "longitude", "altitude")
_SHORT_KEYS = {"lat": "latitude", "lon": "longitude", "lng": "longitude", "alt": "altitude"}
_ROLES = {"task": "task", "taskrobot": "task", "relay": "relay", "relayrobot": "relay"}
_ROLES |= {"accesspoint": "access_point", "ap": "access_point"}
_MAX_METRES = 1e9
_MAX_SPREAD = 1e6  # metres, for a fleet in degrees


@dataclass(frozen=True, eq=False)
class FleetFile:
    """The planner parameters that a fleet file sets, and its positions, task robots first."""

    parameters: dict[str, Any]
    positions: Floats
    datum: tuple[float, ...] | None = None
    """The latitude, longitude and altitude of the positions' origin, if the file is in degrees."""
    usage: Usage | None = None
    """The columns that were read, if the file is a table."""


@dataclass(frozen=True)
class _Robot:
    source: Row | Entry
    name: str
    role: str
    point: tuple[float, float, float]
    """The third coordinate is NaN if the file does not give it."""
    in_degrees: bool
    weight: float
    required_rate: float
    """It is NaN if the file does not give it."""


def read_fleet(
    path: Path, choices: Choices = NO_CHOICES, datum: Sequence[float] | None = None
) -> FleetFile:
    """Read the fleet in a .yaml, .yml or .json file. Any other file is read as a table.

    Degrees become metres east and north of `datum`, or else of the file's datum, or else of its
    first task robot. Raises InputError with the file and the line.
    """
    parameters: dict[str, Any] = {}
    usage = None
    if not _is_yaml(path):
        usage, found = _from_table(path, choices)
    elif choices:
        raise InputError(f"{path} is YAML, which has no columns; leave --columns out")
    else:
        parameters, found = _from_yaml(path)
    robots = _checked(found)
    tasks = [robot for robot in robots if robot.role != "relay"]
    relays = [robot for robot in robots if robot.role == "relay"]
    if len(tasks) < 2:
        raise InputError(f"{path} has {len(tasks)} task robot(s); give at least two the role task")
    parameters["task_robots"] = [robot.name for robot in tasks]
    parameters["relay_robots"] = [robot.name for robot in relays]
    if any(robot.weight != 1 for robot in tasks):
        parameters["weights"] = [robot.weight for robot in tasks]
    for robot in (robot for robot in tasks if not math.isnan(robot.required_rate)):
        parameters[f"robots.{robot.name}.required_rate"] = robot.required_rate
    access_points = [robot for robot in tasks if robot.role == "access_point"]
    if len(access_points) > 1:
        raise access_points[1].source.error("a second access point; keep one, or use weights")
    if access_points:
        parameters["access_point"] = access_points[0].name
    positions = np.array([robot.point for robot in tasks + relays])
    without_z = [robot for robot in robots if math.isnan(robot.point[2])]
    if 0 < len(without_z) < len(robots):
        raise without_z[0].source.error("z is missing; give it for every robot or for none")
    parameters.setdefault("use_altitude", not without_z)
    if mixed := [robot for robot in robots if robot.in_degrees != robots[0].in_degrees]:
        raise mixed[0].source.error("metres and degrees are mixed; give every robot in the same")
    if not robots[0].in_degrees:
        return FleetFile(parameters, np.nan_to_num(positions), None, usage)
    _check_spread(tasks + relays, positions)
    zero = (*(datum or parameters.get("datum") or positions[0, :2].tolist()), 0.0)[:3]
    return FleetFile(parameters, _to_metres(positions, zero), zero, usage)


def to_degrees(positions: Floats, datum: Sequence[float]) -> Floats:
    """Convert positions to rows of latitude and longitude, with altitude if they have z."""
    from pymap3d import enu2geodetic

    east, north = positions[:, 0], positions[:, 1]
    latitude, longitude, above = enu2geodetic(east, north, np.zeros_like(east), *datum)
    # The ground curves away below the tangent plane; a second pass finds the point on it.
    latitude, longitude, _ = enu2geodetic(east, north, datum[2] - above, *datum)
    return np.column_stack([latitude, longitude, positions[:, 2:] + datum[2]])


def _to_metres(fixes: Floats, datum: Sequence[float]) -> Floats:
    """Convert to east, north and height above the datum, so a constant z is a constant altitude."""
    from pymap3d import geodetic2enu

    ground = np.full(len(fixes), datum[2])
    east, north, _ = geodetic2enu(fixes[:, 0], fixes[:, 1], ground, *datum)
    return np.column_stack([east, north, np.nan_to_num(fixes[:, 2] - datum[2])])


def _check_spread(robots: list[_Robot], fixes: Floats) -> None:
    """Refuse a robot far from the rest, as from a lost sign or a receiver's 0, 0 without a fix."""
    from pymap3d import geodetic2ecef

    points = np.column_stack(geodetic2ecef(fixes[:, 0], fixes[:, 1], np.zeros(len(fixes))))
    away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    if away.max() > _MAX_SPREAD:
        outlier = robots[int(away.argmax())]
        raise outlier.source.error(
            f"{outlier.name} is over {_MAX_SPREAD / 1e3:g} km from the others; "
            "check its latitude and longitude, and their signs"
        )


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
        if robot.required_rate < 0 or (robot.required_rate > 0 and robot.role == "relay"):
            fix = "give it only for task robots" if robot.role == "relay" else "give 0 or more"
            raise robot.source.error(f"required_rate is {robot.required_rate:g}; {fix}")
        if robot.in_degrees and (problem := why_no_place(*robot.point[:2])):
            raise robot.source.error(problem)
        if any(abs(value) >= _MAX_METRES for value in robot.point):
            raise robot.source.error(f"{robot.name} is {_MAX_METRES:g} m or more away; give metres")
    return list(robots.values())


def _role(source: Row | Entry, text: str) -> str:
    if (word := re.sub(r"[\s_-]", "", text.lower())) not in _ROLES:
        raise source.error(f"role is {text!r}; give task, relay or access_point")
    return _ROLES[word]


def _from_table(path: Path, choices: Choices) -> tuple[Usage, Iterator[_Robot]]:
    table = Table(path, _COLUMNS, MAX_BYTES, choices, usual=_SUGGESTED_COLUMNS)
    axes = _axes(table)
    if axes == _DEGREES and not table.fitting("altitude"):
        axes = (*_DEGREES[:2], "z")

    def robot(row: Row) -> _Robot:
        try:
            point = row.number(axes[0]), row.number(axes[1]), row.number(axes[2], math.nan)
            role = _role(row, row.text("role"))
        except RowError as error:
            raise InputError(f"{error}; {table.advice()}") from None
        traffic = row.number("weight", 1.0), row.number("required_rate", math.nan)
        return _Robot(row, row.text("name"), role, point, axes[0] == "latitude", *traffic)

    usage = usage_of(table, map(table.heading, ("name", "role", *axes, "weight", "required_rate")))
    return usage, map(robot, table.rows())


def _axes(table: Table) -> tuple[str, str, str]:
    """Return the position's column names: the chosen ones, else metres, else degrees."""
    both = (_METRES, _DEGREES)
    chosen = [axes for axes in both if table.chosen & set(axes[:2])]
    complete = [axes for axes in both if all(map(table.fitting, axes[:2]))]
    partial = [axes for axes in both if any(map(table.fitting, axes[:2]))]
    axes = [*chosen, *complete, *partial, _METRES][0]
    if lacking := [name for name in axes[:2] if not table.fitting(name)]:
        cause = f"no column {lacking[0]}; give x and y, or latitude and longitude"
        raise table.error(cause, "name", "role", *axes[:2])
    return axes


def _from_yaml(path: Path) -> tuple[dict[str, Any], Iterator[_Robot]]:
    """Read a list of robots, or a mapping that has `robots:` beside any planner parameters."""
    listing = root = read_yaml(path)
    parameters = {}
    if isinstance(root.value, dict):
        others = _fields(root)
        if "robots" not in others:
            raise root.error("no `robots:`; list each there as {name: a, role: task, x: 0, y: 0}")
        listing = others.pop("robots")
        parameters = fleet_values(flat_entries(Entry(others, root.where, root.style)))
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
    given = {key: child for key, child in _fields(entry).items() if child.value is not None}
    fields = {_SHORT_KEYS.get(key, key): child for key, child in given.items()}
    if len(fields) < len(given):
        raise entry.error("a coordinate is given under two names; keep one")
    known = [*(column.name for column in _COLUMNS), "position"]
    if unknown := [key for key in fields if key not in known]:
        raise fields[unknown[0]].error(f"{unknown[0]} is not one of {', '.join(known)}")
    if position := fields.pop("position", None):
        if not isinstance(position.value, list) or len(position.value) not in (2, 3):
            raise position.error("position is no [x, y] or [x, y, z]; give one")
        if both := fields.keys() & {"x", "y", "z"}:
            raise position.error(f"both position and {min(both)} are given; keep one")
        fields.update(zip("xyz", position.value, strict=False))
    in_degrees = bool(fields.keys() & set(_DEGREES))
    if in_degrees and fields.keys() & set(_METRES):
        raise entry.error("metres and degrees are mixed; give x and y, or latitude and longitude")
    axes = _DEGREES if in_degrees else _METRES
    if missing := [key for key in ("role", *axes[:2]) if key not in fields]:
        raise entry.error(f"{missing[0]} is missing; give name, role, {axes[0]} and {axes[1]}")

    def number(key: str, unset: float = math.nan) -> float:
        if key not in _DEGREES[:2]:
            return fields[key].number(key) if key in fields else unset
        text, column = fields[key].text(key), LATITUDE if key == "latitude" else LONGITUDE
        try:
            text = decimal_degrees(text, column.hemispheres)
        except InputError as error:
            raise fields[key].error(f"{key} is {error}") from None
        return replace(fields[key], value=text).number(key)

    name = fields["name"].text("name") if "name" in fields else name
    role = _role(fields["role"], fields["role"].text("role"))
    point = number(axes[0]), number(axes[1]), number(axes[2])
    return _Robot(
        entry, name, role, point, in_degrees, number("weight", 1.0), number("required_rate")
    )
