"""A table's rows, and the count of those that are left out."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.columns import Heading
from shadow_price_nav.text.numbers import AmbiguousNumberError

if TYPE_CHECKING:
    from shadow_price_nav.text.table import Table

_BLANKS = {"", "-", "nan", "-nan", "inf", "-inf", "na", "n/a", "#n/a", "null", "none"}
_FEW = 3
_SMALL_SHARE = 0.1


class RowError(InputError):
    """One row cannot be true. The others may be."""


@dataclass(frozen=True)
class Row:
    """One row. A column is given by its name, or by one of the table's headings."""

    table: "Table"
    line: int
    cells: list[str]
    fault: str = ""
    """Why no number in it can be trusted."""

    def text(self, column: str | Heading) -> str:
        """The cell, without the ' that marks text; empty if the table or the row lacks it."""
        heading = self.table.heading(column) if isinstance(column, str) else column
        cell = self.cells[heading.index] if heading and heading.index < len(self.cells) else ""
        return cell[1:].removesuffix("'") if cell.startswith("'") else cell

    def number(self, column: str | Heading, blank: float | None = None) -> float:
        """The cell as a finite number in its column's default unit.

        An empty or NaN cell is `blank`, if given. Raises RowError, or InputError for an unknown
        unit or an ambiguous number.
        """
        if self.fault:
            raise self.error(self.fault)
        heading = self.table.heading(column) if isinstance(column, str) else column
        text = self.text(heading).partition(" #")[0].rstrip() if heading else ""
        if blank is not None and text.lower() in _BLANKS:
            return blank
        assert heading is not None
        wanted, unit = heading.column, heading.unit
        if unit and wanted.units and unit not in wanted.units and not wanted.any_unit:
            raise self.table.unit_error(heading)
        if wanted.spelling:
            text = wanted.spelling(text)
        if text[-1:].isalpha() and not unit:
            digits, _, word = re.sub(r"(?<=\d) ?(?=[^\d]+$)", "\n", text).partition("\n")
            text, unit = (digits, word.lower()) if word.lower() in wanted.units else (text, "")
        try:
            number = self.table.style.parse(text) * wanted.units.get(unit, 1.0) * heading.factor
        except AmbiguousNumberError as error:  # the file's fault, so the row is not to be left out
            raise InputError(str(self.error(f"{wanted.name} is {error}"))) from None
        except InputError as error:
            raise self.error(f"{wanted.name} is {error}") from None
        if not math.isfinite(number):
            raise self.error(f"{wanted.name} is {text!r}; give a finite number")
        return number

    def error(self, cause: str) -> RowError:
        """An error that points at this row."""
        return RowError(f"{self.table.path}, line {self.line}: {cause}")


@dataclass
class RowTally:
    """Any number of rows may be blank. Many impossible ones mean that a column is misread."""

    table: "Table"
    good: int = 0
    blank: int = 0
    impossible: int = 0
    first_error: RowError | None = None

    def reject(self, error: RowError) -> None:
        self.impossible += 1
        self.first_error = self.first_error or error

    def notes(self, lacking: str) -> list[str]:
        """What was left out. Raises InputError if more than a few rows were impossible."""
        total = self.good + self.impossible
        if self.impossible > max(_SMALL_SHARE * total, min(_FEW, total / 4)):
            raise InputError(
                f"{self.first_error} ({self.impossible} of {total} rows cannot be used); "
                f"{self.table.advice()}"
            )
        notes = []
        if self.blank:
            notes.append(f"{self.table.path}: {self.blank} row(s) with no {lacking} are left out")
        if self.impossible:
            cause = str(self.first_error).partition("; ")[0]
            notes.append(f"{self.impossible} impossible row(s) are left out, such as {cause}")
        return notes
