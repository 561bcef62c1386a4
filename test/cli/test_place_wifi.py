"""`place` with Wi-Fi, shared airtime, a required rate and a map."""

import math

import numpy as np
import pytest
from PIL import Image
from support.commands import answer, refusal, run
from support.files import FILES
from support.floors import saved, two_halls

import shadow_price_nav as spn

WIFI = ("--model", "wifi")


@pytest.fixture
def fleet(tmp_path):
    def write(base, scout, *relays):
        rows = [("base", "access_point", *base), ("scout", "task", *scout)]
        rows += [(f"r{n}", "relay", *relay) for n, relay in enumerate(relays)]
        lines = ["name,role,x,y", *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "fleet.csv").write_text("\n".join(lines))
        return tmp_path / "fleet.csv"

    return write


def test_it_says_whose_air_is_full_and_gives_the_routes(fleet):
    words = ("place", fleet((0, 0), (100, 0), (30, 20)), *WIFI)
    result = answer(*words)
    assert (result["unit"], result["airtime"], result["parked"]) == ("Mbit/s", "shared", [])
    assert result["routing"] == {"base": {"scout": {"r0": 1.0}, "r0": {"base": 1.0}}}
    assert "r0" in result["air_bottleneck"]["full"]
    assert result["air_bottleneck"]["filled_by"].keys() == {"scout", "r0"}
    assert sum(result["air_bottleneck"]["filled_by"].values()) == pytest.approx(1, abs=0.02)


def test_the_promised_rate_allows_for_senders_that_cannot_hear_each_other(tmp_path):
    def total_rate(*senders):
        rows = [f"s{n},task,{x},0" for n, x in enumerate(senders)]
        file = tmp_path / "fleet.csv"
        file.write_text("\n".join(["name,role,x,y", "base,access_point,0,0", *rows]))
        return len(senders) * answer("place", file, *WIFI)["rates"]["base"]

    assert total_rate(60, -60) < 0.9 * total_rate(60)


def test_the_text_is_in_mbit_per_second_and_names_a_parked_relay(fleet, tmp_path):
    _, text, _ = run("place", fleet((0, 0), (5, 0), (3, 9)), *WIFI, "--out", tmp_path / "out")
    assert "Mbit/s, from" in text
    assert "each source (Mbit/s)" in text
    assert "parked, with no traffic to carry: r0" in text
    assert "the airtime is full around" in text
    assert "bottleneck link" not in text


def test_the_papers_model_has_no_unit_and_no_full_air(fleet):
    result = answer("place", fleet((0, 0), (20, 0), (3, 9)), "--d0", 10)
    assert (result["unit"], result["air_bottleneck"], result["notes"]) == (None, None, [])
    direct, hop = math.exp(-4), math.exp(-1)
    assert result["routing"]["base"]["scout"]["r0"] == pytest.approx(hop / (hop + direct), abs=0.01)


def test_a_sum_under_shared_air_gets_a_note():
    words = ("place", "--tasks", 3, "--relays", 0, *WIFI, "--utility", "weighted_min")
    assert "starves" in answer(*words)["notes"][0]


@pytest.mark.parametrize("span", [75, 80])
def test_the_warning_comes_exactly_when_wifi_carries_nothing(fleet, span):
    result = answer("place", fleet((0, 0), (span, 0)), *WIFI)
    assert (result["utility"] == 0) == (span == 80)
    assert ("carries nothing" in (result["warning"] or "")) == (span == 80)


@pytest.mark.parametrize("own", [0, 5])
def test_the_relays_needed_are_enough_and_one_fewer_is_not(fleet, own):
    file = fleet((0, 0), (200, 0), *[(10 * n, 5) for n in range(own)])
    result = answer("place", file, *WIFI, "--required-rate", 1)
    tried = {row["relays"]: row["rate"] for row in result["relay_search"]["tried"]}
    assert result["relays_needed"] == len(result["relay_search"]["relays"]) == 2
    assert tried[1] < 1 <= tried[2]
    assert len(result["relays"]) == own


def test_no_relay_is_needed_for_a_short_link(fleet):
    words = ("place", fleet((0, 0), (5, 0), (3, 9)), *WIFI, "--required-rate", 20)
    assert answer(*words)["relays_needed"] == 0


def test_a_rate_beyond_the_radios_gets_the_best_that_was_found(fleet, tmp_path):
    words = ("place", fleet((0, 0), (100, 0)), *WIFI, "--required-rate", 100)
    _, text, _ = run(*words, "--out", tmp_path / "out")
    assert "no number of relays up to" in text
    assert "the best found is" in text


def test_the_required_rate_holds_for_every_robot_whatever_the_utility():
    words = ("place", "--tasks", 4, "--relays", 1, "--seed", 1, "--required-rate", 0.1)
    result = answer(*words)
    positions = [*result["tasks"].values(), *result["relay_search"]["relays"].values()]
    fair = spn.Demand([1] * 4, utility="max_min")
    flow = spn.solve_flow(spn.ExponentialChannel(1000).capacity(positions), fair, gap=1e-3)
    assert flow.rates.min() == pytest.approx(result["relay_search"]["rate"], rel=0.01)
    assert flow.rates.min() >= 0.0995


def test_a_relay_drives_round_the_wall_and_the_map_only_limits_motion(fleet, tmp_path):
    file, floor = fleet((22, 2), (38, 2), (18, 2)), saved(two_halls(), tmp_path)
    result = answer("place", file, "--d0", 8, "--map", floor)
    assert result["relays"]["r0"] == pytest.approx([30, 2], abs=0.6)
    through_the_door = math.dist((18, 2), (20, 17.3)) + math.dist((20, 17.3), (30, 2))
    assert result["moves"]["r0"] == pytest.approx(through_the_door, rel=0.06)
    assert "only limits motion" in result["notes"][0]


def test_added_relays_start_on_the_fleets_own_floor(fleet, tmp_path):
    plan = two_halls(door=False)
    words = ("place", fleet((2, 2), (18, 18)), *WIFI, "--map", saved(plan, tmp_path))
    starts = np.array(list(answer(*words, "--add-relays", 4)["relays_before"].values()))
    assert (starts[:, 0] < 20).all()
    assert (plan.clearance(starts) >= 0.25).all()


def test_a_robot_off_the_map_is_named(fleet, tmp_path):
    words = ("place", fleet((2, 2), (55, 2)), *WIFI, "--map", saved(two_halls(), tmp_path))
    assert "scout at (55, 2) is off the map" in refusal(*words)


def test_relays_in_a_wall_or_shut_in_get_notes(fleet, tmp_path):
    file = fleet((2, 2), (18, 18), (19.9, 5), (30, 5))
    notes = answer("place", file, *WIFI, "--map", saved(two_halls(door=False), tmp_path))["notes"]
    assert any(note.startswith("r0 starts inside a wall") for note in notes)
    assert any(note.startswith("r1 is shut in") for note in notes)


def test_a_map_file_replaces_the_topic_which_is_otherwise_noted(fleet, tmp_path):
    (tmp_path / "p.yaml").write_text("map_topic: /map\n")
    words = ("place", fleet((2, 2), (18, 18)), *WIFI, "--params", tmp_path / "p.yaml")
    assert "--map" in answer(*words)["notes"][0]
    assert answer(*words, "--map", saved(two_halls(), tmp_path))["notes"] == []


def test_a_wall_that_splits_the_fleet_is_blamed_and_shows_in_the_coverage(fleet, tmp_path):
    floor = saved(two_halls(door=False), tmp_path)
    words = ("place", fleet((10, 10), (30, 10)), *WIFI, "--map", floor, "--out", tmp_path / "out")
    result = answer(*words, "--set", "channel.wall_loss=60")
    assert "with 60 dB lost in walls" in result["warning"]
    with Image.open(tmp_path / "out" / "coverage.png") as picture:
        pixels = np.asarray(picture.convert("RGB")).astype(int)
    height, width, _ = pixels.shape
    near, far = pixels[height // 4, [width // 4, 2 * width // 3]]
    assert near[1] > near[0] + 30
    assert far[0] > far[1] + 20


@pytest.mark.parametrize("wall_loss", [4, 5, 6])
def test_a_move_that_lowers_the_rate_is_not_made_or_says_what_it_buys(wall_loss):
    words = FILES / "maps/ring_fleet.csv", "--map", FILES / "maps/ring.yaml", *WIFI
    result = answer("place", *words, "--set", f"channel.wall_loss={wall_loss}")
    is_lower = result["utility"] < result["utility_before"]
    assert is_lower == ("the utility falls, for a margin" in str(result["notes"]))


def test_a_margin_and_a_rule_are_named_as_what_a_move_buys(fleet):
    words = "place", fleet((0, 0), (110, 0), (49.5, 0)), *WIFI
    assert "dB weaker than the model says" in answer(*words)["notes"][0]
    fenced = answer(*words, "--set", "fence=0,20,110,20,110,30,0,30")
    assert fenced["utility"] < fenced["utility_before"]
    assert "r0 must get inside the fence" in fenced["notes"][0]


def test_too_few_relays_are_told_how_to_get_the_positions_of_enough(fleet, tmp_path):
    words = "place", fleet((0, 0), (200, 0)), *WIFI, "--required-rate", 1, "--add-relays", 1
    assert "lack 1 of them; --add-relays 2 places" in run(*words, "--out", tmp_path / "out")[1]
