"""How loudly a Wi-Fi interface hears its neighbours, from `iw dev INTERFACE station dump`."""

import re
from collections.abc import Iterator

_STATION = re.compile(
    r"^(?:Station|Connected to) ((?:[0-9a-f]{2}:){5}[0-9a-f]{2})\b", re.MULTILINE | re.IGNORECASE
)
_NOTHING_HEARD = -100  # dBm, or less
_MOST_INACTIVE = 3000
"""The limit in milliseconds. A neighbour that has left stays listed, with its last signal."""


def parse_station_dump(text: str) -> dict[str, int]:
    """Map each neighbour's MAC address, in lower case, to dBm, without stale or false readings.

    The last frame's signal is preferred, since the driver's average trails a moving robot.
    """
    return {address: heard[0] for address, heard in stations(text) if heard}


def stations(text: str) -> Iterator[tuple[str, list[int]]]:
    """Yield each entry's MAC address, and the dBm of its last frame and its average, if valid."""
    _, *parts = _STATION.split(text)
    for address, block in zip(parts[::2], parts[1::2], strict=True):
        readings = (_field(block, label, "dBm") for label in ("signal", "signal avg"))
        heard = [dbm for dbm in readings if dbm is not None and _NOTHING_HEARD < dbm < 0]
        is_stale = (_field(block, "inactive time", "ms") or 0) > _MOST_INACTIVE
        yield address.lower(), [] if is_stale else heard


def _field(block: str, label: str, unit: str) -> int | None:
    """Return the number in a line such as `signal: -63 [-66, -66] dBm`, not the antennas' own."""
    line = rf"^[ \t]*{label}:[ \t]*(-?\d{{1,10}})[ \t]*(\[.*\])?[ \t]*{unit}"
    found = re.search(line, block, re.MULTILINE)
    return int(found[1]) if found else None
