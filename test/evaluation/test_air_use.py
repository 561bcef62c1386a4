"""Runs with shared airtime and on maps: their figures, text and tables."""

import csv

import numpy as np
import pytest
from support.floors import saved, two_halls

from shadow_price_nav.errors import InputError
from shadow_price_nav.evaluation.comparison import Comparison, summarise
from shadow_price_nav.evaluation.scoring import score
from shadow_price_nav.reports.results import write_results
from shadow_price_nav.reports.terminal import describe
from shadow_price_nav.settings.settings import read_settings

FLEET = {"task_robots": ["base", "scout"], "relay_robots": ["r"], "access_point": "base"}
CHAIN = [(0, 0), (100, 0), (50, 0)]
SPLIT = [(0, 0), (200, 0), (50, 0)]


def recorded(positions, **parameters):
    settings = read_settings(FLEET | {"v_max": 1, "channel.model": "wifi"} | parameters)
    times = np.arange(len(positions), dtype=float)
    return Comparison("A", (score("recorded", settings, times, np.array(positions, float)),))


def test_two_equal_hops_fill_the_air_by_halves_until_the_fleet_splits():
    figures = summarise(recorded([CHAIN] * 3 + [SPLIT] * 2))["recorded"]
    (air,) = figures["air_bottlenecks"]
    assert air["filled_by"] == pytest.approx({"scout": 0.5, "r": 0.5}, abs=0.01)
    assert air["everyone"]
    assert air["stretches"] == [[0, 3]]
    assert air["seconds"] + figures["time_split"] == pytest.approx(figures["duration"])
    assert figures["robots"]["r"]["air_busy"] == pytest.approx(0.6, abs=0.01)
    assert figures["robots"]["r"]["air_sending"] == pytest.approx(0.3, abs=0.01)


def test_a_robot_out_of_earshot_has_air_to_spare():
    fleet = {"task_robots": ["base", "far", "scout"], "robots.base.sources": ["scout"]}
    figures = summarise(recorded([[(0, 0), (900, 0), *CHAIN[1:]]] * 2, **fleet))["recorded"]
    assert sorted(figures["air_bottlenecks"][0]["full"]) == ["base", "r", "scout"]
    assert figures["robots"]["far"]["air_busy"] == 0


def test_a_split_fleet_is_drawn_with_the_links_that_it_has():
    assert recorded([SPLIT]).runs[0].scenes[0].links.tolist() == [[0, 2]]


def test_the_text_and_the_tables_give_the_unit_and_the_full_air(tmp_path):
    comparison = recorded([CHAIN, SPLIT])
    text = describe(comparison)
    for words in ("mean utility (Mbit/s)", "split (s)", "airtime full around", "scout 50 %"):
        assert words in text
    write_results(comparison, tmp_path)
    with (tmp_path / "samples.csv").open(encoding="utf-8-sig") as file:
        joined, split = csv.DictReader(file)
    assert (joined["unit"], joined["air_full_count"], split["air_full_at"]) == ("Mbit/s", "3", "")
    assert float(joined["air_share"]) == pytest.approx(0.5, abs=0.01)


def test_a_robot_that_leaves_the_map_is_noted_and_one_never_on_it_is_refused(tmp_path):
    floor = str(saved(two_halls(), tmp_path))
    inside, outside = [(2, 2), (30, 2), (9, 9)], [(2, 2), (45, 2), (9, 9)]
    (note,) = summarise(recorded([inside, outside], map=floor))["notes"]
    assert note.startswith("scout is off the map at 1 of 2 moments")
    with pytest.raises(InputError, match=r"scout at \(45, 2\) is off the map"):
        recorded([outside] * 2, map=floor)
