"""Columns that the user names: `--columns time=stamp:ms,x=3,y=4`."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.columns import Column, Heading, match_headings, split_unit

Choices = Mapping[str, str]
"""From a role to a heading or a number from 1, perhaps with `:UNIT` or `:FACTOR`; or to nothing."""


class NoSuchColumnError(InputError):
    """A table lacks a column that was chosen."""


def parse_choices(text: str | None) -> dict[str, str]:
    """The value of `--columns`. A heading may hold commas. Raises InputError."""
    choices: dict[str, str] = {}
    for part in re.split(r",(?=[^,=]+=)", text.strip(", ")) if text else ():
        role, equals, target = (word.strip() for word in part.partition("="))
        if not (role and equals):
            raise InputError(f"--columns has {part!r}; give ROLE=COLUMN, such as x=east or x=3")
        if choices.setdefault(role, target) != target:
            raise InputError(f"--columns gives {role} twice; keep one")
    return choices


def by_number(target: str) -> bool:
    """Whether a choice counts columns instead of naming one."""
    return bool(re.fullmatch(r"\d{1,9}(:[^:]*)?", target))


def role_heading(role: str, columns: Sequence[Column]) -> Heading:
    """The column and label that a role stands for: `lat`, or `a.x`. Raises InputError."""
    found = match_headings([role], [replace(column, unless="") for column in columns])
    if not found:
        known = ", ".join(column.name for column in columns)
        raise InputError(f"--columns has the role {role!r}; choose among {known}")
    best = min(found, key=lambda heading: heading.rank)
    return replace(best, column=next(c for c in columns if c.name == best.column.name), rank=0)


def indices_of(target: str, titles: Sequence[str]) -> list[int]:
    """The columns that a heading names: as spelt, or in any case, or without its unit."""
    for name in (target, target.rpartition(":")[0]):
        for plain in (str, _folded, lambda title: _folded(re.split(r"[(\[]", title)[0])):
            wanted = name if plain is str else _folded(name)
            if name and (found := [n for n, title in enumerate(titles) if plain(title) == wanted]):
                return found
    return []


def chosen_heading(role: Heading, target: str, titles: Sequence[str], width: int) -> Heading:
    """`role`, at the column that `target` names. Raises NoSuchColumnError or InputError."""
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
    has_scale = ":" in target and _folded(target) != _folded(title)
    if not has_scale:
        return replace(heading, unit=role.unit or split_unit(title, role.column)[1])
    return _scaled(heading, target.rpartition(":")[2].strip().lower(), choice)


def _scaled(heading: Heading, scale: str, choice: str) -> Heading:
    """With a unit such as `mm` or `-mm`, or a factor to the default unit."""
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


def _folded(title: str) -> str:
    return " ".join(title.strip("#%'\" ").casefold().split())
