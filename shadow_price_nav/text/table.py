"""The one reader of CSV and whitespace tables. It streams, and its errors name file and line."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.cells import COMMENT, split_lines
from shadow_price_nav.text.columns import Column, Heading, match_headings
from shadow_price_nav.text.encodings import read_lines
from shadow_price_nav.text.header import Headless, find_header
from shadow_price_nav.text.numbers import NumberStyle

_STYLE_ROWS = 2000
_BLANKS = {"", "-", "nan", "-nan", "inf", "-inf", "na", "n/a", "#n/a", "null", "none"}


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
        text = self.text(column).partition(" #")[0].rstrip()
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
        self.path, self._max_bytes = path, max_bytes
        self._header = find_header(path, read_lines(path, max_bytes), columns, headless)
        self._skipped = self._header.line
        self.headings = self._best(match_headings(self._header.cells, columns))
        """The columns found, by name and label."""
        self._take_units_row()
        sample = islice(self.rows(), _STYLE_ROWS)
        cells = (row.text(heading) for row in sample for heading in self.headings.values())
        self.style = NumberStyle.of(cells, self._header.delimiter)

    def heading(self, name: str, label: str = "") -> Heading | None:
        return self.headings.get((name, label))

    def error(self, cause: str) -> InputError:
        """An error that points at the header."""
        return InputError(f"{self.path}, line {max(self._header.line, 1)}: {cause}")

    def rows(self) -> Iterator[Row]:
        """The rows below the header, read anew from the file."""
        width, line = len(self._header.cells), 0

        def lines() -> Iterator[str]:
            nonlocal line
            for line, text in read_lines(self.path, self._max_bytes):
                if line > self._skipped and not COMMENT.match(text):
                    yield text + "\n"

        try:
            first = self._skipped
            for cells in split_lines(lines(), self._header.delimiter):
                row, first = Row(self, line, cells), line
                if any(cells[width:]) and not cells[width].startswith("#"):
                    raise row.error(
                        f"{len(cells)} cells stand under {width} headings; put quotes round a "
                        "cell that holds the delimiter, such as a number with a decimal comma"
                    )
                is_note = cells and COMMENT.match(cells[0]) and not any(cells[1:])
                if any(cells) and cells != self._header.cells and not is_note:
                    yield row
        except csv.Error:
            raise InputError(
                f"{self.path}, line {first + 1}: a quote does not end with its cell; remove it"
            ) from None

    def _take_units_row(self) -> None:
        """Loggers put units in a row of their own below the header."""
        row = next(self.rows(), None)
        if row is None or any(letter.isdigit() for cell in row.cells for letter in cell):
            return
        units = {key: row.text(h).strip("()[] -").lower() for key, h in self.headings.items()}
        measured = {key: h for key, h in self.headings.items() if h.column.units}
        is_known = all(units[key] in ("", *h.column.units) for key, h in measured.items())
        if is_known and (any(map(units.get, measured)) or not any(units.values())):
            self._skipped = row.line
            self.headings |= {
                key: replace(h, unit=units[key] or h.unit) for key, h in measured.items()
            }

    def _best(self, headings: Iterable[Heading]) -> dict[tuple[str, str], Heading]:
        best: dict[tuple[str, str], Heading] = {}
        for heading in sorted(headings, key=lambda heading: heading.rank):
            column = heading.column
            kept = best.setdefault((column.name, heading.label), heading)
            if kept is not heading and kept.rank == heading.rank:
                raise self.error(f"two columns are {column.name}; rename or remove one")
        return best
