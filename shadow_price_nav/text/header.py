"""Finds a table's header and delimiter among titles and comments, and splits lines into cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.columns import (
    Choices,
    Column,
    Heading,
    by_number,
    indices_of,
    match_headings,
    role_heading,
)

_TOP_LINES = 200
_UNIT = re.compile(r"[(\[][^()\[\]]+[)\]]$")
_HEADER_HINT = re.compile(r"[_,;|\t(\[]|\S  +\S|\b(speed|vel|acc|rate|yaw|index|step|frame)", re.I)
_NON_METRE_UNIT = re.compile(r"\b(in|units?\W*) *([mck]m|feet|(milli|centi|kilo)met\w+)\b", re.I)

HeadingGuesser = Callable[[list[list[str]]], Sequence[str] | None]
"""It takes the first rows of a table with no header, and returns its headings, or None if unclear.
"""

_VALUE = re.compile(r"[-+]?[.,]?\d+([.,]\d*)?([eE][-+]?\d+)?|[\d/.-]+[T /_][\d:.,+Z-]+:[\d.,Z]+")
_NUMBER_START = re.compile(r"[-+]?\.?\d")

_DELIMITERS = ("\t", ";", ",", "|", " ")
"""The space stands for any run of white space."""
COMMENT = re.compile(r"\s*(//|%|#(?!N/A|NAME\?|[A-Z/0]+!))")  # #DIV/0! is not a comment

_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^\s()\[\]]*[)\]])?)')  # keeps "x [m]" together


@dataclass(frozen=True)
class Header:
    line: int
    """The number of the line below which the rows start."""
    cells: list[str]
    """The headings as the file spells them. The list is empty if the table has no header."""
    delimiter: str
    """The delimiter of the rows, which may differ from that of the header line."""
    headings: Sequence[Heading] | None = None
    """The columns, if the file's format fixes them. If None, they are matched from `cells`."""
    last_line: int | None = None
    """The number of the last line of the rows, if something else follows them in the file."""


@dataclass(frozen=True)
class _Split:
    """A line that may be the header, split by one delimiter, with the columns that it names."""

    line: int
    text: str
    cells: list[str]
    delimiter: str
    names: set[str]
    is_comment: bool


@dataclass(frozen=True)
class _DataRows:
    """The first rows that hold numbers and have the table's usual number of cells."""

    first_line: int
    delimiter: str
    rows: list[list[str]]

    @property
    def width(self) -> int:
        return len(self.rows[0])


def find_header(
    path: Path,
    lines: dict[int, str],
    columns: Sequence[Column],
    choices: Choices,
    headless: HeadingGuesser | None,
) -> Header:
    """Return the first line that names two columns and all required ones. Comments come last.

    If there is none, the header is the line above the numbers that looks most like one, even if it
    names no known column. If no line does, the headings that `headless` guesses are used. Raises
    InputError if the file has no rows.
    """
    body = {number: text for number, text in lines.items() if not COMMENT.match(text)}
    if not body:
        raise InputError(f"{path} holds no rows; check that it is the right file")
    splits = []
    for split in _all_splits(lines, body, columns):
        splits.append(split)
        if _is_complete(split, columns, choices) and (header := _header_from(split, body, columns)):
            return header
    if (data := _find_data_rows(body)) is None:
        best = max(splits, key=lambda split: (len(split.names), not split.is_comment, -split.line))
        widest = (split for split in splits if split.line == best.line)
        best = max(widest, key=lambda split: (len(split.names), len(split.cells)))
        return Header(best.line, best.cells, best.delimiter)
    headerless = Header(data.first_line - 1, [], data.delimiter, ())
    remarks = " ".join(text for number, text in lines.items() if number < data.first_line)
    if headless and not _NON_METRE_UNIT.search(remarks) and (names := headless(data.rows)):
        guessed = [replace(heading, title="") for heading in match_headings(names, columns)]
        headerless = replace(headerless, headings=guessed)
    above = [split for split in splits if _looks_like_header(split, data, columns)]
    if not above:
        return headerless
    best = max(above, key=lambda s: (len(s.names), len(s.cells) == data.width, s.line))
    if len(best.cells) != data.width and _repeats_layout(best, headerless, columns):
        return headerless
    return Header(headerless.line if best.is_comment else best.line, best.cells, data.delimiter)


def first_lines(lines: Iterable[tuple[int, str]]) -> dict[int, str]:
    """Return the non-empty lines at the top of a file, where a header may be, by line number."""
    return {number: text for number, text in islice(lines, _TOP_LINES) if text.strip(' \t,;"')}


def _all_splits(
    lines: dict[int, str], body: dict[int, str], columns: Sequence[Column]
) -> Iterator[_Split]:
    """Yield each line split by each delimiter, and then the comments, from the last one upwards."""
    texts = list(body.items())
    for number in reversed([number for number in lines if number not in body]):
        comment = lines[number].lstrip("#/% \t")
        texts += [(number, text) for text in (comment, comment.partition(": ")[2]) if text]
    for number, text in texts:
        readings = [(delimiter, split_line(text, delimiter)) for delimiter in _DELIMITERS]
        readings.append((" ", re.split(r"\s{2,}|\t", text.strip())))  # headings of several words
        for delimiter, cells in readings:
            names = _column_names(cells, columns)
            yield _Split(number, text, cells, delimiter, names, number not in body)


def _column_names(cells: list[str], columns: Sequence[Column]) -> set[str]:
    """Return the names of the columns that the cells match, at most one for each cell."""
    return set({h.index: h.column.name for h in reversed(match_headings(cells, columns))}.values())


def _is_complete(split: _Split, columns: Sequence[Column], choices: Choices) -> bool:
    named = [target for target in choices.values() if target and not by_number(target)]
    if not all(indices_of(target, split.cells) for target in named):
        return False
    chosen = {role_heading(role, columns).column.name for role in choices}
    required = {column.name for column in columns if column.required}
    return required <= split.names | chosen and len(split.cells) > 1 < len(split.names) + len(named)


def _header_from(split: _Split, body: dict[int, str], columns: Sequence[Column]) -> Header | None:
    """Return this line as the header, or None if the next row shows that it is not one.

    The line's own delimiter is kept, unless only another one splits that row into as many cells.
    """
    row = next((text for number, text in body.items() if number > split.line), "")
    for delimiter in _DELIMITERS:
        if len(_column_names(split_line(row, delimiter), columns)) > 1:
            return None  # this line is a title, and the next one is the header
    row = row or split.text
    line, cells, delimiter = split.line, split.cells, split.delimiter
    named = [cell for cell in cells if cell]
    is_regular = "" not in cells[: len(named)] and len(split_line(row, "\t")) == len(cells)
    if delimiter == "\t" and not is_regular and len(split_line(row, " ")) == len(named):
        return Header(line, named, " ")  # the tabs only align the columns
    if delimiter != " " and delimiter in row:
        return Header(line, cells, delimiter)
    fitting = [d for d in (delimiter, *_DELIMITERS) if len(split_line(row, d)) == len(cells)]
    return Header(line, cells, [*fitting, delimiter][0]) if fitting or delimiter != " " else None


def _looks_like_header(split: _Split, data: _DataRows, columns: Sequence[Column]) -> bool:
    """Return whether a line above the numbers is more likely a header than a title or a remark."""
    if split.line >= data.first_line or sum(map(bool, split.cells)) < 2:
        return False
    if len(split.names) > 1:
        return True
    if sum(map(starts_as_number, split.cells)) * 2 >= len(split.cells):
        return False
    has_quantity = any(column.units and column.name in split.names for column in columns)
    if len(split.cells) == data.width:
        return bool(not split.is_comment or has_quantity or _HEADER_HINT.search(split.text))
    if sum(bool(_UNIT.search(cell)) for cell in split.cells) > 1:
        return True
    is_split_alike = split.delimiter == data.delimiter and not split.is_comment
    return is_split_alike and len(split.cells) > 2 and (has_quantity or split.delimiter != " ")


def _repeats_layout(split: _Split, headerless: Header, columns: Sequence[Column]) -> bool:
    """Return whether a comment such as `time x y, by hand` only repeats the guessed headings."""
    words = [cell.rstrip(",;.") for cell in split.cells]
    said = {(h.index, h.column.name, h.unit) for h in match_headings(words, columns)}
    layout = {(h.index, h.column.name, "") for h in headerless.headings or ()}
    return split.is_comment and bool(layout) and layout <= said


def _find_data_rows(lines: Mapping[int, str]) -> _DataRows | None:
    """Find the rows of numbers and their delimiter, or return None if no line has two numbers."""
    data = {n: text for n, text in lines.items() if len(re.findall(r"(?<![\w\[.])\d+", text)) > 1}
    if not data:
        return None
    typical = list(data.values())[len(data) // 2]
    splits = {delimiter: split_line(typical, delimiter) for delimiter in "\t; ,|"}
    splits = {delimiter: cells for delimiter, cells in splits.items() if len(cells) > 1}
    if not splits:
        return None
    delimiter = max(splits, key=lambda d: sum(bool(_VALUE.fullmatch(c)) for c in splits[d]))
    rows = {number: split_line(text, delimiter) for number, text in data.items()}
    alike = {
        number: cells
        for number, cells in rows.items()
        if len(cells) == len(splits[delimiter]) and any(map(starts_as_number, cells))
    }
    return _DataRows(min(alike), delimiter, list(alike.values())) if alike else None


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Yield each row's trimmed cells. Raises csv.Error for a quote that does not end its cell."""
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
    """Return the cells of one line, or an empty list if its quotes do not fit this delimiter."""
    try:
        return next(split_lines([line], delimiter), [])
    except csv.Error:
        return []


def starts_as_number(cell: str) -> bool:
    return bool(_NUMBER_START.match(cell))
