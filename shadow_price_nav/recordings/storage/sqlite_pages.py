"""Messages straight from the pages of a damaged SQLite file.

SQLite reaches rows through an inner page that it may have written late, so a cut can hide all the
rows before it. The layout is that of sqlite.org/fileformat.html.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_TABLE_LEAF = 0x0D
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
_CELL_OVERHEAD = 35


def page_size(path: Path) -> int:
    with path.open("rb") as file:
        size = int.from_bytes(file.read(18)[16:], "big")
    return size if size >= 512 else 1 << 16


def salvaged_rows(path: Path) -> Iterator[tuple[int, int, int, bytes]]:
    """Row id, topic id, time and data of each message that fits in one page, as poses do."""
    size = page_size(path)
    with path.open("rb") as file:
        while len(page := file.read(size)) == size:
            if page[0] == _TABLE_LEAF:
                with suppress(IndexError, struct.error):
                    count = int.from_bytes(page[3:5], "big")
                    cells = struct.unpack_from(f">{count}H", page, 8)
                    yield from filter(None, (_message(page, at) for at in cells))


def _message(page: bytes, at: int) -> tuple[int, int, int, bytes] | None:
    """The cell's row if it is (NULL for the id, integer, integer, blob)."""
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
    """The number, and where it ends. Those of nine bytes are too large to matter here."""
    value = 0
    while page[at] & 0x80:
        value, at = value << 7 | page[at] & 0x7F, at + 1
    return value << 7 | page[at], at + 1
