"""How loudly a Wi-Fi interface hears its neighbours, from `iw dev INTERFACE station dump`."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator

from shadow_price_nav.errors import ShadowPriceError

_STATION = re.compile(
    r"^(?:Station|Connected to) ((?:[0-9a-f]{2}:){5}[0-9a-f]{2})\b", re.MULTILINE | re.IGNORECASE
)
_NOTHING_HEARD = -100  # dBm, or less
_MOST_INACTIVE = 3000
"""The limit in milliseconds. A neighbour that has left stays listed, with its last signal."""
_PATIENCE = 2.0  # s


def read_signals(interface: str) -> dict[str, int]:
    """Ask `iw`. Raises ShadowPriceError if it is missing, fails or hangs."""
    folders = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
    if not (program := shutil.which("iw", path=folders)):
        raise ShadowPriceError("iw is not installed; run apt install iw")
    command = [program, "dev", interface, "station", "dump"]
    try:
        done = subprocess.run(command, capture_output=True, errors="replace", timeout=_PATIENCE)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ShadowPriceError(f"iw gave no answer for {interface}: {error}") from None
    if done.returncode:
        said = done.stderr.strip().partition("\n")[0] or f"status {done.returncode}"
        raise ShadowPriceError(f"iw failed for {interface} ({said}); give one that `iw dev` lists")
    return parse_station_dump(done.stdout)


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
