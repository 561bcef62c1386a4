import json
import os
import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import mcap.writer
import numpy as np
import pytest
from support.bags import EPOCH, line_fleet, line_utility, poses, serialised, write_bag
from support.commands import LINE_FLEET, answer, recorded, refusal, run

from shadow_price_nav.recordings.opening import open_recording
from shadow_price_nav.settings.settings import read_settings

MEAN = line_utility(np.arange(21) * 0.2).mean()
FORMATS = [
    ("sqlite3", None),
    ("sqlite3", "file"),
    ("sqlite3", "message"),
    ("mcap", None),
    ("mcap", "file"),
    ("mcap", "message"),
    ("mcap", "storage"),
    ("ros1", None),
    ("ros1", "bz2"),
    ("ros1", "lz4"),
]


def storage_file(bag):
    return bag if bag.is_file() else next(f for f in bag.iterdir() if f.name != "metadata.yaml")


def assert_whole(*paths):
    result = recorded(*paths, *LINE_FLEET)
    assert result["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    assert result["recorded"]["min"] == pytest.approx(line_utility(0), rel=0.003)
    assert result["recorded"]["samples"] == 21
    assert result["notes"] == []


@pytest.mark.parametrize(("storage", "compression"), FORMATS)
def test_every_format_reads_as_a_whole_and_as_a_bare_file(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "b", line_fleet(), storage, compression).rename(tmp_path / "#1?")
    assert_whole(bag)
    assert_whole(shutil.copy(storage_file(bag), tmp_path / "renamed"))
    assert answer("evaluate", bag)["topics"]["/r/odom"]["messages"] == 81


@pytest.mark.parametrize("storage", ["sqlite3", "ros1"])
@pytest.mark.parametrize("kind", ["pose", "pose_with_covariance"])
def test_every_pose_type_reads(tmp_path, storage, kind):
    assert_whole(write_bag(tmp_path / "b", line_fleet(kind=kind), storage))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: None,
        lambda text: "",
        lambda text: text[:200] + "\0[",
        lambda text: text.replace("storage_identifier: sqlite3", 'storage_identifier: ""'),
        lambda text: text.replace("b.db3", "old/name.db3"),
    ],
)
def test_metadata_may_be_missing_or_faulty(tmp_path, spoil):
    metadata = write_bag(tmp_path / "b", line_fleet()) / "metadata.yaml"
    text = spoil(metadata.read_text())
    metadata.unlink() if text is None else metadata.write_text(text)
    assert_whole(metadata.parent)


def test_a_bag_of_foxy_has_no_type_definitions(tmp_path):
    bag = write_bag(tmp_path / "b", line_fleet())
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema")
    assert_whole(bag / "metadata.yaml")


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_a_split_bag_is_one_recording_and_a_lost_part_is_named(tmp_path, storage):
    (folder := tmp_path / "split").mkdir()
    suffix = {"sqlite3": "db3", "ros1": "bag"}.get(storage, storage)
    for part in range(11):
        entries = [entry for entry in line_fleet() if int(entry[0] * 2.6) == part]
        bag = write_bag(tmp_path / str(part), entries, storage)
        storage_file(bag).rename(folder / f"b_{part}.{suffix}")
    assert_whole(folder)
    assert_whole(*folder.iterdir())
    (folder / "metadata.yaml").write_text("".join(f"- b_{n}.db3\n" for n in range(12)))
    assert "lacks" in recorded(folder, *LINE_FLEET)["notes"][0]


@pytest.mark.parametrize(
    "options",
    [
        {"compression": mcap.writer.CompressionType.LZ4, "chunk_size": 5000},
        {"use_chunking": False, "use_statistics": False, "use_summary_offsets": False},
    ],
)
@pytest.mark.parametrize("encoding", ["cdr", "ros1"])
def test_mcap_of_another_writer_in_any_order_with_empty_schemas(tmp_path, options, encoding):
    with (tmp_path / "b.mcap").open("wb") as file:
        writer = mcap.writer.Writer(file, **options)
        writer.start()
        kind = "nav_msgs/Odometry" if encoding == "ros1" else "nav_msgs/msg/Odometry"
        schema = writer.register_schema(kind, "", b"")
        topics = {
            f"/{n}/odom": writer.register_channel(f"/{n}/odom", encoding, schema) for n in "abr"
        }
        for time, topic, point, details in line_fleet()[::-1]:
            data = serialised(time, point, details, encoding == "ros1")[1]
            writer.add_message(topics[topic], EPOCH * 10**9 + round(time * 1e9), data, 0)
        writer.finish()
    assert_whole(tmp_path / "b.mcap")


@pytest.mark.parametrize(("storage", "compression"), [FORMATS[n] for n in (0, 3, 5, 7, 8, 9)])
def test_a_truncated_bag_gives_what_can_be_read(tmp_path, storage, compression):
    file = storage_file(write_bag(tmp_path / "b", line_fleet(), storage, compression))
    os.truncate(file, int(file.stat().st_size * 0.6) + 3)
    result = recorded(file, *LINE_FLEET)
    count = result["recorded"]["samples"]
    assert 5 < count < 21
    assert result["recorded"]["mean"] == pytest.approx(
        line_utility(np.arange(count) / 5).mean(), rel=0.003
    )
    assert "is truncated or damaged" in result["notes"][0]


@pytest.mark.parametrize(("storage", "compression"), FORMATS)
def test_no_cut_or_overwritten_stretch_gives_a_traceback(tmp_path, storage, compression):
    file = storage_file(write_bag(tmp_path / "b", line_fleet(), storage, compression))
    whole, rng = file.read_bytes(), np.random.default_rng(1)
    for at in (0, 9, 30, 120, *rng.integers(0, len(whole), 4)):
        for spoilt in (whole[:at], whole[:at] + rng.bytes(60) + whole[at + 60 :]):
            file.write_bytes(spoilt)
            status, out, _ = run("evaluate", file, *LINE_FLEET, "--compare", "--json")
            assert ("recorded" if status == 0 else "error") in json.loads(out)


@pytest.mark.parametrize(
    ("storage", "advice"), [("sqlite3", ".recover"), ("mcap", "mcap recover"), ("ros1", "reindex")]
)
def test_a_bag_with_nothing_left_says_how_to_recover_it(tmp_path, storage, advice):
    file = storage_file(write_bag(tmp_path / "b", line_fleet(), storage))
    os.truncate(file, 200)
    assert advice in refusal("evaluate", file, *LINE_FLEET)


def test_a_database_that_lost_its_inner_pages_still_gives_its_messages(tmp_path):
    data = serialised(0, (1, 1), {})[1]
    chatter = [(2 + n / 4000, "/other", None, {"data": data}) for n in range(4000)]
    file = storage_file(write_bag(tmp_path / "b", line_fleet() + chatter))
    os.truncate(file, 4096 * 100)
    result = recorded(file, *LINE_FLEET)["recorded"]
    assert result["mean"] == pytest.approx(line_utility(np.arange(11) / 5).mean(), rel=0.003)


def test_messages_in_the_log_of_a_killed_recorder_count_and_the_bag_is_untouched(tmp_path):
    live = storage_file(write_bag(tmp_path / "live", [e for e in line_fleet() if e[0] < 1]))
    (left := tmp_path / "left").mkdir()
    with closing(sqlite3.connect(live)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        keys = dict(database.execute("SELECT name, id FROM topics"))
        for time, topic, point, details in (entry for entry in line_fleet() if entry[0] >= 1):
            row = (
                keys[topic],
                EPOCH * 10**9 + round(time * 1e9),
                serialised(time, point, details)[1],
            )
            database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (?,?,?)", row)
        database.commit()
        for file in live.parent.glob("*.db3*"):
            shutil.copy(file, left)
    before = {file: file.read_bytes() for file in left.iterdir()}
    assert_whole(left)
    assert {file: file.read_bytes() for file in left.iterdir()} == before


def test_messages_that_do_not_decode_are_left_out_and_named(tmp_path):
    entries = line_fleet() + poses("/a/odom", (0, 0), 4.2, 4.4, data=b"\0\1\0\0short")
    result = recorded(write_bag(tmp_path / "b", entries), *LINE_FLEET)
    assert result["recorded"]["mean"] == pytest.approx(MEAN, rel=0.003)
    assert "of /a/odom are not a valid nav_msgs/msg/Odometry" in result["notes"][0]


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_memory_does_not_grow_with_the_number_of_messages(tmp_path, storage):
    names = {"task_robots": ["/a", "/b"], "relay_robots": []}
    settings = read_settings({**names, "v_max": 1, "channel.d0": 1})
    peaks = []
    for count in (3000, 9000):
        entries = poses("/a", (1, 1), end=count / 1000, rate=1000)
        with open_recording([write_bag(tmp_path / str(count), entries, storage)]) as bag:
            tracemalloc.start()
            kept = sum(1 for _ in bag.poses({"/a": "/a"}, settings))
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert kept < count / 50
    assert peaks[1] < 1.2 * peaks[0] + 100_000


def test_a_folder_without_a_bag_points_at_its_folders(tmp_path):
    write_bag(tmp_path / "monday", line_fleet())
    assert "give one of its folders: monday" in refusal("evaluate", tmp_path)
    assert "does not exist" in refusal("evaluate", tmp_path / "tuesday")
