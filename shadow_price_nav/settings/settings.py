"""Validated, frozen settings from a flat mapping of parameter names."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from functools import cached_property, lru_cache
from ipaddress import IPv4Address
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools
from shadow_price_nav.errors import ChoiceError, InputError, listed
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.maps.map_file import read_map
from shadow_price_nav.maps.space import Space, space_of
from shadow_price_nav.radio.channel import Channel
from shadow_price_nav.radio.links import LinkModel, link_model
from shadow_price_nav.radio.signal_reports import as_mac
from shadow_price_nav.settings.declaration import OWNED_BY_ROS, Parameter
from shadow_price_nav.settings.parameters import (
    CHANNELS,
    FORMAT_VERSION,
    GROUPS,
    PARAMETERS,
    NetworkParameters,
    PlanningParameters,
    Robot,
    SimulationParameters,
)
from shadow_price_nav.settings.unused import unused_parameters

MAX_ROBOTS = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings(NetworkParameters, PlanningParameters, SimulationParameters):
    """The value of every parameter, and what follows from those values."""

    given: Mapping[str, Any]
    """The parameters that the user set, by name. All else is derived from them."""
    tasks: tuple[Robot, ...]
    relays: tuple[Robot, ...]
    channel: Channel
    demand: Demand
    fence: Fence | None
    live_map: OccupancyMap | None = None
    """The latest map from `map_topic`. It is left behind when settings go to another process."""

    @property
    def robots(self) -> tuple[Robot, ...]:
        """The task robots and then the relays, which is the order of every array."""
        return self.tasks + self.relays

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(robot.name for robot in self.robots)

    @property
    def v_max(self) -> float:
        """The fleet's speed limit. A relay may have its own."""
        return float(self.given["v_max"])

    @property
    def has_signals(self) -> bool:
        """Whether the channel gives signals in dBm, which walls, offsets and learning need."""
        return not needs_d0(self.given)

    @property
    def dimensions(self) -> int:
        return 3 if self.use_altitude else 2

    @property
    def host(self) -> int | None:
        """The row of `planner_host`, if that is set."""
        return self.names.index(self.planner_host) if self.planner_host else None

    @property
    def gateway(self) -> int:
        """The row of the robot that all others talk to, and that traffic leaves the fleet by."""
        return self.names.index(self.planner_host or self.access_point or self.names[0])

    @property
    def talking_pairs(self) -> Bools:
        """The (N, N) pairs of the demand, and each robot with the gateway, both ways round."""
        demand = self.demand
        pairs = np.pad(demand.sources & (demand.weights > 0)[:, None], (0, len(self.relays)))
        pairs[self.gateway] = True
        return np.asarray((pairs | pairs.T) & ~np.eye(len(pairs), dtype=bool))

    @property
    def has_addresses(self) -> bool:
        """Whether the planner sends the robots their routes and rate limits."""
        return all(robot.address for robot in self.robots)

    @property
    def steers(self) -> bool:
        """Whether the planner moves any relay."""
        return bool(self.relays) and self.method != "hold"

    @property
    def searches(self) -> bool:
        """Whether relays go after a robot that is lost."""
        return self.on_loss == "search" and self.method != "hold"

    @cached_property
    def map(self) -> OccupancyMap | None:
        """The building, read when first asked for. Raises InputError if that fails."""
        if not self.map_file:
            return self.live_map
        path = Path(self.map_file).expanduser().absolute()
        return _map_in(path, path.stat().st_mtime if path.exists() else 0.0)

    @cached_property
    def links(self) -> LinkModel:
        """The link model for the channel, the map and the radios' offsets."""
        links = link_model(self.channel, self.airtime, self.map, self.wall_loss, self.depth_loss)
        offsets = np.array([robot.signal_offset for robot in self.robots])
        return replace(links.in_dbm(), offsets=offsets) if offsets.any() else links

    @cached_property
    def space(self) -> Space:
        """The fence and the map, which say where relays may be."""
        return space_of(self.fence, self.map)

    @property
    def notes(self) -> list[str]:
        """The things that a user may not expect of these settings, in one line each."""
        notes = [*(self.map.notes if self.map else ()), *unused_parameters(self)]
        if (self.map_file or self.map_topic) and not self.has_signals:
            notes.append(
                "the exponential channel knows no walls, so the map only limits motion; "
                "for walls to weaken links, set channel.model to wifi or log_distance"
            )
        is_sum = self.utility in ("weighted_min", "throughput")
        has_rivals = self.utility == "throughput" or not self.access_point
        has_needs = self.demand.required_rates.any()
        if has_needs and is_sum and np.count_nonzero(self.demand.weights) > 1:
            notes.append(
                f"{self.utility} may starve a destination, so that no required_rate is met; "
                "leave utility unset"
            )
        elif self.airtime == "shared" and is_sum and has_rivals and not has_needs:
            notes.append(
                f"with shared airtime, {self.utility} gives all of it to the cheapest traffic "
                "and starves the rest; max_min and proportional are fair"
            )
        lacking = [robot.name for robot in self.robots if not robot.address]
        if 0 < len(lacking) < len(self.robots):
            notes.append(
                f"no routes or rate limits are sent, as {listed(lacking)} has no address; set "
                "robots.<name>.address for every robot"
            )
        elif not lacking and not link_model(self.channel).unit:
            notes.append(
                "routes are sent but no rate limits, as this channel gives no Mbit/s; set "
                "channel.model to wifi"
            )
        is_mixed = len(set(_use_fixes(self.robots))) > 1
        if self.datum and len(self.datum) < 3 and self.use_altitude and is_mixed:
            notes.append(
                "datum has no altitude, so heights of fixes count from the first fix's, and may "
                "not match positions in metres; add the altitude of their zero, above the WGS 84 "
                "ellipsoid"
            )
        return notes

    def with_map(self, map: OccupancyMap | None) -> "Settings":
        """Return these settings with the map that has arrived on `map_topic`."""
        return replace(self, live_map=map)

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """Return these settings with some parameters replaced, and check them. None unsets one."""
        return read_settings({**self.given, **changes}).with_map(self.live_map)

    def demand_among(self, present: Bools) -> Demand | None:
        """Return the demand among the task robots in this (K,) mask, or None if none is left."""
        if present.all():
            return self.demand
        sources = self.demand.sources[np.ix_(present, present)]
        weights = self.demand.weights[present] * (sources.any(axis=1) & ~sources.all(axis=1))
        needs = self.demand.required_rates[present]
        return Demand(weights, sources, self.demand.utility, needs) if weights.any() else None

    def __reduce__(self) -> tuple[Any, ...]:
        return read_settings, (dict(self.given),)


def read_settings(values: Mapping[str, Any]) -> Settings:
    """Make settings from flat names such as `channel.d0` and `robots.r1.origin`. None is unset.

    Raises InputError, naming the parameter, for anything unknown, missing or contradictory.
    """
    given = parse_parameters(values)
    fleet = with_defaults(given)
    required = [name for name, parameter in PARAMETERS.items() if parameter.required]
    required += ["channel.d0"] if needs_d0(given) else []
    if missing := [name for name in required if name not in given]:
        raise InputError(f"{', '.join(missing)} must be set: no default is safe on a real robot")
    if fleet["map"] and fleet["map_topic"]:
        raise InputError("both map and map_topic are set; keep one")
    _check_names(given)
    _check_signals(given)
    tasks = tuple(_robot(name, fleet) for name in fleet["task_robots"])
    relays = tuple(_robot(name, fleet) for name in fleet["relay_robots"])
    _check_datum(fleet, tasks + relays)
    _check_addresses(tasks + relays)
    return Settings(
        **{p.attribute: fleet[name] for name, p in PARAMETERS.items() if p.scope == "fleet"},
        given=MappingProxyType(given),
        tasks=tasks,
        relays=relays,
        channel=_channel(fleet),
        demand=_demand(fleet, tasks),
        fence=_fence(fleet["fence"]),
    )


def with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the given parameters, and the default of every other fleet-wide one, by name.

    Some defaults depend on the channel, on the airtime, on required rates, and on planner_host.
    """
    values = {name: p.default for name, p in PARAMETERS.items() if p.scope != "robot"}
    model = given.get("channel.model", values["channel.model"])
    values |= {f"channel.{f.name}": f.default for f in fields(CHANNELS[model]) if f.name != "d0"}
    values["airtime"] = "shared" if link_model(CHANNELS[model]()).shares_air else "independent"
    seeks = given.get("planner_host") and given.get("method", values["method"]) == "bundle"
    values["on_loss"] = "search" if seeks else "drop"
    has_needs = any(value for name, value in given.items() if name.endswith("required_rate"))
    if has_needs or given.get("airtime", values["airtime"]) == "shared":
        values["utility"] = "max_min"
    return values | dict(given)


def overridden(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay checked `changes` over the values. A new v_max caps the relays' own limits too."""
    limit = changes.get("v_max") or math.inf
    capped = {name: min(values[name], limit) for name in own_speed_limits(values)}
    return {**values, **capped, **changes}


def own_speed_limits(values: Mapping[str, Any]) -> dict[str, float]:
    """Return those of the values that are named `robots.<name>.v_max`."""
    return {name: value for name, value in values.items() if name.endswith(".v_max")}


def needs_d0(values: Mapping[str, Any]) -> bool:
    """Whether the channel of these parameters takes its range from channel.d0."""
    return bool(values.get("channel.model", "exponential") == "exponential")


def parse_parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    """Check each value that is set on its own, and leave out those that belong to ROS."""
    version = PARAMETERS["version"].parse(values.get("version") or FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise InputError(
            f"version is {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade shadow_price_nav"
        )
    return {
        name: declaration_of(name).parse(value, name)
        for name, value in values.items()
        if value is not None and name.partition(".")[0] not in (*OWNED_BY_ROS, "qos_overrides")
    }


def declaration_of(name: str) -> Parameter:
    """Look up a flat name. Raises InputError, with the nearest right name, if it is unknown."""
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


def _check_signals(given: Mapping[str, Any]) -> None:
    """Raise InputError for signals without path loss, and for a MAC address that names no one."""
    if needs_d0(given):
        for name, value in given.items():
            in_dbm = name in ("learn_channel", "shadowing") or name.endswith(".signal_offset")
            if in_dbm and value:
                raise InputError(
                    f"{name} needs signals in dBm, which the exponential channel has not; "
                    "set channel.model to wifi or log_distance"
                )
    owners: dict[str, str] = {}
    for name, value in given.items():
        if name.endswith(".mac") and value:
            if (mac := as_mac(value)) is None:
                raise InputError(f'{name} is {value!r}; give an address like "02:1a:2b:3c:4d:5e"')
            if owners.setdefault(mac, name) != name:
                raise InputError(f"{name} and {owners[mac]} are both {mac}; give each its own")


def _check_addresses(robots: tuple[Robot, ...]) -> None:
    owners: dict[str, str] = {}
    for robot in (robot for robot in robots if robot.address):
        name = f"robots.{robot.name}.address"
        try:
            IPv4Address(robot.address)
        except ValueError:
            raise InputError(
                f'{name} is {robot.address!r}; give an IPv4 address alone, such as "192.0.2.1"'
            ) from None
        if (other := owners.setdefault(robot.address, name)) != name:
            raise InputError(f"{name} and {other} are both {robot.address}; give each its own")


def _check_datum(fleet: Mapping[str, Any], robots: tuple[Robot, ...]) -> None:
    datum, use_fixes = fleet["datum"], _use_fixes(robots)
    if datum is None and any(use_fixes) and (fleet["fence"] or not all(use_fixes)):
        raise InputError(
            "datum must be set when fixes meet a fence or positions in metres; "
            "give the [latitude, longitude, altitude] of their zero"
        )
    if datum is not None and (abs(datum[0]) > 90 or abs(datum[1]) > 360):
        raise InputError(f"datum is {list(datum)}; give latitude, then longitude, in degrees")


def _use_fixes(robots: tuple[Robot, ...]) -> list[bool]:
    return [robot.pose_type == "nav_sat_fix" and robot.position is None for robot in robots]


def _robot(name: str, fleet: Mapping[str, Any]) -> Robot:
    own = {
        key: fleet.get(f"robots.{name}.{key}", fleet.get(key, parameter.default))
        for key, parameter in GROUPS["Robots"].items()
    }
    for key in ("pose_topic", "path_topic", "command_topic", "target_topic"):
        own[key] = own[key].replace("/{robot}", f"/{name.lstrip('/')}").replace("{robot}", name)
    for key in ("global_frame", "base_frame"):
        own[key] = own[key].replace("{robot}", name.strip("/")).lstrip("/")
    implied = {"differential": "body", "external": "world"}
    own["command_frame"] = implied.get(own["drive"], own["command_frame"])
    return Robot(name, **own)


def _channel(fleet: Mapping[str, Any]) -> Channel:
    """Make the channel. Raises InputError for a parameter that its model has no use for."""
    model = CHANNELS[fleet["channel.model"]]
    own = [f"channel.{field.name}" for field in fields(model)]
    walls = () if needs_d0(fleet) else ("channel.wall_loss", "channel.depth_loss")
    for name, parameter in PARAMETERS.items():
        is_foreign = name.startswith("channel.") and name not in ("channel.model", *own, *walls)
        if is_foreign and fleet[name] != parameter.default:
            raise InputError(
                f"{name} has no meaning for the {fleet['channel.model']} channel; "
                "remove it, or change channel.model"
            )
    return model(*(fleet[name] for name in own))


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
    return Demand(weights, sources, fleet["utility"], [robot.required_rate for robot in tasks])


def _fence(numbers: tuple[float, ...] | None) -> Fence | None:
    if not numbers:
        return None
    if len(numbers) % 2:
        raise InputError(f"fence has {len(numbers)} values; give x and y for each corner")
    return Fence(np.reshape(numbers, (-1, 2)))
