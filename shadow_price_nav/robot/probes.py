"""Test whether a neighbour passes packets on, without trusting it with any traffic.

The planner pairs two of its neighbours. Each sends the other small *probes* through it, by a route
that only probes take. One that arrives shows that it forwards, whatever its firewall and kernel.
A robot that has not been told of its partner sends the neighbour a *receipt* for each probe.
"""

import math
import socket
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Interface

from shadow_price_nav.protocol import PROBE_PERIOD
from shadow_price_nav.robot.beacons import PORT, is_other_host
from shadow_price_nav.robot.routes import PROBE_MARK

_MAGIC = b"SPN>"  # The address of the neighbour follows.
_RECEIPT = b"SPN<"
_OVERDUE, _PATIENCE = 1.5, 2.8  # seconds


@dataclass
class _Pairing:
    since: float
    arrived: float = -math.inf
    sent: float = -math.inf


class Probes:
    """Sends from the robot's `own` address. Call `send` at each tick, and `take` for what comes."""

    def __init__(self, own: IPv4Interface) -> None:
        self._own, self._receipt_at = own, -math.inf
        self._pairings: dict[tuple[str, str], _Pairing] = {}

    def pair(self, hops: Mapping[str, str]) -> None:
        """Take the partners, each with the neighbour through which its probes pass."""
        now = time.monotonic()
        self._pairings = {key: self._pairings.get(key) or _Pairing(now) for key in hops.items()}

    def send(self) -> None:
        """Send the probes that are due: at every tick to a partner whose own are overdue."""
        now = time.monotonic()
        for (partner, neighbour), own in self._pairings.items():
            if now - own.sent > PROBE_PERIOD or now - own.arrived > _OVERDUE:
                own.sent = now
                self._send(
                    _MAGIC + socket.inet_aton(neighbour), partner, socket.SO_MARK, PROBE_MARK
                )

    def take(self, sender: str, data: bytes) -> None:
        if data == _RECEIPT:
            self._receipt_at = time.monotonic()
        elif data[:-4] == _MAGIC and is_other_host(self._own, via := socket.inet_ntoa(data[-4:])):
            if own := self._pairings.get((sender, via)):
                own.arrived = time.monotonic()
            else:
                self._send(_RECEIPT, via, socket.SO_DONTROUTE, 1)

    def verdicts(self) -> dict[str, bool]:
        """Return whether each neighbour forwards. One that has not had time to is left out.

        This robot itself is listed while receipts come.
        """
        now = time.monotonic()
        itself = {str(self._own.ip): True} if now - self._receipt_at < _PATIENCE else {}
        return itself | {
            neighbour: now - own.arrived < _PATIENCE
            for (_, neighbour), own in self._pairings.items()
            if own.arrived > own.since or now - own.since > _PATIENCE
        }

    def _send(self, data: bytes, to: str, option: int, value: int) -> None:
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as out:
            out.setsockopt(socket.SOL_SOCKET, option, value)
            out.bind((str(self._own.ip), 0))
            out.sendto(data, socket.MSG_DONTWAIT, (to, PORT))
