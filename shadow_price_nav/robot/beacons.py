"""Measure the links to a robot's neighbours with small UDP packets, which are never forwarded.

A *beacon* is a broadcast. The share of a neighbour's beacons that arrives tells how sound the link
is. A beacon waits in the same queue of the radio as uploads do, so its delay, over the least that
has been seen, tells how long that queue is. The two robots' clocks need not agree.

Broadcasts are sent at the lowest rate, and reach a little further than any other packet. A link in
that *grey zone* looks perfect to a routing protocol, and carries nothing. So a link counts as
sound only while *pings* pass over it. A radio tries long to deliver a ping in the grey zone, which
takes airtime from everyone. So only the links that routes may need are pinged.
"""

import errno
import math
import socket
import statistics
import struct
import time
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Interface

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.protocol import BEACON_PERIOD, PING_PERIOD

PORT = 21360

_BEACON = struct.Struct("!4sq4s")  # the magic word, microseconds on a steady clock, and a gateway
_MAGIC, _PING, _ANSWER = b"SPN1", b"SPN?", b"SPN!"
_SO_TIMESTAMP, _TIMEVAL = 29, struct.Struct("ll")
_SHARE_TIME, _DELAY_TIME, _MEMORY = 4.0, 1.1, 60.0  # seconds
_REBOOTED = 10.0  # seconds of sudden delay that mean that a neighbour's clock has started again
_PING_PATIENCE = 7.0  # seconds after the last ping or answer that came
_FIRST_RETRY, _BACKOFF, _LAST_RETRY = 0.6, 1.4, 15.0  # seconds, a factor, and seconds
_BACKGROUND = 0x20
"""Pings use the radio's background queue, so that one to a dead link holds no data back."""
_GREY = 1e-4  # the share that is reported for a link in the grey zone
_MOST_GREY = 11  # neighbours without a sound link that are reported
_MOST_PER_CALL = 4000
_LOCK_PATIENCE = 3.0  # seconds for which an earlier node's watchdog may still hold the port


@dataclass
class _Neighbour:
    arrivals: deque[tuple[float, float]] = field(
        default_factory=lambda: deque(maxlen=round(_MEMORY / BEACON_PERIOD))
    )
    """When each beacon came, and that time less the time that it bore."""
    gateway: str = ""
    """The gateway to which it has a planned route, if any."""
    sound_until: float = -math.inf
    ping_due: float = -math.inf
    retry: float = _FIRST_RETRY

    def share(self, now: float) -> float:
        count = sum(now - arrived < _SHARE_TIME for arrived, _ in self.arrivals)
        is_grey = now > self.sound_until
        return _GREY if count and is_grey else min(count * BEACON_PERIOD / _SHARE_TIME, 1.0)


class Beacons:
    """Sends and hears beacons in the subnet of `own`. Only one can exist for each subnet."""

    def __init__(self, own: IPv4Interface) -> None:
        self._own = own
        self._everyone = str(own.network.broadcast_address), PORT
        self._neighbours: dict[str, _Neighbour] = {}
        self.socket = _bound(self._everyone, socket.SO_BROADCAST, _SO_TIMESTAMP)
        self._direct = _bound((str(own.ip), PORT), socket.SO_DONTROUTE)
        self._direct.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _BACKGROUND)

    def close(self) -> None:
        self.socket.close()
        self._direct.close()

    def exchange(self, gateway: str, pinged: Collection[str]) -> list[tuple[str, bytes]]:
        """Send and take beacons, and ping one of the `pinged`. Call this every `BEACON_PERIOD`.

        `gateway` is that to which this robot has a planned route, or else is empty. Returns
        the senders and data of the packets that were for this robot alone.
        """
        now, route = time.monotonic(), IPv4Address(gateway or 0).packed
        with suppress(OSError):  # The interface may be down.
            self.socket.sendto(_BEACON.pack(_MAGIC, round(now * 1e6), route), self._everyone)
        for sender, data, arrived in self._received(self.socket):
            if len(data) == _BEACON.size and data.startswith(_MAGIC):
                self._note_beacon(sender, arrived, *_BEACON.unpack(data)[1:])
        packets = [(sender, data) for sender, data, _ in self._received(self._direct)]
        for sender, data in packets:
            if data == _PING:
                self._send(_ANSWER, sender)
            if data in (_PING, _ANSWER) and (neighbour := self._neighbours.get(sender)):
                neighbour.sound_until = now + _PING_PATIENCE + len(pinged) * BEACON_PERIOD
                neighbour.ping_due, neighbour.retry = now + PING_PERIOD, _FIRST_RETRY
        heard = [
            (n.ping_due, to) for to, n in self._neighbours.items() if to in pinged and n.share(now)
        ]
        if heard and min(heard)[0] <= now:
            neighbour = self._neighbours[to := min(heard)[1]]
            neighbour.ping_due = now + neighbour.retry
            neighbour.retry = min(neighbour.retry * _BACKOFF, _LAST_RETRY)
            self._send(_PING, to)
        return packets

    def offers(self) -> list[str]:
        """Return the neighbours that have a planned route to a gateway."""
        return [to for to, neighbour in self._neighbours.items() if neighbour.gateway]

    def measure(self) -> tuple[dict[str, float], dict[str, float]]:
        """Return the share of each neighbour's beacons that came, and their delay in seconds."""
        now, shares, delays = time.monotonic(), {}, {}
        for sender, neighbour in list(self._neighbours.items()):
            arrivals = neighbour.arrivals
            if share := neighbour.share(now):
                shares[sender] = share
            elif now - arrivals[-1][0] > _MEMORY:
                del self._neighbours[sender]
            if recent := [offset for arrived, offset in arrivals if now - arrived < _DELAY_TIME]:
                delays[sender] = statistics.fmean(recent) - min(offset for _, offset in arrivals)
        grey = [sender for sender, share in shares.items() if share == _GREY]
        for sender in sorted(grey, key=lambda to: -len(self._neighbours[to].arrivals))[_MOST_GREY:]:
            del shares[sender]
        return shares, {sender: delays[sender] for sender in shares.keys() & delays}

    def route_to_gateway(self) -> dict[str, str]:
        """Return a route through the best neighbour that has a planned one, if there is any."""
        now = time.monotonic()
        offers = [
            (neighbour.share(now) > 0.5, to == neighbour.gateway, neighbour.gateway, to)
            for to, neighbour in self._neighbours.items()
            if neighbour.gateway and neighbour.share(now) > _GREY
            if now - neighbour.arrivals[-1][0] < _DELAY_TIME
        ]
        return dict([max(offers)[2:]]) if offers else {}

    def _note_beacon(self, sender: str, arrived: float, microseconds: int, route: bytes) -> None:
        neighbour = self._neighbours.setdefault(sender, _Neighbour())
        offset, gateway = arrived - microseconds / 1e6, str(IPv4Address(route))
        if neighbour.arrivals and abs(offset - neighbour.arrivals[-1][1]) > _REBOOTED:
            neighbour.arrivals.clear()
        neighbour.arrivals.append((arrived, offset))
        neighbour.gateway = gateway if is_other_host(self._own, gateway) else ""

    def _send(self, data: bytes, to: str) -> None:
        with suppress(OSError):
            self._direct.sendto(data, socket.MSG_CONFIRM, (to, PORT))  # The flag spares ARP.

    def _received(self, source: socket.socket) -> Iterator[tuple[str, bytes, float]]:
        """Yield the sender, the data and the steady time of each packet that has come."""
        to_steady = time.monotonic() - time.time()
        with suppress(OSError):
            for _ in range(_MOST_PER_CALL):
                data, stamps, _, (sender, _) = source.recvmsg(_BEACON.size + 1, 64)
                seconds, microseconds = _TIMEVAL.unpack(stamps[0][2]) if stamps else (0, 0)
                if is_other_host(self._own, sender):
                    yield sender, data, seconds + microseconds / 1e6 + to_steady


def is_other_host(own: IPv4Interface, address: str) -> bool:
    """Whether this address may be that of another host in the subnet of `own`."""
    host, subnet = IPv4Address(address), own.network
    return host in subnet and host not in (own.ip, subnet.network_address, subnet.broadcast_address)


def _bound(address: tuple[str, int], *options: int) -> socket.socket:
    """Return a UDP socket that never blocks. Raises ShadowPriceError if the port stays taken."""
    made, deadline = socket.socket(type=socket.SOCK_DGRAM), time.monotonic() + _LOCK_PATIENCE
    for option in options:
        made.setsockopt(socket.SOL_SOCKET, option, 1)
    made.setblocking(False)
    while True:
        try:
            made.bind(address)
            return made
        except OSError as error:
            is_taken = error.errno == errno.EADDRINUSE
            if not is_taken or time.monotonic() > deadline:
                made.close()
                fix = "end the other network_node on this interface" if is_taken else "bring it up"
                raise ShadowPriceError(
                    f"cannot use UDP port {PORT} of the radio ({error.strerror}); {fix}"
                ) from None
        time.sleep(0.1)
