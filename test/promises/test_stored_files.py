"""What a release wrote opens whole, and gives the results that it gave then."""

import csv
import json
from pathlib import Path

import pytest
from support.commands import answer

from shadow_price_nav.protocol import NetworkPlan, NetworkState, decode, encode

FIRST, SECOND, THIRD = (Path(__file__).parent / name for name in ("033be88", "3b5fb12", "3ffbc39"))
MAY_IMPROVE = {"solves", "files", "notes", "relays", "bottlenecks", "d0_error"}


@pytest.fixture(params=[FIRST, SECOND, THIRD], ids=lambda folder: folder.name)
def release(request, monkeypatch):
    """The folder of a release, which is the working folder during the test."""
    monkeypatch.chdir(request.param)
    return request.param


def stored(name):
    return json.loads(Path(name).read_text())


def assert_holds(now, then, where="the result"):
    """Every key of `then` is in `now`, with about the same value."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), where
        for key in then.keys() - MAY_IMPROVE:
            assert_holds(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for pair in zip(now, then, strict=True):
            assert_holds(*pair, where)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=0.02, abs=1e-6), where
    else:
        assert now == then, where


def headings(path):
    with path.open(encoding="utf-8-sig") as file:
        return next(csv.reader(file))


def test_a_bag_and_its_parameters(release):
    now = answer("evaluate", "bag", "--params", "parameters.yaml", "--compare")
    assert_holds(now, stored("evaluate.json"))


def test_a_fleet(release):
    radio = ("--d0", 1000) if release == FIRST else ("--model", "wifi")
    now, then = answer("place", "placement.csv", *radio), stored("place.json")
    assert_holds(now, then)


def test_measurements_and_the_channel_fitted_to_them(release):
    assert_holds(answer("calibrate", "iperf.csv"), stored("calibrate.json"))
    used = answer("mobility", "--params", "channel.yaml", "--duration", 0.2, "--compare")
    d0 = {FIRST: 30.43, SECOND: 87.33, THIRD: 85.04}[release]
    assert used["channel"]["d0"] == pytest.approx(d0, abs=0.005)


def test_fits_of_wifi_and_of_signals(monkeypatch):
    monkeypatch.chdir(SECOND)
    now, then = answer("calibrate", "iperf.csv", "--model", "wifi"), stored("calibrate_wifi.json")
    # The release ended the range at 127 m, though the table has 3.5 Mbit/s at 160 m.
    corrected = {"parameters", "d0_error", "rms_error", "r_squared"}
    assert_holds(now, {key: value for key, value in then.items() if key not in corrected})
    assert now["parameters"].keys() >= then["parameters"].keys()
    assert now["rms_error"] < then["rms_error"]
    assert now["range"] > 155
    assert_holds(answer("calibrate", "rssi.csv"), stored("calibrate_rssi.json"))


@pytest.mark.parametrize(
    ("file", "robots"),
    [(FIRST / "mobility.yaml", 12), (SECOND / "mobility.yaml", 12), (SECOND / "office.yaml", 10)],
)
def test_the_shipped_parameter_files(file, robots):
    run = answer("mobility", "--params", file, "--duration", 0.2, "--compare")
    assert len(run["bundle"]["robots"]) == robots


def test_results_keep_their_keys_and_columns(release, tmp_path):
    answer("mobility", "--params", "parameters.yaml", "--compare", "--out", tmp_path)
    now, then = stored(tmp_path / "summary.json"), stored("summary.json")
    assert then.keys() <= now.keys()
    assert then["bundle"].keys() <= now["bundle"].keys()
    assert now["bundle"]["mean"] >= 0.98 * then["bundle"]["mean"]
    for name in ("samples.csv", "robots.csv"):
        released = headings(release / name)
        assert headings(tmp_path / name)[: len(released)] == released


def test_the_third_releases_wifi_fit_and_mesh_parameters(monkeypatch, tmp_path):
    monkeypatch.chdir(THIRD)
    assert_holds(answer("calibrate", "iperf.csv", "--model", "wifi"), stored("calibrate_wifi.json"))
    made = answer("mesh", "mesh.yaml", "--country", "DE", "--channel", 6, "--out", tmp_path)
    assert (len(made["files"]), made["notes"]) == (3, [])


@pytest.mark.parametrize(("kind", "name"), [(NetworkPlan, "plan"), (NetworkState, "state")])
def test_the_meshs_messages_are_read_whole_and_written_alike(kind, name):
    text = (THIRD / f"{name}.json").read_text().strip()
    assert encode(decode(kind, text)) == text
