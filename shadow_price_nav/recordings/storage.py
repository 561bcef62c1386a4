"""Reads the three file formats in which bags keep their messages: sqlite3, MCAP and ROS 1.

The readers go through a file in order, need neither metadata nor an index, and hold one chunk in
memory at a time.
"""

import bz2
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, NamedTuple

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader, breakup_chunk


class Topic(NamedTuple):
    """A topic as a storage file declares it."""

    name: str
    kind: str
    encoding: str
    """The serialisation format. Only `cdr` and `ros1` can be decoded."""


Message = tuple[Topic, int, bytes]
"""A message is its topic, its receive time in nanoseconds and its serialised data."""


class DamageError(Exception):
    """Part of a file cannot be read. It is raised after every readable message was yielded."""


class Storage(NamedTuple):
    """The reader of one file format."""

    read_index: Callable[[Path], list[tuple[Topic, int]] | None]
    """It returns each topic with its number of messages, or None if the index is absent or damaged.
    """
    read_messages: Callable[[Path, Collection[str] | None], Iterator[Message]]
    """It yields the messages of the named topics, or of all topics for None. Raises DamageError."""
    recovery: str
    """The shell command that repairs a damaged file at `{path}`."""


def storage_of(path: Path) -> Storage | None:
    """Return the reader that the file's first bytes call for, or None if it is no bag."""
    if starts_with(path, b"SQLite format 3\0"):
        recovery = "sqlite3 {path} .recover | sqlite3 recovered.db3"
        return Storage(_sqlite_index, _sqlite_messages, recovery)
    if starts_with(path, b"\x89MCAP0\r\n"):
        return Storage(_mcap_index, _mcap_messages, "mcap recover {path} -o recovered.mcap")
    if starts_with(path, _ROS1_MAGIC):
        return Storage(_ros1_index, _ros1_messages, "rosbag reindex {path}")
    return None


def starts_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


# The sqlite3 files of rosbag2. Their page layout is described at sqlite.org/fileformat.html.

_SQLITE_ERRORS = (sqlite3.DatabaseError, TypeError, ValueError)  # a damaged cell may have any type
_TABLE_LEAF = 0x0D
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
_CELL_OVERHEAD = 35


def _sqlite_index(path: Path) -> list[tuple[Topic, int]] | None:
    with suppress(*_SQLITE_ERRORS), _open_sqlite(path) as database:
        counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"))
        if not _ends_within_a_page(path):
            return [(topic, counts.get(key, 0)) for key, topic in _sqlite_topics(database)]
    return None


def _sqlite_messages(path: Path, names: Collection[str] | None) -> Iterator[Message]:
    topics: dict[int, Topic] = {}
    last = -1
    with suppress(*_SQLITE_ERRORS), _open_sqlite(path) as database:
        topics.update(
            pair for pair in _sqlite_topics(database) if names is None or pair[1].name in names
        )
        if not _ends_within_a_page(path):
            wanted = ", ".join(map(str, topics))
            query = (
                f"SELECT id, topic_id, timestamp, data FROM messages WHERE topic_id IN ({wanted})"
            )
            for row, key, time, data in database.execute(query):
                yield topics[key], int(time), memoryview(data).tobytes()
                last = row
            return
    for row, key, time, data in _salvage_rows(path):
        if row > last and key in topics:
            yield topics[key], time, data
    raise DamageError


def _sqlite_topics(database: sqlite3.Connection) -> Iterator[tuple[int, Topic]]:
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return ((int(key), Topic(*map(str, fields))) for key, *fields in rows)


def _ends_within_a_page(path: Path) -> bool:
    """Detect a cut inside a page. SQLite would read the rest as zeros, which look like a pose."""
    return path.stat().st_size % _page_size(path) > 0


@contextmanager
def _open_sqlite(path: Path) -> Iterator[sqlite3.Connection]:
    """Open the database without writing anything to the bag's folder.

    A recorder that lost power leaves its last messages in a log beside the file. SQLite replays
    that log only where it may write, so both are then copied to a temporary folder.
    """
    logs = [path.with_name(path.name + suffix) for suffix in ("-wal", "-journal")]
    logs = [log for log in logs if log.is_file() and log.stat().st_size]
    with TemporaryDirectory() as scratch:
        address = f"{path.resolve().as_uri()}?immutable=1"
        if logs:
            for part in (path, *logs):
                shutil.copyfile(part, Path(scratch, part.name))
            address = Path(scratch, path.name).as_uri()
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # accepts a file that is too short
            yield database


def _page_size(path: Path) -> int:
    with path.open("rb") as file:
        size = int.from_bytes(file.read(18)[16:], "big")
    return size if size >= 512 else 1 << 16


def _salvage_rows(path: Path) -> Iterator[tuple[int, int, int, bytes]]:
    """Yield row id, topic id, time and data straight from the pages of a damaged file.

    SQLite reaches rows through an inner page that it may have written late, so a cut can hide all
    the rows before it. Only messages that fit in one page are found, which poses do.
    """
    size = _page_size(path)
    with path.open("rb") as file:
        while len(page := file.read(size)) == size:
            if page[0] == _TABLE_LEAF:
                with suppress(IndexError, struct.error):
                    count = int.from_bytes(page[3:5], "big")
                    cells = struct.unpack_from(f">{count}H", page, 8)
                    yield from filter(None, (_message_in_cell(page, at) for at in cells))


def _message_in_cell(page: bytes, at: int) -> tuple[int, int, int, bytes] | None:
    """Return the cell's row if it has a message's types: NULL for the id, two integers, a blob."""
    size, at = _varint(page, at)
    row, start = _varint(page, at)
    header_size, at = _varint(page, start)
    kinds = []
    while at < start + header_size:
        kind, at = _varint(page, at)
        kinds.append(kind)
    if size > len(page) - _CELL_OVERHEAD or len(kinds) != 4 or kinds[0] or kinds[3] % 2:
        return None
    numbers = []
    for kind in kinds[1:3]:
        if kind not in _INTEGER_SIZES:
            return None
        end = at + _INTEGER_SIZES[kind]
        numbers.append(1 if kind == 9 else int.from_bytes(page[at:end], "big", signed=True))
        at = end
    return row, numbers[0], numbers[1], page[at : start + size]


def _varint(page: bytes, at: int) -> tuple[int, int]:
    """Return a variable-length integer and its end. Nine-byte ones are too large to matter."""
    value = 0
    while page[at] & 0x80:
        value, at = value << 7 | page[at] & 0x7F, at + 1
    return value << 7 | page[at], at + 1


# MCAP files are read with the mcap library, because rosbags refuses a file that was never closed.

_MCAP_ERRORS = (McapError, struct.error, ValueError, OverflowError, MemoryError, RuntimeError)
_MCAP_CHUNK_ERRORS = (*_MCAP_ERRORS, zstandard.ZstdError)


def _mcap_index(path: Path) -> list[tuple[Topic, int]] | None:
    with path.open("rb") as file, suppress(*_MCAP_ERRORS, OSError, StopIteration):
        summary = SeekingReader(file).get_summary()
        if summary and summary.statistics and summary.channels and summary.schemas:
            kinds = {key: schema.name for key, schema in summary.schemas.items()}
            counts = summary.statistics.channel_message_counts
            if sum(counts.values()) == summary.statistics.message_count:
                return [
                    (_mcap_topic(c, kinds), counts.get(c.id, 0)) for c in summary.channels.values()
                ]
    return None


def _mcap_messages(path: Path, names: Collection[str] | None) -> Iterator[Message]:
    kinds: dict[int, str] = {}
    topics: dict[int, Topic] = {}
    with path.open("rb") as file:
        for record in _mcap_records(file):
            if isinstance(record, records.Message):
                if topic := topics.get(record.channel_id):
                    yield topic, record.log_time, record.data
            elif isinstance(record, records.Schema):
                kinds[record.id] = record.name
            elif isinstance(record, records.Channel) and (names is None or record.topic in names):
                topics[record.id] = _mcap_topic(record, kinds)


def _mcap_topic(channel: records.Channel, kinds: dict[int, str]) -> Topic:
    return Topic(channel.topic, kinds.get(channel.schema_id, ""), channel.message_encoding)


def _mcap_records(file: BinaryIO) -> Iterator[records.McapRecord]:
    """Yield every intact record, also those in chunks. Raises DamageError if any was not intact."""
    whole, end_of_last = True, 0
    try:
        for record in StreamReader(file, emit_chunks=True).records:
            end_of_last = file.tell()
            if not isinstance(record, records.Chunk):
                yield record
                continue
            try:
                yield from breakup_chunk(record, validate_crc=True)
            except _MCAP_CHUNK_ERRORS:
                whole = False
    except _MCAP_ERRORS:
        whole = False
        file.seek(end_of_last)
        with suppress(*_MCAP_CHUNK_ERRORS):
            yield from _truncated_chunk_records(ReadDataStream(file))
    if not whole:
        raise DamageError


def _truncated_chunk_records(stream: ReadDataStream) -> Iterator[records.McapRecord]:
    """Yield a chunk's records up to where the file is cut off. A short bag has only that chunk."""
    if stream.read1() == Opcode.CHUNK and stream.read8():
        chunk = records.Chunk.read(stream)
        data = chunk.data
        if chunk.compression == "zstd":
            data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
        elif chunk.compression == "lz4":
            data = lz4.frame.LZ4FrameDecompressor().decompress(data)
        yield from StreamReader(BytesIO(data), skip_magic=True).records


# ROS 1 bags, format 2.0, are read here record by record. The reader of rosbags would hold an index
# entry for every message, and refuses a bag that was never closed.

_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_ROS1_ERRORS = (DamageError, struct.error, ValueError, KeyError, OSError, RuntimeError)
_DECOMPRESSORS = {"bz2": bz2.BZ2Decompressor, "lz4": lz4.frame.LZ4FrameDecompressor}
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_MAX_HEADER_BYTES = 1 << 20

_Fields = dict[bytes, bytes]


def _ros1_index(path: Path) -> list[tuple[Topic, int]] | None:
    topics: dict[int, Topic] = {}
    counts: Counter[int] = Counter()
    with path.open("rb") as file, suppress(*_ROS1_ERRORS, OverflowError):
        file.seek(len(_ROS1_MAGIC))
        bag = _ros1_header(file)
        chunks = _little_endian(bag[b"chunk_count"])
        if not file.seek(_little_endian(bag[b"index_pos"])):
            return None
        for kind, header, data in _ros1_records(file):
            if kind == _CONNECTION:
                topics[_little_endian(header[b"conn"])] = _ros1_topic(header, data)
            elif kind == _CHUNK_INFO:
                counts.update(dict(struct.iter_unpack("<II", data)))
                chunks -= 1
        if chunks == 0:
            return [(topic, counts[key]) for key, topic in topics.items()]
    return None


def _ros1_messages(path: Path, names: Collection[str] | None) -> Iterator[Message]:
    topics: dict[int, Topic] = {}
    closed = False
    with path.open("rb") as file:
        file.seek(len(_ROS1_MAGIC))
        with suppress(*_ROS1_ERRORS):
            for kind, header, data in _ros1_records(file):
                if kind == _MESSAGE:
                    topic = topics[_little_endian(header[b"conn"])]
                    if names is None or topic.name in names:
                        seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                        yield topic, seconds * 10**9 + nanoseconds, data
                elif kind == _CONNECTION:
                    topics[_little_endian(header[b"conn"])] = _ros1_topic(header, data)
                closed = closed or kind == _CHUNK_INFO
            if closed or not topics:
                return
    raise DamageError


def _ros1_topic(header: _Fields, data: bytes) -> Topic:
    return Topic(header[b"topic"].decode(), _ros1_fields(data)[b"type"].decode(), "ros1")


def _little_endian(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _read_length(file: BinaryIO) -> int:
    return int(struct.unpack("<I", file.read(4))[0])


def _ros1_header(file: BinaryIO) -> _Fields:
    length = _read_length(file)
    if length > _MAX_HEADER_BYTES or len(data := file.read(length)) < length:
        raise DamageError
    return _ros1_fields(data)


def _ros1_fields(data: bytes) -> _Fields:
    """Parse a record's header, in which each field is its length followed by `name=value`."""
    fields, start = {}, 0
    while start < len(data):
        end = start + 4 + _little_endian(data[start : start + 4])
        name, equals, value = data[start + 4 : end].partition(b"=")
        if end > len(data) or not equals:
            raise DamageError
        fields[name] = value
        start = end
    return fields


def _ros1_records(file: BinaryIO) -> Iterator[tuple[bytes, _Fields, bytes]]:
    """Yield every record from the file's position on, also those in chunks, even a cut-off one."""
    start = file.tell()
    end = file.seek(0, 2)
    file.seek(start)
    while file.tell() < end:
        header = _ros1_header(file)
        kind = header[b"op"]
        size = _read_length(file)
        data = file.read(min(size, end - file.tell()))
        if kind == _CHUNK:
            compression = header[b"compression"].decode()
            plain = (
                data if compression == "none" else _DECOMPRESSORS[compression]().decompress(data)
            )
            yield from _ros1_records(BytesIO(plain))
        if len(data) < size:
            raise DamageError
        yield kind, header, data
