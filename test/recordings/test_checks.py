"""A bag's clocks and sources are held to what the live planner expects."""

import pytest
from support.bags import EPOCH, line_fleet, poses, write_bag
from support.commands import LINE_FLEET, recorded, refusal


def set_back(entries, at, seconds):
    """The entries in their true order, as a recorder writes them whose clock is set back."""
    return iter(
        [(t - seconds * (t > at), *rest) for t, *rest in sorted(entries, key=lambda e: e[0])]
    )


def driving(**details):
    return [
        *poses("/a/odom", (0, 0), end=20, **details),
        *poses("/b/odom", (20, 0), end=20, **details),
        *poses("/r/odom", lambda t: (10, 10 - t / 2), end=20, **details),
    ]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return recorded(write_bag(tmp_path_factory.mktemp("clean") / "b", driving()), *LINE_FLEET)


def assert_alike(result, clean):
    assert result["recorded"]["mean"] == pytest.approx(clean["recorded"]["mean"], rel=0.01)
    assert result["recorded"]["samples"] == pytest.approx(clean["recorded"]["samples"], abs=1)


@pytest.mark.parametrize("flags", [(), ("--stamps",)])
@pytest.mark.parametrize("seconds", [1.5, 8, 3600])
@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_time_runs_on_where_a_clock_was_set_back(tmp_path, clean, storage, seconds, flags):
    bag = write_bag(tmp_path / "b", set_back(driving(), 12, seconds), storage)
    assert_alike(result := recorded(bag, *LINE_FLEET, *flags), clean)
    assert "steps back by" in result["notes"][0]


def test_the_later_part_of_a_split_bag_stays_behind_the_step(tmp_path, clean):
    entries = list(set_back(driving(), 8, 5))
    parts = write_bag(tmp_path / "b_0", iter(entries[:900]), "ros1"), tmp_path / "b_1"
    write_bag(parts[1], iter(entries[900:]), "ros1")
    assert_alike(recorded(*reversed(parts), *LINE_FLEET), clean)


def test_a_bag_that_holds_one_topic_after_another_has_no_step(tmp_path, clean):
    assert_alike(result := recorded(write_bag(tmp_path / "b", iter(driving())), *LINE_FLEET), clean)
    assert result["notes"] == []


@pytest.mark.parametrize("pace", [0.25, 3])
def test_a_simulation_on_the_wall_clock_is_named_and_stamps_mend_it(tmp_path, clean, pace):
    entries = [(t / pace, *rest) for t, *rest in driving(stamp=lambda t: 100 + pace * t)]
    bag = write_bag(tmp_path / "b", entries)
    [note] = recorded(bag, *LINE_FLEET)["notes"]
    assert (f"run {pace} times as fast" in note, "--stamps" in note) == (True, True)
    assert_alike(result := recorded(bag, *LINE_FLEET, "--stamps"), clean)
    assert result["notes"] == []


def test_two_sources_on_a_topic_are_refused_until_one_is_chosen(tmp_path, clean):
    other = poses("/r/odom", (3, 3), -0.01, 20, rate=7, child="other/base_link")
    bag = write_bag(tmp_path / "b", driving() + other)
    message = refusal("evaluate", bag, *LINE_FLEET)
    assert all(word in message for word in ("'other/base_link'", "'base_link'", "base_frame="))
    assert_alike(recorded(bag, *LINE_FLEET, "--set", "robots./r/odom.base_frame=base_link"), clean)


def test_a_base_frame_that_the_topic_lacks_leaves_its_poses(tmp_path, clean):
    bag = write_bag(tmp_path / "b", driving())
    assert_alike(recorded(bag, *LINE_FLEET, "--set", "base_frame=footprint"), clean)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (poses("/r/odom", (3, 4), 0.01, 4, rate=17), "between two tracks"),
        (poses("/r/odom", (10, 0), 4.05, 8, stamp=lambda _: EPOCH + 4), "frozen"),
    ],
)
def test_poses_that_cannot_be_trusted_are_named(tmp_path, more, cause):
    notes = recorded(write_bag(tmp_path / "b", line_fleet() + more), *LINE_FLEET)["notes"]
    assert any("cannot be trusted" in note and cause in note for note in notes)
