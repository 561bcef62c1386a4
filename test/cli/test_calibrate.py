import numpy as np
import pytest
from support.commands import answer, refusal, run

import shadow_price_nav as spn
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.settings.settings import read_settings

FLEET = {"task_robots": ["a", "b"], "relay_robots": [], "v_max": 1}


@pytest.fixture
def data(tmp_path):
    def write(header, distances, values):
        rows = (f"{d},{v}" for d, v in zip(distances, values, strict=True))
        (tmp_path / "d.csv").write_text("\n".join([header, *rows]))
        return tmp_path / "d.csv"

    return write


@pytest.mark.parametrize(("d0", "exponent", "peak"), [(0.8, 2, 1), (45, 1.2, 54), (3000, 4, 2e7)])
def test_exact_throughput_gives_its_channel_at_any_scale(data, d0, exponent, peak):
    distances = d0 * np.linspace(0, 1.8, 7)
    values = peak * spn.ExponentialChannel(d0, exponent).rate(distances)
    result = answer("calibrate", data("Distance (m),throughput_mbps", distances, values))
    assert result["parameters"]["channel.d0"] == pytest.approx(d0, rel=1e-3)
    assert result["parameters"]["channel.exponent"] == pytest.approx(exponent, rel=1e-3)
    assert (result["peak"], result["notes"]) == (pytest.approx(peak, rel=1e-3), [])


def test_noise_and_dropouts_move_d0_little_and_its_error_is_honest(data):
    rng, distances = np.random.default_rng(0), np.linspace(2, 90, 80)
    misses = []
    for _ in range(12):
        values = np.abs(54 * np.exp(-((distances / 40) ** 2)) + rng.normal(0, 1.5, 80))
        values[rng.choice(80, 4)] = 0
        result = answer("calibrate", data("distance,throughput", distances, values))
        assert result["d0"] == pytest.approx(40, rel=0.04)
        misses.append((result["d0"] - 40) / result["d0_error"])
    assert 0.3 < np.sqrt(np.mean(np.square(misses))) < 2


def test_rssi_gives_path_loss_and_what_is_printed_is_a_parameter_file(data, tmp_path):
    distances = np.geomspace(1, 100, 9)
    path = data("distance,RSSI [dBm]", distances, 15 - 48 - 27 * np.log10(distances))
    status, text, _ = run("calibrate", path, "--tx-power", 15, "--noise", -85, "--out", tmp_path)
    assert status == 0
    assert (tmp_path / "channel.yaml").read_text() in text
    channel = read_settings(FLEET | read_parameter_file(tmp_path / "channel.yaml")).channel
    assert channel == spn.LogDistanceChannel(15, -48, -85, 2.7)
    assert f"d0 = {channel.d0:.4g} m" in text
    assert "--noise" in answer("calibrate", path)["notes"][-1]


def test_throughput_fits_the_log_distance_channel_when_asked(data):
    channel, distances = spn.LogDistanceChannel(), np.linspace(1, 40, 20)
    path = data("d,rate", distances, 20 * channel.rate(distances))
    fitted = answer("calibrate", path, "--model", "log_distance")["parameters"]
    assert read_settings(FLEET | fitted).channel == channel


def test_a_d0_beyond_the_measurements_is_flagged(data):
    distances = np.linspace(0, 20, 6)
    result = answer(
        "calibrate", data("distance,throughput", distances, np.exp(-((distances / 50) ** 2)))
    )
    assert "farther apart" in result["notes"][0]


@pytest.mark.parametrize(
    ("header", "distances", "values", "cause"),
    [
        ("distance,throughput", [1, 2, 3], [5, 5, 5], "does not fall with distance"),
        ("distance,throughput", [1, 2, 3], [1, 2, 3], "does not fall with distance"),
        ("distance,throughput", [1, 1, 2, 3], [3, 2, 1, ""], "measure at three or more"),
        ("distance,throughput", [1, -2, 3], [3, 2, 1], "line 3: distance is negative"),
        ("distance,rssi", [1, 2, 3], [70, 60, 50], "line 2: rssi is 70; give dBm"),
        ("distance,loss", [1, 2, 3], [3, 2, 1], "line 1: no column throughput or rssi"),
        ("distance,tcp rate,udp rate", [1], ["2,3"], "several columns may be the throughput"),
    ],
)
def test_measurements_that_fit_no_channel_are_refused(data, header, distances, values, cause):
    assert cause in refusal("calibrate", data(header, distances, values))
