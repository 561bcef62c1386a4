"""What each computer of the mesh must know of itself and of the others."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network

from shadow_price_nav.errors import ChoiceError, InputError, listed
from shadow_price_nav.settings.settings import Settings

EVERY_ROBOT = ""
"""The key of a value that holds for all robots without one of their own."""

_ROS_NAME = r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*"
_FORMS = {
    "interface": (r"\w[\w.-]{0,14}", "a name that `iw dev` lists"),
    "user": (r"[A-Za-z_][\w.-]{0,31}", "a login name"),
    "setup": (r"[^\x00-\x1f\x7f\ud800-\udfff]+", "the path of a file"),
}


@dataclass(frozen=True)
class Computer:
    """One robot or base station. All its texts have been checked."""

    folder: str
    namespace: str
    address: str
    interface: str
    user: str
    setup: str
    """The file that a shell sources to find ROS and this package."""
    peers: tuple[str, ...]
    """The addresses that it exchanges topics with."""
    called: tuple[str, ...]
    """Those peers that it contacts first, where only one of two computers has to."""


def computers_of(
    settings: Settings, namespace: str, details: Mapping[str, Mapping[str, str]]
) -> list[Computer]:
    """Return the fleet's computers, for a planner in `namespace`. Raises InputError.

    `details` maps `interface`, `user` and `setup` to their values by robot.
    """
    _check(settings, namespace, details)
    addresses, pairs = [robot.address for robot in settings.robots], settings.talking_pairs
    computers = []
    for row, name in enumerate(settings.names):
        peers = [other for other in range(len(addresses)) if pairs[row, other]]
        is_gateway = row == settings.gateway
        called = [p for p in peers if is_gateway or (p > row and p != settings.gateway)]
        computers.append(
            Computer(
                folder=name.strip("/").replace("/", "-"),
                namespace=name if name.startswith("/") else f"{namespace}/{name}",
                address=addresses[row],
                **{what: own.get(name, own[EVERY_ROBOT]) for what, own in details.items()},
                peers=tuple(addresses[other] for other in peers),
                called=tuple(addresses[other] for other in called),
            )
        )
    return computers


def subnet_of(computers: list[Computer]) -> IPv4Network:
    """Return the smallest subnet, from /24 to /16, that has all addresses as hosts."""
    addresses = sorted(IPv4Address(computer.address) for computer in computers)
    first, last = addresses[0], addresses[-1]
    for prefix in range(24, 15, -1):
        subnet = IPv4Network((first, prefix), strict=False)
        is_usable = not (subnet.is_loopback or subnet.is_multicast)
        if is_usable and subnet.network_address < first and last < subnet.broadcast_address:
            return subnet
    raise InputError(
        f"{first} and {last} are no hosts of one subnet; number the robots from 192.0.2.1 upwards"
    )


def _check(settings: Settings, namespace: str, details: Mapping[str, Mapping[str, str]]) -> None:
    """Refuse any text that a configuration file could take for more than a name."""
    for name in filter(None, [*settings.names, namespace]):
        if not re.fullmatch(_ROS_NAME, name, re.ASCII):
            raise InputError(
                f"{name!r} is no ROS name; use letters, digits and underscores, starting with a "
                "letter"
            )
    if twins := [name for name in settings.names if f"/{name}" in settings.names]:
        raise InputError(f"{twins[0]} and /{twins[0]} would share a folder; rename one")
    if lacking := [robot.name for robot in settings.robots if not robot.address]:
        example = f"192.0.2.{settings.names.index(lacking[0]) + 1}"
        raise InputError(
            f"the fleet gives no address to {listed(lacking)}; add one for each, such as "
            f"`robots.{lacking[0]}.address: {example}`"
        )
    for what, values in details.items():
        form, wanted = _FORMS[what]
        for name, value in values.items():
            if name not in (EVERY_ROBOT, *settings.names):
                raise ChoiceError(f"the robot of --{what}", name, settings.names)
            if not re.fullmatch(form, value, re.ASCII):
                raise InputError(f"--{what} is {value!r}; give {wanted}")
