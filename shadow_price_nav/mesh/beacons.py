"""Measure the links to a robot's neighbours with small broadcasts, which are never forwarded.

The share of a neighbour's beacons that arrives tells whether the link works. A beacon waits in the
same queue of the radio as uploads do. So its delay, over the least that has been seen, tells how
long that queue is. The two robots' clocks need not agree.
"""

import errno
import socket
import statistics
import struct
import time
from collections import defaultdict, deque
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Interface

from shadow_price_nav.errors import ShadowPriceError

PORT = 21360
BEACON_PERIOD = 0.25  # seconds

_BEACON = struct.Struct("!4sq")  # the magic word, and the sender's steady clock in microseconds
_MAGIC = b"SPN1"
_SO_TIMESTAMP, _TIMEVAL = 29, struct.Struct("ll")
_SHARE_TIME, _DELAY_TIME, _MEMORY = 4.0, 1.1, 60.0  # seconds
_REBOOTED = 10.0  # seconds of sudden delay that mean that a neighbour's clock has started again
_MOST_PER_CALL = 4000
_LOCK_PATIENCE = 3.0  # seconds for which an earlier node's watchdog may still hold the port


class Beacons:
    """Sends and hears beacons in the subnet of `own`. Only one can exist for each subnet."""

    def __init__(self, own: IPv4Interface) -> None:
        self._own = own
        self._everyone = str(own.network.broadcast_address), PORT
        self._arrivals: dict[str, deque[tuple[float, float]]] = defaultdict(
            lambda: deque(maxlen=round(_MEMORY / BEACON_PERIOD))
        )
        """For each neighbour: when each beacon came, and that time less the time that it bore."""
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        self.socket.setblocking(False)
        self._bind()

    def exchange(self) -> None:
        """Send a beacon, and take those that have come. Call this every `BEACON_PERIOD`."""
        with suppress(OSError):  # The interface may be down.
            self.socket.sendto(_BEACON.pack(_MAGIC, time.monotonic_ns() // 1000), self._everyone)
        to_steady = time.monotonic() - time.time()
        with suppress(OSError):
            for _ in range(_MOST_PER_CALL):
                data, stamps, _, (sender, _) = self.socket.recvmsg(_BEACON.size + 1, 64)
                if len(data) == _BEACON.size and data.startswith(_MAGIC) and stamps:
                    seconds, microseconds = _TIMEVAL.unpack(stamps[0][2])
                    arrived = seconds + microseconds / 1e6 + to_steady
                    self._note(sender, arrived, arrived - _BEACON.unpack(data)[1] / 1e6)

    def measure(self) -> tuple[dict[str, float], dict[str, float]]:
        """Return the share of each neighbour's beacons that came, and their delay in seconds."""
        now, shares, delays = time.monotonic(), {}, {}
        for sender, arrivals in list(self._arrivals.items()):
            if count := sum(now - arrived < _SHARE_TIME for arrived, _ in arrivals):
                shares[sender] = min(count * BEACON_PERIOD / _SHARE_TIME, 1.0)
            elif now - arrivals[-1][0] > _MEMORY:
                del self._arrivals[sender]
            if recent := [offset for arrived, offset in arrivals if now - arrived < _DELAY_TIME]:
                delays[sender] = statistics.fmean(recent) - min(offset for _, offset in arrivals)
        return shares, delays

    def _note(self, sender: str, arrived: float, offset: float) -> None:
        if IPv4Address(sender) in self._own.network and sender != str(self._own.ip):
            arrivals = self._arrivals[sender]
            if arrivals and abs(offset - arrivals[-1][1]) > _REBOOTED:
                arrivals.clear()
            arrivals.append((arrived, offset))

    def _bind(self) -> None:
        deadline = time.monotonic() + _LOCK_PATIENCE
        while True:
            try:
                return self.socket.bind(self._everyone)
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise ShadowPriceError(
                        f"cannot listen in {self._own.network} ({error.strerror}); bring the "
                        "interface up"
                    ) from None
            if time.monotonic() > deadline:
                raise ShadowPriceError(
                    f"UDP port {PORT} is taken; end the other network_node on this interface"
                )
            time.sleep(0.1)
