"""Lines of a table to cells."""

import csv
import re
from collections.abc import Iterable, Iterator

DELIMITERS = ("\t", ";", ",", "|", " ")
"""A space stands for any run of white space."""
COMMENT = re.compile(r"\s*(//|%|#(?!N/A|NAME\?|[A-Z/0]+!))")  # but no spreadsheet's #DIV/0!

_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^\s()\[\]]*[)\]])?)')  # keeps "x [m]" together


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The trimmed cells of each row. Raises csv.Error for a quote that does not end its cell."""
    if delimiter == " ":
        for line in lines:
            yield [quoted or word for quoted, word in _WORD.findall(line.partition(" #")[0])]
        return
    # Strict mode finds an open quote, but would also refuse spaces after a closing one.
    loose = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    tight = (loose.sub('"', line) if '" ' in line else line for line in lines)
    for cells in csv.reader(tight, delimiter=delimiter, skipinitialspace=True, strict=True):
        yield [cell.strip() for cell in cells]


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line; none if its quotes do not fit this delimiter."""
    try:
        return next(split_lines([line], delimiter), [])
    except csv.Error:
        return []
