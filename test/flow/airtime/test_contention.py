import os
import shutil

import numpy as np
import pytest

import shadow_price_nav as spn
from benchmarks.wifi import judge, promises
from shadow_price_nav.flow.airtime.contention import slowdown


def test_one_link_is_promised_what_was_measured_on_it():
    flow = spn.solve_network([[0, 0], [5, 0]], spn.WifiChannel(peak=24), spn.Demand([1, 0]))
    assert flow.utility == pytest.approx(24)


def test_more_senders_contend_more_and_hidden_ones_more_still():
    def star(senders, among_them):
        signals = np.full((senders + 1, senders + 1), among_them)
        signals[0] = signals[:, 0] = -75.0
        demand = spn.Demand.access_point(senders + 1, utility="max_min")
        return slowdown(spn.link_model(spn.WifiChannel()), signals, demand)

    assert star(1, -75.0) == pytest.approx(1)
    assert 1 < star(3, -75.0) < star(9, -75.0) < star(3, -100.0) < star(9, -100.0)


@pytest.mark.slow
def test_what_calibrate_and_place_promise_arrives_on_ns3(tmp_path):
    seed = 504
    if not (shutil.which("g++") and os.path.isdir("/usr/include/ns3")):
        assert os.environ.get("CI") != "true", "CI may not skip the judge"
        pytest.skip("needs g++ and libns3-dev")
    judge.build()
    exponent = promises.draw_fleet(seed)[3]
    channels = {(exponent, "wifi"): promises.calibrated(tmp_path, exponent, "wifi")}
    row = promises.judged(tmp_path, channels, seed, rivals=(), most=5)
    assert 1 / 1.5 < row["promised"] / row["ours"] < 1.5
    assert row["ours"] > 0.8 * row["mesh"]
