"""What the commands say and do with planner_host."""

import csv
import json

import pytest
from support.commands import answer, refusal, run

FLEET = ("--task", "base", "scout", "--d0", 3, "--planner-host", "base", "--v-max", 1)


@pytest.fixture
def dash(tmp_path):
    """The scout is over 5.19 m from the base, and so out of range, from 2.1 s on."""
    rows = ["time,robot,x,y"]
    for tenth in range(0, 200, 2):
        rows += [f"{tenth / 10},base,0,0", f"{tenth / 10},scout,{min(1 + 0.2 * tenth, 13)},0"]
    (tmp_path / "dash.csv").write_text("\n".join(rows))
    return tmp_path / "dash.csv"


@pytest.mark.slow
def test_a_what_if_loses_a_scout_unless_it_searches(dash):
    words = ("evaluate", dash, *FLEET, "--add-relays", 2, "--compare", "bundle")
    dropped, sought = (answer(*words, "--set", f"on_loss={way}") for way in ("drop", "search"))
    assert dropped["recorded"]["longest_outage"] == pytest.approx(17.7, abs=0.3)
    assert dropped["recorded"]["robots"]["base"]["time_out_of_contact"] == 0
    assert dropped["bundle"]["robots"]["scout"]["time_out_of_contact"] > 15
    assert 0 < sought["bundle"]["robots"]["scout"]["time_out_of_contact"] < 8
    assert sought["bundle"]["robots"]["scout"]["distance"] == pytest.approx(12)


def test_outages_are_in_every_result_of_the_mobility_experiment(tmp_path):
    words = ("mobility", "--tasks", 3, "--relays", 1, "--duration", 1, "--compare")
    status, _, _ = run(*words, "--planner-host", "task_0", "--out", tmp_path)
    assert status == 0
    assert json.loads((tmp_path / "summary.json").read_text())["planner_host"] == "task_0"
    with (tmp_path / "robots.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.reader(file))[-2:] == ["time_out_of_contact", "longest_outage"]
    assert "task_0" in refusal(*words, "--planner-host", "laptop")


def test_place_leaves_every_relay_in_contact(tmp_path):
    rows = ["name,role,x,y", "a,task,0,0", "b,task,21,0", "r,relay,1,1", "s,relay,2,2"]
    (tmp_path / "fleet.csv").write_text("\n".join(rows))
    result = answer("place", tmp_path / "fleet.csv", "--d0", 3, "--planner-host", "a")
    near, far = sorted(x for x, _ in result["relays"].values())
    assert 4 < near < 4.7
    assert 4 < far - near < 4.7
    assert "no route leads from b to planner_host a" in result["notes"][0]
