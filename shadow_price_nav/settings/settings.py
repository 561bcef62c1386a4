"""Validated, frozen settings from a flat mapping of parameter names."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from functools import cached_property, lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools
from shadow_price_nav.errors import ChoiceError, InputError
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.maps.map_file import read_map
from shadow_price_nav.maps.space import Space, space_of
from shadow_price_nav.radio.channel import Channel
from shadow_price_nav.radio.choice import link_model
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.declaration import Parameter
from shadow_price_nav.settings.parameters import FORMAT_VERSION, PARAMETERS
from shadow_price_nav.settings.radio import (
    WALLS,
    implied_defaults,
    needs_d0,
    radio_notes,
    read_channel,
)
from shadow_price_nav.settings.robot import Robot, check_robots, read_robot, robot_notes
from shadow_price_nav.settings.signals import check_signals, with_offsets

MAX_ROBOTS = 1000
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


@dataclass(frozen=True, eq=False)
class Settings:
    """A fleet's settings; a plain field is the parameter of that name."""

    given: Mapping[str, Any]
    """The parameters that were set, parsed."""
    in_effect: Mapping[str, Any]
    """Every fleet-wide parameter: as given, or its default for this channel. None is unset."""
    tasks: tuple[Robot, ...]
    relays: tuple[Robot, ...]
    channel: Channel
    demand: Demand
    fence: Fence | None
    access_point: str
    use_altitude: bool
    method: str
    solver: str
    gap: float
    plan_period: float
    plan_timeout: float
    task_timeout: float
    planner_host: str
    on_loss: str
    search_timeout: float
    same_frame: bool
    datum: tuple[float, ...] | None
    command_period: float
    start_enabled: bool
    seed: int
    duration: float
    task_acceleration: float | None
    wait_for_planner: bool
    live_map: OccupancyMap | None = None
    """The latest from `map_topic`. It is left behind when settings go to another process."""

    @property
    def robots(self) -> tuple[Robot, ...]:
        """Task robots, then relays: the order of every array."""
        return self.tasks + self.relays

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(robot.name for robot in self.robots)

    @property
    def dimensions(self) -> int:
        return 3 if self.use_altitude else 2

    @property
    def host(self) -> int | None:
        """The row of `planner_host`, if that is set."""
        return self.names.index(self.planner_host) if self.planner_host else None

    @cached_property
    def map(self) -> OccupancyMap | None:
        """The building, read when first asked for. Raises InputError if that fails."""
        if not self.in_effect["map"]:
            return self.live_map
        path = Path(self.in_effect["map"]).expanduser().absolute()
        return _map_in(path, path.stat().st_mtime if path.exists() else 0.0)

    @cached_property
    def links(self) -> LinkModel:
        """What the channel, the way of sharing the air and the map make of pairs of positions."""
        losses = (self.in_effect[name] for name in WALLS)
        links = link_model(self.channel, self.in_effect["airtime"], self.map, *losses)
        return with_offsets(links, [robot.signal_offset for robot in self.robots])

    @cached_property
    def space(self) -> Space:
        """Where relays may be."""
        return space_of(self.fence, self.map)

    @property
    def notes(self) -> list[str]:
        """What a user should be told of these settings, a line each."""
        return radio_notes(self.in_effect) + robot_notes(self.in_effect, self.robots)

    def with_map(self, map: OccupancyMap | None) -> "Settings":
        """These settings, with the map that `map_topic` has brought."""
        return replace(self, live_map=map)

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """These settings with some parameters replaced (None unsets one), validated anew."""
        return read_settings({**self.given, **changes}).with_map(self.live_map)

    def demand_among(self, present: Bools) -> Demand | None:
        """The demand among the task robots in this (K,) mask; None if no traffic is left."""
        if present.all():
            return self.demand
        sources = self.demand.sources[np.ix_(present, present)]
        weights = self.demand.weights[present] * (sources.any(axis=1) & ~sources.all(axis=1))
        return Demand(weights, sources, self.demand.utility) if weights.any() else None

    def __reduce__(self) -> tuple[Any, ...]:
        return read_settings, (dict(self.given),)


def read_settings(values: Mapping[str, Any]) -> Settings:
    """Settings from flat names such as `channel.d0` and `robots.r1.origin`; None is unset.

    Raises InputError, naming the parameter, for anything unknown, missing or contradictory.
    """
    given = parse_parameters(values)
    defaults = {name: parameter.default for name, parameter in PARAMETERS.items()}
    defaults |= implied_defaults(given)
    fleet = {name: given.get(name, default) for name, default in defaults.items()}
    required = [name for name, parameter in PARAMETERS.items() if parameter.required]
    required += ["channel.d0"] if needs_d0(fleet) else []
    if missing := [name for name in required if name not in given]:
        raise InputError(f"{', '.join(missing)} must be set: no default is safe on a real robot")
    if fleet["map"] and fleet["map_topic"]:
        raise InputError("both map and map_topic are set; keep one")
    _check_names(given)
    check_signals(given)
    tasks = tuple(read_robot(name, fleet, given) for name in fleet["task_robots"])
    relays = tuple(read_robot(name, fleet, given) for name in fleet["relay_robots"])
    check_robots(fleet, tasks + relays)
    fleet_wide = {name: value for name, value in fleet.items() if PARAMETERS[name].scope != "robot"}
    fleet.update(
        given=MappingProxyType(given),
        in_effect=MappingProxyType(fleet_wide),
        live_map=None,
        tasks=tasks,
        relays=relays,
        channel=read_channel(fleet),
        demand=_demand(fleet, tasks),
        fence=_fence(fleet["fence"]),
    )
    return Settings(**{field.name: fleet[field.name] for field in fields(Settings)})


def parse_parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each value that is set, checked on its own; those that belong to ROS are left out."""
    version = PARAMETERS["version"].parse(values.get("version") or FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise InputError(
            f"version is {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade shadow_price_nav"
        )
    return {
        name: declaration_of(name).parse(value, name)
        for name, value in values.items()
        if value is not None and name.partition(".")[0] not in _OWNED_BY_ROS
    }


def declaration_of(name: str) -> Parameter:
    """The declaration behind a flat name; or InputError, with the nearest right name."""
    prefix, leaf = "", name
    if name.startswith("robots.") and name.count(".") > 1:
        leaf = name.rpartition(".")[2]
        prefix = name.removesuffix(leaf)
    excluded = "fleet" if prefix else "robot"
    known = [key for key, parameter in PARAMETERS.items() if parameter.scope != excluded]
    if leaf in known:
        return PARAMETERS[leaf]
    if leaf in PARAMETERS:
        right = leaf if prefix else f"robots.<name>.{leaf}"
        raise InputError(f"{name} cannot be set at that level; set {right}")
    near = [key for key in known if key.endswith(f".{leaf}")]
    near += get_close_matches(leaf.lower(), known, n=1)
    hint = f"did you mean {prefix}{near[0]}?" if near else "see docs/parameters.md"
    raise InputError(f"{name} is not a parameter; {hint}")


def _check_names(given: Mapping[str, Any]) -> None:
    tasks, relays = given["task_robots"], given["relay_robots"]
    if len(tasks) + len(relays) > MAX_ROBOTS:
        raise InputError(f"task_robots and relay_robots are too long; the limit is {MAX_ROBOTS}")
    for label in ("task_robots", "relay_robots"):
        if twice := [name for name, count in Counter(given[label]).items() if count > 1]:
            raise InputError(f"{label} lists {twice[0]} twice; give each robot its own name")
    if both := [name for name in tasks if name in relays]:
        raise InputError(f"{both[0]} is in both task_robots and relay_robots; keep it in one")
    if len(tasks) < 2:
        raise InputError(f"task_robots is {list(tasks)}; list at least two, a fixed node included")
    roles = dict.fromkeys(tasks, "task") | dict.fromkeys(relays, "relay")
    if (host := given.get("planner_host")) and host not in roles:
        raise ChoiceError("planner_host", host, roles)
    for key in given:
        if key.startswith("robots."):
            name, role = key.removeprefix("robots.").rpartition(".")[0], declaration_of(key).role
            if name not in roles:
                raise ChoiceError(f"the robot in {key}", name, roles)
            if role not in ("any", roles[name]):
                raise InputError(
                    f"{key} is only for {role}_robots; remove it, or list {name} there"
                )


@lru_cache(maxsize=2)
def _map_in(path: Path, _saved_at: float) -> OccupancyMap:
    return read_map(path)


def _demand(fleet: Mapping[str, Any], tasks: tuple[Robot, ...]) -> Demand:
    names = [robot.name for robot in tasks]
    weights = fleet["weights"] or [1.0] * len(names)
    if len(weights) != len(names):
        raise InputError(
            f"weights has {len(weights)} values; give {len(names)}, one per task robot"
        )
    if not any(weights):
        raise InputError("weights are all zero; give at least one task robot a positive weight")
    if access_point := fleet["access_point"]:
        if access_point not in names:
            raise ChoiceError("access_point", access_point, names)
        weights = [float(name == access_point) for name in names]
    sources: list[list[int] | None] = []
    for robot in tasks:
        label, others = f"robots.{robot.name}.sources", [n for n in names if n != robot.name]
        if unknown := [name for name in robot.sources or () if name not in others]:
            raise ChoiceError(label, unknown[0], others)
        sources.append([names.index(name) for name in robot.sources] if robot.sources else None)
    return Demand(weights, sources, fleet["utility"])


def _fence(numbers: tuple[float, ...] | None) -> Fence | None:
    if not numbers:
        return None
    if len(numbers) % 2:
        raise InputError(f"fence has {len(numbers)} values; give x and y for each corner")
    return Fence(np.reshape(numbers, (-1, 2)))
