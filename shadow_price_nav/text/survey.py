"""Where a table's numbers start and how they are split, judged without its headings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from shadow_price_nav.text.cells import split_line

_VALUE = re.compile(r"[-+]?[.,]?\d+([.,]\d*)?([eE][-+]?\d+)?|[\d/.-]+[T /_][\d:.,+Z-]+:[\d.,Z]+")
_NUMBER_START = re.compile(r"[-+]?\.?\d")


@dataclass(frozen=True)
class Survey:
    """The first rows of the usual width that hold numbers."""

    first_line: int
    delimiter: str
    rows: list[list[str]]

    @property
    def width(self) -> int:
        return len(self.rows[0])


def starts_as_number(cell: str) -> bool:
    return bool(_NUMBER_START.match(cell))


def survey_rows(lines: Mapping[int, str]) -> Survey | None:
    """Of these lines by their numbers; None if none has two numbers."""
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
    return Survey(min(alike), delimiter, list(alike.values())) if alike else None
