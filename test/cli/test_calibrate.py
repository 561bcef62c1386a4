import numpy as np
import pytest
from support.commands import answer, refusal, run
from support.files import FILES

import shadow_price_nav as spn
from shadow_price_nav.radio.channel import WifiChannel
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


def sample(name):
    return answer("calibrate", FILES / "measurements" / f"{name}.csv", "--noise", -90)


@pytest.mark.parametrize("name", ["glitch", "labelled_distance", "snr_only", "success_rate"])
def test_a_log_gives_its_exponent_whatever_else_it_holds(name):
    result = sample(name)
    assert result["parameters"]["channel.exponent"] == pytest.approx(2.52, abs=0.01)
    assert ("1 impossible row" in result["notes"][0]) == (name == "glitch")
    assert [*next(iter(result["columns"].values()))] == ["distance", result["quantity"]]


def test_a_range_from_rssi_alone_comes_with_a_warning():
    assert "overstate the range" in sample("link_rssi")["notes"][-1]
    by_throughput = sample("link_throughput")
    assert (by_throughput["d0"], by_throughput["notes"]) == (pytest.approx(85, abs=0.1), [])


def test_nothing_heard_is_no_value():
    result = sample("floor")
    assert (result["measurements"], result["unheard"]) == (22, 10)
    assert "nothing was heard" in result["notes"][0]
    assert result["parameters"]["channel.exponent"] == pytest.approx(1.35, abs=0.1)


def test_what_went_unheard_keeps_the_range_from_being_overstated(data):
    rng, distances = np.random.default_rng(0), np.linspace(5, 150, 600)
    signals = np.round(-30 - 30 * np.log10(distances) + rng.normal(0, 6, 600))
    heard = signals > -88
    exponents = [
        answer("calibrate", data("distance,rssi", *rows))["parameters"]["channel.exponent"]
        for rows in [
            (distances, np.where(heard, signals, -100)),
            (distances[heard], signals[heard]),
        ]
    ]
    assert exponents[0] == pytest.approx(3, abs=0.2)
    assert exponents[1] < 2.5


def test_a_fit_at_its_bounds_is_refused_and_writes_nothing(tmp_path):
    for noise in (-90, -70):
        flat = ("calibrate", FILES / "measurements" / "flat.csv", "--noise", noise)
        assert "no channel fits" in refusal(*flat, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_repeats_add_no_confidence():
    assert sample("dwell")["d0_error"] == pytest.approx(sample("once")["d0_error"], rel=0.01)


def test_a_log_whose_errors_persist_gets_an_honest_error_and_is_not_called_loose(data):
    rng, distances, misses = np.random.default_rng(0), np.linspace(2, 90, 600), []
    for _ in range(12):
        drift = np.convolve(rng.normal(0, 0.5 / 15**0.5, 614), np.ones(15), "valid")
        values = 50 * np.exp(-((distances / 60) ** 2)) * np.maximum(1 + drift, 0)
        result = answer("calibrate", data("distance,throughput", distances, values))
        misses.append((result["d0"] - 60) / result["d0_error"])
    assert 0.4 < np.sqrt(np.mean(np.square(misses))) < 2
    noisy = np.abs(50 * np.exp(-((distances / 60) ** 2)) * rng.normal(1, 0.8, 600))
    result = answer("calibrate", data("distance,throughput", distances, noisy))
    assert result["r_squared"] < 0.5
    assert result["notes"] == []


@pytest.mark.parametrize("has_rssi", [False, True])
@pytest.mark.parametrize(
    "true", [WifiChannel(), WifiChannel(16, -40, -82, 2.2, 300), WifiChannel(16, -50, -90, 4, 20)]
)
def test_wifi_is_found_from_throughput_with_or_without_rssi(data, tmp_path, true, has_rssi):
    rng, distances = np.random.default_rng(1), true.d0 * np.linspace(0.05, 1.5, 40)
    rates = 1e3 * true.rate(distances) * rng.normal(1, 0.04, 40)
    signals = np.round(true.signal(distances) + rng.normal(0, 1, 40))
    cells = [f"{rate},{signal}" for rate, signal in zip(rates, signals, strict=True)]
    path = data(f"distance,throughput_kbps,{'rssi' if has_rssi else 'other'}", distances, cells)
    result = answer("calibrate", path, "--model", "wifi", "--out", tmp_path / "out")
    found = read_settings(FLEET | read_parameter_file(tmp_path / "out" / "channel.yaml")).channel
    assert found.peak == pytest.approx(true.peak, rel=0.04)
    margin = 10 * true.exponent * np.log10(true.d0 / found.d0)  # dB; the edge was not measured
    assert -0.3 < margin < (1 if has_rssi else 1.8)
    assert found.exponent == pytest.approx(true.exponent, rel=0.1)
    assert found.noise == pytest.approx(true.noise, abs=1.3 if has_rssi else 12)
    assert result["notes"] == []


@pytest.mark.parametrize(
    ("heading", "megabit"),
    [
        ("bits_per_second", 1e6),
        ("Throughput (Mbits/sec)", 1),
        ("rate [MB/s]", 1 / 8),
        ("Gbps", 1e-3),
    ],
)
def test_wifi_is_in_megabits_whatever_the_file_s_unit(data, heading, megabit):
    distances = np.linspace(5, 100, 20)
    path = data(f"distance,{heading}", distances, megabit * WifiChannel().rate(distances))
    assert answer("calibrate", path, "--model", "wifi")["peak"] == pytest.approx(60, rel=0.01)


@pytest.mark.parametrize("exponent", [2.0, 3.0, 4.0])
@pytest.mark.parametrize("farthest_loss", [100, 106])
def test_wifi_s_edge_of_range_is_just_inside_the_real_one(data, exponent, farthest_loss):
    """The curve is a saturated link's in ns-3, which fails between 103 and 103.5 dB."""
    curve = {89: 60, 91: 51, 94: 35, 97: 33, 98.5: 20, 100: 20, 103: 15, 103.5: 0}
    losses = np.linspace(80, farthest_loss, 25)
    rates = np.interp(losses, list(curve), list(curve.values()))
    rates *= np.random.default_rng(0).normal(1, 0.1, 25)
    distances = 10 ** ((np.r_[losses, 100.5, 103.5] - 46.7) / 10 / exponent)
    path = data("distance,throughput", distances[:-2], rates)
    fitted = answer("calibrate", path, "--model", "wifi")["parameters"]
    inside, beyond = read_settings(FLEET | fitted).channel.rate(distances[-2:])
    assert inside > 0 == beyond


def test_wifi_that_never_slowed_down_shows_no_range(data):
    path = data("distance,throughput", [5, 10, 20, 30, 40], [60, 59, 60, 58, 59])
    assert "hardly falls" in refusal("calibrate", path, "--model", "wifi")


def test_a_long_log_is_not_loose_because_half_of_it_went_unheard(data):
    rng = np.random.default_rng(0)
    distances = rng.uniform(5, 200, 600)
    signals = np.round(-40 - 25 * np.log10(distances) + rng.normal(0, 6, 600))
    result = answer("calibrate", data("distance,rssi", distances, np.maximum(signals, -90)))
    assert result["d0_error"] < 0.1 * result["d0"]


@pytest.mark.parametrize("heading", ["reception_rate", "outage rate", "heart_rate"])
def test_only_a_rate_of_data_is_throughput(data, heading):
    path = data(f"distance,rssi,{heading}", [5, 10, 20, 40], ["-57,9", "-65,7", "-73,4", "-80,1"])
    assert answer("calibrate", path)["quantity"] == "rssi"


def test_a_folder_of_tables_is_no_bag():
    assert "fitted one at a time" in refusal("calibrate", FILES / "measurements")


def range_from_signals(path, lengths, signals):
    path.write_text("distance,rssi\n" + "".join(map("{},{}\n".format, lengths, signals)))
    return answer("calibrate", path, "--model", "wifi")["d0"]


@pytest.mark.parametrize(("rows", "spoilt"), [(30, {3: -100, 9: -100, 20: -100}), (9, {8: -55})])
def test_dropouts_and_a_wild_row_leave_the_fit_to_signals_alone(tmp_path, rows, spoilt):
    lengths = np.geomspace(2, 60, rows)
    signals = -40 - 25 * np.log10(lengths) + np.random.default_rng(0).normal(0, 1, rows)
    clean = range_from_signals(tmp_path / "clean.csv", lengths, signals)
    signals[list(spoilt)] = list(spoilt.values())
    fitted = range_from_signals(tmp_path / "spoilt.csv", lengths, signals)
    assert fitted == pytest.approx(clean, rel=0.15)


def test_a_range_far_beyond_the_measurements_is_called_a_guess(data):
    channel = WifiChannel(exponent=1.3, noise=-60)
    for reach, is_guess in ((1.1, True), (2.5, False)):
        distances = channel.d0 * np.linspace(0.05, reach, 30)
        path = data("distance,throughput", distances, channel.rate(distances))
        notes = answer("calibrate", path, "--model", "wifi")["notes"]
        assert ("the range is a guess" in str(notes)) == is_guess
