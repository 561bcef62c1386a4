"""Bags of real TurtleBots (TIERS lab, MIT licence) and real Wi-Fi logs, not part of the project.

They are looked for in $SHADOW_PRICE_NAV_FIELD, or else in ../shared/field beside the checkout.
"""

import os
from pathlib import Path

import pytest
from support.commands import answer, refusal

import shadow_price_nav as spn

BESIDE = Path(__file__).resolve().parents[3] / "shared" / "field"
FIELD = Path(os.environ.get("SHADOW_PRICE_NAV_FIELD", BESIDE))
STATIC, SHORT = FIELD / "tiers_4tb_static", FIELD / "tiers_4tb_short"
CAPTURE = "/vrpn_client_node/turtlebot{}_cap/pose"

pytestmark = pytest.mark.skipif(not SHORT.is_dir(), reason=f"no field bags in {FIELD}")


def command(bag, topic, *numbers):
    *tasks, relay = map(topic.format, numbers)
    return "evaluate", bag, "--task", *tasks, "--relay", relay, "--d0", 3


def test_motion_capture_at_rest():
    result = answer(*command(STATIC, CAPTURE, 1, 3, 5, 4))
    assert result["recorded"]["mean"] == pytest.approx(0.4016, rel=0.005)


def test_odometry_that_starts_at_zero():
    message = refusal(*command(STATIC, "/turtle0{}/odom", 1, 3, 5, 4))
    assert "/turtle01/odom, /turtle03/odom, /turtle04/odom" in message
    assert "(0, 0)" in message
    assert "origin" in message


def test_motion_capture_on_the_move():
    result = answer(*command(SHORT, CAPTURE, 3, 4, 5, 1))
    assert result["recorded"]["mean"] == pytest.approx(0.2618, rel=0.005)
    assert result["recorded"]["min"] == pytest.approx(0.1441, rel=0.005)
    assert result["bundle"]["mean"] > result["hold"]["mean"] > result["recorded"]["mean"]


def test_a_late_robot_with_stamps_that_are_zero_or_days_off():
    result = answer(*command(SHORT, "/cali/turtle0{}/odom", 3, 4, 5, 1))
    assert result["recorded"]["mean"] == pytest.approx(0.2205, rel=0.005)
    assert result["recorded"]["duration"] == pytest.approx(8.5, abs=0.2)
    assert list(result["missing"]) == ["/cali/turtle04/odom"]


def test_a_topic_with_no_messages():
    message = refusal(*command(SHORT, "/turtle0{}/odom", 2, 1, 3))
    assert "/turtle01/odom has no messages" in message
    assert CAPTURE.format(5) in message


@pytest.mark.parametrize(("link", "d0"), [("ap1_w2", 55), ("ap2_m1", 90)])
def test_real_wifi(link, d0):
    path = FIELD / "wifi_vehicles" / f"{link}.csv"
    smooth, wifi = answer("calibrate", path), answer("calibrate", path, "--model", "wifi")
    assert (smooth["d0"], smooth["notes"]) == (pytest.approx(d0, rel=0.1), [])
    given = {name.removeprefix("channel."): value for name, value in wifi["parameters"].items()}
    channel = spn.WifiChannel(**{name: given[name] for name in given.keys() - {"model"}})
    # Wi-Fi's rates fall in steps, and the one that is nearest to 1/e is 0.335 of the peak.
    assert channel.rate(d0) / channel.peak == pytest.approx(0.335, abs=0.05)
    assert wifi["parameters"]["channel.noise"] > -85
