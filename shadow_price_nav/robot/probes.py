"""Test whether a neighbour passes packets on, without trusting it with any traffic.

The planner pairs two of its neighbours. Each sends the other small *probes* through it, by a route
that only probes take. One that arrives shows that it forwards, whatever its firewall and kernel.
"""

import math
import socket
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from shadow_price_nav.protocol import PROBE_PERIOD
from shadow_price_nav.robot.beacons import PORT
from shadow_price_nav.robot.routes import PROBE_MARK

_MAGIC = b"SPN>"  # The address of the neighbour follows.
_OVERDUE, _PATIENCE = 1.5, 2.8  # seconds


@dataclass
class _Pairing:
    since: float
    arrived: float = -math.inf
    sent: float = -math.inf


class Probes:
    """Sends from this robot's `address`. Call `send` at each tick, and `take` for what comes."""

    def __init__(self, address: str) -> None:
        self._address = address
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
                with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as out:
                    out.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, PROBE_MARK)
                    out.bind((self._address, 0))
                    probe = _MAGIC + socket.inet_aton(neighbour)
                    out.sendto(probe, socket.MSG_DONTWAIT, (partner, PORT))

    def take(self, sender: str, data: bytes) -> None:
        for (partner, neighbour), own in self._pairings.items():
            if sender == partner and data == _MAGIC + socket.inet_aton(neighbour):
                own.arrived = time.monotonic()

    def verdicts(self) -> dict[str, bool]:
        """Return whether each neighbour forwards. One that has not had time to is left out."""
        now = time.monotonic()
        return {
            neighbour: now - own.arrived < _PATIENCE
            for (_, neighbour), own in self._pairings.items()
            if own.arrived > own.since or now - own.since > _PATIENCE
        }
