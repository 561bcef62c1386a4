"""Routes and queues in the Linux kernel, set through `ip` and `tc`.

All that is set here can be told from anyone else's, and `clear` removes just that. The routes have
a table of their own, which a rule puts above the main table. Only addresses and numbers that have
been checked go into a command, and no shell is used.
"""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from ipaddress import IPv4Interface
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError, ShadowPriceError
from shadow_price_nav.protocol import BURST_TIME
from shadow_price_nav.robot.programs import RefusalError, run

_FIRST_TABLE = 21_000  # The interface's index is added.
_RULE = ("priority", "21000")
_PROTOCOL = "177"
_ROOT = "5370:"
_QUEUE, _FRAGMENT_QUEUE = 30, 200  # packets; one datagram of DDS may have 45 fragments
_FIRST_CLASS = 0x10
_FRAME = 1514  # bytes

_RTPS = "match ip protocol 17 0xff match u32 0x52545053 0xffffffff at 28"
_WHOLE = "match u16 0 0x3fff at 6"
_EXEMPT = (
    "match u16 0 0xff80 at 2",  # under 128 bytes, as TCP's acknowledgements are
    f"{_RTPS} {_WHOLE} match u16 0 0xfc00 at 2",  # DDS under 1024 bytes: poses and commands
    f"{_RTPS} {_WHOLE} match ip dport 0 1",  # DDS to an even port: discovery
)


class Kernel:
    """Sets the routes and queues of one interface. Methods raise ShadowPriceError on failure."""

    def __init__(self, interface: str, index: int) -> None:
        self.interface, self.index = interface, index
        self._table = str(_FIRST_TABLE + index)
        self._routed: set[str] = set()
        self._limited: list[str] = []  # the destinations, in the order of their classes
        self._gateway = ""

    @property
    def forwards(self) -> bool:
        """Whether the kernel passes on other robots' packets."""
        with suppress(OSError):
            return Path(f"/proc/sys/net/ipv4/conf/{self.interface}/forwarding").read_text() != "0\n"
        return False

    def set_routes(self, routes: Mapping[str, str]) -> None:
        """Make these our routes. All are set anew, since an interface that goes down loses them."""
        ours, device = f"table {self._table} proto {_PROTOCOL}", f"dev {self.interface}"
        lines = [
            f"route replace {to} {device if hop == to else f'via {hop} {device} onlink'} {ours}"
            for to, hop in routes.items()
        ]
        lines += [f"route flush {to} {ours}" for to in self._routed - routes.keys()]
        with suppress(RefusalError):  # It may be there.
            run("ip", "rule", "add", *_RULE, "table", self._table)
        self._routed |= routes.keys()
        _batch("ip", lines)
        self._routed = set(routes)

    def set_limits(self, address: str, limits: Mapping[str, float], gateway: str) -> None:
        """Hold what `address` sends to each destination to so many Mbit/s.

        Each destination has a class with two queues. One is for IP fragments, which come in long
        bursts and may be discovery. What the robot passes on for others is not limited.
        """
        if not limits:
            self.withdraw_limits()
            return
        is_built = (sorted(limits), gateway) == (self._limited, self._gateway)
        if not is_built:
            self.withdraw_limits()
            if (root := self._root())["handle"] != "0:":
                raise ShadowPriceError(
                    f"{self.interface} has someone else's {root['kind']} queue, so no rate is "
                    "limited; remove that queue, or set apply_rates to false"
                )
        device = f"dev {self.interface}"
        lines = [] if is_built else [f"qdisc add {device} root handle {_ROOT} htb"]
        for n, to in enumerate(sorted(limits)):
            both, whole, fragments = _classes(n)
            rate = round(limits[to] * 1e6)
            for parent, own, least in (
                ("", both, rate),
                *((both, c, rate // 2) for c in (whole, fragments)),
            ):
                lines.append(
                    f"class replace {device} parent {_ROOT}{parent} classid {_ROOT}{own} "
                    f"htb rate {least} burst {_burst(least)} ceil {rate} cburst {_burst(rate)} "
                    f"quantum {_FRAME}"
                )
        self._limited = []  # If a command fails, all is built anew.
        _batch("tc", lines if is_built else lines + self._filters(address, sorted(limits), gateway))
        self._limited, self._gateway = sorted(limits), gateway

    def bytes_sent(self) -> dict[str, int]:
        """Return the count of the robot's own bytes to each destination that has a limit."""
        if not self._limited:
            return {}
        counts = {each.get("parent"): each["bytes"] for each in self._queues()}
        return {
            to: sum(counts.get(f"{_ROOT}{leaf}", 0) for leaf in _classes(n)[1:])
            for n, to in enumerate(self._limited)
        }

    def withdraw_routes(self) -> None:
        self._routed = set()
        for words in ("rule", "del", *_RULE), ("route", "flush", "proto", _PROTOCOL):
            with suppress(RefusalError):
                run("ip", *words, "table", self._table)

    def withdraw_limits(self) -> None:
        self._limited = []
        if self._root()["handle"] == _ROOT:
            run("tc", "qdisc", "del", "dev", self.interface, "root", "handle", _ROOT)

    def clear(self) -> None:
        """Remove all that any network_node has set on this interface."""
        self.withdraw_routes()
        with suppress(ShadowPriceError):  # The interface may be gone.
            self.withdraw_limits()

    def _filters(self, address: str, destinations: list[str], gateway: str) -> list[str]:
        """Return the commands that sort the robot's own packets. The first match holds."""
        device, lines = f"dev {self.interface}", []
        matches = [(match, "0") for match in _EXEMPT]  # Class 0 bypasses all limits.
        for to in sorted(destinations, key=lambda to: to == gateway):
            _, whole, fragments = _classes(destinations.index(to))
            match = "" if to == gateway else f"match ip dst {to}"
            matches += [(f"{match} {_WHOLE}", whole), (match, fragments)]
            for leaf, packets in (whole, _QUEUE), (fragments, _FRAGMENT_QUEUE):
                lines.append(f"qdisc add {device} parent {_ROOT}{leaf} pfifo limit {packets}")
        start = f"filter add {device} parent {_ROOT} protocol ip prio 1 u32 match ip src {address}"
        return lines + [f"{start} {match} flowid {_ROOT}{leaf}" for match, leaf in matches]

    def _queues(self) -> list[dict[str, Any]]:
        return list(json.loads(run("tc", "-s", "-json", "qdisc", "show", "dev", self.interface)))

    def _root(self) -> dict[str, Any]:
        """Return the interface's root queue. The kernel's default one has the handle 0."""
        return next((each for each in self._queues() if each.get("root")), {"handle": "0:"})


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


def _classes(number: int) -> list[str]:
    """Return the class of a destination, and those of its two queues."""
    return [f"{_FIRST_CLASS + 3 * number + offset:x}" for offset in range(3)]


def _burst(rate: int) -> int:
    """Return the bytes that a class of so many bit/s may send at once."""
    return max(round(BURST_TIME * rate / 8), _FRAME)


def _batch(program: str, lines: Iterable[str]) -> None:
    run(program, "-batch", "-", text="".join(f"{line}\n" for line in lines))
