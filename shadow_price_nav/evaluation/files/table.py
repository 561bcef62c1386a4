"""The one reader of CSV and whitespace tables. It streams, and its errors name file and line."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from shadow_price_nav.errors import InputError
from shadow_price_nav.evaluation.files.columns import Column, Heading, match_headings
from shadow_price_nav.evaluation.files.numbers import NumberStyle
from shadow_price_nav.evaluation.files.text import read_lines

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r"\s*(//|%|#(?!N/A|NAME\?|[A-Z/0]+!))")  # but no spreadsheet's #DIV/0!
_HEADER_LINES = 200
_STYLE_ROWS = 2000
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^\s()\[\]]*[)\]])?)')  # keeps "x [m]" together
_BLANKS = {"", "-", "nan", "-nan", "inf", "-inf", "na", "n/a", "#n/a", "null", "none"}

Headless = Callable[[list[list[str]]], Sequence[str] | None]
"""Given the first rows of a table without a header, its headings; None if they are unclear."""


@dataclass(frozen=True)
class Row:
    """One row. A column is given by its name, or by one of the table's headings."""

    table: "Table"
    line: int
    cells: list[str]

    def text(self, column: str | Heading) -> str:
        """The cell, without the ' that marks text; empty if the table or the row lacks it."""
        heading = self.table.heading(column) if isinstance(column, str) else column
        cell = self.cells[heading.index] if heading and heading.index < len(self.cells) else ""
        return cell[1:].removesuffix("'") if cell.startswith("'") else cell

    def number(self, column: str | Heading, blank: float | None = None) -> float:
        """The cell as a finite number in SI units. An empty or NaN cell is `blank`, if given."""
        heading = self.table.heading(column) if isinstance(column, str) else column
        text = self.text(column)
        if blank is not None and text.lower() in _BLANKS:
            return blank
        assert heading is not None
        units, unit = heading.column.units, heading.unit
        if unit and units and unit not in units:
            known = ", ".join(units)
            raise self.table.error(f"{heading.column.name} is in {unit!r}; give one of {known}")
        if text[-1:].isalpha() and not unit:
            digits, _, word = re.sub(r"(?<=\d) ?(?=[^\d]+$)", "\n", text).partition("\n")
            text, unit = (digits, word.lower()) if word.lower() in units else (text, "")
        try:
            number = self.table.style.parse(text) * units.get(unit, 1.0)
        except InputError as error:
            raise self.error(f"{heading.column.name} is {error}") from None
        if not math.isfinite(number):
            raise self.error(f"{heading.column.name} is {text!r}; give a finite number")
        return number

    def error(self, cause: str) -> InputError:
        """An error that points at this row."""
        return InputError(f"{self.table.path}, line {self.line}: {cause}")


class Table:
    """A file with a header that names `columns`, in any order, among any others.

    The delimiter is whichever makes such a header: tab, semicolon, comma, bar or spaces. Titles
    above it, comment lines and empty rows are passed over; the header itself may be a comment.
    Raises InputError if there is no such header, or if it can be read in two ways.
    """

    def __init__(
        self,
        path: Path,
        columns: Sequence[Column],
        max_bytes: int,
        headless: Headless | None = None,
    ) -> None:
        self.path, self._columns, self._max_bytes = path, columns, max_bytes
        self._start, self._header, self._delimiter = self._find_header(headless)
        self._skipped = self._start
        self.headings = self._best(match_headings(self._header, columns))
        """The columns found, by name and label."""
        self._take_units_row()
        sample = islice(self.rows(), _STYLE_ROWS)
        cells = (row.text(heading) for row in sample for heading in self.headings.values())
        self.style = NumberStyle.of(cells, self._delimiter)

    def heading(self, name: str, label: str = "") -> Heading | None:
        return self.headings.get((name, label))

    def error(self, cause: str) -> InputError:
        """An error that points at the header."""
        return InputError(f"{self.path}, line {max(self._start, 1)}: {cause}")

    def rows(self) -> Iterator[Row]:
        """The rows below the header, read anew from the file."""
        width, line = len(self._header), 0

        def lines() -> Iterator[str]:
            nonlocal line
            for line, text in read_lines(self.path, self._max_bytes):
                if line > self._skipped and not _COMMENT.match(text):
                    yield text + "\n"

        try:
            first = self._skipped
            for cells in _split(lines(), self._delimiter):
                row, first = Row(self, line, cells), line
                if len(cells) > width and any(cells[width:]):
                    raise row.error(
                        f"{len(cells)} cells stand under {width} headings; put quotes round a "
                        "cell that holds the delimiter, such as a number with a decimal comma"
                    )
                is_note = cells and _COMMENT.match(cells[0]) and not any(cells[1:])
                if any(cells) and cells != self._header and not is_note:
                    yield row
        except csv.Error:
            raise InputError(
                f"{self.path}, line {first + 1}: a quote opens and never closes; remove it"
            ) from None

    def _find_header(self, headless: Headless | None) -> tuple[int, list[str], str]:
        """The line above the first row, the headings, and the delimiter."""
        head = list(islice(read_lines(self.path, self._max_bytes), _HEADER_LINES))
        filled = [(number, text) for number, text in head if text.strip(' \t,;"')]
        body = [(n, text) for n, text in filled if not _COMMENT.match(text)]
        if not body:
            raise InputError(f"{self.path} holds no rows; {self._advice()}")
        comments = [(n, text.lstrip("#/% \t")) for n, text in filled if (n, text) not in body]
        nearest = (0, 0, [self._columns[0].name])
        for number, text in body + comments[::-1]:
            for delimiter in _DELIMITERS:
                cells = _split_one(text, delimiter)
                found = {heading.column.name for heading in match_headings(cells, self._columns)}
                missing = [c.name for c in self._columns if c.required and c.name not in found]
                below = next((text for n, text in body if n > number), text)
                if not missing and (layout := _layout(cells, delimiter, below)):
                    return number, *layout
                if missing and len(found) > nearest[0]:
                    nearest = len(found), number, missing
        if headless and nearest[0] < 2 and (guess := _guess_header(body, headless)):
            return guess
        _, number, missing = nearest
        if number:
            raise InputError(
                f"{self.path}, line {number}: no column {missing[0]}; {self._advice()}"
            )
        raise InputError(f"{self.path}, line {body[0][0]}: no header; {self._advice()}")

    def _take_units_row(self) -> None:
        """Loggers put units in a row of their own below the header."""
        row = next(self.rows(), None)
        if row is None or any(letter.isdigit() for cell in row.cells for letter in cell):
            return
        units = {key: row.text(h).strip("()[] -").lower() for key, h in self.headings.items()}
        measured = {key: h for key, h in self.headings.items() if h.column.units}
        if all(units[key] in ("", *h.column.units) for key, h in measured.items()):
            self._skipped = row.line
            self.headings |= {
                key: replace(h, unit=units[key] or h.unit) for key, h in measured.items()
            }

    def _advice(self) -> str:
        names = ", ".join(column.name for column in self._columns if column.required)
        return f"start with a line that names the columns, with at least {names}"

    def _best(self, headings: Iterable[Heading]) -> dict[tuple[str, str], Heading]:
        best: dict[tuple[str, str], Heading] = {}
        for heading in sorted(headings, key=lambda heading: heading.rank):
            column = heading.column
            kept = best.setdefault((column.name, heading.label), heading)
            if kept is not heading and kept.rank == heading.rank:
                raise self.error(f"two columns are {column.name}; rename or remove one")
        return best


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        for line in lines:
            yield [quoted or word for quoted, word in _WORD.findall(line.partition(" #")[0])]
        return
    # Spaces after a closing quote would be an error in strict mode, which finds an open one.
    loose = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    tight = (loose.sub('"', line) if '" ' in line else line for line in lines)
    for cells in csv.reader(tight, delimiter=delimiter, skipinitialspace=True, strict=True):
        yield [cell.strip() for cell in cells]


def _split_one(line: str, delimiter: str) -> list[str]:
    try:
        return next(_split([line], delimiter), [])
    except csv.Error:
        return []


def _layout(header: list[str], delimiter: str, row: str) -> tuple[list[str], str] | None:
    """The headings and the rows' delimiter: the header's own, unless only another fits `row`."""
    named = [heading for heading in header if heading]
    is_regular = "" not in header[: len(named)] and len(_split_one(row, "\t")) == len(header)
    if delimiter == "\t" and not is_regular and len(_split_one(row, " ")) == len(named):
        return named, " "  # the tabs only line the columns up
    if delimiter != " " and delimiter in row:
        return header, delimiter
    fitting = [d for d in (delimiter, *_DELIMITERS) if len(_split_one(row, d)) == len(header)]
    return (header, [*fitting, delimiter][0]) if fitting or delimiter != " " else None


def _guess_header(
    body: Sequence[tuple[int, str]], headless: Headless
) -> tuple[int, list[str], str] | None:
    body = [(number, text) for number, text in body if len(re.findall(r"\d+", text)) > 1]
    for delimiter in ("\t", ";", " ", ","):
        rows = [_split_one(text, delimiter) for _, text in body]
        width = len(rows[len(rows) // 2]) if rows else 0
        if width > 1 and not any(cell.endswith(",") for cell in rows[-1]):
            first = next(index for index, cells in enumerate(rows) if len(cells) == width)
            if names := headless([cells for cells in rows if len(cells) == width]):
                return body[first][0] - 1, [*names, *[""] * (width - len(names))], delimiter
    return None
