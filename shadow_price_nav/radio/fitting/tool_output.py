"""Read link measurements from what iperf3 and iw write. Each file's name gives its distance."""

import re
from collections.abc import Sequence
from pathlib import Path

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.radio.fitting.iperf import iperf_rates, without_prefixes
from shadow_price_nav.radio.fitting.measurements import (
    MAX_BYTES,
    Measurements,
    distance_in_name,
    series_of,
)
from shadow_price_nav.radio.station_dump import stations
from shadow_price_nav.text.encodings import read_text

_SIGN_OF_A_TOOL = re.compile(
    r'"(start|event|error)"\s*:|^iperf3: |^\[ *(ID|SUM|\d+)\].*(Interval|sec)'
    r"|^(Connecting to host |Not connected\.|(Station|Connected to) \w\w:)",
    re.MULTILINE,
)


def is_tool_output(path: Path) -> bool:
    """Whether a file begins as the output of iperf3 or iw does."""
    return bool(_SIGN_OF_A_TOOL.search(without_prefixes(read_text(path, MAX_BYTES, 4096))))


def read_tool_output(paths: Sequence[Path], with_signals: bool) -> Measurements:
    """Return the Mbit/s that arrived and, if there are none or `with_signals`, the dBm.

    A file may hold several runs, and the output of both tools. Raises InputError.
    """
    rates: list[tuple[float, float]] = []
    heard: list[tuple[float, str, int]] = []
    notes, read = [], []
    for path in paths:
        text, remarks = read_text(path, MAX_BYTES), list[str]()
        if text.strip() and not is_tool_output(path):
            raise InputError(f"{path} is no output of iperf3 or iw, unlike the rest; leave it out")
        metres = distance_in_name(path)
        own_rates = list(iperf_rates(text, remarks))
        own_signals = [(metres, address, dbm[-1]) for address, dbm in stations(text) if dbm]
        rates += [(metres, rate) for rate in own_rates]
        heard += own_signals
        said = [f"{r:.4g} Mbit/s" for r in own_rates] + [f"{s} dBm" for *_, s in own_signals]
        read += [f"{path}: {listed(said, 4)} at {metres:g} m"] if said else []
        remarks += (
            [] if said or remarks else ["it holds no result or fresh signal, and is left out"]
        )
        notes += [f"{path}: {remark}" for remark in dict.fromkeys(remarks)]
    throughput = series_of("throughput", rates, notes)
    signal = series_of("rssi", _of_one_station(heard) if with_signals or not rates else [], notes)
    main = throughput if rates else signal
    if not main.has_enough_distances:
        raise InputError(
            f"these files give {main.quantity} at under three distances "
            f"({'; '.join(read + notes)}); measure at three or more"
        )
    series = (each if len(each.values) else None for each in (throughput, signal))
    return Measurements(next(series), next(series), {}, tuple(notes), "; ".join(notes), tuple(read))


def _of_one_station(heard: list[tuple[float, str, int]]) -> list[tuple[float, float]]:
    addresses = sorted({address for _, address, _ in heard})
    if len(addresses) > 1:
        raise InputError(
            f"iw's dumps list several radios ({listed(addresses)}); keep only the entries of the "
            "one that was measured, as `iw dev wlan0 station get ADDRESS` writes them"
        )
    return [(metres, dbm) for metres, _, dbm in heard]
