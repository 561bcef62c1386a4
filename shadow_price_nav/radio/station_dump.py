"""What a Wi-Fi interface knows of its neighbours, from `iw dev INTERFACE station dump`."""

import re
from collections.abc import Iterator

_STATION = re.compile(
    r"^(?:Station|Connected to) ((?:[0-9a-f]{2}:){5}[0-9a-f]{2})\b", re.MULTILINE | re.IGNORECASE
)
_REFUSED = re.compile(r"^[ \t]*authorized:[ \t]*no", re.MULTILINE)
_NOTHING_HEARD = -100  # dBm, or less
_MOST_INACTIVE = 3000
"""The limit in milliseconds. A neighbour that has left stays listed, with its last signal."""


def parse_station_dump(text: str) -> dict[str, int]:
    """Map each neighbour's MAC address, in lower case, to dBm, without stale or refused ones.

    The last frame's signal is preferred, since the driver's average trails a moving robot.
    """
    return {address: heard[0] for address, heard in stations(text) if heard}


def stations(text: str) -> Iterator[tuple[str, list[int]]]:
    """Yield each entry's MAC address, and the dBm of its last frame and its average, if valid."""
    for address, block in _blocks(text):
        readings = (_field(block, label, "dBm") for label in ("signal", "signal avg"))
        heard = [dbm for dbm in readings if dbm is not None and _NOTHING_HEARD < dbm < 0]
        is_stale = (_field(block, "inactive time", "ms") or 0) > _MOST_INACTIVE
        yield address, [] if is_stale or _REFUSED.search(block) else heard


def refused_stations(text: str) -> list[str]:
    """Return the neighbours that are heard, but have not shown the mesh's key."""
    return [address for address, block in _blocks(text) if _REFUSED.search(block)]


def upload_queues(text: str) -> dict[str, tuple[int, int, int]]:
    """Map each neighbour to the packets that wait for it, were dropped or marked, and were sent.

    These are the counts of best-effort traffic in the table TXQs, which `station dump -v` adds.
    """
    queues = {}
    for address, block in _blocks(text):
        if found := re.search(r"(?m)^\s*(TID\s+qsz.*)\n\s*(0\s.*)", block):
            row = dict(zip(found[1].split(), map(int, found[2].split()), strict=False))
            wanted = "qsz-pkt", "drops", "marks", "overlmt", "tx-packets"
            waiting, *lost, sent = (row.get(name, 0) for name in wanted)
            queues[address] = waiting, sum(lost), sent
    return queues


def _blocks(text: str) -> Iterator[tuple[str, str]]:
    _, *parts = _STATION.split(text)
    return zip(map(str.lower, parts[::2]), parts[1::2], strict=True)


def _field(block: str, label: str, unit: str) -> int | None:
    """Return the number in a line such as `signal: -63 [-66, -66] dBm`, not the antennas' own."""
    line = rf"^[ \t]*{label}:[ \t]*(-?\d{{1,10}})[ \t]*(\[.*\])?[ \t]*{unit}"
    found = re.search(line, block, re.MULTILINE)
    return int(found[1]) if found else None
