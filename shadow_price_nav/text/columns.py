"""Which heading of a table is which column, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

LENGTHS = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0}
LENGTHS |= {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_BREAKS = r"[\s_./:-]"


@dataclass(frozen=True)
class Column:
    """A column that a reader looks for."""

    name: str
    aliases: tuple[str, ...] = ()
    """Other headings for it, the best first, in lower case with spaces between words."""
    required: bool = True
    units: Mapping[str, float] = field(default_factory=dict)
    """Factor to SI of each unit that a heading may name; empty if the unit does not matter."""
    labelled: bool = False
    """Whether there may be one per label, as in `r1_x, r2_x` or `x1, x2`."""


@dataclass(frozen=True)
class Heading:
    """Where a table has a column."""

    index: int
    column: Column
    unit: str = ""
    label: str = ""
    rank: int = 0
    """0 for the column's own name, more for an alias."""


def match_headings(cells: Sequence[str], columns: Sequence[Column]) -> list[Heading]:
    """The cells that name one of `columns`, whatever their case, spacing and unit."""
    headings = []
    for index, cell in enumerate(cells):
        name, unit = cell.strip("'\" "), ""
        if bracketed := _BRACKETED.fullmatch(name[:200]):
            name, unit = bracketed[1], bracketed[2].lower()
        found = [h for column in columns if (h := _match(index, name[:200], unit, column))]
        headings += sorted(found, key=lambda heading: bool(heading.label))[:1]
    return headings


def _match(index: int, name: str, unit: str, column: Column) -> Heading | None:
    if column.units and not unit:
        units = "|".join(map(re.escape, column.units))
        if suffixed := re.fullmatch(rf"(.+?){_BREAKS}+(?:in )?({units})", name, re.IGNORECASE):
            name, unit = suffixed[1], suffixed[2].lower()
    words = re.sub(f"{_BREAKS}+", "", name.lower())
    names = (column.name, *column.aliases)
    for rank, known in enumerate(names):
        if words == known.replace(" ", ""):
            return Heading(index, column, unit, "", rank)
    for rank, known in enumerate(names if column.labelled else ()):
        either_side = rf"(.+?){_BREAKS}+{known}|{known}(?:{_BREAKS}+|(?=\d))(.+)"
        if labelled := re.fullmatch(either_side, name, re.IGNORECASE):
            return Heading(index, column, unit, labelled[1] or labelled[2], rank)
    return None
