"""Decodes a text file into lines, in whichever encoding it was saved."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from shadow_price_nav.errors import InputError

MAX_LINE = 1 << 20
"""The limit on the number of characters in one line."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BINARY_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive; save the sheet as CSV",
    (b"\xa3\x95",): "an ArduPilot log; convert it with pymavlink: "
    "mavlogdump.py --format csv --types GPS LOG.BIN > LOG.csv",
    (b"ULog\x01",): "a PX4 log; convert it with pyulog: ulog2csv -m vehicle_gps_position LOG.ulg",
}
_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(0x100 + byte)
    for byte in range(128, 256)
}
_ODD_SPACES = str.maketrans(
    {"\ufeff": None, "\u200b": None, "\u00a0": " ", "\u202f": " ", "\u2009": " "}
)
# Only a pair around a whole value matches: a lone quote may be half a letter in another code page.
_CURLY_QUOTES = re.compile(
    r"(?<![^\s,;|\[{:=])[\u201c-\u201e]([^\u201c-\u201e]*)[\u201c\u201d](?![^\s,;|\]}:])"
)


def read_lines(path: Path, max_bytes: int) -> Iterator[tuple[int, str]]:
    """Yield each line's number, counted from 1, and its text without the line end.

    Reads UTF-8, UTF-16 and UTF-32, and takes bytes that are not UTF-8 as Windows-1252, with a
    warning. Raises InputError for a file that is missing, not text, or larger than `max_bytes`.
    """
    encoding = _encoding(path, max_bytes)
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    guessed = False
    with path.open(encoding=encoding, errors=errors) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
            if len(line) >= MAX_LINE:
                raise InputError(
                    f"{path}, line {number} is over {MAX_LINE} characters long; give one row a line"
                )
            if not line.isascii():
                if not guessed and not _CP1252.keys().isdisjoint(map(ord, line)):
                    guessed = True
                    _warn_of_code_page(path, number)
                line = unicodedata.normalize("NFC", line.translate(_CP1252).translate(_ODD_SPACES))
                line = _CURLY_QUOTES.sub(r'"\1"', line)
            is_fence = line.startswith("```")  # a Markdown code fence, pasted with the text
            yield number, "" if is_fence else line.rstrip("\n\x00\x1a")


def read_text(path: Path, max_bytes: int, length: int = -1) -> str:
    """Return the whole text, or its first `length` characters, with no limit on line length."""
    with path.open(encoding=_encoding(path, max_bytes), errors="replace") as file:
        return file.read(length).lstrip("\ufeff")


def _encoding(path: Path, max_bytes: int) -> str:
    if not path.is_file():
        state = "is not a plain file" if path.exists() else "does not exist"
        raise InputError(f"{path} {state}; check the path")
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(
            f"{path} has {size / 1e6:.1f} MB, and the limit is {max_bytes / 1e6:g} MB; "
            "check that it is the right file, or split it"
        )
    with path.open("rb") as file:
        head = file.read(1024)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for marks, what in _BINARY_FORMATS.items():
        if head.startswith(marks):
            raise InputError(f"{path} is {what}")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head.rstrip(b"\0"):
        raise InputError(f"{path} is not a text file; check that it is the right one")
    return "utf-8"


@cache  # warns only once, although a file may be read several times
def _warn_of_code_page(path: Path, line: int) -> None:
    logging.getLogger(__name__).warning(
        "%s, line %d is not UTF-8 and is read as Windows-1252; if names look wrong, save as UTF-8",
        path,
        line,
    )
