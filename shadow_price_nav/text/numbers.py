"""Numbers as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from shadow_price_nav.errors import InputError

_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_ASCII = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


class AmbiguousNumberError(InputError):
    """A number can be read in two ways."""


@dataclass(frozen=True)
class NumberStyle:
    """What one file means by 1.234 and by 1,234: the only spellings that can be read two ways."""

    decimal_marks: str = "."
    group_marks: str = ""

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str = "") -> "NumberStyle":
        """The style that a file's other numbers give away, or else its delimiter."""
        decimal, group, doubtful = set(), set(), set()
        for cell in map(_bare, cells):
            if either := _EITHER_WAY.fullmatch(cell):
                doubtful.add(either[1])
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
        decimal = decimal or {usual}
        return cls("".join(sorted(decimal - group)), "".join(sorted(group - decimal)))

    def parse(self, text: str) -> float:
        """The number in `text`. Raises InputError, whose message follows a "<what> is"."""
        cell = _bare(text)
        if either := _EITHER_WAY.fullmatch(cell):
            whole, fraction = cell.replace(either[1], ""), cell.replace(either[1], ".")
            if either[1] not in self.decimal_marks + self.group_marks:
                raise AmbiguousNumberError(
                    f"{text!r}, which may mean {whole} or {fraction}; "
                    "use one decimal mark throughout, and no thousands separator"
                )
            return float(fraction if either[1] in self.decimal_marks else whole)
        if _PLAIN.fullmatch(cell):
            return float(cell.replace(",", "."))
        if grouped := _GROUPED.fullmatch(cell):
            return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
        raise InputError(f"{text!r}; give a number" if text else "empty; give a number")


def _bare(cell: str) -> str:
    """Without the quotes that make a spreadsheet keep a number as text."""
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_ASCII)
    return plain.removeprefix("=").strip("'\" ")
