"""The lines here are spaced as the format strings in station.c of iw 5.19 space them."""

import pytest

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.radio.station_dump import parse_station_dump
from shadow_price_nav.robot.wifi import read_signals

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
