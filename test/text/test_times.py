from datetime import datetime, timezone

import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.times import clock_seconds

NOON = datetime(2024, 2, 1, 12, tzinfo=timezone.utc).timestamp()


@pytest.mark.parametrize(
    ("text", "order", "hours_after_noon"),
    [
        ("2024-02-01T14:00:00+02:00", "", 0),
        ("2024-02-01T08:30:00-03:30", "", 0),
        ("01.02.2024 12:00:00", "", 0),
        ("01/02/2024 12:00:00", "dmy", 0),
        ("2024-02-01 12:00:00", "dmy", 0),
        ("2/1/2024 12:30:00 PM", "mdy", 0.5),
        ("2/1/2024 12:30:00 AM", "mdy", -11.5),
        ("01 Feb 2024 12:00:00", "", 0),
        ("Thu, February 1, 2024 1:00:00.0 PM GMT+0100", "", 0),
        ("2024/02/01/12:00:00", "", 0),
        ("2024-02-01_12:00:00,0 UTC", "", 0),
    ],
)
def test_zones_date_orders_and_the_12_hour_clock(text, order, hours_after_noon):
    assert clock_seconds(text, order) == NOON + 3600 * hours_after_noon


@pytest.mark.parametrize(
    ("text", "order", "cause"),
    [
        ("01/02/2024 12:00:00", "", "may come first"),
        ("01/13/2024 12:00:00", "dmy", "month"),
        ("2024-02-01 12:00:00 CET", "", "give seconds"),
    ],
)
def test_a_wrong_order_or_a_named_zone_is_not_guessed(text, order, cause):
    with pytest.raises(InputError, match=cause):
        clock_seconds(text, order)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[("25:10:00", 90600), ("23:59:60", 86400), ("9:05:3,25", 32703.25)],
        *[("2024-02-01_12:00 utc", NOON), ("2024:02:01 12:00:00", NOON)],
        *[("Thu Feb  1 12:00:00 2024", NOON), ("2024-01-31 36:00:00", NOON)],
    ],
)
def test_elapsed_times_and_what_loggers_write(text, seconds):
    assert clock_seconds(text) == seconds


@pytest.mark.parametrize("text", ["05:03.5", "1:05 PM", "Jan 31 12:00:00", "Mon 12:00:00", "a:1"])
def test_a_time_that_lacks_a_part_is_refused(text):
    with pytest.raises(InputError, match="give"):
        clock_seconds(text)
