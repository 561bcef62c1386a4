"""Reads a text file, whole or by lines."""

import json
import logging
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from shadow_price_nav.errors import InputError

MAX_LINE = 1 << 20
"""The limit on the number of characters in one line."""

_BINARY_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive; save the sheet as CSV",
    (b"\xa3\x95",): "an ArduPilot log; convert it with pymavlink: "
    "mavlogdump.py --format csv --types GPS LOG.BIN > LOG.csv",
    (b"ULog\x01",): "a PX4 log; convert it with pyulog: ulog2csv -m vehicle_gps_position LOG.ulg",
}
_ODD_SPACES = str.maketrans(
    {"\ufeff": None, "\u200b": None, "\u00a0": " ", "\u202f": " ", "\u2009": " "}
)
# Only a pair around a whole value matches: a lone quote may be half a letter in another code page.
_CURLY_QUOTES = re.compile(
    r"(?<![^\s,;|\[{:=])[\u201c-\u201e]([^\u201c-\u201e]*)[\u201c\u201d](?![^\s,;|\]}:])"
)


def read_text(path: Path, max_bytes: int, length: int = -1) -> str:
    """Return the text, or its first `length` characters, from Unicode or Windows-1252.

    Raises InputError for a file that is missing, not text, or larger than `max_bytes`.
    """
    with path.open(encoding=_encoding(path, *_checked(path, max_bytes)), errors="replace") as file:
        return file.read(length).lstrip("\ufeff")


def read_unicode(path: Path, max_bytes: int) -> str:
    """Return the text of a file in Unicode. Launch files and robots have no library for more."""
    _checked(path, max_bytes)
    return path.read_text(json.detect_encoding(path.read_bytes()), "replace")


def read_lines(path: Path, max_bytes: int) -> Iterator[tuple[int, str]]:
    """Yield each line's number, counted from 1, and its plain text. Raises InputError."""
    with path.open(encoding=_encoding(path, *_checked(path, max_bytes)), errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
            if len(line) >= MAX_LINE:
                raise InputError(
                    f"{path}, line {number} is over {MAX_LINE} characters long; give one row a line"
                )
            yield number, plain(line)


def plain(line: str) -> str:
    """Return a line without its end, and without what pasting from a page or a document adds."""
    if not line.isascii():
        line = unicodedata.normalize("NFC", line.translate(_ODD_SPACES))
        line = _CURLY_QUOTES.sub(r'"\1"', line)
    return "" if line.startswith("```") else line.rstrip("\n\x00\x1a")


def _checked(path: Path, max_bytes: int) -> tuple[int, int]:
    """Return the file's size and the time of its last change. Raises InputError."""
    if not path.is_file():
        state = "is not a plain file" if path.exists() else "does not exist"
        raise InputError(f"{path} {state}; check the path")
    if (status := path.stat()).st_size > max_bytes:
        raise InputError(
            f"{path} has {status.st_size / 1e6:.1f} MB, and the limit is {max_bytes / 1e6:g} MB; "
            "check that it is the right file, or split it"
        )
    return status.st_size, status.st_ctime_ns


@lru_cache(maxsize=1024)  # A table is read many times.
def _encoding(path: Path, *_version: int) -> str:
    from bs4 import UnicodeDammit

    data = path.read_bytes()
    for marks, what in _BINARY_FORMATS.items():
        if data.startswith(marks):
            raise InputError(f"{path} is {what}")
    text = UnicodeDammit(data, [json.detect_encoding(data), "cp1252", "latin-1"])
    if "\0" in (text.unicode_markup or "")[:1024].rstrip("\0"):
        raise InputError(f"{path} is not a text file; check that it is the right one")
    if not (encoding := text.original_encoding or "utf-8").startswith("utf"):
        line = next(n for n, each in enumerate(data.splitlines(), 1) if not each.isascii())
        logging.getLogger(__name__).warning(
            "%s, line %d is not UTF-8 and is read as %s; if names look wrong, save as UTF-8",
            *(path, line, encoding),
        )
    return encoding
