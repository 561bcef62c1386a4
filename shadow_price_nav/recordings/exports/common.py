"""How an export's reader finds its header, and looks at the rows below."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from shadow_price_nav.recordings.track_file import TrackSource
from shadow_price_nav.recordings.track_table import open_table
from shadow_price_nav.text.columns import Column, Heading
from shadow_price_nav.text.header import Header, split_line
from shadow_price_nav.text.table import Row, Table


def header_with(lines: Iterable[tuple[int, str]], pattern: str) -> Header | None:
    """The first line that has two cells or more, one of which is `pattern` in any letter case."""
    mark = re.compile(pattern, re.IGNORECASE)
    for number, text in lines:
        if not mark.search(text):
            continue
        for delimiter in [delimiter for delimiter in ",;\t|" if delimiter in text] or " ":
            cells = split_line(text, delimiter)
            if len(cells) > 1 and any(map(mark.fullmatch, cells)):
                return Header(number, cells, delimiter)
    return None


def index_of(header: Header, *titles: str) -> int | None:
    """The column of the first of these titles that the header has, in any case and spacing."""
    cells = [_letters(cell) for cell in header.cells]
    return next((cells.index(title) for title in map(_letters, titles) if title in cells), None)


def heading_at(
    header: Header, index: int, column: Column, unit: str, label: str = "", factor: float = 1.0
) -> Heading:
    return Heading(index, column, unit, label, 0, header.cells[index], factor)


def plain_table(source: TrackSource, header: Header, headings: list[Heading]) -> Table:
    """The table under these headings, whatever the user chose."""
    return open_table(replace(source, choices={}), replace(header, headings=headings))


def value_at(row: Row, index: int | None) -> float:
    """A cell as a number, NaN if it is none."""
    try:
        return row.table.style.parse(row.cells[index]) if index is not None else math.nan
    except (ValueError, IndexError):
        return math.nan


def _letters(title: str) -> str:
    return re.sub(r"[\s_]", "", title.lower())
