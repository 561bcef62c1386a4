"""rosbag2's sqlite3 files."""

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from shadow_price_nav.recordings.storage.common import DamageError, Message, Topic
from shadow_price_nav.recordings.storage.sqlite_pages import page_size, salvaged_rows

MAGIC = b"SQLite format 3\0"
RECOVERY = "sqlite3 {path} .recover | sqlite3 recovered.db3"

_FAULTS = (sqlite3.DatabaseError, TypeError, ValueError)  # a damaged cell may be of any type


def read_index(path: Path) -> list[tuple[Topic, int]] | None:
    """Each topic and its number of messages; None if the file is damaged."""
    with suppress(*_FAULTS), _opened(path) as database:
        counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"))
        if not _ends_within_a_page(path):
            return [(topic, counts.get(key, 0)) for key, topic in _topics(database)]
    return None


def read_messages(path: Path, names: Collection[str] | None) -> Iterator[Message]:
    """The messages of the named topics, or of all."""
    topics: dict[int, Topic] = {}
    last = -1
    with suppress(*_FAULTS), _opened(path) as database:
        topics.update(pair for pair in _topics(database) if names is None or pair[1].name in names)
        if not _ends_within_a_page(path):
            wanted = ", ".join(map(str, topics))
            query = (
                f"SELECT id, topic_id, timestamp, data FROM messages WHERE topic_id IN ({wanted})"
            )
            for row, key, time, data in database.execute(query):
                yield topics[key], int(time), memoryview(data).tobytes()
                last = row
            return
    for row, key, time, data in salvaged_rows(path):
        if row > last and key in topics:
            yield topics[key], time, data
    raise DamageError


def _topics(database: sqlite3.Connection) -> Iterator[tuple[int, Topic]]:
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return ((int(key), Topic(*map(str, fields))) for key, *fields in rows)


def _ends_within_a_page(path: Path) -> bool:
    """SQLite would read the rest of that page as zeros, which may pass for a position."""
    return path.stat().st_size % page_size(path) > 0


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    """The database, without a byte written to the bag's folder.

    A recorder that lost power leaves its last messages in a log beside the file, which SQLite
    replays only where it may write.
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
