"""The rate that arrived in each run of iperf3, from its JSON or its text, in any version."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

_START_OF_LINE = re.compile(
    r"^.*?(?=\[ *(ID|SUM|\d{1,3})\][ \[]|Connecting to host |Accepted connection |iperf3: "
    r"|iperf Done|Server output:|- - - )",
    re.MULTILINE,
)
"""What `--timestamps` and `--title` put before iperf3's own words."""
_LINE = re.compile(
    r"^\[ *(?P<stream>SUM|\d+)\]\D*(?P<start>[\d.,]+)- *(?P<stop>[\d.,]+) +sec.* (?P<rate>[\d.,]+) "
    r"(?P<prefix>[KMG]?)(?P<unit>bits|Bytes)/sec(?:.*\((?P<lost>[\d.e+-]+)%\))?.*?"
    r"(?P<end>sender|receiver|\(omitted\))? *$",
    re.MULTILINE,
)
_NEXT_RUN = re.compile(
    r"^(?=Connecting to host |Accepted connection |iperf3: error - unable to connect|iperf Done)",
    re.MULTILINE,
)
_NO_LINK = re.compile(r"no route to host|timed out|unreachable|host is down", re.IGNORECASE)
_BACK = "_bidir_reverse"
_AS_ASKED = 0.97  # of the rate that iperf3 was told to send


@dataclass(frozen=True)
class _Direction:
    """What one end of a run knows of the traffic in one direction, in Mbit/s."""

    received: float | None
    """The receiver's summary. Some versions write 0 where they were not told."""
    own: float | None
    """The mean that this end itself counted."""
    is_sender: bool
    is_udp: bool

    def arrived(self) -> float | None:
        """Return the best evidence of what arrived. TCP sends little more than that."""
        if self.received is not None and (self.received or self.is_sender or self.own is None):
            return self.received
        return None if self.is_sender and self.is_udp else self.own


def without_prefixes(text: str) -> str:
    """Return iperf3's text as it is without `--timestamps` and `--title`."""
    return _START_OF_LINE.sub("", text)


def iperf_rates(text: str, remarks: list[str]) -> Iterator[float]:
    """Yield each run's Mbit/s at the receiver, of all streams and both directions together."""
    is_json = re.search(r'"(start|event|error)"\s*:', text)
    for directions, error in _json_runs(text, remarks) if is_json else _text_runs(text):
        rates = [rate for each in directions if (rate := each.arrived()) is not None]
        if rates:
            yield sum(rates)
            if error:
                remarks.append(f"a run counts until iperf3 said {error[:100]!r}")
        elif any(each.own for each in directions):
            remarks.append("a run of UDP shows only what was sent, and is left out")
        elif _NO_LINK.search(error):
            remarks.append("iperf3 could not reach the other host, which counts as 0 Mbit/s")
            yield 0.0
        elif error:
            remarks.append(f"a run is left out, as iperf3 says {error[:100]!r}")


def _json_runs(text: str, remarks: list[str]) -> Iterator[tuple[list[_Direction], str]]:
    """Yield the directions and the error of each run of `--json` or `--json-stream`."""
    decoder, runs = json.JSONDecoder(object_pairs_hook=_with_both_directions), list[Any]()
    faults = ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError
    complaint = "a run is cut off or is not iperf3's, and is left out"
    for opening in re.finditer(r'(?m)^(?:[^\s"{][^"{\n]*)?(?=\{)', text):
        try:
            found, _ = decoder.raw_decode(text, opening.end())
            if "event" not in found or found["event"] == "start" or not runs or "error" in runs[-1]:
                runs.append({"intervals": []} | found)
            if found.get("event") == "interval":
                runs[-1]["intervals"].append(found["data"])
            elif "event" in found:
                runs[-1][found["event"]] = found["data"]
        except faults:
            remarks.append(complaint)
    for run in runs:
        try:
            # Version 3.9 gives no error if it cannot connect.
            is_alone = run.get("start", {}).get("connected") == []
            yield _json_directions(run, remarks), str(run.get("error", "unreachable" * is_alone))
        except faults:
            remarks.append(complaint)


def _with_both_directions(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object. Version 3.9 gives both directions of `--bidir` the same keys."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        found[key + _BACK * (key in found)] = value
    return found


def _json_directions(run: dict[str, Any], remarks: list[str]) -> list[_Direction]:
    start, end, directions = run.get("start", {}), run.get("end") or {}, []
    test, is_server = start.get("test_start", {}), "accepted_connection" in start
    for way in "", _BACK:
        steps = [each[f"sum{way}"] for each in run["intervals"] if f"sum{way}" in each]
        is_sender = (is_server == bool(test.get("reverse"))) != bool(way)
        summary = end.get(f"sum_received{way}") or end.get(f"sum{way}")
        # A server that sends is not told what arrived, and a run that fails may not be either.
        is_told = not (is_sender and (is_server or "error" in run))
        received = _megabits_in(summary) if summary and is_told else None
        if received and f"sum_received{way}" not in end:  # UDP in old versions
            received *= 1 - end[f"sum{way}"].get("lost_percent", 0) / 100
        sent = end.get(f"sum_sent{way}") if is_sender else None
        own = _mean((s["start"], s["end"], _megabits_in(s)) for s in steps if not s.get("omitted"))
        own = (sent and _megabits_in(sent)) or own
        directions.append(_Direction(received, own, is_sender, test.get("protocol") == "UDP"))
    asked = test.get("target_bitrate", 0) * test.get("num_streams", 1) / 1e6
    if 0 < _AS_ASKED * asked < sum(each.arrived() or 0 for each in directions):
        remarks.append("all that iperf3 sent arrived, so the link may carry more; give it -b 0")
    return directions


def _megabits_in(report: dict[str, Any]) -> float:
    if not 0 <= (rate := float(report["bits_per_second"])) < 1e13:
        raise ValueError(rate)
    return rate / 1e6


def _text_runs(text: str) -> Iterator[tuple[list[_Direction], str]]:
    """Yield the sum of the directions and the error of each run, without the server's copy."""
    text = re.sub(
        r"(?ms)^Server output:.*?(?=^iperf Done|^Connecting to|\Z)", "", without_prefixes(text)
    )
    for run in re.split(_NEXT_RUN, text):
        error = "".join(re.findall(r"(?m)^iperf3: (?:error|interrupt) - (.*)", run)[:1])
        has_summary = re.search(r"- - - .*\n.*Interval|(sender|receiver) *$", run, re.MULTILINE)
        before, _, summary = run.rpartition("Interval") if has_summary else (run, "", "")
        is_udp = "Datagrams" in run
        # Of UDP, only the receiver's intervals have a jitter. Of TCP, only the sender's a window.
        heading = next(iter(re.findall("Interval.*", before)), "")
        is_sender = "Jitter" not in heading if is_udp else "Retr" in heading or not heading
        told = _lines(summary, "receiver") or [m for m in _lines(summary, None) if m["lost"]]
        received = sum(_megabits(line) * _share(line) for line in told) if told else None
        steps = _lines(summary, "sender") * is_sender or _lines(before, None)
        own = _mean((_number(m["start"]), _number(m["stop"]), _megabits(m)) for m in steps)
        yield [_Direction((received or None) if error else received, own, is_sender, is_udp)], error


def _lines(text: str, end: str | None) -> list[re.Match[str]]:
    """Return the lines of figures that end in this word: those of all streams together, if any."""
    lines = [line for line in _LINE.finditer(text) if line["end"] == end]
    return [line for line in lines if line["stream"] == "SUM"] or lines


def _megabits(line: re.Match[str]) -> float:
    power = " KMG".index(line["prefix"] or " ")
    bits = 8 * 1024**power if line["unit"] == "Bytes" else 1000**power
    return float(_number(line["rate"]) * bits / 1e6)


def _share(line: re.Match[str]) -> float:
    """Return the share of a line's rate that arrived. Old versions give what UDP sent."""
    return 1 - _number(line["lost"]) / 100 if line["lost"] and not line["end"] else 1.0


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _mean(steps: Iterable[tuple[float, float, float]]) -> float | None:
    """Return the mean over time of the sum of rates, each with its start and its end."""
    steps = list(steps)
    seconds = max((stop for _, stop, _ in steps), default=0) - min(steps, default=(0,))[0]
    return sum((stop - start) * rate for start, stop, rate in steps) / seconds if seconds else None
