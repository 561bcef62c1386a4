"""What this host's sockets have yet to send, from /proc."""

import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_NET = Path("/proc/thread-self/net")
_MANY_BYTES = 10_000


class SocketPorts(NamedTuple):
    """A socket's IP protocol and ports. The destination is 0 if it is not connected."""

    protocol: int
    source: int
    destination: int


def backlogs() -> Iterator[tuple[SocketPorts, str, int]]:
    """Yield the ports, the IPv4 destination and the bytes of each socket that has many waiting."""
    for protocol, name in (socket.IPPROTO_TCP, "tcp"), (socket.IPPROTO_UDP, "udp"):
        for table in name, f"{name}6":  # An IPv6 socket may hold an IPv4 address in its last word.
            with suppress(OSError):
                for line in (_NET / table).read_text().splitlines()[1:]:
                    _, local, remote, _, queues, *_ = line.split()
                    if (waiting := int(queues.partition(":")[0], 16)) > _MANY_BYTES:
                        ports = SocketPorts(
                            int(protocol), int(local[-4:], 16), int(remote[-4:], 16)
                        )
                        address = socket.inet_ntoa(struct.pack("I", int(remote[-13:-5], 16)))
                        yield ports, address, waiting


def resent_by_tcp() -> int:
    """Return the count of segments that this host's TCP has sent again."""
    with suppress(OSError, ValueError):
        lines = (_NET / "snmp").read_text().splitlines()
        names, counts = (line.split() for line in lines if line.startswith("Tcp:"))
        return int(counts[names.index("RetransSegs")])
    return 0
