"""Uploads between the hosts, over the kernel's own TCP and UDP, and a count of what arrives."""

import selectors
import socket
import time
from contextlib import suppress
from functools import partial

import numpy as np

from benchmarks.mesh.hosts import address

PORT, DATAGRAM = 5201, 1400
_BLOCK = bytes(1 << 17)
_RETRY = 3.0  # seconds after which a connection that has not opened is tried anew


class Traffic:
    """Streams, each a source and a sink, which flow while `pump` runs. `received` is in bytes."""

    def __init__(self, hosts, streams):
        self.streams, self.received = streams, np.zeros(len(streams))
        self._hosts, self._selector = hosts, selectors.DefaultSelector()
        self._senders, self._opening, self._rate = {}, {}, None
        self._rows = {(address(source), sink): row for row, (source, sink) in enumerate(streams)}
        for sink in {sink for _, sink in streams}:
            listener = hosts.inside(sink, partial(socket.create_server, ("", PORT)))
            self._listen(listener, self._accept, sink)
            inbox = hosts.inside(sink, partial(socket.socket, type=socket.SOCK_DGRAM))
            inbox.bind(("", PORT))
            inbox.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            self._listen(inbox, self._count_datagrams, sink)

    def start(self, rows=None, udp_rate=None):
        """Begin these streams, or all: TCP as fast as it goes, or UDP at so many Mbit/s each."""
        self.stop()
        self._rate, self._began, self._datagrams = udp_rate, time.monotonic(), 0
        for row in range(len(self.streams)) if rows is None else rows:
            self._open(row)

    def stop(self):
        for row in list(self._senders):
            self._close(row)

    def close(self):
        self.stop()
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()
        self._selector.close()

    def pump(self, seconds):
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end:
            if self._rate:
                due = int((now - self._began) * self._rate * 1e6 / 8 / DATAGRAM)
                for row, sender in self._senders.items():
                    with suppress(OSError):
                        for _ in range(due - self._datagrams):
                            sender.sendto(_BLOCK[:DATAGRAM], (address(self.streams[row][1]), PORT))
                self._datagrams = due
            for row in [row for row, since in self._opening.items() if now - since > _RETRY]:
                self._close(row)
                self._open(row)
            for key, _ in self._selector.select(0):
                key.data(key.fileobj)
            time.sleep(0.01)

    def _open(self, row):
        source, sink = self.streams[row]
        kind = socket.SOCK_DGRAM if self._rate else socket.SOCK_STREAM
        sender = self._senders[row] = self._hosts.inside(source, partial(socket.socket, type=kind))
        sender.setblocking(False)
        if not self._rate:
            sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, np.array([1, 0], "i").tobytes())
            sender.connect_ex((address(sink), PORT))
            self._opening[row] = time.monotonic()
            self._selector.register(sender, selectors.EVENT_WRITE, partial(self._fill, row))

    def _close(self, row):
        self._opening.pop(row, None)
        with self._senders.pop(row) as sender, suppress(KeyError):
            self._selector.unregister(sender)

    def _fill(self, row, sender):
        try:
            sender.send(_BLOCK)
            self._opening.pop(row, None)
        except BlockingIOError:
            pass
        except OSError:
            self._opening.setdefault(row, time.monotonic())

    def _listen(self, source, take, which):
        source.setblocking(False)
        self._selector.register(source, selectors.EVENT_READ, partial(take, which))

    def _accept(self, sink, listener):
        with suppress(OSError):
            connection, (source, _) = listener.accept()
            self._listen(connection, self._count_bytes, self._rows[source, sink])

    def _count_bytes(self, row, connection):
        with suppress(OSError):
            if count := len(connection.recv(1 << 20)):
                self.received[row] += count
                return
        self._selector.unregister(connection)
        connection.close()

    def _count_datagrams(self, sink, inbox):
        with suppress(OSError):
            while True:
                data, (source, _) = inbox.recvfrom(2048)
                self.received[self._rows[source, sink]] += len(data)
