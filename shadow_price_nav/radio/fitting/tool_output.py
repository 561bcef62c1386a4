"""Read link measurements from what iperf3 and iw write. Each file's name gives its distance."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.radio.fitting.measurements import MAX_BYTES, Measurements, series_of
from shadow_price_nav.radio.station_dump import stations
from shadow_price_nav.text.columns import LENGTHS
from shadow_price_nav.text.encodings import read_text

_SIGN_OF_A_TOOL = re.compile(
    r'"(start|event|error)"\s*:|^iperf3: |^\[ *(ID|SUM|\d+)\].*(Interval|sec)'
    r"|^(Connecting to host |Not connected\.|(Station|Connected to) \w\w:)",
    re.MULTILINE,
)
_NUMBER = r"(?<![\d.,])(\d+(?:[.,p]\d+)?)"
_WITH_UNIT = rf"{_NUMBER}[ _-]?({'|'.join(LENGTHS)})(?![A-Za-z])"
_BARE = re.compile(rf"(?:d|dist|distance|iperf3?[ _-]|iw)?[ _-]?{_NUMBER}(?:[ _-][a-z]+)?")
_SUMMARY = re.compile(
    r"^\[ *(?P<stream>SUM|\d+)\].* (?P<rate>[\d.,]+) (?P<prefix>[KMG]?)(?P<unit>bits|Bytes)/sec"
    r"(?:.*\((?P<lost>[\d.e+-]+)%\))?.*?(?P<end>sender|receiver)? *$",
    re.MULTILINE,
)
_NO_LINK = re.compile(r"no route to host|timed out|unreachable|host is down", re.IGNORECASE)
_AS_ASKED = 0.97  # of the rate that iperf3 was told to send


def is_tool_output(path: Path) -> bool:
    """Whether a file begins as the output of iperf3 or iw does."""
    return bool(_SIGN_OF_A_TOOL.search(read_text(path, MAX_BYTES, 4096)))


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
        metres = _distance_of(path)
        own_rates = list(_rates_in_json(text, remarks) if "{" in text else _rates(text, remarks))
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


def _distance_of(path: Path) -> float:
    """Return the metres in a file's name, or else in its folder's. A bare number is in metres."""
    for name in re.sub(r"\.[A-Za-z]\w*$", "", path.name), path.parent.name:
        # The M of `-b 100M` counts only where no distance is written in lower case.
        found = re.findall(_WITH_UNIT, name) or re.findall(_WITH_UNIT, name.lower())
        found = found or [(bare[1], "m") for bare in [_BARE.fullmatch(name.lower())] if bare]
        metres = {float(re.sub("[,p]", ".", number)) * LENGTHS[unit] for number, unit in found}
        if len(metres) == 1:
            return metres.pop()
        if metres:
            break
    raise InputError(f"{path} has no single distance in its name; name it like 20m{path.suffix}")


def _of_one_station(heard: list[tuple[float, str, int]]) -> list[tuple[float, float]]:
    addresses = sorted({address for _, address, _ in heard})
    if len(addresses) > 1:
        raise InputError(
            f"iw's dumps list several radios ({listed(addresses)}); keep only the entries of the "
            "one that was measured, as `iw dev wlan0 station get ADDRESS` writes them"
        )
    return [(metres, dbm) for metres, _, dbm in heard]


def _rates_in_json(text: str, remarks: list[str]) -> Iterator[float]:
    """Yield each run's Mbit/s at the receiver, from the output of --json or --json-stream."""
    start: dict[str, Any] = {}
    for opening in re.finditer(r"^\{", text, re.MULTILINE):
        try:
            run, _ = json.JSONDecoder().raw_decode(text, opening.start())
            run = {run["event"]: run["data"]} if "event" in run else run
            start = run.get("start", start)
            if "error" in run:
                yield from _rate_of_failure(str(run["error"]), remarks)
            elif run.get("end"):
                yield _received(start, run["end"], remarks) / 1e6
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            remarks.append("a run is cut off or is not iperf3's, and is left out")


def _received(start: dict[str, Any], end: dict[str, Any], remarks: list[str]) -> float:
    """Return the bit/s that arrived, of all streams and both directions together."""
    test = start.get("test_start", {})
    # A server that sends is not told what arrived.
    side = "sum_sent" if "accepted_connection" in start and test.get("reverse") else "sum_received"
    if side in end:
        rate = sum(float(end[key]["bits_per_second"]) for key in end if key.startswith(side))
    else:  # UDP in old versions
        rate = float(end["sum"]["bits_per_second"]) * (1 - end["sum"].get("lost_percent", 0) / 100)
    if not 0 <= rate < 1e13:
        raise ValueError(rate)
    if 0 < _AS_ASKED * test.get("target_bitrate", 0) * test.get("num_streams", 1) < rate:
        remarks.append("all that iperf3 sent arrived, so the link may carry more; give it -b 0")
    return rate


def _rates(text: str, remarks: list[str]) -> Iterator[float]:
    """Yield each run's Mbit/s at the receiver, from the summary that ends iperf3's text."""
    for run in re.split(r"(?m)^(?=Connecting to host |Accepted connection |iperf3: error)", text):
        if error := re.search(r"(?m)^iperf3: (?:error|interrupt) - (.*)", run):
            yield from _rate_of_failure(error[1], remarks)
            continue
        lines = list(_SUMMARY.finditer(run.rpartition("Interval")[2]))
        for end in ("receiver", "sender", None) if "- - -" in run else ("receiver",):
            own = [line for line in lines if line["end"] == end and (end or line["lost"])]
            if own := [line for line in own if line["stream"] == "SUM"] or own:
                with suppress(ValueError):
                    yield sum(map(_megabits, own))
                break


def _megabits(line: re.Match[str]) -> float:
    power = " KMG".index(line["prefix"] or " ")
    bits = 8 * 1024**power if line["unit"] == "Bytes" else 1000**power
    lost = float(line["lost"]) / 100 if line["lost"] and not line["end"] else 0.0
    return float(float(line["rate"].replace(",", ".")) * bits * (1 - lost) / 1e6)


def _rate_of_failure(error: str, remarks: list[str]) -> Iterator[float]:
    """Yield 0 if the other host was out of reach. Other failures say nothing of the link."""
    if _NO_LINK.search(error):
        remarks.append("iperf3 could not reach the other host, which counts as 0 Mbit/s")
        yield 0.0
    else:
        remarks.append(f"a run is left out, as iperf3 says {error[:100]!r}")
