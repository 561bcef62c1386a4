"""ROS 1 bags, format 2.0.

The reader of rosbags holds an index entry for every message, and refuses a bag that was never
closed. This one walks the records in order, with that library's parser for their headers.
"""

import bz2
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame
from rosbags.rosbag1.reader import Header, ReaderError, RecordType, read_uint32

from shadow_price_nav.recordings.storage.common import DamageError, Message, Topic

MAGIC = b"#ROSBAG V2.0\n"
RECOVERY = "rosbag reindex {path}"

_FAULTS = (ReaderError, DamageError, struct.error, ValueError, KeyError, OSError, RuntimeError)
_DECOMPRESSORS = {"bz2": bz2.BZ2Decompressor, "lz4": lz4.frame.LZ4FrameDecompressor}


def read_index(path: Path) -> list[tuple[Topic, int]] | None:
    """Each topic and its number of messages; None if the bag's index is missing or damaged."""
    topics: dict[int, Topic] = {}
    counts: Counter[int] = Counter()
    with path.open("rb") as file, suppress(*_FAULTS):
        file.seek(len(MAGIC))
        bag = Header.read(file, RecordType.BAGHEADER)
        chunks = bag.get_uint32("chunk_count")
        if not file.seek(bag.get_uint64("index_pos")):
            return None
        for kind, header, data in _records(file):
            if kind == RecordType.CONNECTION:
                topics[header.get_uint32("conn")] = _topic(header, data)
            elif kind == RecordType.CHUNK_INFO:
                counts.update(dict(struct.iter_unpack("<II", data)))
                chunks -= 1
        if chunks == 0:
            return [(topic, counts[key]) for key, topic in topics.items()]
    return None


def read_messages(path: Path, names: Collection[str] | None) -> Iterator[Message]:
    """The messages of the named topics, or of all."""
    topics: dict[int, Topic] = {}
    closed = False
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        with suppress(*_FAULTS):
            for kind, header, data in _records(file):
                if kind == RecordType.MSGDATA:
                    topic = topics[header.get_uint32("conn")]
                    if names is None or topic.name in names:
                        yield topic, header.get_time("time"), data
                elif kind == RecordType.CONNECTION:
                    topics[header.get_uint32("conn")] = _topic(header, data)
                closed = closed or kind == RecordType.CHUNK_INFO
            if closed or not topics:
                return
    raise DamageError


def _topic(header: Header, data: bytes) -> Topic:
    details = Header.read(BytesIO(struct.pack("<I", len(data)) + data))
    return Topic(header.get_string("topic"), details.get_string("type"), "ros1")


def _records(file: BinaryIO) -> Iterator[tuple[int, Header, bytes]]:
    """Every record from here on, those in chunks included, even in one that is cut off."""
    start = file.tell()
    end = file.seek(0, 2)
    file.seek(start)
    while file.tell() < end:
        header, size = Header.read(file), read_uint32(file)
        kind, data = header.get_uint8("op"), file.read(min(size, end - file.tell()))
        if kind == RecordType.CHUNK:
            compression = header.get_string("compression")
            plain = (
                data if compression == "none" else _DECOMPRESSORS[compression]().decompress(data)
            )
            yield from _records(BytesIO(plain))
        if len(data) < size:
            raise DamageError
        yield kind, header, data
