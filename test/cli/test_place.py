import math

import numpy as np
import pytest
from PIL import Image
from support.commands import answer, refusal, run

import shadow_price_nav as spn

MIDWAY = 2 * (math.exp(-4) + math.exp(-1))


@pytest.fixture
def fleet(tmp_path):
    (tmp_path / "f.csv").write_text(
        "name,role,x,y\nr$_{,relay,3,9\n基地,task,0,0\n=b,task,20,0\n", "utf-8"
    )
    return tmp_path / "f.csv"


@pytest.mark.parametrize(("method", "loss"), [("bundle", 0.005), ("paper", 0.1), ("fiedler", 0.01)])
def test_a_relay_goes_midway(fleet, method, loss):
    result = answer("place", fleet, "--d0", 10, "--method", method)
    assert result["utility"] == pytest.approx(MIDWAY, rel=loss)
    assert result["relays"] == {"r$_{": pytest.approx([10, 0], abs=0.5)}
    assert result["utility_before"] < result["utility"] <= result["upper_bound"]


def test_it_prints_and_draws_the_result_and_its_table_reads_back(fleet, tmp_path):
    status, text, _ = run("place", fleet, "--d0", 10, "--out", tmp_path / "out")
    assert status == 0
    assert all(word in text for word in ("utility 0.77", "r$_{", "基地", "bottleneck link"))
    with Image.open(tmp_path / "out" / "placement.png") as picture:
        assert np.asarray(picture).std() > 10
    again = answer("place", tmp_path / "out" / "placement.csv", "--d0", 10)
    assert again["utility_before"] == pytest.approx(MIDWAY, rel=0.01)
    assert list(again["tasks"]) == ["基地", "=b"]


def test_a_random_fleet_repeats_and_delivers_the_utility_that_is_printed():
    words = ("place", "--tasks", 4, "--relays", 2, "--seed", 5, "--access-point", "task_1")
    result = answer(*words)
    assert answer(*words) == result
    positions = [*result["tasks"].values(), *result["relays"].values()]
    capacity = spn.ExponentialChannel(1000).capacity(positions)
    exact = spn.solve_flow(capacity, spn.Demand.access_point(4, 1), gap=1e-4).utility
    assert result["utility"] == pytest.approx(exact, rel=0.002)


def test_a_yaml_fleet_brings_its_parameters_and_relays_keep_their_altitude(tmp_path):
    (tmp_path / "f.yaml").write_text(
        "channel: {d0: 10}\nfence: [0, 2, 20, 2, 20, 9, 0, 9]\nrobots:\n"
        "  a: {role: task, position: [0, 0, 0]}\n  b: {role: task, position: [20, 0, 0]}\n"
        "  r: {role: relay, position: [4, 5, 3]}\n"
    )
    assert answer("place", tmp_path / "f.yaml")["relays"]["r"] == pytest.approx([10, 2, 3], abs=0.2)


def test_added_relays_help_and_too_few_are_named(fleet):
    assert answer("place", fleet, "--d0", 10, "--add-relays", 1)["utility"] > 1.5 * MIDWAY
    assert "do not bridge" in answer("place", fleet, "--d0", 1)["warning"]


def test_the_log_distance_channel_needs_no_d0(fleet):
    result = answer("place", fleet, "--set", "channel.model=log_distance")
    rate = spn.LogDistanceChannel().rate(np.array([10.0, 20.0]))
    assert result["utility"] == pytest.approx(2 * rate.sum(), rel=0.01)


def test_a_file_needs_d0_and_takes_no_random_size(fleet):
    assert "--d0" in refusal("place", fleet)
    assert "--add-relays" in refusal("place", fleet, "--d0", 1, "--relays", 3)
