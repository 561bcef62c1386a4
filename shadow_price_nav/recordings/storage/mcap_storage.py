"""MCAP files, through the format's own library: rosbags refuses one that was never closed."""

import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader, breakup_chunk

from shadow_price_nav.recordings.storage.common import DamageError, Message, Topic

MAGIC = b"\x89MCAP0\r\n"
RECOVERY = "mcap recover {path} -o recovered.mcap"

_FAULTS = (McapError, struct.error, ValueError, OverflowError, MemoryError, RuntimeError)
_FAULTS_OF_CHUNKS = (*_FAULTS, zstandard.ZstdError)


def read_index(path: Path) -> list[tuple[Topic, int]] | None:
    """Each topic and its number of messages; None if the file has no summary of them."""
    with path.open("rb") as file, suppress(*_FAULTS, OSError, StopIteration):
        summary = SeekingReader(file).get_summary()
        if summary and summary.statistics and summary.channels and summary.schemas:
            kinds = {key: schema.name for key, schema in summary.schemas.items()}
            counts = summary.statistics.channel_message_counts
            if sum(counts.values()) == summary.statistics.message_count:
                return [(_topic(c, kinds), counts.get(c.id, 0)) for c in summary.channels.values()]
    return None


def read_messages(path: Path, names: Collection[str] | None) -> Iterator[Message]:
    """The messages of the named topics, or of all."""
    kinds: dict[int, str] = {}
    topics: dict[int, Topic] = {}
    with path.open("rb") as file:
        for record in _records(file):
            if isinstance(record, records.Message):
                if topic := topics.get(record.channel_id):
                    yield topic, record.log_time, record.data
            elif isinstance(record, records.Schema):
                kinds[record.id] = record.name
            elif isinstance(record, records.Channel) and (names is None or record.topic in names):
                topics[record.id] = _topic(record, kinds)


def _topic(channel: records.Channel, kinds: dict[int, str]) -> Topic:
    return Topic(channel.topic, kinds.get(channel.schema_id, ""), channel.message_encoding)


def _records(file: BinaryIO) -> Iterator[records.McapRecord]:
    """Every record that is whole, those in chunks included."""
    whole, end_of_last = True, 0
    try:
        for record in StreamReader(file, emit_chunks=True).records:
            end_of_last = file.tell()
            if not isinstance(record, records.Chunk):
                yield record
                continue
            try:
                yield from breakup_chunk(record, validate_crc=True)
            except _FAULTS_OF_CHUNKS:
                whole = False
    except _FAULTS:
        whole = False
        file.seek(end_of_last)
        with suppress(*_FAULTS_OF_CHUNKS):
            yield from _start_of_chunk(ReadDataStream(file))
    if not whole:
        raise DamageError


def _start_of_chunk(stream: ReadDataStream) -> Iterator[records.McapRecord]:
    """The records of a chunk up to where the file is cut off; in a short bag it is the only one."""
    if stream.read1() == Opcode.CHUNK and stream.read8():
        chunk = records.Chunk.read(stream)
        data = chunk.data
        if chunk.compression == "zstd":
            data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
        elif chunk.compression == "lz4":
            data = lz4.frame.LZ4FrameDecompressor().decompress(data)
        yield from StreamReader(BytesIO(data), skip_magic=True).records
