"""Scouts that leave a base, through the supervisor, in a small mine that the tests draw."""

import csv

import numpy as np
import pytest
from support.commands import answer

from benchmarks.missions.run import run
from benchmarks.missions.sites import Mission, Site, draw_mine
from shadow_price_nav.settings.parameter_file import parameter_text

DRIFTS = ((3, 50), (45, 50)), ((20, 50), (20, 72), (36, 72)), ((34, 50), (34, 30))


@pytest.fixture
def mission(tmp_path):
    """One scout turns two corners and the other one, so each of the three relays has its post."""
    mine = draw_mine(DRIFTS, tmp_path / "mine.yaml")
    mission = Mission(Site("mine", mine, (4, 50), ((35, 72), (34, 31)), 3, 0.6), 1)
    mission.times, mission.tasks = mission.times[:200], mission.tasks[:200]
    return mission


@pytest.mark.parametrize(
    ("method", "changes"),
    [
        ("bundle", {}),
        pytest.param("bundle", {"drive": "differential"}, marks=pytest.mark.slow),
        pytest.param("bundle", {"learn_channel": True, "shadowing": 4}, marks=pytest.mark.slow),
        pytest.param("exploring", {}, marks=pytest.mark.slow),
        pytest.param("bundle", {"drive": "external"}, marks=pytest.mark.slow),
    ],
)
def test_relays_keep_the_scouts_that_standing_ones_lose(mission, method, changes):
    mission.parameters |= changes
    ours = run(mission, method)
    least = 0.75 if method == "exploring" else 0.9  # Nobody knows what lies round a corner.
    assert ours["served"] > least > 0.5 > run(mission, "hold")["served"]
    assert not ours["faults"]


def test_evaluate_tells_the_paths_and_writes_tracks_that_it_can_read(mission, tmp_path):
    starts = np.tile(mission.starts, (len(mission.times), 1, 1))
    names = mission.parameters["task_robots"] + mission.parameters["relay_robots"]
    with (tracks := tmp_path / "tracks.csv").open("w") as file:
        csv.writer(file).writerow(["time", "name", "x", "y"])
        for time, fleet in zip(mission.times, np.hstack([mission.tasks, starts]), strict=True):
            named = zip(names, fleet.tolist(), strict=True)
            csv.writer(file).writerows([time, name, *point] for name, point in named)
    (params := tmp_path / "fleet.yaml").write_text(parameter_text(mission.parameters))
    flags = "--params", params, "--required-rate", 2, "--compare"
    told = answer("evaluate", tracks, *flags, "bundle", "--known-paths", "--out", tmp_path / "out")
    assert told["bundle"]["time_under"] < 2 < 50 < told["recorded"]["time_under"]
    again = answer("evaluate", tmp_path / "out" / "tracks_bundle.csv", *flags)
    assert again["recorded"]["mean"] == pytest.approx(told["bundle"]["mean"], rel=0.01)
