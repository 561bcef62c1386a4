import json
from dataclasses import replace

import numpy as np
import pytest
from support.fleets import store_with, trio

from shadow_price_nav.fleet.channel_learner import ChannelLearner
from shadow_price_nav.fleet.exchange import SignalQueue, SignalReport
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.simulation.radios import SimulatedRadios

WIFI = {"channel__model": "wifi", "channel__d0": None, "learn_channel": True}
PLACES = np.array([[0.0, 0.0], [40.0, 0.0], [20.0, 15.0], [0.0, 25.0], [35.0, 30.0]])
FIVE = trio(**WIFI, task_robots=["a", "b", "c", "d"])


def models(learner, offsets, times, settings=FIVE):
    """What the planner is given at each time, while everyone stands still."""
    radios = SimulatedRadios(FIVE, replace(FIVE.links, offsets=np.array(offsets, dtype=float)))
    for time in times:
        texts = radios.reports(time, PLACES).items()
        yield learner.update(settings, [SignalReport(time, *each, PLACES) for each in texts], time)


def warnings_after(texts, places=lambda time: PLACES):
    learner = ChannelLearner(FIVE)
    for time in range(14):
        learner.update(FIVE, [SignalReport(time, 0, text, places(time)) for text in texts], time)
    return "; ".join(learner.state.warnings)


def test_a_right_channel_is_left_alone():
    learner = ChannelLearner(FIVE)
    assert len(set(map(id, list(models(learner, [], range(120)))))) == 1
    assert learner.fit
    assert learner.state.warnings == ()


def test_a_bad_antenna_is_planned_for_and_named_and_then_the_model_rests():
    learner = ChannelLearner(FIVE)
    given = list(models(learner, [0, 0, -10], range(200)))
    change = given[-1].strengths_within(PLACES) - FIVE.links.strengths_within(PLACES)
    assert change[0, 1:3] == pytest.approx([0, -10], abs=2.5)
    assert given[30] is given[-1]
    (warning,) = learner.state.warnings
    assert warning.startswith("the radio of c is far weaker")
    assert "4 of 4 links heard; offset -" in learner.state.values["signal.c"]
    assert learner.state.parameters["robots.c.signal_offset"] == pytest.approx(-10, abs=2)


def test_what_was_learnt_outlasts_a_new_map():
    learner = ChannelLearner(FIVE)
    list(models(learner, [0, 0, -10], range(20)))
    floor = OccupancyMap(np.zeros((60, 60), dtype=np.int8), 1.0, (-5.0, -5.0, 0.0))
    links = learner.update(FIVE.with_map(floor), [], 20.0)
    assert links.map is floor
    assert links.offsets[2] < -7


def test_each_fault_of_the_reports_is_named():
    assert "no robot reports its signals; publish them on r/signal" in warnings_after([])
    assert warnings_after(["b: -60"]).startswith("a reports 'b: -60' as its signals; send JSON")
    stranger = json.dumps({"b": -78, "c": -72, "d": -72, "02:00:00:00:00:09": -80})
    assert "list 02:00:00:00:00:09 but never r; check robots." in warnings_after([stranger])
    frozen = warnings_after(['{"b": -70}'], lambda time: PLACES * (1 + time / 10))
    assert frozen.startswith("a reports the same signals wherever it goes")


def test_a_report_waits_only_if_it_can_be_placed_and_the_queue_is_bounded():
    queue, store = SignalQueue(3), store_with(trio(**WIFI), a=(0, 0), b=(5, 0))
    snapshot = store.snapshot(0.0)
    for listener, time in ((0, 0.0), (0, 0.1), (1, 9.0), (2, 0.0)):
        queue.put(listener, "{}", time, snapshot)
    (report,) = queue.take()
    assert (report.listener, report.time) == (0, 0.0)
    assert np.isnan(report.positions[2]).all()
    for time in np.tile([1.0, 0.0], 500):
        queue.put(0, "{}", time, snapshot)
    assert len(queue.take()) == 30


@pytest.mark.parametrize("text", ["{}", json.dumps(dict.fromkeys("bcdr", -90))])
def test_a_radio_that_measures_nothing_teaches_nothing_and_is_named(text):
    learner = ChannelLearner(FIVE)
    for time in range(20):
        links = learner.update(FIVE, [SignalReport(time, 0, text, PLACES)], time)
    assert links.capacity(PLACES) == pytest.approx(FIVE.links.capacity(PLACES))
    assert "the radio of a" in learner.state.warnings[0]
