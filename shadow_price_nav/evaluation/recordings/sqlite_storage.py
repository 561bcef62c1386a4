"""rosbag2's sqlite3 files."""

import os
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from shadow_price_nav.evaluation.recordings.storage import DamageError, Message, Topic

MAGIC = b"SQLite format 3\0"
RECOVERY = "sqlite3 {path} .recover | sqlite3 recovered.db3"


def read_index(path: Path) -> list[tuple[Topic, int]] | None:
    """Each topic and its number of messages; None if the file is damaged."""
    try:
        with _opened(path) as database:
            counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"))
            return [(topic, counts.get(key, 0)) for key, topic in _topics(database).items()]
    except sqlite3.DatabaseError:
        return None


def read_messages(path: Path, names: Collection[str] | None) -> Iterator[Message]:
    """The messages of the named topics, or of all."""
    try:
        with _opened(path) as database:
            topics = _topics(database)
            keys = [key for key, topic in topics.items() if names is None or topic.name in names]
            rows = database.execute(
                "SELECT topic_id, timestamp, data FROM messages "
                f"WHERE topic_id IN ({', '.join(map(str, keys))})"
            )
            for key, time, data in rows:
                if not (isinstance(time, int) and isinstance(data, bytes)):
                    raise DamageError
                yield topics[key], time, data
    except sqlite3.DatabaseError:
        raise DamageError from None


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {int(key): Topic(*map(str, fields)) for key, *fields in rows}


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    """The database, without a byte written to the bag's folder.

    A recorder that lost power leaves its last messages in a log beside the file, which SQLite
    replays only where it may write; and it would read half a page as if it ended in zeros.
    """
    logs = [path.with_name(path.name + suffix) for suffix in ("-wal", "-journal")]
    logs = [log for log in logs if log.is_file() and log.stat().st_size]
    with path.open("rb") as file:
        page = int.from_bytes(file.read(18)[16:], "big")
    size = path.stat().st_size
    spare = size % (page if page > 1 else 1 << 16)
    with TemporaryDirectory() as scratch:
        address = f"{path.resolve().as_uri()}?immutable=1"
        if logs or spare:
            for part in (path, *logs):
                shutil.copyfile(part, Path(scratch, part.name))
            os.truncate(Path(scratch, path.name), size - spare)
            address = Path(scratch, path.name).as_uri()
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # accepts a file that is too short
            yield database
