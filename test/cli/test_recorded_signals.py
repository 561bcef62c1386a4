"""`calibrate BAG` and `evaluate`, on bags with <robot>/signal."""

import json

import numpy as np
import pytest
from PIL import Image
from support.bags import poses, write_bag
from support.commands import answer, recorded, refusal, run

from shadow_price_nav.radio.channel import WifiChannel
from shadow_price_nav.settings.parameter_file import read_parameter_file

NAMES = ("a", "b", "c", "d")
TRUE = WifiChannel(reference_gain=-52, exponent=2.5)


def wander(row, time):
    return 40 + 36 * np.sin(np.array([0.11 + 0.03 * row, 0.19 - 0.04 * row]) * time + 2 * row)


def field_day(path, wall_loss=0.0, key=NAMES.__getitem__):
    """Four robots in a hall of 80 m, with a wall at x = 40. The radio of `d` is 9 dB down."""
    rng, entries = np.random.default_rng(0), []
    for row, name in enumerate(NAMES):

        def report(time, row=row):
            here, heard = wander(row, time), {}
            for other in set(range(4)) - {row}:
                there = wander(other, time)
                signal = TRUE.signal(np.linalg.norm(here - there)) + rng.normal(0, 2)
                signal -= 9 * (3 in (row, other)) + wall_loss * ((here[0] < 40) != (there[0] < 40))
                heard |= {key(other): round(float(signal))} if signal > -90 else {}
            return json.dumps(heard)

        entries += poses(f"/{name}/odom", lambda time, row=row: wander(row, time), end=120, rate=2)
        entries += poses(f"/{name}/signal", report, end=120, rate=1, kind="text")
    return write_bag(path, [*entries, (3.5, "/a/signal", "{broken", {"kind": "text"})])


def test_a_field_day_gives_the_channel_and_the_weak_radio(tmp_path):
    bag = field_day(tmp_path / "bag")
    result = answer("calibrate", bag, "--out", tmp_path / "out")
    saved = read_parameter_file(tmp_path / "out" / "channel.yaml")
    assert saved["channel.exponent"] == pytest.approx(2.5, abs=0.2)
    assert result["d0"] == pytest.approx(TRUE.d0, rel=0.15)
    assert [name for name in saved if "offset" in name] == ["robots.d.signal_offset"]
    assert saved["robots.d.signal_offset"] == pytest.approx(-9, abs=1.5)
    assert result["rms_error"] < 2.5 < result["rms_error_before"]
    assert "1 malformed" in result["notes"][0]
    assert "d's radio is" in result["notes"][1]
    fleet = ("--task", *NAMES, "--params", tmp_path / "out" / "channel.yaml", "--plan-period", 2)
    assert abs(recorded(bag, *fleet)["signals"]["bias"]) < 1


def test_with_a_map_the_walls_are_fitted_too(tmp_path):
    picture = np.full((400, 400), 254, np.uint8)
    picture[:, 200] = 0
    Image.fromarray(picture).save(tmp_path / "hall.pgm")
    (tmp_path / "hall.yaml").write_text(
        "image: hall.pgm\nresolution: 0.2\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    (tmp_path / "site.yaml").write_text("map: hall.yaml\nchannel: {d0: 30}\n")
    bag = field_day(tmp_path / "bag", wall_loss=10)
    found = answer("calibrate", bag, "--params", tmp_path / "site.yaml")["parameters"]
    wall = found["channel.wall_loss"] + 0.2 * found["channel.depth_loss"]
    assert (wall, found["channel.exponent"]) == pytest.approx((10, 2.5), rel=0.15)


def test_neighbours_by_address_need_their_robots(tmp_path):
    bag = field_day(tmp_path / "bag", key="02:00:00:00:00:0{}".format)
    assert "robots.<name>.mac" in refusal("calibrate", bag)
    macs = [f"robots.{name}.mac=02:00:00:00:00:0{row}" for row, name in enumerate(NAMES)]
    found = answer("calibrate", bag, "--set", *macs)["parameters"]
    assert found["channel.exponent"] == pytest.approx(2.5, abs=0.2)


def pair(path, heard):
    """Two robots 10 m apart, where the usual Wi-Fi gives its peak. Only `a` reports."""
    entries = [
        *poses("/a/odom", (0, 0), end=20, rate=2),
        *poses("/b/odom", (10, 0), end=20, rate=2),
    ]
    if heard:
        entries += poses("/a/signal", lambda t: json.dumps(heard(t)), end=15, rate=1, kind="text")
    return write_bag(path, entries), "--task", "/a/odom", "/b/odom"


def test_a_bag_needs_signals_and_motion(tmp_path):
    assert "no <robot>/signal topic" in refusal("calibrate", pair(tmp_path / "bag", None)[0])
    still = answer("calibrate", pair(tmp_path / "still", lambda t: {"b": -70})[0])
    assert "the fit is loose" in still["notes"][0]


def test_evaluate_rests_on_signals_and_shows_the_model_beside_them(tmp_path):
    def heard(time):
        return {} if 5 <= time <= 9 else {"b": -30 if time == 2 else -82}

    fleet = (*pair(tmp_path / "bag", heard), "--model", "wifi")
    result = recorded(*fleet, "--required-rate", 1)
    peak, weak = WifiChannel().rate_at(np.array([-60.7, -82])) / 2
    assert result["runs"] == ["recorded", "model"]
    assert result["model"]["min"] == pytest.approx(peak, rel=0.01)
    assert result["recorded"]["time_under"] == pytest.approx(5, abs=0.3)
    assert result["recorded"]["mean"] == pytest.approx((12 * weak + 3 * peak) / 20, rel=0.03)
    (link,) = result["signals"]["links"]
    assert (link["measured"], link["expected"]) == pytest.approx((-82, -60.7))
    assert "measured (dBm)" in run("evaluate", *fleet, "--out", tmp_path / "out")[1]


def test_signals_are_of_no_use_to_the_exponential_channel(tmp_path):
    result = recorded(*pair(tmp_path / "bag", lambda t: {"b": -82}), "--d0", 10)
    assert result["runs"] == ["recorded"]
    assert "--model wifi" in result["notes"][0]
    assert answer("evaluate", tmp_path / "bag")["command"].endswith("--model wifi")
