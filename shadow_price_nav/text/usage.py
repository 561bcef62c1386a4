"""Which columns of a file were used, and in which units."""

from collections.abc import Iterable, Mapping
from typing import Any

from shadow_price_nav.text.columns import Heading
from shadow_price_nav.text.table import Table

Usage = dict[str, dict[str, Any]]
"""From each role to its `heading`, its `column` from 1 and its `unit`, ready for JSON."""

_SPELLINGS = {"db": "dB", "dbm": "dBm", "mbit/s": "Mbit/s", "gbit/s": "Gbit/s"}
_SPELLINGS |= {"mbyte/s": "MB/s", "dege7": "degE7"}
_MOST_ROLES = 9
_MOST_LINES = 12


def usage_of(table: Table, headings: Iterable[Heading | None]) -> Usage:
    """Of those that are not None. `passed_over` lists other headings that would have fitted."""
    used = [heading for heading in headings if heading]
    taken = {heading.index for heading in used}
    first = next(table.rows(), None)
    usage: Usage = {}
    for heading in used:
        units = heading.column.units
        cell = first.text(heading).lower() if first else ""
        in_cell = cell.lstrip("+-.,0123456789 ")
        unit = heading.unit or (in_cell if in_cell in units else next(iter(units), ""))
        unit = _SPELLINGS.get(unit, unit)
        if heading.factor != 1:
            unit = f"{heading.factor:g} {unit}".strip()
        usage[heading.role] = {"heading": heading.title, "column": heading.index + 1, "unit": unit}
        others = [other for other in table.fitting(heading.column.name) if other.index not in taken]
        if passed_over := [other.title for other in others if heading.label in ("", other.label)]:
            usage[heading.role]["passed_over"] = passed_over
    return usage


def describe_usage(files: Mapping[str, Usage]) -> list[str]:
    """A line for each file, or for several that are alike."""
    alike: dict[str, list[str]] = {}
    for path, usage in files.items():
        roles = [f"{role} = {_described(column)}" for role, column in usage.items()]
        more = [f"and {len(roles) - _MOST_ROLES} more"] if len(roles) > _MOST_ROLES else []
        if roles:
            alike.setdefault(", ".join(roles[:_MOST_ROLES] + more), []).append(path)
    lines = []
    for text, (first, *others) in alike.items():
        lines.append(f"read {first}{f' and {len(others)} more' if others else ''}: {text}")
    more = [f"and {len(lines) - _MOST_LINES} more; see --json"] if len(lines) > _MOST_LINES else []
    return lines[:_MOST_LINES] + more


def _described(column: Mapping[str, Any]) -> str:
    name = repr(column["heading"]) if column["heading"] else f"column {column['column']}"
    remarks = [column["unit"], *(f"not {title!r}" for title in column.get("passed_over", ()))]
    return f"{name} ({', '.join(filter(None, remarks))})" if any(remarks) else name
