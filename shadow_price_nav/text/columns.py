"""Which heading of a table is which column, and in what unit."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

LENGTHS = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0}
LENGTHS |= {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "centimeters": 1e-2, "millimeters": 1e-3}
LENGTHS |= {"ft": 0.3048, "feet": 0.3048, "yd": 0.9144, "yards": 0.9144, "inches": 0.0254}
LENGTHS |= {"mi": 1609.344, "miles": 1609.344}

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_BREAKS = r"[\s_./:-]"
_LONGEST = 200


def _differ(first: list[str], second: list[str]) -> bool:
    return any(second) and first != second


@dataclass(frozen=True, eq=False)
class Column:
    """A column that a reader looks for."""

    name: str
    aliases: tuple[str, ...] = ()
    """Other headings for it, the best first, in lower case with spaces between words."""
    required: bool = True
    units: Mapping[str, float] = field(default_factory=dict)
    """Factor of each unit that a heading may name, the default first; empty if none matters."""
    labelled: tuple[str, ...] = ()
    """The names that may carry a label, as in `r1_x, r2_x` or `x1, x2`."""
    unless: str = ""
    """A pattern. A heading in which it is found is some other quantity."""
    any_unit: bool = False
    """Whether brackets may hold a remark, as in `latitude (WGS84)`, instead of a unit."""
    rivals: Callable[[list[str], list[str]], bool] = _differ
    """Given the cells under two headings that fit: whether the second would read differently."""
    spelling: Callable[[str], str] | None = None
    """Rewrites a cell as a plain number."""


@dataclass(frozen=True)
class Heading:
    """Where a table has a column."""

    index: int
    column: Column
    unit: str = ""
    label: str = ""
    rank: int = 0
    """0 for the column's own name, more for an alias."""
    title: str = ""
    """As the file spells it; empty if it has no header."""
    factor: float = 1.0
    """Multiplies each value, on top of its unit."""

    @property
    def role(self) -> str:
        """What `--columns` calls it."""
        return f"{self.label}.{self.column.name}" if self.label else self.column.name


def match_headings(cells: Sequence[str], columns: Sequence[Column]) -> list[Heading]:
    """The cells that name one of `columns`, whatever their case, spacing and unit."""
    headings = []
    for index, cell in enumerate(cells):
        if re.search(r"[^\W\d]", cell):
            found = [heading for column in columns if (heading := _match(index, cell, column))]
            headings += [heading for heading in found if not heading.label] or found[:1]
    return headings


def split_unit(title: str, column: Column) -> tuple[str, str]:
    """A heading's name and its unit, as in `x [km]`, `time_ms` or `TimeUS`."""
    name = title.strip("'\" ")[:_LONGEST]
    if bracketed := _BRACKETED.fullmatch(name):
        name = bracketed[1]
        if bracketed[2]:
            return name, bracketed[2].lower()
    if column.units:
        units = "|".join(map(re.escape, column.units))
        between = rf"{_BREAKS}+(?i:in )?|(?<=[a-z]{{2}})(?=[A-Z])"
        if suffixed := re.fullmatch(rf"(.+?)(?:{between})((?i:{units}))", name):
            return suffixed[1], suffixed[2].lower()
    return name, ""


def _match(index: int, title: str, column: Column) -> Heading | None:
    if column.unless and re.search(column.unless, title[:_LONGEST], re.IGNORECASE):
        return None
    name, unit = split_unit(title, column)
    words = re.sub(f"{_BREAKS}+", "", name.lower())
    names = (column.name, *column.aliases)
    for rank, known in enumerate(names):
        if words == known.replace(" ", ""):
            return Heading(index, column, unit, "", rank, title)
    for known in column.labelled:
        either_side = rf"(.+?){_BREAKS}+{known}|{known}(?:{_BREAKS}+|(?=\d))(.+)"
        if labelled := re.fullmatch(either_side, name, re.IGNORECASE):
            label = labelled[1] or labelled[2]
            return Heading(index, column, unit, label, names.index(known), title)
    return None
