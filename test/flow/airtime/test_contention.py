import os
import shutil

import numpy as np
import pytest

import shadow_price_nav as spn
from benchmarks.wifi import judge, promises


def test_one_link_is_promised_what_was_measured_on_it():
    flow = spn.solve_network([[0, 0], [5, 0]], spn.WifiChannel(peak=24), spn.Demand([1, 0]))
    assert flow.utility == pytest.approx(24)


def share_left(senders, arc):
    """Return the total rate of senders 60 m from their sink, as a share of one sender's alone.

    The sink is busy for every frame, so airtime alone would always give 1.
    """

    def total(angles):
        positions = [[0, 0], *(60 * np.column_stack([np.cos(angles), np.sin(angles)]))]
        demand = spn.Demand.access_point(len(positions), utility="max_min")
        return (
            len(angles) * spn.solve_network(positions, spn.WifiChannel(), demand, gap=1e-4).utility
        )

    return total(np.linspace(0, arc, senders, endpoint=False)) / total([0])


@pytest.mark.parametrize("senders", [3, 9])
def test_senders_that_hear_each_other_lose_what_the_fitted_formula_says(senders):
    expected = 1 / (1 + 0.009 * np.log(senders) ** 2)
    assert share_left(senders, arc=0.01) == pytest.approx(expected, rel=1e-3)


def test_hidden_senders_lose_more_and_more_of_them_lose_more_still():
    assert share_left(9, arc=2 * np.pi) < share_left(3, arc=2 * np.pi) < 0.8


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
