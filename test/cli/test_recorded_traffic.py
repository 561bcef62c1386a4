"""`evaluate` sets the rates that the robots measured beside those of the model."""

import pytest
from support.bags import poses, write_bag
from support.commands import answer, run

from shadow_price_nav.protocol import NetworkState, encode


def state(time):
    sent = {"192.0.2.1": 3.0 + time % 2, "192.0.2.3": 0.5}
    return encode(NetworkState("192.0.2.2", time, int(time > 1), True, sent, {}, False, {}, {}))


def test_measured_rates_stand_beside_planned_ones(tmp_path):
    entries = poses("/a/odom", (0, 0), end=10, rate=2) + poses("/b/odom", (10, 0), end=10, rate=2)
    entries += poses("/b/network/state", state, end=10, rate=1, kind="text")
    entries += poses("/a/network/state", lambda _: "{", end=10, rate=1, kind="text")
    words = "evaluate", write_bag(tmp_path / "bag", entries), "--task", "a", "b", "--model", "wifi"
    assert answer(*words)["measured_rates"] == {"b": pytest.approx(4, abs=0.1)}
    assert "sends (Mbit/s)  measured (Mbit/s)" in run(*words, "--out", tmp_path / "out")[1]
