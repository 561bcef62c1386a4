"""The lines here are spaced as the format strings in station.c of iw 5.19 space them."""

import pytest

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.radio.station_dump import parse_station_dump, refused_stations, upload_queues
from shadow_price_nav.robot.wifi import queue_delay, read_signals

OTHERS = ["beacon signal avg:\t-11 dBm", "last ack signal:-12 dBm", "avg ack signal:\t-13 dBm"]


def station(number, *lines):
    return "\n\t".join([f"Station 02:00:00:00:00:{number} (on wlan0)", *lines]) + "\n"


@pytest.mark.parametrize(
    ("lines", "dbm"),
    [
        (["inactive time:\t50 ms", "signal:  \t-63 [-66, -67] dBm", "signal avg:\t-61 dBm"], -63),
        (["signal avg:\t-61 [-64] dBm", "signal:  \t-63 dBm"], -63),
        (["signal avg:\t-61 [-64, -65, -70, -71] dBm"], -61),
        (["signal:  \t0 dBm", "signal avg:\t-61 dBm"], -61),
        (["signal:  \t75 [75, -80] dBm"], None),
        (["signal:  \t-100 dBm", "signal avg:\t-128 dBm"], None),
        (["signal:  \t-63 dBm", "inactive time:\t4294967290 ms"], None),
        (["signal:  \t-6"], None),
        ([], None),
    ],
)
def test_a_neighbours_signal(lines, dbm):
    text = station("01", *OTHERS, *lines) + station("0A", "signal:  \t-40 dBm")
    first = {"02:00:00:00:00:01": dbm} if dbm else {}
    assert parse_station_dump(text) == first | {"02:00:00:00:00:0a": -40}


def test_no_neighbour_is_an_answer_too():
    assert parse_station_dump("") == {}


def test_a_failure_of_iw_is_not_taken_for_silence(tmp_path, monkeypatch):
    (tmp_path / "iw").write_text('#!/bin/sh\necho "command failed: $*" >&2; exit 237\n')
    (tmp_path / "iw").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ShadowPriceError, match="command failed: dev wlan7 station dump"):
        read_signals("wlan7")


def verbose(waiting, dropped, sent, authorized="yes"):
    return (
        f"Station 02:00:00:00:01:00 (on wlan0)\n\tsignal:  \t-50 dBm\n\tauthorized:\t{authorized}\n"
        "\tTXQs:\n\t\tTID\tqsz-byt\tqsz-pkt\tflows\tdrops\tmarks\toverlmt\thashcol\ttx-bytes"
        f"\ttx-packets\n\t\t0\t9\t{waiting}\t5\t{dropped}\t0\t0\t0\t99\t\t{sent}\n"
        "\t\t1\t9\t500\t5\t0\t0\t0\t0\t99\t\t7\n"
    )


def test_a_neighbour_that_was_refused_counts_for_nothing():
    assert parse_station_dump(verbose(0, 0, 0)) == {"02:00:00:00:01:00": -50}
    assert parse_station_dump(verbose(0, 0, 0, "no")) == {}
    assert refused_stations(verbose(0, 0, 0, "no")) == ["02:00:00:00:01:00"]


@pytest.mark.parametrize(
    ("now", "delay"),
    [((0, 5, 3000), 0), ((20, 5, 3000), 0.02), ((20, 105, 3000), 0.12), ((2, 0, 0), 0.02)],
)
def test_the_uploads_delay_counts_what_waits_and_what_was_dropped(now, delay):
    counts = (upload_queues(verbose(*each)) for each in ((0, 5, 1000), now))
    assert queue_delay(*counts, 2.0) == pytest.approx(delay)
