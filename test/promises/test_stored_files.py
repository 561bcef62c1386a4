"""What a release wrote opens whole, and gives the results that it gave then."""

import csv
import json
from pathlib import Path

import pytest
from support.commands import answer

RELEASE = Path(__file__).parent / "033be88"
MAY_IMPROVE = {"solves", "files", "notes", "relays", "bottlenecks", "d0_error"}


def stored(name):
    return json.loads((RELEASE / name).read_text())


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


def test_a_bag_and_its_parameters():
    now = answer("evaluate", RELEASE / "bag", "--params", RELEASE / "parameters.yaml", "--compare")
    assert_holds(now, stored("evaluate.json"))


def test_a_fleet():
    assert_holds(answer("place", RELEASE / "placement.csv", "--d0", 1000), stored("place.json"))


def test_measurements_and_the_channel_fitted_to_them():
    assert_holds(answer("calibrate", RELEASE / "iperf.csv"), stored("calibrate.json"))
    used = answer("mobility", "--params", RELEASE / "channel.yaml", "--duration", 0.2, "--compare")
    assert used["channel"]["d0"] == 30.43


def test_the_shipped_parameter_file():
    run = answer("mobility", "--params", RELEASE / "mobility.yaml", "--duration", 0.2, "--compare")
    assert len(run["bundle"]["robots"]) == 12


def test_results_keep_their_keys_and_columns(tmp_path):
    answer("mobility", "--params", RELEASE / "parameters.yaml", "--compare", "--out", tmp_path)
    now, then = json.loads((tmp_path / "summary.json").read_text()), stored("summary.json")
    assert then.keys() <= now.keys()
    assert then["bundle"].keys() <= now["bundle"].keys()
    assert now["bundle"]["mean"] >= 0.98 * then["bundle"]["mean"]
    for name in ("samples.csv", "robots.csv"):
        released = headings(RELEASE / name)
        assert headings(tmp_path / name)[: len(released)] == released
