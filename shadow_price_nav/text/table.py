"""Reads CSV and whitespace tables one row at a time. Errors name the file and the line."""

import csv
import math
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.columns import (
    NO_CHOICES,
    Choices,
    Column,
    Heading,
    NoSuchColumnError,
    by_number,
    chosen_heading,
    decimal_degrees,
    match_headings,
    role_heading,
)
from shadow_price_nav.text.encodings import read_lines
from shadow_price_nav.text.header import (
    COMMENT,
    Header,
    HeadingGuesser,
    find_header,
    first_lines,
    split_lines,
)
from shadow_price_nav.text.numbers import AmbiguousNumberError, NumberStyle

Usage = dict[str, dict[str, Any]]
"""It maps each role to its `heading`, its `column` (counted from 1) and its `unit`, ready for JSON.
"""

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 200_000
_MAX_LISTED_HEADINGS = 40
_MAX_LISTED_ROLES = 9
_MAX_USAGE_LINES = 12
_FEW_BAD_ROWS = 3
_MAX_BAD_SHARE = 0.1
_BLANK = re.compile(r"-?(nan|inf)?|#?n/?a|null|none|-9999+([.,](0*|9+))?", re.IGNORECASE)
_HEMISPHERES = ("NORTH", "SOUTH", "EAST", "WEST")
_HEMISPHERE_TITLE = re.compile(r"lat|lon|lng|hemi|\b(n\W?s|e\W?w)\b|^[ne]_[sw]$", re.IGNORECASE)
_UNIT_SPELLINGS = {"db": "dB", "dbm": "dBm", "mbit/s": "Mbit/s", "gbit/s": "Gbit/s"}
_UNIT_SPELLINGS |= {"mbyte/s": "MB/s", "dege7": "degE7"}


class Table:
    """A table file whose header names `columns`, in any order and among any other columns.

    The delimiter is the one that gives such a header: tab, semicolon, comma, bar or spaces. Titles
    above the header, comment lines and empty rows are skipped; the header itself may be a comment.
    `choices` override the header, and a reader that knows the file's format passes `header`.
    `usual` lists the columns that an error message suggests, written as `x|latitude` if either will
    do. Raises InputError if a required column is missing.
    """

    def __init__(
        self,
        path: Path,
        columns: Sequence[Column],
        max_bytes: int,
        choices: Choices = NO_CHOICES,
        *,
        usual: Sequence[str] = (),
        header: Header | None = None,
        headless: HeadingGuesser | None = None,
    ) -> None:
        self.path = path
        self._max_bytes = max_bytes
        self._usual = usual or [column.name for column in columns if column.required]
        self._roles = [column.name for column in columns]
        roles = {role: role_heading(role, columns) for role in choices}
        self.chosen = {heading.column.name for heading in roles.values()}
        """The names of the columns that the user chose with `--columns`."""
        self.header = header or find_header(
            path, first_lines(read_lines(path, max_bytes)), columns, choices, headless
        )
        self._last_header_line = self.header.line
        self._may_overflow = not self.header.cells
        self._picked: dict[tuple[str, str], Heading | None] = {}
        self.candidates = list(self.header.headings or ())
        """Every heading that matches one of the wanted columns."""
        if self.header.headings is None:
            self.candidates = match_headings(self.header.cells, columns)
        self._apply_choices([(roles[role], target) for role, target in choices.items()])
        if self.header.headings is None:
            self._take_units_row()
        sample = self.sample()
        self._check_columns(columns, sample)
        cells = (row.text(heading) for row in sample for heading in self.candidates)
        others = (cell for row in sample for cell in row.cells)
        self.style = NumberStyle.of(cells, self.header.delimiter, others)
        self.hemisphere_of = {h: self._letters_of(h, sample) for h in self.candidates}
        """For a heading of degrees, any column that holds its N or S, or its E or W."""

    def fitting(self, name: str) -> list[Heading]:
        """Return the headings that match the column `name`, with any label, the best first."""
        found = (heading for heading in self.candidates if heading.column.name == name)
        return sorted(found, key=lambda heading: heading.rank)

    def heading(self, name: str, label: str = "") -> Heading | None:
        """Return the column's heading with this label, or None. Raises InputError if ambiguous."""
        if (name, label) not in self._picked:
            found = [heading for heading in self.fitting(name) if heading.label == label]
            self._picked[name, label] = self._pick_heading(found)
        return self._picked[name, label]

    def sole_heading(self, name: str) -> Heading | None:
        """Return the column's one heading under any label: `3D distance` is the distance."""
        plain = self.heading(name)
        if plain and plain.rank == 0:
            return plain
        return self._pick_heading([replace(h, rank=1, label="") for h in self.fitting(name)])

    def rows(self) -> Iterator["Row"]:
        """Yield the rows below the header. Each call reads the file again."""
        header, line = self.header, 0

        def lines() -> Iterator[str]:
            nonlocal line
            for line, text in islice(read_lines(self.path, self._max_bytes), header.last_line):
                if line > self._last_header_line and not COMMENT.match(text):
                    yield text + "\n"

        first = self._last_header_line
        try:
            for cells in split_lines(lines(), header.delimiter):
                first = line
                is_note = cells and COMMENT.match(cells[0]) and not any(cells[1:])
                if any(cells) and cells != header.cells and not is_note:
                    yield Row(self, line, cells, self._overflow_message(cells))
        except csv.Error:
            raise InputError(
                f"{self.path}, line {first + 1}: a quote does not end with its cell; remove it"
            ) from None

    def sample(self) -> list["Row"]:
        """Return the first rows, from which units and number formats are judged."""
        most = min(_SAMPLE_ROWS, _SAMPLE_CELLS // (len(self.header.cells) + 1) + 1)
        return list(islice(self.rows(), most))

    def error(self, cause: str, *example: Heading | str) -> InputError:
        """Return an error that points at the header and suggests `--columns` with `example`."""
        line = self.header.line + (not self.header.cells)
        return InputError(f"{self.path}, line {line}: {cause}; {self.advice(*example)}")

    def unit_error(self, heading: Heading) -> InputError:
        name, known = heading.column.name, ", ".join(heading.column.units)
        cause = f"{name} is in {heading.unit!r}, which is none of {known}"
        return self.error(cause, self.choice_in(heading, "FACTOR"))

    def choice_in(self, heading: Heading, unit: str) -> str:
        """Return the `--columns` entry that reads this column in `unit`, such as `x=east:mm`."""
        return f"{heading.role}={self._choice_target(heading)}:{unit}"

    def advice(self, *example: Heading | str) -> str:
        """List the headings, and suggest `--columns` for `example`, or for the usual columns."""
        titles = self.header.cells or next((row.cells for row in self.rows()), [])
        shown = [f"{n} {title[:60]!r}" for n, title in enumerate(titles[:_MAX_LISTED_HEADINGS], 1)]
        more = f" and {len(titles) - len(shown)} more" if len(titles) > len(shown) else ""
        what = "the headings are" if self.header.cells else "the first row is"
        choices = shlex.quote(",".join(map(self._example_choice, example or self._usual)))
        roles = f" (of {', '.join(self._roles)})" if "=COLUMN" in choices else ""
        return f"{what} {', '.join(shown)}{more}; say which is which{roles}: --columns {choices}"

    def _example_choice(self, wanted: Heading | str) -> str:
        if isinstance(wanted, Heading):
            return f"{wanted.column.name}={self._choice_target(wanted)}"
        if "=" in wanted:
            return wanted
        found = self._fitting_any(wanted)
        return self._example_choice(found[0]) if found else f"{wanted.partition('|')[0]}=COLUMN"

    def _fitting_any(self, names: str) -> list[Heading]:
        return [heading for name in names.split("|") for heading in self.fitting(name)]

    def _choice_target(self, heading: Heading) -> str:
        titles = self.header.cells
        is_plain = re.fullmatch(r"[A-Za-z_][\w./ ()\[\]-]*", heading.title)
        first = next(self.rows(), None)
        is_aligned = first is None or not first.fault
        is_clear = is_plain and is_aligned and titles.count(heading.title) == 1
        return heading.title if is_clear else str(heading.index + 1)

    def _overflow_message(self, cells: list[str]) -> str:
        width = len(self.header.cells)
        if self._may_overflow or not any(cells[width:]) or cells[width].startswith("#"):
            return ""
        fix = "put quotes round a cell that holds the delimiter, such as a decimal comma"
        fix = "give each column one heading" if self.header.delimiter == " " else fix
        return f"{len(cells)} cells stand under {width} headings; {fix}"

    def _apply_choices(self, choices: list[tuple[Heading, str]]) -> None:
        """Let the chosen columns replace the matched ones, keeping units that the format fixes."""
        if not choices:
            return
        width = max([len(self.header.cells), *(len(row.cells) for row in islice(self.rows(), 20))])
        known = {heading.index: heading for heading in self.header.headings or ()}
        chosen = []
        for role, target in (choice for choice in choices if choice[1]):
            try:
                heading = chosen_heading(role, target, self.header.cells, width)
            except NoSuchColumnError as error:
                raise NoSuchColumnError(str(self.error(str(error)))) from None
            preset = known.get(heading.index)
            if preset and not heading.unit and preset.column.units == heading.column.units:
                heading = replace(heading, unit=preset.unit, factor=abs(preset.factor))
            chosen.append(heading)
        taken = {heading.index for heading in chosen}
        found = self.candidates if self.header.cells or self._confirms_layout(chosen) else []
        kept = [h for h in found if h.column.name not in self.chosen and h.index not in taken]
        self.candidates = chosen + kept
        is_counted = any(by_number(target) for _, target in choices)
        self._may_overflow = self._may_overflow or is_counted or self.header.delimiter == " "

    def _confirms_layout(self, chosen: list[Heading]) -> bool:
        """Return whether the choices agree with the headings guessed for a headerless table."""
        layout = {(heading.index, heading.column.name) for heading in self.candidates}
        return all((heading.index, heading.column.name) in layout for heading in chosen)

    def _take_units_row(self) -> None:
        """Take the units from the row below the header, if it holds them, as loggers write it."""
        row = next(self.rows(), None)
        if row is None or any(letter.isdigit() for h in self.candidates for letter in row.text(h)):
            return
        units = {h: row.text(h).strip("()[] -").lower() for h in self.candidates}
        measured = [h for h in self.candidates if h.column.units]
        is_known = all(units[h] in ("", *h.column.units) or h.column.any_unit for h in measured)
        if is_known and (any(map(units.get, measured)) or not any(units.values())):
            self._last_header_line = row.line
            self.candidates = [
                h if h.column.name in self.chosen and h.unit else replace(h, unit=unit or h.unit)
                for h, unit in units.items()
            ]

    def _letters_of(self, degrees: Heading, sample: list["Row"]) -> Heading | None:
        """Return the nearest column of its hemispheres: the next one, or one that is so titled."""
        if not (letters := degrees.column.hemispheres):
            return None
        words = {word for word in _HEMISPHERES if word[0] in letters} | set(letters)
        titles = {degrees.index + 1: ""} | dict(enumerate(self.header.cells))
        for index in sorted(titles, key=lambda index: abs(index - degrees.index - 0.5)):
            heading = Heading(index, degrees.column)
            if index == degrees.index + 1 or _HEMISPHERE_TITLE.search(titles[index]):
                cells = {row.text(heading).upper() for row in sample} - {""}
                if cells and cells <= words:
                    return heading
        return None

    def _check_columns(self, columns: Iterable[Column], sample: list["Row"]) -> None:
        width = len(self.header.cells)
        is_spaced = self.header.delimiter == " " and not self._may_overflow
        # Rows may lack the last columns, if no heading before these can be two words of one.
        places = sorted({heading.role: heading.index for heading in self.candidates}.values())
        if places == list(range(len(places))) and len({len(row.cells) for row in sample}) == 1:
            is_spaced &= len(sample[0].cells) < len(places)
        bad_rows = [row for row in sample if row.fault or (is_spaced and len(row.cells) < width)]
        lacking = [c.name for c in columns if c.required and not self.fitting(c.name)]
        if lacking and not self.header.cells:
            raise self.error(f"no header, so no column is known as the {lacking[0]}")
        if 2 * len(bad_rows) > len(sample):
            row = bad_rows[0]
            cause = row.fault or f"{len(row.cells)} cells stand under {width} headings"
            raise InputError(f"{row.error(cause)}; {self.advice()}")
        if lacking:
            raise self.error(f"no column {lacking[0]}")

    def _pick_heading(self, found: list[Heading]) -> Heading | None:
        """Return the first heading. Raises InputError if another gives a different result.

        An alias does not compete with the column's own name.
        """
        if len(found) < 2:
            return found[0] if found else None
        best, *others = found
        sample = self.sample()

        def cells(heading: Heading) -> list[str]:
            return [row.text(heading) for row in sample]

        others = [other for other in others if other.rank == 0 or best.rank > 0]
        if rivals := [other for other in others if best.column.rivals(cells(best), cells(other))]:
            titles = ", ".join(repr(heading.title) for heading in (best, *rivals))
            name = best.column.name
            more = [o for o in self._usual if name not in o.split("|") and self._fitting_any(o)]
            raise self.error(f"several columns may be the {name}: {titles}", best, *more)
        return best


class RowError(InputError):
    """One row is invalid. The other rows of the table may still be used."""


@dataclass(frozen=True)
class Row:
    """One row of a table. Its methods take a column's name, or one of the table's headings."""

    table: Table
    line: int
    cells: list[str]
    fault: str = ""
    """If not empty, this says why no number in the row can be trusted."""

    def text(self, column: str | Heading) -> str:
        """Return the cell without the ' that marks text, or an empty string if it is missing."""
        heading = self.table.heading(column) if isinstance(column, str) else column
        cell = self.cells[heading.index] if heading and heading.index < len(self.cells) else ""
        return cell[1:].removesuffix("'") if cell.startswith("'") else cell

    def number(self, column: str | Heading, blank: float | None = None) -> float:
        """Return the cell as a finite number in its column's default unit.

        A cell that is empty, NaN or -9999 gives `blank`, if that is set. Raises RowError, or
        InputError for an unknown unit or an ambiguous number.
        """
        if self.fault:
            raise self.error(self.fault)
        heading = self.table.heading(column) if isinstance(column, str) else column
        text = self.text(heading).partition(" #")[0].rstrip() if heading else ""
        if blank is not None and _BLANK.fullmatch(text):
            return blank
        assert heading is not None
        wanted, unit = heading.column, heading.unit
        if unit and wanted.units and unit not in wanted.units and not wanted.any_unit:
            raise self.table.unit_error(heading)
        try:
            if wanted.hemispheres:
                letters = self.table.hemisphere_of.get(heading)
                text += self.text(letters)[:1] if letters else ""
                text = decimal_degrees(text, wanted.hemispheres)
            if text[-1:].isalpha() and not unit:
                digits, _, word = re.sub(r"(?<=\d) ?(?=[^\d]+$)", "\n", text).partition("\n")
                text, unit = (digits, word.lower()) if word.lower() in wanted.units else (text, "")
            number = self.table.style.parse(text) * wanted.units.get(unit, 1.0) * heading.factor
        except AmbiguousNumberError as error:  # this concerns the whole file, so it is no RowError
            raise InputError(str(self.error(f"{wanted.name} is {error}"))) from None
        except InputError as error:
            raise self.error(f"{wanted.name} is {error}") from None
        if not math.isfinite(number):
            raise self.error(f"{wanted.name} is {text!r}; give a finite number")
        return number

    def error(self, cause: str) -> RowError:
        """Return an error that names this row's file and line."""
        return RowError(f"{self.table.path}, line {self.line}: {cause}")


@dataclass
class RowTally:
    """Counts skipped rows. Any number may be blank, but many invalid ones mean a misread column."""

    table: Table
    good: int = 0
    blank: int = 0
    impossible: int = 0
    first_error: RowError | None = None

    def reject(self, error: RowError) -> None:
        self.impossible += 1
        self.first_error = self.first_error or error

    def notes(self, lacking: str) -> list[str]:
        """Return notes on the skipped rows. Raises InputError if more than a few were invalid."""
        total = self.good + self.impossible
        if self.impossible > max(_MAX_BAD_SHARE * total, min(_FEW_BAD_ROWS, total / 4)):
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


def usage_of(table: Table, headings: Iterable[Heading | None]) -> Usage:
    """Report the columns and units of `headings`. `passed_over` lists other matching headings."""
    used = [heading for heading in headings if heading]
    taken = {heading.index for heading in used}
    first = next(table.rows(), None)
    usage: Usage = {}
    for heading in used:
        units = heading.column.units
        cell = first.text(heading).lower() if first else ""
        in_cell = cell.lstrip("+-.,0123456789 ")
        unit = heading.unit or (in_cell if in_cell in units else next(iter(units), ""))
        unit = _UNIT_SPELLINGS.get(unit, unit)
        if heading.factor != 1:
            unit = f"{heading.factor:g} {unit}".strip()
        usage[heading.role] = {"heading": heading.title, "column": heading.index + 1, "unit": unit}
        others = [other for other in table.fitting(heading.column.name) if other.index not in taken]
        if passed_over := [other.title for other in others if heading.label in ("", other.label)]:
            usage[heading.role]["passed_over"] = passed_over
    return usage


def describe_usage(files: Mapping[str, Usage]) -> list[str]:
    """Describe each file's columns in one line. Files with the same columns share a line."""
    alike: dict[str, list[str]] = {}
    for path, usage in files.items():
        roles = [f"{role} = {_describe_column(column)}" for role, column in usage.items()]
        more = (
            [f"and {len(roles) - _MAX_LISTED_ROLES} more"] if len(roles) > _MAX_LISTED_ROLES else []
        )
        if roles:
            alike.setdefault(", ".join(roles[:_MAX_LISTED_ROLES] + more), []).append(path)
    lines = []
    for text, (first, *others) in alike.items():
        lines.append(f"read {first}{f' and {len(others)} more' if others else ''}: {text}")
    more = (
        [f"and {len(lines) - _MAX_USAGE_LINES} more; see --json"]
        if len(lines) > _MAX_USAGE_LINES
        else []
    )
    return lines[:_MAX_USAGE_LINES] + more


def _describe_column(column: Mapping[str, Any]) -> str:
    name = repr(column["heading"]) if column["heading"] else f"column {column['column']}"
    remarks = [column["unit"], *(f"not {title!r}" for title in column.get("passed_over", ()))]
    return f"{name} ({', '.join(filter(None, remarks))})" if any(remarks) else name
