"""Our routes in the Linux kernel, set through `ip`.

They have tables of their own, which rules put above the main table, so they replace nobody else's.
Only addresses and numbers that have been checked go into a command.
"""

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Interface, IPv4Network
from pathlib import Path

from shadow_price_nav.errors import InputError
from shadow_price_nav.robot.programs import RefusalError, batch, run

TABLES, PROBE_TABLES = 21_000, 21_000_000
"""The interface's index is added to these."""
PROBE_MARK = 0x370
"""Only packets with this mark take the routes of probes."""
_PROTOCOL = "177"


class RouteTable:
    """One table for one interface. Methods raise ShadowPriceError on failure."""

    def __init__(self, interface: str, index: int, is_for_probes: bool = False) -> None:
        self._interface = interface
        self._table = "table", str(index + (PROBE_TABLES if is_for_probes else TABLES))
        marked = ("priority", "20999", "fwmark", str(PROBE_MARK))
        self._rule = *(marked if is_for_probes else ("priority", "21000")), *self._table
        self._routed: set[str] = set()

    def check(self) -> None:
        """Raise RefusalError if the kernel has no tables. A rule for an empty one does nothing."""
        self.withdraw()
        self._add_rule()
        self.withdraw()

    def set(self, routes: Mapping[str, str]) -> None:
        """Make these our routes. All are set anew, since an interface that goes down loses them."""
        if not routes and not self._routed:
            return
        ours, device = f"{' '.join(self._table)} proto {_PROTOCOL}", f"dev {self._interface}"
        lines = [
            f"route replace {to} {device if hop == to else f'via {hop} {device} onlink'} {ours}"
            for to, hop in routes.items()
        ]
        lines += [f"route flush {to} {ours}" for to in self._routed - routes.keys()]
        self._add_rule()
        self._routed |= routes.keys()
        batch("ip", lines)
        self._routed = set(routes)

    def withdraw(self) -> None:
        self._routed = set()
        for words in (
            ("rule", "del", *self._rule),
            ("route", "flush", "proto", _PROTOCOL, *self._table),
        ):
            with suppress(RefusalError):  # There may be none.
                run("ip", *words)

    def _add_rule(self) -> None:
        """A kernel without rules has one table, and would put our routes in place of the mesh's."""
        try:
            run("ip", "rule", "add", *self._rule)
        except RefusalError as error:
            if "File exists" not in str(error):
                raise RefusalError(
                    f"the kernel has no routing tables ({error}), so no route is set; use a kernel "
                    "with CONFIG_IP_ADVANCED_ROUTER and CONFIG_IP_MULTIPLE_TABLES"
                ) from None


def forwards(interface: str) -> bool:
    """Whether the kernel is set to pass on others' packets. A firewall may still drop them."""
    with suppress(OSError):
        return Path(f"/proc/sys/net/ipv4/conf/{interface}/forwarding").read_text() != "0\n"
    return False


def reached_otherwise(interface: str, addresses: Collection[str]) -> dict[str, str]:
    """Return those addresses that the main table sends over another interface, with its name."""
    routes = [
        (IPv4Network(route["dst"]), route.get("metric", 0), route.get("dev", interface))
        for route in json.loads(run("ip", "-4", "-json", "route"))
        if route["dst"] != "default" and "linkdown" not in route.get("flags", ())
    ]
    routes.sort(key=lambda route: (-route[0].prefixlen, route[1]))
    others = [network for network, _, device in routes if device != interface]
    found = {}
    for address in map(IPv4Address, addresses):
        if any(address in network for network in others):
            found[str(address)] = next(
                device for network, _, device in routes if address in network
            )
    return {address: device for address, device in found.items() if device != interface}


def carrier_of(name: str) -> str:
    """Return the interface that has a radio's address: itself, or its master such as bat0."""
    links = json.loads(run("ip", "-json", "link"))
    return next((link.get("master", name) for link in links if link["ifname"] == name), name)


def find_interface(name: str) -> tuple[int, IPv4Interface]:
    """Return an interface's index, and its first address in a subnet. Raises InputError if none."""
    found = [each for each in json.loads(run("ip", "-json", "address")) if each["ifname"] == name]
    if not found:
        raise InputError(
            f"interface is {name!r}, which does not exist; give one that `ip link` lists"
        )
    for each in found[0]["addr_info"]:
        if each["family"] == "inet" and each["prefixlen"] < 31:
            return found[0]["ifindex"], IPv4Interface((each["local"], each["prefixlen"]))
    raise InputError(
        f"{name} has no IPv4 address in a subnet; add one as in `ip address add 192.0.2.1/24 "
        f"dev {name}`"
    )
