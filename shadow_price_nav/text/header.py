"""Find a table's header among titles and comments, and with it the delimiter."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.cells import COMMENT, DELIMITERS, split_line
from shadow_price_nav.text.columns import Column, match_headings

_MOST_LINES = 200

Headless = Callable[[list[list[str]]], Sequence[str] | None]
"""Given the first rows of a table without a header, its headings; None if they are unclear."""


@dataclass(frozen=True)
class Header:
    line: int
    """The rows start below it."""
    cells: list[str]
    delimiter: str
    """Of the rows."""


def find_header(
    path: Path,
    lines: Iterable[tuple[int, str]],
    columns: Sequence[Column],
    headless: Headless | None,
) -> Header:
    """The first line that names two columns and all required ones; or else a comment that does.

    Raises InputError, naming the line that comes nearest.
    """
    required = [column.name for column in columns if column.required]
    advice = f"start with a line that names the columns, with at least {', '.join(required)}"
    filled = {number: text for number, text in islice(lines, _MOST_LINES) if text.strip(' \t,;"')}
    body = {number: text for number, text in filled.items() if not COMMENT.match(text)}
    if not body:
        raise InputError(f"{path} holds no rows; {advice}")
    comments = [(n, text.lstrip("#/% \t")) for n, text in filled.items() if n not in body]

    def named(cells: list[str]) -> set[str]:
        return {heading.column.name for heading in match_headings(cells, columns)}

    nearest, weak = (0, 0, ""), None
    for number, text in [*body.items(), *comments[::-1]]:
        below = next((text for n, text in body.items() if n > number), "")
        for delimiter in DELIMITERS:
            found = named(cells := split_line(text, delimiter))
            if missing := [name for name in required if name not in found]:
                nearest = max(nearest, (len(found), -number, missing[0]))
            elif header := _fitted(number, cells, delimiter, below or text):
                is_title = any(len(named(split_line(below, d))) > 1 for d in DELIMITERS)
                if len(found) > 1 and not is_title:
                    return header
                weak = weak or header
    if header := (_guessed(body, headless) if headless and nearest[0] < 2 else None) or weak:
        return header
    if nearest[0]:
        raise InputError(f"{path}, line {-nearest[1]}: no column {nearest[2]}; {advice}")
    raise InputError(f"{path}, line {min(body)}: no header; {advice}")


def _fitted(line: int, cells: list[str], delimiter: str, row: str) -> Header | None:
    """With the header's own delimiter, unless only another splits `row` to its width."""
    named = [cell for cell in cells if cell]
    is_regular = "" not in cells[: len(named)] and len(split_line(row, "\t")) == len(cells)
    if delimiter == "\t" and not is_regular and len(split_line(row, " ")) == len(named):
        return Header(line, named, " ")  # the tabs only line the columns up
    if delimiter != " " and delimiter in row:
        return Header(line, cells, delimiter)
    fitting = [d for d in (delimiter, *DELIMITERS) if len(split_line(row, d)) == len(cells)]
    return Header(line, cells, [*fitting, delimiter][0]) if fitting or delimiter != " " else None


def _guessed(body: dict[int, str], headless: Headless) -> Header | None:
    data = [number for number, text in body.items() if len(re.findall(r"\b\d+", text)) > 1]
    for delimiter in ("\t", ";", " ", ",") if data else ():
        rows = {number: split_line(text, delimiter) for number, text in body.items()}
        usual = rows[data[len(data) // 2]]
        if len(usual) < 2 or any(cell.endswith(",") for cell in usual):
            continue
        alike = [number for number, cells in rows.items() if len(cells) == len(usual)]
        if alike[0] not in data:  # a header after all, with names that mean nothing here
            return None
        if names := headless([rows[number] for number in alike]):
            return Header(alike[0] - 1, [*names, *[""] * (len(usual) - len(names))], delimiter)
    return None
