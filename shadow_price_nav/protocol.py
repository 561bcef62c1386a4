"""What the planner and the robots agree on: topics, times, and the mesh's two messages.

A network_node sends its `NetworkState` every second, and the planner answers with a `NetworkPlan`,
both as JSON. A plan repeats the `clock` of a recent state. So the node knows a plan's age by its
own clock, and a plan lapses unless messages pass in both directions.
"""

# ruff: noqa: RUF009  (`_by_address` declares a field, as `field` does)

import json
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from ipaddress import IPv4Address
from itertools import accumulate, pairwise
from typing import Any, TypeVar

from shadow_price_nav.errors import InputError

VERSION = 1
PLAN_TOPIC, STATE_TOPIC, POSE_TOPIC = "network/plan", "network/state", "network/pose"
PATH_TOPIC = "network/path"
"""These topics lie in each robot's namespace."""
PERIOD = 1.0
"""The seconds between two states, and between two plans, while no route changes."""
LEASE = 5.0
"""The seconds, from the state that it answers, for which a plan holds."""
BASE_TIMEOUT = 0.5
"""The seconds for which a base keeps its last command, unless its onboard_node says more."""
PERMISSION_PERIOD = 1.0
"""The seconds between the planner's permissions. One holds for commands within three of these."""
BEACON_PERIOD, PING_PERIOD, PROBE_PERIOD = 0.25, 2.5, 1.2
"""The seconds between a node's tests of its neighbours, while they succeed."""
ZERO_PERIOD = 0.2
"""The seconds between the commands of a relay that has been told to stand for some time."""
LEAST_LIMIT, LEAST_TO_GATEWAY = 0.04, 0.15
"""No limit is under so many Mbit/s. They carry commands and odometry at 20 Hz, even unexempted."""
URGENT_PORT = 7448
"""No limit applies to this TCP port, to which Zenoh sends its small messages."""
BURST_TIME = 0.25
"""A stream may save so many seconds of its limit, and send them at once.

TCP then makes up for the pause after a lost packet. The burst waits in the radio's queue, so a
longer one would delay poses more.
"""

_MOST_CORNERS = 60  # of a short path, which then fits into a small packet
_LONGEST, _SMALL, _LONGEST_ENTRY = 100_000, 860, 36  # characters
_TABLES = "routes", "limits", "probed", "pinged"
_MOST_ENTRIES = 1000
_TOPIC = re.compile(r"(/[A-Za-z_]\w*)*", re.ASCII)

Check = Callable[[Any], bool]


def _is_address(value: Any) -> bool:
    try:
        return isinstance(value, str) and str(IPv4Address(value)) == value
    except ValueError:
        return False


def _are_addresses(value: Any) -> bool:
    return isinstance(value, list) and len(value) <= _MOST_ENTRIES and all(map(_is_address, value))


def _is_amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < 1e12


def _is_topic(value: Any) -> bool:
    return isinstance(value, str) and len(value) < 200 and bool(_TOPIC.fullmatch(value))


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool)


def _are_lines(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(v, str) and v.isprintable() for v in value)


def _one(is_valid: Check, **default: Any) -> Any:
    """Declare a field. One with a default may be left out, as older releases do."""
    return field(metadata={"is_valid": is_valid}, **default)


def _by_address(is_valid: Check, **default: Any) -> Any:
    """Declare a field that maps addresses to values."""
    return _one(
        lambda table: (
            isinstance(table, dict)
            and len(table) <= _MOST_ENTRIES
            and all(_is_address(key) and is_valid(value) for key, value in table.items())
        ),
        **default,
    )


@dataclass(frozen=True)
class NetworkPlan:
    """The routes and limits of one robot."""

    address: str = _one(_is_address)
    """The address that the planner knows the robot by."""
    clock: float = _one(_is_amount)
    sequence: int = _one(_is_amount)
    routes: dict[str, str] = _by_address(_is_address)
    """The next hop towards each destination. Other destinations are left to the mesh's protocol."""
    limits: dict[str, float] = _by_address(_is_amount)
    """The Mbit/s that the robot's own traffic to each destination may take."""
    gateway: str = _one(_is_address)
    """The destination whose limit also holds for traffic that leaves the fleet."""
    pinged: list[str] = _one(_are_addresses)
    """The neighbours whose links the node tests, since routes may need them."""
    pose_topic: str = _one(_is_topic)
    """The Odometry topic that the node passes on in short form, if any."""
    pose_period: float = _one(_is_amount)
    path_topic: str = _one(_is_topic, default="")
    """The Path topic that the node passes on in short form, if any."""
    planner: float = _one(_is_amount, default=0)
    """When the planner started, which tells it from another."""
    probed: dict[str, str] = _by_address(_is_address, default_factory=dict)
    """The robots to exchange probes with, each with the neighbour that is to pass those on."""
    forwards: bool = _one(_is_flag, default=True)
    """Whether this robot is trusted to pass packets on, and so may offer its route to others."""
    part: int = _one(_is_amount, default=0)
    parts: int = _one(_is_amount, default=1)
    """A long plan comes in so many parts, each of which is small enough to pass every queue."""


@dataclass(frozen=True)
class NetworkState:
    """What one robot has applied, and what it has measured in the last second or so."""

    address: str = _one(_is_address)
    clock: float = _one(_is_amount)
    """Seconds on the node's own clock, which starts at a random value."""
    sequence: int = _one(_is_amount)
    """The sequence number of the plan that is in force, or 0."""
    routes: bool = _one(_is_flag)
    """Whether the node applies routes, and its kernel forwards packets."""
    sent: dict[str, float] = _by_address(_is_amount)
    """The Mbit/s of the robot's own traffic to each destination that got any."""
    waiting: dict[str, float] = _by_address(_is_amount)
    """The kilobytes that TCP has yet to deliver, for each destination that has many."""
    is_losing: bool = _one(_is_flag)
    """Whether TCP has lately had to send anything again, or was held back by the radio's queue."""
    heard: dict[str, float] = _by_address(_is_amount)
    """The share of each neighbour's beacons that arrived."""
    delays: dict[str, float] = _by_address(_is_amount)
    """The seconds for which packets wait in each neighbour's radio and its own, unless short."""
    probes: bool = _one(_is_flag, default=False)
    """Whether the node exchanges probes and receipts, and takes a plan in parts."""
    planner: float = _one(_is_amount, default=0)
    """That of the plan in force."""
    forwards: dict[str, bool] = _by_address(_is_flag, default_factory=dict)
    """Whether probes pass through each neighbour that the plan names, and by receipts itself."""
    troubles: list[str] = _one(_are_lines, default_factory=list)
    """What is wrong on the robot, each with its fix."""


Message = TypeVar("Message", NetworkPlan, NetworkState)


def permission_topic(command_topic: str) -> str:
    """Return the topic on which the planner says whether a relay may retrace."""
    return f"{command_topic}/may_retrace"


def timeout_topic(command_topic: str) -> str:
    """Return the topic on which a relay says how long it keeps its last command."""
    return f"{command_topic}/timeout"


def short_path(poses: Sequence[Any]) -> list[tuple[float, float]]:
    """Return x and y of some of a Path's poses: a metre apart or more, and the last one."""
    points = [(each.pose.position.x, each.pose.position.y) for each in poses]
    points = [point for point in points if math.isfinite(sum(point))]
    done = [0.0, *accumulate(math.dist(*ends) for ends in pairwise(points))]
    step = max(done[-1] / _MOST_CORNERS, 1.0)
    firsts = {
        metres // step: point for metres, point in reversed(list(zip(done, points, strict=False)))
    }
    return [*reversed(firsts.values()), *points[-1:]]


def encode(message: NetworkPlan | NetworkState) -> str:
    """Return the message as JSON, without the fields that have their default."""
    defaults = _defaults(type(message))
    values = {
        key: v for key, v in vars(message).items() if key not in defaults or v != defaults[key]
    }
    return json.dumps({"version": VERSION, **values}, separators=(",", ":"))


def in_parts(plan: NetworkPlan) -> list[NetworkPlan]:
    """Return plans that each fit into a packet which no limit holds back."""
    if len(encode(plan)) <= _SMALL:
        return [plan]
    tables = {name: getattr(plan, name) for name in _TABLES}
    entries = [(name, to) for name, table in tables.items() for to in table]
    bare = replace(plan, routes={}, limits={}, probed={}, pinged=[], part=999, parts=999)
    count = math.ceil(len(entries) / max((_SMALL - len(encode(bare)) - 12) // _LONGEST_ENTRY, 1))
    parts = []
    for part in range(count):
        own = {name: [to for of, to in entries[part::count] if of == name] for name in tables}
        cut: Any = {name: {to: tables[name][to] for to in own[name]} for name in _TABLES[:-1]}
        parts.append(replace(plan, **cut, pinged=own["pinged"], part=part, parts=count))
    return parts


def joined_plan(parts: Sequence[NetworkPlan]) -> NetworkPlan:
    """Return the plan that these parts make up."""
    tables: Any = {
        name: {to: value for part in parts for to, value in getattr(part, name).items()}
        for name in _TABLES[:-1]
    }
    pinged = [to for part in parts for to in part.pinged]
    return replace(parts[0], **tables, pinged=pinged, part=0, parts=1)


def _defaults(kind: Any) -> dict[str, Any]:
    made = {f.name: f.default_factory() for f in fields(kind) if f.default_factory is not MISSING}
    return made | {f.name: f.default for f in fields(kind) if f.default is not MISSING}


def decode(kind: type[Message], text: str) -> Message:
    """Read a message. Raises InputError unless all of its fields are there and valid."""
    try:
        values = json.loads(text) if len(text) <= _LONGEST else None
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise InputError("it is no JSON object; let only shadow_price_nav publish on that topic")
    if values.get("version") != VERSION:
        raise InputError(f"its version is not {VERSION}; install one release on all robots")
    given = _defaults(kind) | values
    values = {each.name: given.get(each.name) for each in fields(kind)}
    for each in fields(kind):
        if not each.metadata["is_valid"](values[each.name]):
            raise InputError(
                f"its {each.name} is missing or invalid; let only shadow_price_nav publish there"
            )
    return kind(**values)
