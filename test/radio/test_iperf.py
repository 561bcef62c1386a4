"""The rate is what the receiver got, in every form that iperf3 writes."""

import json

import pytest

from shadow_price_nav.radio.fitting.iperf import iperf_rates

CONNECTED = "Connecting to host 192.0.2.1, port 5201\n"
TIMEOUT = "iperf3: error - unable to receive control message: Connection timed out\n"
TCP, UDP = "Retr  Cwnd", "Jitter    Lost/Total Datagrams"


def line(start, stop, rate, end="", stream="  5"):
    return f"[{stream}]   {start:.2f}-{stop:.2f}   sec  1.0 MBytes  {rate} Mbits/sec   {end}\n"


def steps(columns, *rates):
    rows = (line(second, second + 1, rate) for second, rate in enumerate(rates))
    return f"[ ID] Interval  Transfer  Bitrate  {columns}\n{''.join(rows)}"


def summary(columns, **ends):
    rows = (line(0, 2, rate, end) for end, rate in ends.items())
    return f"- - - - - -\n[ ID] Interval  Transfer  Bitrate  {columns}\n{''.join(rows)}\n"


def rate(megabits, start=0, **more):
    return {"start": start, "end": start + 1, "bits_per_second": megabits * 1e6, **more}


def report(server=False, intervals=(), protocol="TCP", reverse=0, **rest):
    start = {"connected": [{}], "test_start": {"protocol": protocol, "reverse": reverse}}
    start |= {"accepted_connection": {}} if server else {}
    return json.dumps(
        {"start": start, "intervals": [{"sum": s} for s in intervals], **rest}, indent=1
    )


WHOLE = CONNECTED + steps(TCP, 12, 10) + summary(TCP, sender=11, receiver=10) + "iperf Done.\n"
BOTH_WAYS = report(end={"sum_received": rate(6), "other": rate(4)})
EVENTS = [("start", {"connected": [{}]}), ("interval", {"sum": rate(10)}), ("error", "timed out")]
RUNS = {
    "text": (WHOLE, [10]),
    "timestamps": ("".join(f"Mon Mar  4 10:01:00 2030 {s}" for s in WHOLE.splitlines(True)), [10]),
    "a title": ("".join(f"run {{2}}:  {s}" for s in WHOLE.splitlines(True)), [10]),
    "the server's copy": (
        WHOLE.replace(
            "iperf Done",
            f"Server output:\nAccepted connection \n{summary(UDP, sender=60)}iperf Done",
        )
        * 2,
        [10, 10],
    ),
    "a late timeout": (CONNECTED + steps(TCP, 12, 8) + TIMEOUT, [10]),
    "streams until a timeout": (
        CONNECTED + steps(TCP, 4) + line(0, 1, 6, "", "  7") + line(0, 1, 10, "", "SUM") + TIMEOUT,
        [10],
    ),
    "omitted seconds": (CONNECTED + steps(TCP, 10) + line(0, 1, 90, "(omitted)") + TIMEOUT, [10]),
    "interrupted": (
        CONNECTED
        + steps(TCP, 12, 8)
        + summary(TCP, sender=10, receiver=0)
        + "iperf3: interrupt - x",
        [10],
    ),
    "nothing arrived": (CONNECTED + steps(TCP, 1, 0) + summary(TCP, sender=0.5, receiver=0), [0]),
    "UDP received until a timeout": (CONNECTED + steps(UDP, 12, 8) + TIMEOUT, [10]),
    "UDP sent until a timeout": (CONNECTED + steps("Total Datagrams", 60, 60) + TIMEOUT, []),
    "a run and a failure": (WHOLE + "iperf3: error - unable to connect: No route to host", [10, 0]),
    "a run and a dead link": (WHOLE + TIMEOUT, [10, 0]),
    "3.9 both ways": (BOTH_WAYS.replace("other", "sum_received"), [10]),
    "3.12 both ways": (BOTH_WAYS.replace("other", "sum_received_bidir_reverse"), [10]),
    "3.9 UDP server": (report(True, [rate(12), rate(8, 1)], "UDP", end={"sum": rate(0)}), [10]),
    "a UDP server that sends": (report(True, [rate(60)], "UDP", 1, end={"sum": rate(60)}), []),
    "a TCP server that sends": (report(True, (), "TCP", 1, end={"sum_sent": rate(10)}), [10]),
    "3.9 out of range": ('{"start": {"connected": []}, "intervals": [], "end": {}}', [0]),
    "a late timeout in JSON": (report(False, [rate(90, omitted=True), rate(10)], error="x"), [10]),
    "a stream": ("\n".join(json.dumps({"event": e, "data": d}) for e, d in EVENTS), [10]),
    "JSON after a timestamp": ("10:01:00 " + report(end={"sum_received": rate(10)}), [10]),
}


@pytest.mark.parametrize(("text", "expected"), RUNS.values(), ids=RUNS)
def test_each_run_gives_what_arrived_or_a_remark(text, expected):
    remarks = []
    assert list(iperf_rates(text, remarks)) == pytest.approx(expected)
    assert expected or "only what was sent" in remarks[0]
