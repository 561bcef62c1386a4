"""Parses numbers with any decimal mark and thousands separator that spreadsheets write."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from shadow_price_nav.errors import InputError

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_ASCII = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


class AmbiguousNumberError(InputError):
    """A number can be read in two ways."""


@dataclass(frozen=True)
class NumberStyle:
    """What one file means by 1.234 and by 1,234, the only spellings that are ambiguous."""

    decimal_marks: str = "."
    group_marks: str = ""

    @classmethod
    def of(
        cls, cells: Iterable[str], delimiter: str = "", others: Iterable[str] = ()
    ) -> "NumberStyle":
        """Infer the style from unambiguous cells, or else from the delimiter and `others`."""
        decimal, group, doubtful = set(), set(), set()
        for cell in map(_unquoted, cells):
            if match := _AMBIGUOUS.fullmatch(cell):
                doubtful.add(match[1])
            elif plain := _PLAIN.fullmatch(cell):
                decimal.add(plain[1] or plain[2] or "")
            elif grouped := _GROUPED.fullmatch(cell):
                group.add(grouped[2])
                decimal.add(grouped[3] or "")
        # Semicolons come with decimal commas, unless every number is written like 12.345.
        usual = "," if delimiter == ";" and (decimal or doubtful != {"."}) else "."
        decimal -= {""}
        if delimiter == "," and decimal == {"."}:
            group.add(",")
        if not decimal:
            numbers = (_PLAIN.fullmatch(cell) for cell in others if not _AMBIGUOUS.fullmatch(cell))
            marks = {number[1] for number in numbers if number and number[1]}
            decimal = {usual, *(marks if len(marks) == 1 and not marks & group else ())}
        return cls("".join(sorted(decimal - group)), "".join(sorted(group - decimal)))

    def parse(self, text: str) -> float:
        """Return the number in `text`. Raises InputError, whose message completes "x is ..."."""
        cell = _unquoted(text)
        if match := _AMBIGUOUS.fullmatch(cell):
            whole, fraction = cell.replace(match[1], ""), cell.replace(match[1], ".")
            if match[1] not in self.decimal_marks + self.group_marks:
                raise AmbiguousNumberError(
                    f"{text!r}, which may mean {whole} or {fraction}; "
                    "use one decimal mark throughout, and no thousands separator"
                )
            return float(fraction if match[1] in self.decimal_marks else whole)
        if _PLAIN.fullmatch(cell):
            return float(cell.replace(",", "."))
        if grouped := _GROUPED.fullmatch(cell):
            return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
        raise InputError(f"{text!r}; give a number" if text else "empty; give a number")


def _unquoted(cell: str) -> str:
    """Remove the quotes that make a spreadsheet keep a number as text, and map signs to ASCII."""
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_ASCII)
    return plain.removeprefix("=").strip("'\" ")
