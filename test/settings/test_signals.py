import numpy as np
import pytest
from support.fleets import trio

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.parameter_file import read_parameter_file, save_channel
from shadow_price_nav.settings.settings import read_settings

WIFI = {"channel__model": "wifi", "channel__d0": None}
LEARNT = {"channel.exponent": 3.5, "robots.r.signal_offset": -10.0}


@pytest.mark.parametrize("name", ["learn_channel", "shadowing", "robots__r__signal_offset"])
def test_the_exponential_channel_has_no_signals(name):
    with pytest.raises(InputError, match=r"set channel\.model to wifi or log_distance"):
        trio(**{name: True if name == "learn_channel" else 3})


def test_an_address_must_be_one_and_be_one_robots():
    with pytest.raises(InputError, match=r"robots\.a\.mac is '02:00'; give an address"):
        trio(robots__a__mac="02:00")
    with pytest.raises(InputError, match="give each its own"):
        trio(robots__a__mac="02:00:00:00:00:0A", robots__r__mac="02-00-00-00-00-0a")


def test_a_saved_channel_is_a_whole_parameter_file_and_overwrites_nothing(tmp_path):
    settings = trio(**WIFI, learn_channel=True, robots__a__mac="12:34:56:12:34:56")
    paths = {save_channel(settings, LEARNT, tmp_path) for _ in range(3)}
    assert len(paths) == 3
    saved = read_settings(read_parameter_file(paths.pop()))
    assert saved.robots[0].mac == "12:34:56:12:34:56"
    signals = saved.links.strengths_within(np.array([[0.0, 0.0], [10.0, 0.0], [0.0, 10.0]]))
    assert signals[0, 1:] == pytest.approx([-65.7, -75.7])


def test_what_cannot_be_saved_is_told_instead(tmp_path):
    with pytest.raises(InputError, match="nothing has been learnt"):
        save_channel(trio(**WIFI), {}, tmp_path)
    with pytest.raises(InputError, match=r"cannot write .* channel\.exponent: 3\.5"):
        save_channel(trio(**WIFI), LEARNT, tmp_path / "gone")
