"""Required rates in `place` and `evaluate`, and each robot's own answer."""

import numpy as np
import pytest
from support.commands import answer, refusal, run

from benchmarks import margins

WIFI = "--model", "wifi"


def table(folder, camera="2", sensor="0.05", heading="required_rate", relay=""):
    rows = ["base,access_point,0,0,", f"camera,task,100,0,{camera}", f"sensor,task,0,70,{sensor}"]
    text = "\n".join([f"name,role,x,y,{heading}", *rows, f"r,relay,5,5,{relay}"])
    (folder / "fleet.csv").write_text(text)
    return folder / "fleet.csv"


@pytest.mark.parametrize("radio", [WIFI, ("--d0", 80), (*WIFI, "--solver", "highs")])
def test_rates_are_shared_by_need_and_the_relay_goes_to_the_needy(tmp_path, radio):
    one, other = (answer("place", table(tmp_path, *n), *radio) for n in ((0.4, 0.01), (0.01, 0.4)))
    assert one["sends"]["camera"] / one["sends"]["sensor"] == pytest.approx(40, rel=0.01)
    assert one["utility"] == pytest.approx(one["sends"]["sensor"], rel=0.01)
    assert one["relays"]["r"][1] < other["relays"]["r"][1]


def test_units_yaml_parameters_and_the_written_table_agree(tmp_path):
    plain = answer("place", table(tmp_path), *WIFI, "--out", tmp_path / "out")
    assert (plain["lacks"], plain["relays_needed"]) == ({}, 1)
    again = answer("place", tmp_path / "out" / "placement.csv", *WIFI)
    assert again["sends"] == pytest.approx(plain["sends"], rel=0.02)
    for cells in (2000, 50, "Required rate [kbit/s]"), ("2 Mbit/s", "50 kbps"):
        assert answer("place", table(tmp_path, *cells), *WIFI)["sends"] == plain["sends"]
    flags = "--set", "required_rate=0.05", "robots.camera.required_rate=2"
    assert answer("place", table(tmp_path, "", ""), *WIFI, *flags)["sends"] == plain["sends"]
    (tmp_path / "fleet.yaml").write_text(
        "required_rate: 0.05\nrobots:\n- {name: base, role: ap, x: 0, y: 0}\n"
        "- {name: camera, role: task, x: 100, y: 0, required_rate: 2}\n"
        "- {name: sensor, role: task, x: 0, y: 70}\n- {name: r, role: relay, x: 5, y: 5}"
    )
    assert answer("place", tmp_path / "fleet.yaml", *WIFI)["sends"] == plain["sends"]
    assert "give 0 or more" in refusal("place", table(tmp_path, -1), *WIFI)
    assert "only for task robots" in refusal("place", table(tmp_path, relay=1), *WIFI)


def test_a_need_that_is_missed_is_named_with_the_relays_that_would_meet_it(tmp_path):
    result = answer("place", table(tmp_path, 12), *WIFI)
    assert result["lacks"]["camera"] == pytest.approx(12 - result["sends"]["camera"])
    assert "camera can send" in run("place", table(tmp_path, 12), *WIFI, "--out", tmp_path / "o")[1]
    more = answer("place", table(tmp_path, 12), *WIFI, "--add-relays", result["relays_needed"] - 1)
    assert more["lacks"] == {}


@pytest.mark.parametrize("seed", [0, 1])
def test_what_exceeds_the_needs_goes_into_margin(seed):
    decibels_without, decibels_with, rate_without, rate_with = margins.compared(seed, None)
    assert decibels_with > decibels_without
    assert rate_with > rate_without / 4


@pytest.fixture
def tracks(tmp_path):
    """One scout stays near. The other is beyond the range of 75 m from 14 s on."""
    places = (("base", 0, 0), ("near", 20, 0), ("far", -5, -5))
    rows = [f"{t},{name},{x + speed * t},0" for t in range(31) for name, x, speed in places]
    (tmp_path / "tracks.csv").write_text("\n".join(["time,name,x,y", *rows]))
    return "evaluate", tmp_path / "tracks.csv", "--task", "base", "near", "far", *WIFI


@pytest.mark.parametrize("demand", [("--access-point", "base"), ()])
@pytest.mark.parametrize("rate", [("--required-rate", 1), ("--set", "required_rate=1")])
def test_only_the_scout_that_was_lost_is_reported_so(tracks, demand, rate):
    result = answer(*tracks, *demand, *rate)
    figures = result["recorded"]
    near, far = figures["robots"]["near"], figures["robots"]["far"]
    assert (near["time_under"], near["longest_outage"], figures["min"]) == (0, 0, 0)
    assert far["time_under"] == far["longest_outage"] == pytest.approx(16, abs=0.5)
    assert figures["time_under"] == figures["longest_outage"] == far["time_under"]
    assert near["sent"] > 2 * far["sent"]
    assert result["required_rate"] == near["required_rate"] == 1


def test_the_text_leads_with_the_time_under_and_the_outage(tracks, tmp_path):
    text = run(*tracks, "--required-rate", 1, "--out", tmp_path / "out")[1]
    assert text.index("under 1 Mbit/s") < text.index("longest outage") < text.index("mean utility")


def test_added_relays_can_start_at_the_base(tracks, tmp_path):
    flags = "--add-relays", 2, "--from-base", "--compare", "hold", "--set", "min_separation=1"
    answer(*tracks, "--access-point", "near", *flags, "--out", tmp_path / "out")
    rows = (tmp_path / "out" / "tracks_hold.csv").read_text("utf-8-sig").splitlines()[4:6]
    first, second = np.array([row.split(",")[2:] for row in rows], dtype=float) - [20, 0]
    assert all(1 <= np.hypot(*offset) < 3 for offset in (first, second, first - second))
    assert "--add-relays" in refusal(*tracks, "--from-base")
