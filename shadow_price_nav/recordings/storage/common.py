"""What the readers of the three bag storage formats share.

Each is a module with `MAGIC`, `RECOVERY`, `read_index(path)` and `read_messages(path, topics)`.
They read in file order, need neither metadata nor an index, and hold one chunk at a time.
"""

from typing import NamedTuple


class Topic(NamedTuple):
    """A topic as a storage file declares it."""

    name: str
    kind: str
    encoding: str
    """`cdr` or `ros1`, or something that cannot be read."""


Message = tuple[Topic, int, bytes]
"""With its receive time in nanoseconds."""


class DamageError(Exception):
    """Part of a file cannot be read. Raised after all that can be has been yielded."""
