"""The data inside the web page, read without a browser."""

import json
import re

import numpy as np
import pytest

from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.evaluation.scoring import score
from shadow_price_nav.reports.results import write_results
from shadow_price_nav.settings.settings import read_settings


def page_data(folder, positions, title="A"):
    fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "channel.d0": 10}
    run = score("recorded", read_settings(fleet), np.arange(len(positions)) / 5, positions)
    write_results(Comparison(title, (run,)), folder)
    page = (folder / "report.html").read_text("utf-8")
    return json.loads(re.search(r'(\{"summary".*?)</script>', page)[1])


def test_a_name_cannot_end_the_script_that_holds_it(tmp_path):
    data = page_data(tmp_path, np.array([[(0.0, 0.0), (20, 0), (10, 0)]]), "</script><b>")
    assert "</script><b>" in data["summary"].values()


def test_the_thinned_curve_of_a_long_run_keeps_its_worst_moment(tmp_path):
    positions = np.tile([(0.0, 0.0), (20, 0), (10, 0)], (2101, 1, 1))
    positions[1234, 2] = (10, 8)
    (run,) = page_data(tmp_path, positions)["runs"]
    assert len(run["times"]) < len(positions)
    assert run["times"][np.argmin(run["utility"])] == pytest.approx(1234 / 5)
