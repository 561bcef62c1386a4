import os

import mcap.writer
import pytest
from support.bags import line_fleet, write_bag

from shadow_price_nav.recordings.storage import DamageError, storage_of


def rescued(path):
    """The messages that a damaged file yields before its reader reports the damage."""
    messages = []
    with pytest.raises(DamageError):
        messages.extend(storage_of(path).read_messages(path, None))
    return messages


def test_an_mcap_chunk_with_a_wrong_checksum_is_left_out(tmp_path):
    path = tmp_path / "b.mcap"
    with path.open("wb") as file:
        writer = mcap.writer.Writer(
            file, chunk_size=1, compression=mcap.writer.CompressionType.NONE
        )
        writer.start()
        topic = writer.register_channel("/a", "cdr", writer.register_schema("kind", "", b""))
        for time, data in enumerate([b"first", b"second", b"third"]):
            writer.add_message(topic, time, data, 0)
        writer.finish()
    path.write_bytes(path.read_bytes().replace(b"second", b"sec0nd"))
    assert [data for _, _, data in rescued(path)] == [b"first", b"third"]


def test_a_database_cut_between_pages_gives_each_message_once(tmp_path):
    (path,) = write_bag(tmp_path / "b", line_fleet()).glob("*.db3")
    os.truncate(path, path.stat().st_size // 2 // 4096 * 4096)
    messages = rescued(path)
    assert len(set(messages)) == len(messages) > 50
