"""Wi-Fi channels and modes, and what a card knows of its neighbours and its queues."""

import argparse
import re
import time
from pathlib import Path

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.radio.station_dump import parse_station_dump, upload_queues
from shadow_price_nav.robot.programs import RefusalError, run

MODES = {"802.11s": "mesh point", "ibss": "IBSS"}
"""The kinds of mesh, each with the name that `iw` has for it."""
FREQUENCIES = {channel: 2407 + 5 * channel for channel in range(1, 14)}
"""The MHz of each channel on which a mesh may start without listening for radar."""
FREQUENCIES |= {n: 5000 + 5 * n for n in (*range(36, 49, 4), *range(149, 174, 4))}

_LEAST_PACE = 100.0  # packets per second; a few packets that wait in an idle radio are no queue


def read_signals(interface: str) -> dict[str, int]:
    """Ask `iw`. Raises ShadowPriceError if it is missing, fails or hangs."""
    try:
        return parse_station_dump(run("iw", "dev", interface, "station", "dump"))
    except RefusalError as error:
        raise ShadowPriceError(f"{error}, for {interface}; give one that `iw dev` lists") from None


class RadioQueue:
    """Measures the queues that mac80211 keeps for each neighbour, which beacons do not wait in."""

    def __init__(self, interface: str) -> None:
        self._interface = interface
        self._counts: dict[str, tuple[int, int, int]] = {}
        self._counted_at = time.monotonic()

    def delay(self) -> float:
        """Return the seconds that packets would wait if none had been dropped since the last call.

        CoDel keeps these queues short by dropping, so their length alone would hide an overload.
        It is 0 if the driver has no such queues. Raises ShadowPriceError if `iw` fails.
        """
        if not Path("/sys/class/net", self._interface, "phy80211").exists():
            return 0.0
        earlier, span = self._counts, time.monotonic() - self._counted_at
        self._counts = upload_queues(run("iw", "dev", self._interface, "station", "dump", "-v"))
        self._counted_at += span
        return queue_delay(earlier, self._counts, span)


def queue_delay(
    earlier: dict[str, tuple[int, int, int]], now: dict[str, tuple[int, int, int]], seconds: float
) -> float:
    """Return the delay from two results of `upload_queues` that lie so many seconds apart."""
    excess = passed = 0
    for neighbour, (waiting, dropped, sent) in now.items():
        _, dropped_before, sent_before = earlier.get(neighbour, now[neighbour])
        excess += waiting + max(dropped - dropped_before, 0)
        passed += max(sent - sent_before, 0)
    return excess / max(passed / seconds, _LEAST_PACE)


def add_radio_options(parser: argparse.ArgumentParser, required: bool) -> None:
    """Add the flags `--country` and `--channel`."""
    parser.add_argument(
        "--country", type=_country, required=required, metavar="XX", help="where the robots work"
    )
    parser.add_argument(
        "--channel", type=_channel, required=required, metavar="N", help="the Wi-Fi channel"
    )


def _country(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{2}", text.strip()) or text.strip().upper() in ("UK", "EU"):
        raise argparse.ArgumentTypeError(f"it is {text!r}; give an ISO code, such as DE, GB or US")
    return text.strip().upper()


def _channel(text: str) -> int:
    for channel, frequency in FREQUENCIES.items():
        if text.strip().lstrip("0") in (str(channel), str(frequency)):
            return channel
    raise argparse.ArgumentTypeError(
        f"it is {text!r}; give 1 to 13, or one that needs no radar detection: "
        + ", ".join(str(channel) for channel in FREQUENCIES if channel > 13)
    )
