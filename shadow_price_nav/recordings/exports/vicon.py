"""A trial from Vicon's Tracker or Nexus.

Each section has a title, a frame rate, a row of names, the header and a row of units. Objects and
segments have TX, TY and TZ; markers' trajectories have X, Y and Z. Frames count from 1.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace

from shadow_price_nav.recordings.exports.common import header_with, heading_at, plain_table
from shadow_price_nav.recordings.track_columns import AXES
from shadow_price_nav.recordings.track_file import TrackFile, TrackSource
from shadow_price_nav.recordings.track_table import TableForm, TrackTable
from shadow_price_nav.text.columns import Heading
from shadow_price_nav.text.header import Header, split_line
from shadow_price_nav.text.times import TIME

_SUB_FRAME = "sub ?frame"
_PREFERRED = ("objects", "segments", "trajectories")
_TITLE = re.compile(r'"?(objects|segments|trajectories|devices|joints|model outputs)[",;\s]*', re.I)


@dataclass
class _Section:
    title: str
    lines: list[tuple[int, str]]
    """The first few that are not empty."""
    last_line: int | None = None


def read(source: TrackSource) -> TrackFile | None:
    is_titled = any(map(_TITLE.fullmatch, source.head.values()))
    if not (is_titled or header_with(source.head.items(), _SUB_FRAME)):
        return None
    section = _best_section(source)
    if (header := header_with(section.lines, _SUB_FRAME)) is None:
        return None
    rows = {number: split_line(text, header.delimiter) for number, text in section.lines}
    above = [cells for number, cells in rows.items() if number < header.line]
    below = next((number for number in rows if number > header.line), header.line)
    has_units = not any(cell[:1].isdigit() for cell in rows[below])
    positions = _positions(header, above[-1] if above else [], rows[below] if has_units else [])
    header = replace(header, line=below if has_units else header.line, last_line=section.last_line)
    rate = _frame_rate(above)
    headings = [heading_at(header, 0, TIME, "s", factor=1 / (rate or 1)), *positions]
    if not rate and "time" not in source.choices:
        table = plain_table(source, header, headings)
        raise table.error("no frame rate stands above the names", "time=1:SECONDS_PER_FRAME")
    about = "a Vicon trial; its times count from frame 1"
    form = TableForm(replace(header, headings=headings), about, time_zero=-1 / (rate or 1))
    return TrackTable(source, form)


def _best_section(source: TrackSource) -> _Section:
    sections = [_Section("", [])]
    for number, text in source.lines():
        if title := _TITLE.fullmatch(text):
            sections[-1].last_line = number - 1
            sections.append(_Section(title[1].lower(), []))
        elif len(sections[-1].lines) < 20 and text.strip(' \t,;"'):
            sections[-1].lines.append((number, text))
    found = (section for title in _PREFERRED for section in sections if section.title == title)
    return next(found, sections[0])


def _frame_rate(above: list[list[str]]) -> float | None:
    alone = [cells[0] for cells in above if cells and not any(cells[1:])]
    numbers = [cell for cell in alone if re.fullmatch(r"\d+([.,]\d+)?", cell)]
    return float(numbers[-1].replace(",", ".")) if numbers else None


def _positions(header: Header, names: list[str], units: list[str]) -> list[Heading]:
    """A name such as `Global Angle subject:segment` stands over the first of its columns."""
    found, name = [], ""
    for index, title in enumerate(header.cells):
        if index > 1 and index < len(names) and names[index]:
            name = re.sub(r"(?i)^global (angle|point)( \(.*?\))? ", "", names[index])
        unit = units[index].lower() if index < len(units) else ""
        if "/" not in unit and (column := AXES.get(title.lower().removeprefix("t"))):  # no speed
            found.append(heading_at(header, index, column, unit or "mm", name))
    subjects = Counter(name.partition(":")[0] for name in {heading.label for heading in found})
    return [
        replace(heading, label=subject) if subjects[subject] == 1 else heading
        for heading in found
        for subject in [heading.label.partition(":")[0]]
    ]
