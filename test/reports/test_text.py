import csv

import numpy as np
import pytest
from support.fleets import trio

from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.evaluation.scoring import score
from shadow_price_nav.reports.output import write_csv
from shadow_price_nav.reports.style import short_labels
from shadow_price_nav.reports.terminal import describe_outcome, tabulate


def saved(tmp_path, *cells):
    write_csv(tmp_path / "t.csv", [cells])
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        return next(csv.reader(file))


@pytest.mark.parametrize(
    "name", ["=1+1", "+a", "-a", "@a", "\t=a", " =a", "007", "1e3", "3/4", "TRUE", "Mar-1"]
)
def test_a_name_that_a_spreadsheet_would_convert_stays_text(tmp_path, name):
    assert saved(tmp_path, name) == [f"'{name}"]


def test_other_names_and_numbers_are_written_as_they_are(tmp_path):
    cells = ["/a/odom", 'a;=b,"c"', "marvin2x", "Zoë", "", -1.5]
    assert saved(tmp_path, *cells, float("nan"), None) == [*map(str, cells), "", ""]


def test_a_table_aligns_numbers_and_spells_out_control_characters():
    lines = tabulate([["name", "rate"], ["\x1b[2J", 0.5], ["b", None]]).splitlines()
    assert lines == ["name       rate", "\\x1b[2J  0.5000", "b"]


def test_labels_drop_what_all_topics_share():
    assert short_labels(["/lab/a/odom", "/lab/b/gps/odom"]) == ["a", "b/gps"]
    assert short_labels(["/a/odom", "a/odom"]) == ["/a/odom", "a/odom"]


def test_the_outcome_gives_the_unit_and_compares_with_each_baseline():
    settings = trio(channel__model="wifi", channel__d0=None)
    relay_at = {"bundle": 50, "paper": 35, "hold": 0}
    runs = [
        score(label, settings, np.zeros(1), np.array([[(0.0, 0), (100, 0), (x, 0)]]))
        for label, x in relay_at.items()
    ]
    ours, paper, hold = describe_outcome(Comparison("A", tuple(runs))).splitlines()
    assert ours.endswith(f"{runs[0].utility[0]:.3g} Mbit/s.")
    assert paper.startswith(f"That is {runs[0].utility[0] / runs[1].utility[0]:.2f} times")
    assert hold == "With hold (relays that stand still), nothing arrived."
