"""What the readers of track files share."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

from shadow_price_nav.text.columns import Choices
from shadow_price_nav.text.encodings import read_lines
from shadow_price_nav.text.header import first_lines
from shadow_price_nav.text.table import Usage

MAX_BYTES = 4_000_000_000

Point = tuple[float, float, float]
"""x, y and z in metres; or latitude, longitude and altitude."""


@dataclass(frozen=True)
class TrackSource:
    """A file that is to be read."""

    path: Path
    own_name: str
    """Of its robot, if it holds only one."""
    choices: Choices

    @cached_property
    def head(self) -> dict[int, str]:
        """Its first lines that are not empty, by number."""
        return first_lines(self.lines())

    def lines(self) -> Iterator[tuple[int, str]]:
        return read_lines(self.path, MAX_BYTES)


class TrackFile(Protocol):
    """One file's robots and their positions."""

    path: Path
    has_fixes: bool
    frame: str
    """The name of the frame that the file states, if any."""
    counts: Counter[str]
    """Each robot's rows."""
    alias: str
    """What the file itself calls its one robot, if anything."""
    usage: Usage
    notes: list[str]

    def points(self, robots: Collection[str], altitude: bool) -> Iterator[tuple[str, float, Point]]:
        """Robot, seconds and position. The third coordinate is 0 without `altitude`."""
