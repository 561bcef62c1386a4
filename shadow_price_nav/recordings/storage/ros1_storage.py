"""ROS 1 bags, format 2.0.

The reader of rosbags holds an index entry for every message, and refuses a bag that was never
closed. This one walks the records in order.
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

from shadow_price_nav.recordings.storage.common import DamageError, Message, Topic

MAGIC = b"#ROSBAG V2.0\n"
RECOVERY = "rosbag reindex {path}"

_FAULTS = (DamageError, struct.error, ValueError, KeyError, OSError, RuntimeError)
_DECOMPRESSORS = {"bz2": bz2.BZ2Decompressor, "lz4": lz4.frame.LZ4FrameDecompressor}
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_LONGEST_HEADER = 1 << 20

_Fields = dict[bytes, bytes]


def read_index(path: Path) -> list[tuple[Topic, int]] | None:
    """Each topic and its number of messages; None if the bag's index is missing or damaged."""
    topics: dict[int, Topic] = {}
    counts: Counter[int] = Counter()
    with path.open("rb") as file, suppress(*_FAULTS, OverflowError):
        file.seek(len(MAGIC))
        bag = _header(file)
        chunks = _number(bag[b"chunk_count"])
        if not file.seek(_number(bag[b"index_pos"])):
            return None
        for kind, header, data in _records(file):
            if kind == _CONNECTION:
                topics[_number(header[b"conn"])] = _topic(header, data)
            elif kind == _CHUNK_INFO:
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
                if kind == _MESSAGE:
                    topic = topics[_number(header[b"conn"])]
                    if names is None or topic.name in names:
                        seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                        yield topic, seconds * 10**9 + nanoseconds, data
                elif kind == _CONNECTION:
                    topics[_number(header[b"conn"])] = _topic(header, data)
                closed = closed or kind == _CHUNK_INFO
            if closed or not topics:
                return
    raise DamageError


def _topic(header: _Fields, data: bytes) -> Topic:
    return Topic(header[b"topic"].decode(), _fields(data)[b"type"].decode(), "ros1")


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _length(file: BinaryIO) -> int:
    return int(struct.unpack("<I", file.read(4))[0])


def _header(file: BinaryIO) -> _Fields:
    length = _length(file)
    if length > _LONGEST_HEADER or len(data := file.read(length)) < length:
        raise DamageError
    return _fields(data)


def _fields(data: bytes) -> _Fields:
    """Each is its length, then `name=value`."""
    fields, start = {}, 0
    while start < len(data):
        end = start + 4 + _number(data[start : start + 4])
        name, equals, value = data[start + 4 : end].partition(b"=")
        if end > len(data) or not equals:
            raise DamageError
        fields[name] = value
        start = end
    return fields


def _records(file: BinaryIO) -> Iterator[tuple[bytes, _Fields, bytes]]:
    """Every record from here on, those in chunks included, even in one that is cut off."""
    start = file.tell()
    end = file.seek(0, 2)
    file.seek(start)
    while file.tell() < end:
        header = _header(file)
        kind = header[b"op"]
        size = _length(file)
        data = file.read(min(size, end - file.tell()))
        if kind == _CHUNK:
            compression = header[b"compression"].decode()
            plain = (
                data if compression == "none" else _DECOMPRESSORS[compression]().decompress(data)
            )
            yield from _records(BytesIO(plain))
        if len(data) < size:
            raise DamageError
        yield kind, header, data
