"""Hold a robot's own traffic to its limits, with queues in the Linux kernel that `tc` sets.

Each destination has a limit and three queues: for small flows, for streams, and for IP fragments.
A flow counts as small until its socket is seen to have a backlog. So an upload never stands in the
queue of an operator's ssh. This needs only htb and u32, which most kernels have.
"""

import json
import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from socket import IPPROTO_UDP
from typing import Any

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.protocol import BURST_TIME, URGENT_PORT
from shadow_price_nav.robot.programs import RefusalError, batch, run
from shadow_price_nav.robot.sockets import SocketPorts

_ROOT, _STREAMS = "5370:", "2:"  # the handles of our root queue, and of the filters for streams
_FIRST_CLASS = 0x10
_FRAME = 1514  # bytes
_LENGTHS = 12, 30, 48
"""The packets in each of the three queues. One datagram of DDS may have 45 fragments. Together they
must not fill a socket's buffer, or a process would block, and its poses would wait too."""
_MESSAGE, _MESSAGE_TIME = 400_000, 3.0
"""So many bytes of fragments may pass at once, but at most so many seconds of the limit."""
_SMALL_RATE, _SMALL_BURST = 100_000, 24_000
"""The bit/s, and the bytes at once, that small flows get under any limit."""

_RTPS = "match ip protocol 17 0xff match u32 0x52545053 0xffffffff at 28"
_WHOLE = "match u16 0 0x3fff at 6"
_EXEMPT = (
    "match u16 0 0xff80 at 2",  # under 128 bytes, as TCP's acknowledgements are
    f"{_RTPS} {_WHOLE} match u16 0 0xfc00 at 2",  # DDS under 1024 bytes: poses, commands and plans
    f"{_RTPS} {_WHOLE} match ip dport 0 1",  # DDS to an even port: discovery
    *(f"match ip protocol 6 0xff match ip {end}port {URGENT_PORT} 0xffff" for end in "sd"),
)


class Queues:
    """The queues of one interface. Methods raise ShadowPriceError on failure."""

    def __init__(self, interface: str, address: str) -> None:
        self._interface, self._device = interface, f"dev {interface}"
        self._filter = f"filter add dev {interface} parent {_ROOT} protocol ip"
        self._own = f"match ip src {address}"
        self._limits: dict[str, float] = {}  # in the order of their classes
        self._gateway = ""
        self._streams: set[SocketPorts] = set()
        self._drops: dict[str, int] = {}  # by queue of fragments
        self._paused: dict[str, float] = {}  # until when

    def check(self) -> None:
        """Raise RefusalError if the kernel lacks what limits need. A bare htb limits nothing."""
        self.withdraw()
        if self._root()["handle"] != "0:":
            return
        steps = {
            "CONFIG_NET_SCH_HTB": f"qdisc add {self._device} root handle {_ROOT} htb",
            "CONFIG_NET_CLS_U32": f"{self._filter} u32 {self._own} flowid {_ROOT}0",
        }
        try:
            for count, line in enumerate(steps.values()):
                needed = " and ".join(list(steps)[count:])
                batch("tc", [line])
        except RefusalError as error:
            raise RefusalError(
                f"the kernel cannot limit rates ({error}), so none is limited; use a kernel with "
                f"{needed}"
            ) from None
        finally:
            self.withdraw()

    def set_limits(self, limits: Mapping[str, float], gateway: str) -> None:
        """Hold the robot's own traffic to each destination to so many Mbit/s.

        What goes anywhere else counts for the gateway. What the robot passes on is not limited.
        """
        is_built = (limits.keys(), gateway) == (self._limits.keys(), self._gateway)
        if not (limits and is_built):
            self.withdraw()
        if not limits:
            return
        if not is_built and (root := self._root())["handle"] != "0:":
            raise ShadowPriceError(
                f"{self._interface} has someone else's {root['kind']} queue, so no rate is "
                "limited; remove that queue, or set apply_rates to false"
            )
        limits = dict(sorted(limits.items()))
        lines = [] if is_built else [f"qdisc add {self._device} root handle {_ROOT} htb"]
        for number, (to, limit) in enumerate(limits.items()):
            lines += (
                self._rates(number, round(limit * 1e6)) if limit != self._limits.get(to) else []
            )
        self._change(lines if is_built else lines + self._sorting(list(limits), gateway))
        self._limits, self._gateway = limits, gateway

    def set_streams(self, streams: Collection[SocketPorts]) -> None:
        """Move these sockets' packets out of the queues for small flows, and all others back."""
        if not self._limits or set(streams) == self._streams:
            return
        lines = [f"filter del {self._device} parent {_ROOT} prio 2"] if self._streams else []
        for protocol, source, destination in streams:
            ports = f"match ip protocol {protocol} 0xff match ip sport {source} 0xffff"
            ports += f" match ip dport {destination} 0xffff" if destination else ""
            lines.append(f"{self._filter} prio 2 u32 {self._own} {_WHOLE} {ports} link {_STREAMS}")
        self._change(lines)
        self._streams = set(streams)

    def pace_fragments(self, now: float) -> None:
        """Close each queue of fragments that overflows, until whole messages can pass at once.

        Left open, it would pass a part of every message, and no whole one.
        """
        if not self._paused and all(each.protocol != IPPROTO_UDP for each in self._streams):
            return
        leaves = {_classes(number)[-1]: limit for number, limit in enumerate(self._limits.values())}
        lines = []
        for queue in self._queues() if leaves else ():
            if (leaf := queue.get("parent")) not in leaves:
                continue
            change, rate = (
                f"qdisc change {self._device} parent {leaf} pfifo limit",
                1e6 * leaves[leaf],
            )
            if leaf in self._paused and now > self._paused[leaf]:
                del self._paused[leaf]
                lines.append(f"{change} {_LENGTHS[-1]}")
            elif leaf not in self._paused and queue["drops"] > self._drops.get(leaf, math.inf):
                self._paused[leaf] = now + 8 * _saved(rate) / rate
                lines.append(f"{change} 0")
            self._drops[leaf] = queue["drops"]
        self._change(lines)

    def bytes_sent(self) -> dict[str, int]:
        """Return the count of the robot's own bytes to each destination that has a limit."""
        if not self._limits:
            return {}
        queues = self._queues()
        if not any(queue["handle"] == _ROOT for queue in queues):
            self._limits = {}  # Someone has removed them, so the next plan builds them anew.
        counts = {queue.get("parent"): queue["bytes"] for queue in queues}
        return {
            to: sum(counts.get(leaf, 0) for leaf in _classes(number)[1:])
            for number, to in enumerate(self._limits)
        }

    def withdraw(self) -> None:
        self._limits, self._streams, self._drops, self._paused = {}, set(), {}, {}
        with suppress(RefusalError):  # The interface may be gone.
            if self._root()["handle"] == _ROOT:
                run("tc", "qdisc", "del", "dev", self._interface, "root", "handle", _ROOT)

    def _change(self, lines: list[str]) -> None:
        """Run these commands. If one fails, no half-built queue is left behind."""
        try:
            batch("tc", lines)
        except ShadowPriceError:
            self.withdraw()
            raise

    def _rates(self, number: int, rate: int) -> list[str]:
        """Return the commands that give a destination's classes so many bit/s."""
        both, small, stream, fragments = _classes(number)
        ceiling, saved = max(rate, _SMALL_RATE), _saved(rate)
        shapes = [
            (_ROOT, both, f"{_bucket(rate, saved)} {_ceiling(rate, saved)}"),
            (
                both,
                small,
                f"{_bucket(_SMALL_RATE, _SMALL_BURST)} {_ceiling(ceiling, _SMALL_BURST)}",
            ),
            (both, stream, f"{_bucket(rate // 2)} {_ceiling(rate)} prio 1"),
            (both, fragments, f"{_bucket(rate // 2, saved)} {_ceiling(rate, saved)} prio 1"),
        ]
        return [
            f"class replace {self._device} parent {parent} classid {own} "
            f"htb {shape} quantum {_FRAME}"
            for parent, own, shape in shapes
        ]

    def _sorting(self, destinations: list[str], gateway: str) -> list[str]:
        """Return the commands that sort the robot's own packets. The first match holds."""
        start = f"{self._filter} prio 3"
        # Class 0 bypasses all limits. The filters of `set_streams` come between these and the rest.
        lines = [
            f"{self._filter} prio 1 u32 {self._own} {each} flowid {_ROOT}0" for each in _EXEMPT
        ]
        lines.append(f"{start} handle {_STREAMS} u32 divisor 1")
        for number, to in sorted(enumerate(destinations), key=lambda each: each[1] == gateway):
            small, stream, fragments = leaves = _classes(number)[1:]
            match = self._own if to == gateway else f"{self._own} match ip dst {to}"
            lines += [
                f"qdisc add {self._device} parent {leaf} pfifo limit {packets}"
                for leaf, packets in zip(leaves, _LENGTHS, strict=True)
            ]
            lines.append(f"{start} u32 ht {_STREAMS} {match} flowid {stream}")
            lines.append(f"{start} u32 {match} {_WHOLE} flowid {small}")
            lines.append(f"{start} u32 {match} flowid {fragments}")
        return lines

    def _queues(self) -> list[dict[str, Any]]:
        return list(json.loads(run("tc", "-s", "-json", "qdisc", "show", "dev", self._interface)))

    def _root(self) -> dict[str, Any]:
        """Return the interface's root queue. The kernel's default one has the handle 0."""
        return next((each for each in self._queues() if each.get("root")), {"handle": "0:"})


def _classes(number: int) -> list[str]:
    """Return the class of a destination, and those of its three queues."""
    return [f"{_ROOT}{_FIRST_CLASS + 4 * number + offset:x}" for offset in range(4)]


def _saved(rate: float) -> int:
    """Return the bytes of fragments that may pass at once under so many bit/s."""
    return round(min(_MESSAGE, _MESSAGE_TIME * rate / 8))


def _bucket(rate: int, least: int = _FRAME) -> str:
    return f"rate {rate} burst {max(round(BURST_TIME * rate / 8), least)}"


def _ceiling(rate: int, least: int = _FRAME) -> str:
    return f"ceil {rate} cburst {max(round(BURST_TIME * rate / 8), least)}"
