import pytest

from shadow_price_nav.text.columns import decimal_degrees


@pytest.mark.parametrize(
    ("text", "degrees"),
    [("48.85 N", 48.85), ("S 33°30'", -33.5), ("2°21'7.2\"W", -2.352), ("-0°0'36\"", -0.01)],
)
def test_degrees_minutes_and_seconds_become_a_signed_number(text, degrees):
    assert float(decimal_degrees(text, "EW" if "W" in text else "NS")) == pytest.approx(degrees)
