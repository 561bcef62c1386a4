import json

import numpy as np
import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.channel import WifiChannel
from shadow_price_nav.radio.signal_reports import UNHEARD, SignalReader, report_text, without_floor

NAMES, MACS, NAN = ("a", "b", "/c"), ("", "02:AB:00:00:00:0B", ""), np.nan


def read(entries, reader=None):
    return (reader or SignalReader(NAMES, MACS)).read(0, json.dumps(entries))


@pytest.mark.parametrize("key", ["b", " /b", "02:ab:00:00:00:0b", "02-AB-00-00-00-0B"])
def test_a_neighbour_is_known_by_name_or_address_and_the_rest_are_unheard(key):
    np.testing.assert_equal(read({key: -61, "a": -5}), [NAN, -61, UNHEARD])


@pytest.mark.parametrize("value", [0, 75, True, False, "strong", NAN, np.inf, 10**400])
def test_a_glitch_says_nothing_and_spares_the_rest(value):
    np.testing.assert_equal(read({"b": value, "c": "-70.5"}), [NAN, NAN, -70.5])


def test_null_and_a_drivers_floor_are_nothing_heard():
    signals = without_floor(read({"b": None, "c": -100}), WifiChannel())
    np.testing.assert_equal(signals, [NAN, UNHEARD, UNHEARD])


def test_a_radio_that_works_under_the_usual_floor_keeps_its_weak_signals():
    assert without_floor(np.array([-110.0]), WifiChannel(noise=-130)) == -110


def test_a_robot_that_may_be_the_stranger_is_not_unheard_until_it_has_been_named():
    reader, stranger = SignalReader(NAMES, MACS), {"02:ab:00:00:00:0c": -50}
    np.testing.assert_equal(read({"b": -60, **stranger}, reader), [NAN, -60, NAN])
    np.testing.assert_equal(read(stranger, reader), [NAN, UNHEARD, NAN])
    assert list(reader.strangers) == list(stranger)


def test_strangers_take_bounded_memory():
    reader = SignalReader(NAMES)
    read({f"phone_{n}": -80 for n in range(1000)}, reader)
    assert len(reader.strangers) <= 20


@pytest.mark.parametrize("text", ["", "-60", "[1]", "{'b': -6}", '{"b": {"x": 1}}', "[" * 50_000])
def test_other_text_is_refused_with_the_robots_name(text):
    with pytest.raises(InputError, match=r"^b reports .*send JSON"):
        SignalReader(NAMES).read(1, text)


def test_a_written_report_reads_back():
    signals = np.array([NAN, -61.5, UNHEARD])
    np.testing.assert_equal(SignalReader(NAMES).read(0, report_text(NAMES, signals)), signals)


@pytest.mark.parametrize(
    ("report", "fault"), [("{}", "never listed"), ('{"b": -60, "c": -60}', "the same signal")]
)
def test_a_radio_that_measures_nothing_is_ignored_until_it_does(report, fault):
    reader = SignalReader(["a", "b", "c", "d"])
    assert np.isnan(reader.read(0, report)).all()
    assert reader.warning(0) is None
    assert np.isnan([reader.read(0, report) for _ in range(4)]).all()
    assert fault in reader.warning(0)
    assert reader.read(0, '{"b": -60, "c": -70}')[1:].tolist() == [-60, -70, -np.inf]
    assert reader.read(0, report)[3] == -np.inf
    assert reader.warning(0) is None
