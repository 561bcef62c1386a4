"""Matches a table's headings to the columns that a reader wants, or that `--columns` names."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType

from shadow_price_nav.errors import InputError

LENGTHS = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0}
LENGTHS |= {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "centimeters": 1e-2, "millimeters": 1e-3}
LENGTHS |= {"ft": 0.3048, "feet": 0.3048, "yd": 0.9144, "yards": 0.9144, "inches": 0.0254}
LENGTHS |= {"mi": 1609.344, "miles": 1609.344}
BIT_RATES = {"mbit/s": 1.0, "kbit/s": 1e-3, "gbit/s": 1e3, "bit/s": 1e-6, "mbyte/s": 8.0}
BIT_RATES |= {"mbps": 1.0, "kbps": 1e-3, "gbps": 1e3, "bps": 1e-6, "kbyte/s": 8e-3, "byte/s": 8e-6}
BIT_RATES |= {"mbits/sec": 1.0, "kbits/sec": 1e-3, "gbits/sec": 1e3, "bits/sec": 1e-6}  # iperf's

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_SEPARATOR = r"[\s_./:-]"
_MAX_HEADING_LENGTH = 200

Choices = Mapping[str, str]
"""The value of `--columns`, such as `time=stamp:ms,x=3,name=`. It maps each role to a target: a
heading or a column number from 1, with an optional `:UNIT` or `:FACTOR`, or empty for no column.
"""
NO_CHOICES: Choices = MappingProxyType({})

_ANGLES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "e7": 1e-7, "dege7": 1e-7}
_ANGLES |= {"rad": 180 / math.pi, "radians": 180 / math.pi}
_DECIMAL = r"(\d+(?:[.,]\d+)?)"
_PLAIN_DEGREES = re.compile(rf"-?{_DECIMAL}")
_DEGREES_MINUTES_SECONDS = re.compile(
    rf"([NSEW-])? ?{_DECIMAL} ?(?:[\u00b0\u00ba] ?(?:{_DECIMAL} ?['\u2032\u2019] ?"
    rf"(?:{_DECIMAL} ?(?:[\"\u2033\u201d]|'')?)?)?)? ?([NSEW])?",
    re.IGNORECASE,
)
_OTHER_QUANTITY = (
    r"(?<![^\W\d_])(quat(ernion)?|orientation|twist|lin(ear)?|ang(ular)?|vel(ocity|ocities)?|speed"
    r"|acc(el(eration|erometer)?)?|gyro?(scope)?|mag(netic|netometer)?|rot(ation)?|torque|force"
    r"|cov(ariance)?|variance|std|sigma|err(or)?|deg|pixels?|vector)+s?(?![^\W\d_])"
)
"""These words, whole or run together, mark an x or y as no position."""


def _differ(first: list[str], second: list[str]) -> bool:
    return any(second) and first != second


@dataclass(frozen=True, eq=False)
class Column:
    """A column that a reader looks for."""

    name: str
    aliases: tuple[str, ...] = ()
    """The other names for the column, the best first, in lower case with spaces between words."""
    required: bool = True
    units: Mapping[str, float] = field(default_factory=dict)
    """It maps each unit to its factor, the default unit first. It is empty if no unit applies."""
    labelled: tuple[str, ...] = ()
    """The names that may carry a label, as in `r1_x, r2_x` or `x1, x2`."""
    unless: str = ""
    """A heading that contains this regular expression is another quantity, and never matches."""
    any_unit: bool = False
    """Whether brackets may hold a remark, as in `latitude (WGS84)`, instead of a unit."""
    rivals: Callable[[list[str], list[str]], bool] = _differ
    """It takes the cells under two matching headings, and says if the second gives another result.
    """
    hemispheres: str = ""
    """For degrees: the letters that stand for + and for -, in the cell or in a column of their own.
    """


@dataclass(frozen=True)
class Heading:
    """A match between a wanted `Column` and the table's column at `index`, counted from 0."""

    index: int
    column: Column
    unit: str = ""
    label: str = ""
    rank: int = 0
    """The rank is 0 for the column's own name, and counts up through its aliases."""
    title: str = ""
    """The heading as the file spells it. It is empty if the file has no header."""
    factor: float = 1.0
    """Each value is multiplied by this, as well as by the factor of its unit."""

    @property
    def role(self) -> str:
        """The name that `--columns` uses for this column, such as `x` or `r1.x`."""
        return f"{self.label}.{self.column.name}" if self.label else self.column.name


def match_headings(cells: Sequence[str], columns: Sequence[Column]) -> list[Heading]:
    """Return a heading for each cell that names one of `columns`, in any case, spacing and unit."""
    headings = []
    for index, cell in enumerate(cells):
        if re.search(r"[^\W\d]", cell):
            found = [match for column in columns if (match := _match_cell(index, cell, column))]
            headings += [heading for heading in found if not heading.label] or found[:1]
    return headings


def split_unit(title: str, column: Column) -> tuple[str, str]:
    """Split a heading such as `x [km]`, `time_ms` or `TimeUS` into its name and its unit."""
    name = title.strip("'\" ")[:_MAX_HEADING_LENGTH]
    if bracketed := _BRACKETED.fullmatch(name):
        name = bracketed[1]
        if bracketed[2]:
            return name, bracketed[2].lower()
    if column.units:
        units = "|".join(map(re.escape, column.units))
        between = rf"{_SEPARATOR}+(?i:in )?|(?<=[a-z]{{2}})(?=[A-Z])"
        if suffixed := re.fullmatch(rf"(.+?)(?:{between})((?i:{units}))", name):
            return suffixed[1], suffixed[2].lower()
    return name, ""


def _match_cell(index: int, title: str, column: Column) -> Heading | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title[:_MAX_HEADING_LENGTH])
    if column.unless and re.search(column.unless, spaced, re.IGNORECASE):
        return None
    name, unit = split_unit(title, column)
    words = re.sub(f"{_SEPARATOR}+", "", name.lower())
    names = (column.name, *column.aliases)
    for rank, known in enumerate(names):
        if words == known.replace(" ", ""):
            return Heading(index, column, unit, "", rank, title)
    for known in column.labelled:
        either_side = rf"(.+?){_SEPARATOR}+{known}|{known}(?:{_SEPARATOR}+|(?=\d))(.+)"
        if labelled := re.fullmatch(either_side, name, re.IGNORECASE):
            label = labelled[1] or labelled[2]
            return Heading(index, column, unit, label, names.index(known), title)
    return None


class NoSuchColumnError(InputError):
    """`--columns` names a column that the table does not have."""


def parse_choices(text: str | None) -> dict[str, str]:
    """Parse the value of `--columns`, in which a heading may hold commas. Raises InputError."""
    choices: dict[str, str] = {}
    for part in re.split(r",(?=[^,=]+=)", text.strip(", ")) if text else ():
        role, equals, target = (word.strip() for word in part.partition("="))
        if not (role and equals):
            raise InputError(f"--columns has {part!r}; give ROLE=COLUMN, such as x=east or x=3")
        if choices.setdefault(role, target) != target:
            raise InputError(f"--columns gives {role} twice; keep one")
    return choices


def by_number(target: str) -> bool:
    """Return whether a `--columns` target gives a column's number instead of its heading."""
    return bool(re.fullmatch(r"\d{1,9}(:[^:]*)?", target))


def role_heading(role: str, columns: Sequence[Column]) -> Heading:
    """Return the column and label that a role such as `lat` or `a.x` means. Raises InputError."""
    found = match_headings([role], [replace(column, unless="") for column in columns])
    if not found:
        known = ", ".join(column.name for column in columns)
        raise InputError(f"--columns has the role {role!r}; choose among {known}")
    best = min(found, key=lambda heading: heading.rank)
    return replace(best, column=next(c for c in columns if c.name == best.column.name), rank=0)


def indices_of(target: str, titles: Sequence[str]) -> list[int]:
    """Find the titles that `target` names: exactly, else in any case, else without their units."""
    for name in (target, target.rpartition(":")[0]):
        for plain in (str, _normalised, lambda title: _normalised(re.split(r"[(\[]", title)[0])):
            wanted = name if plain is str else _normalised(name)
            if name and (found := [n for n, title in enumerate(titles) if plain(title) == wanted]):
                return found
    return []


def chosen_heading(role: Heading, target: str, titles: Sequence[str], width: int) -> Heading:
    """Return `role` at the column that `target` names. Raises NoSuchColumnError or InputError."""
    choice = f"--columns {role.role}={target}"
    if by_number(target):
        indices = [int(target.partition(":")[0]) - 1]
        if not 0 <= indices[0] < width:
            raise NoSuchColumnError(f"{choice}, but the columns count from 1 to {width}")
    elif not (indices := indices_of(target, titles)):
        raise NoSuchColumnError(f"{choice} names no heading")
    if len(indices) > 1:
        numbers = " and ".join(str(index + 1) for index in indices)
        raise NoSuchColumnError(f"{choice} fits columns {numbers}, and needs the number")
    title = titles[indices[0]] if indices[0] < len(titles) else ""
    heading = replace(role, index=indices[0], title=title)
    has_scale = ":" in target and _normalised(target) != _normalised(title)
    if not has_scale:
        return replace(heading, unit=role.unit or split_unit(title, role.column)[1])
    return _with_scale(heading, target.rpartition(":")[2].strip().lower(), choice)


def _with_scale(heading: Heading, scale: str, choice: str) -> Heading:
    """Apply `scale`, which is a unit such as `mm` or `-mm`, or a factor to the default unit."""
    units = heading.column.units
    if (unit := scale.removeprefix("-")) in units:
        return replace(heading, unit=unit, factor=1.0 if unit == scale else -1.0)
    try:
        factor = float(scale)
    except ValueError:
        factor = math.nan
    if not 0 < abs(factor) < math.inf:
        raise InputError(f"{choice} ends in no unit; give {', '.join([*units, 'a factor'])}")
    return replace(heading, unit=next(iter(units), ""), factor=factor)


def _normalised(title: str) -> str:
    return " ".join(title.strip("#%'\" ").casefold().split())


def decimal_degrees(text: str, hemispheres: str) -> str:
    """Rewrite `48.85 N` or `2°21'7.2"W` as a signed number, and leave other text unchanged.

    `hemispheres` are the letters for + and for -. Raises InputError for any other letter.
    """
    if not (found := _DEGREES_MINUTES_SECONDS.fullmatch(text)) or _PLAIN_DEGREES.fullmatch(text):
        return text
    marks = {mark.upper() for mark in found.group(1, 5) if mark}
    is_negative = bool(marks) and marks <= {"-", hemispheres[1]}
    if not (is_negative or marks <= {hemispheres[0]}):
        raise InputError(f"{text!r}; give a sign, or else {' or '.join(hemispheres)}")
    parts = [float(part.replace(",", ".")) for part in found.groups("0")[1:4]]
    return f"{(parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if is_negative else 1):.10f}"


LATITUDE, LONGITUDE = (
    Column(names[0], names[1:], False, _ANGLES, names, any_unit=True, hemispheres=letters)
    for names, letters in ((("latitude", "lat"), "NS"), (("longitude", "lon", "lng", "long"), "EW"))
)
X, Y, Z = (
    Column(names[0], names[1:], False, LENGTHS, names, _OTHER_QUANTITY)
    for names in (
        ("x", "tx", "px", "east", "easting"),
        ("y", "ty", "py", "north", "northing"),
        ("z", "tz", "pz", "up", "altitude", "alt"),
    )
)


def why_no_place(latitude: float, longitude: float) -> str | None:
    """Return an error message if the latitude or longitude is out of range, and otherwise None."""
    for name, value, most in (("latitude", latitude, 90), ("longitude", longitude, 360)):
        if abs(value) > most:
            return f"{name} is {value:.10g}; give degrees, or the unit: {name}=COLUMN:1e-7"
    return None
