"""Link measurements: distance with throughput, with signal strength, or with both."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.text.columns import (
    BIT_RATES,
    LATITUDE,
    LENGTHS,
    LONGITUDE,
    NO_CHOICES,
    Choices,
    Column,
    Heading,
    X,
    Y,
    Z,
    why_no_place,
)
from shadow_price_nav.text.table import Row, RowError, RowTally, Table, Usage, usage_of

MAX_BYTES = 50_000_000

_SPREADS = r"(^|[\W_])(std|stdev|stddev|sd|var|variance|err|error)([\W_]|$)"
_OF_DATA = r".*(bit|byte|bps|b/s|[tr]x|data|link|phy|udp|tcp|iperf|transfer|load)"
_OTHER_RATE = rf"^(?!{_OF_DATA}|(mean|avg|average|median|max|measured)[\W_]+rate).*\w[\W_]+rate"
_NO_THROUGHPUT = (
    rf"{_SPREADS}|succes|loss|lost|deliver|drop|retr|fail|ratio|percent|pct|%|hz|coding|baud|sampl"
    rf"|{_OTHER_RATE}|(packet|pkt|frame|reception)s?[\W_]*rate"
)
_RATE_UNITS = ("mbps", "kbps", "bits per second", "gbps", "mbit s")
_THROUGHPUTS = ("rate", "bitrate", "goodput", "bandwidth", "download", "upload", *_RATE_UNITS)
_SIGNALS = ("rss", "signal", "signal strength", "rx rssi", "rx power", "received power")
_DECIBELS = {"dbm": 1.0, "db": 1.0}
_DISTANCE = Column(
    "distance",
    ("d", "dist", "range", "length", "meters", "metres"),
    units=LENGTHS,
    required=False,
    labelled=("distance", "dist"),
    unless=rf"{_SPREADS}|travel|driven|total|cumul",
)
_THROUGHPUT = Column(
    "throughput", _THROUGHPUTS, False, {}, ("throughput", *_THROUGHPUTS), _NO_THROUGHPUT
)
_RSSI = Column("rssi", _SIGNALS, False, _DECIBELS, ("rssi", *_SIGNALS), rf"{_SPREADS}|qual|noise|%")
_SNR = Column("snr", ("sinr",), False, {"db": 1.0}, ("snr", "sinr"), _SPREADS)

_RATE_UNIT = re.compile(
    r"(?<![A-Za-z])([kKmMgG]?)((?i:bits?|bytes?|b))[ _]?(?i:/s(ec)?|ps|per[ _]sec(ond)?)(?![a-z])"
)
_NUMBER = r"(?<![\d.,])(\d+(?:[.,p]\d+)?)"
_WITH_UNIT = rf"{_NUMBER}[ _-]?({'|'.join(LENGTHS)})(?![A-Za-z])"
_BARE = re.compile(rf"(?:d|dist|distance|iperf3?[ _-]|iw)?[ _-]?{_NUMBER}(?:[ _-][a-z]+)?")
_FARTHEST, _LARGEST = 1e9, 1e13
_NEAREST = 0.3
"""Within so many metres a signal is saturated, or its distance is only a placeholder."""
_USUAL_FLOORS = (-99, -100, -110, -120, -127, -128, -130, -140, -150)


@dataclass(frozen=True, eq=False)
class Series:
    """One value per distance in metres, in the file's order."""

    quantity: str
    """It is `throughput`, `rssi` in dBm, or `snr` in dB."""
    distances: Floats
    values: Floats
    unheard: Floats = field(default_factory=lambda: np.zeros(0))
    """The distances at which nothing was heard."""

    @property
    def has_enough_distances(self) -> bool:
        """Whether a curve can be fitted to it."""
        return len(np.unique(self.distances)) >= 3


@dataclass(frozen=True, eq=False)
class Measurements:
    """At least one of the two series is there."""

    throughput: Series | None
    signal: Series | None
    usage: dict[str, Usage]
    """The columns that were read, by file."""
    notes: tuple[str, ...]
    advice: str = ""
    """For a refusal, if the table has other columns: its headings, and how to choose among them."""
    readings: tuple[str, ...] = ()
    """What each file said, if the files are a tool's output and have no columns."""

    @property
    def main(self) -> Series:
        """The series that says where a link fails."""
        series = self.throughput or self.signal
        assert series is not None
        return series


def read_measurements(
    paths: Sequence[Path],
    choices: Choices = NO_CHOICES,
    wifi: bool = False,
    other_radio: Sequence[float] = (),
) -> Measurements:
    """Return the throughput if the tables have it, else the signal. With `wifi` both, in Mbit/s.

    Given where the `other_radio` stands, the distances come from the tables' positions. Each of
    several tables has its distance in its name. Blank rows and a few impossible ones are left
    out, with a note. Raises InputError.
    """
    rate = replace(_THROUGHPUT, units=BIT_RATES) if wifi else _THROUGHPUT
    columns = (_DISTANCE, rate, _RSSI, _SNR, X, Y, Z, LATITUDE, LONGITUDE)
    usual = (
        *(("x|latitude", "y|longitude") if other_radio else ["distance"]),
        "throughput|rssi|snr",
    )
    pairs, notes, usage = defaultdict[str, list[tuple[float, float]]](list), list[str](), {}
    for path, named in zip(paths, _distances_in_names(paths), strict=True):
        table = Table(path, columns, MAX_BYTES, choices, usual=usual)
        ruler = _Ruler(table, other_radio, named)
        main, *more = _measured_headings(table, rate, wifi)
        pairs[main.column.name] += _pairs(table, ruler, main, notes)
        used = [*ruler.headings, main]
        for signal in more:
            try:
                if found := _pairs(table, ruler, signal, notes):
                    pairs[signal.column.name] += found
                    used.append(signal)
            except InputError as error:
                notes.append(f"the signal is not used: {str(error).partition('; ')[0]}")
        usage[str(path)] = usage_of(table, used)
    if {"rssi", "snr"} <= pairs.keys():
        raise InputError("some tables give rssi and others snr; fit those of one kind")
    rates = (
        series_of("throughput", pairs.pop("throughput"), notes) if "throughput" in pairs else None
    )
    signals = next((series_of(*each, notes) for each in pairs.items()), None)
    result = Measurements(rates, signals, usage, tuple(notes))
    if not result.main.has_enough_distances:
        count = len(np.unique(result.main.distances))
        cause = (
            f"{result.main.quantity} has values at {count} distance(s); measure at three or more"
        )
        raise table.error(cause, *ruler.headings, main)
    has_others = len(table.header.cells) > len(used)
    advice = table.advice(*ruler.headings, "rssi|snr|throughput") if has_others else ""
    return replace(
        result, signal=signals if signals and len(signals.values) else None, advice=advice
    )


def series_of(quantity: str, pairs: Sequence[tuple[float, float]], notes: list[str]) -> Series:
    """Make a series of distances and values. What is set aside of a signal gets a note."""
    distances, values = np.reshape(pairs, (-1, 2)).T
    if quantity == "throughput":
        return Series(quantity, distances, values)
    nearest = min(_NEAREST, distances.max(initial=0) / 10)
    if (is_near := distances <= nearest).any():
        notes.append(
            f"{is_near.sum()} value(s) of {quantity} at {distances[is_near].max():g} m or less are "
            "left out, since path loss does not hold that close"
        )
    distances, values = distances[~is_near], values[~is_near]
    if (silent := _unheard(distances, values)).any():
        notes.append(
            f"{silent.sum()} row(s) with {quantity} {values[silent].max():g} are taken to mean "
            "that nothing was heard: they count as unheard, and not as values"
        )
    return Series(quantity, distances[~silent], values[~silent], distances[silent])


def distance_in_name(path: Path) -> float:
    """Return the metres in a file's name, or else in its folder's. A bare number is in metres."""
    for name in re.sub(r"\.[A-Za-z]\w*$", "", path.name), path.parent.name:
        # The M of `-b 100M` counts only where no distance is written in lower case.
        found = re.findall(_WITH_UNIT, name) or re.findall(_WITH_UNIT, name.lower())
        found = found or [(bare[1], "m") for bare in [_BARE.fullmatch(name.lower())] if bare]
        metres = {float(re.sub("[,p]", ".", number)) * LENGTHS[unit] for number, unit in found}
        if len(metres) == 1:
            return metres.pop()
        if metres:
            break
    raise InputError(f"{path} has no single distance in its name; name it like 20m{path.suffix}")


def _distances_in_names(paths: Sequence[Path]) -> list[float]:
    """Return the metres of each of several tables, or NaN for a single one. Raises InputError."""
    try:
        return [*map(distance_in_name, paths)] if len(paths) > 1 else [math.nan]
    except InputError as error:
        raise InputError(f"tables are fitted one at a time, or one a distance: {error}") from None


class _Ruler:
    """Gives each row's metres from the other radio. Raises InputError if no columns show them."""

    def __init__(self, table: Table, other_radio: Sequence[float], named: float) -> None:
        self._other, self._named = tuple(other_radio), named
        pairs = ("x", "y"), ("latitude", "longitude")
        pair = next((p for p in pairs if table.chosen & set(p)), None)
        pair = pair or next((p for p in pairs if all(map(table.fitting, p))), None)
        names = [*(pair or pairs[0]), "z"][: len(self._other)] if self._other else ["distance"]
        if not (math.isnan(named) or self._other or table.fitting("distance")):
            names = []
        elif pair and not self._other and not table.fitting("distance"):
            raise table.error(
                "no column distance, but there are positions; say where the other radio stands "
                f"with --other-radio {' '.join(pair).upper()}"
            )
        self.headings: list[Heading] = []
        for name in names:
            if (heading := table.sole_heading(name)) is None:
                lack = "no column" if table.header.cells else "no header, so no column is known as"
                raise table.error(f"{lack} {'the ' * (not table.header.cells)}{name}")
            self.headings.append(heading)

    def metres(self, row: Row) -> float:
        """Return the distance, or NaN if the row has none. Raises RowError."""
        if not self.headings:
            return self._named
        here = [row.number(heading, math.nan) for heading in self.headings]
        if self.headings[0].column is not LATITUDE:
            return math.dist(here, self._other) if self._other else here[0]
        from pymap3d import geodetic2ecef

        if problem := why_no_place(*here[:2]) or why_no_place(*self._other[:2]):
            raise row.error(problem)
        ends = (geodetic2ecef(*(*point, 0.0)[:3]) for point in (here, self._other))
        return math.dist(*ends) if any(here[:2]) else math.nan  # A receiver without a fix logs 0.


def _measured_headings(table: Table, rate: Column, wifi: bool) -> list[Heading]:
    """Return the throughput's heading, the signal's, or with `wifi` both. Raises InputError."""
    wants_signal = not wifi and table.chosen & {"rssi", "snr"} and "throughput" not in table.chosen
    throughput = None if wants_signal else _throughput_heading(table, rate)
    signal = _signal_heading(table) if wifi or not throughput else None
    if not (throughput or signal):
        raise table.error("no column throughput or rssi (name a signal rssi or snr)")
    return [heading for heading in (throughput, signal) if heading]


def _throughput_heading(table: Table, column: Column) -> Heading | None:
    """Return the throughput's heading, unless there is a signal and the column is constant.

    A radio's set bandwidth, which is no measurement, looks like that.
    """
    heading = table.sole_heading("throughput") or _heading_with_rates(table, column)
    if heading is None:
        return None
    cells = {row.text(heading) for row in table.sample()} - {""}
    is_setting = not cells or (len(cells) == 1 and "throughput" not in heading.title.lower())
    if is_setting and "throughput" not in table.chosen and _signal_heading(table):
        return None
    if not heading.column.units and any(map(_RATE_UNIT.search, cells)):
        return replace(heading, column=replace(heading.column, units=BIT_RATES))
    unit = _RATE_UNIT.search(heading.title)
    if not unit or not heading.column.units or (heading.unit and "throughput" in table.chosen):
        return heading
    is_bytes = unit[2].lower().startswith("byte") or (unit[2] == "B" and "BPS" not in unit[0])
    return replace(heading, unit=f"{unit[1].lower()}{'byte' if is_bytes else 'bit'}/s")


def _heading_with_rates(table: Table, column: Column) -> Heading | None:
    """Return the column whose heading or cells have a unit of rate. Raises InputError if many."""
    rows = [] if "throughput" in table.chosen else table.sample()[:1]
    found = [
        Heading(index, column, title=title)
        for row in rows
        for index, (title, cell) in enumerate(zip(table.header.cells, row.cells, strict=False))
        if _RATE_UNIT.search(f"{title} {cell}") and not re.search(column.unless, title.lower())
    ]
    if len(found) > 1:
        titles = listed([repr(heading.title) for heading in found])
        raise table.error(f"several columns may be the throughput: {titles}", found[0])
    return found[0] if found else None


def _signal_heading(table: Table) -> Heading | None:
    names = ("snr", "rssi") if "snr" in table.chosen else ("rssi", "snr")
    return table.sole_heading(names[0]) or table.sole_heading(names[1])


def _pairs(
    table: Table, ruler: _Ruler, measured: Heading, notes: list[str]
) -> list[tuple[float, float]]:
    quantity, tally, pairs = measured.column.name, RowTally(table), []
    for row in table.rows():
        try:
            pair = _pair(row, ruler, measured)
        except RowError as error:
            tally.reject(error)
            continue
        tally.blank += pair is None
        tally.good += pair is not None
        pairs += [pair] if pair else []
    notes += tally.notes(f"distance or {quantity}")
    return pairs


def _pair(row: Row, ruler: _Ruler, measured: Heading) -> tuple[float, float] | None:
    """Return a row's distance and value, or None if blank. An RSSI of 0 is a driver's blank."""
    quantity, value = measured.column.name, row.number(measured, math.nan)
    if math.isnan(value) or (quantity == "rssi" and value == 0):
        return None
    if math.isnan(length := ruler.metres(row)):
        return None
    if length < 0 or (quantity == "throughput" and value < 0):
        raise row.error(f"{'distance' if length < 0 else quantity} is negative; give 0 or more")
    if length > _FARTHEST or abs(value) > _LARGEST:
        raise row.error(
            f"{quantity} {value:g} at {length:g} m is beyond any radio; check the units"
        )
    if quantity == "rssi" and value > 0:
        raise row.error(f"rssi is {value:g}; give dBm, such as -60, or leave the cell empty")
    return length, value


def _unheard(distances: Floats, signals: Floats) -> Bools:
    """Return which signals are a driver's floor: a lowest value that piles up, or is far off."""
    silent = signals <= -200
    levels = np.unique(signals[~silent])
    if len(levels) < 4:
        return silent
    points = [len(np.unique(distances[signals == level])) for level in levels[:4]]
    lowest, others = signals == levels[0], signals > levels[0]
    is_usual = levels[0] in _USUAL_FLOORS
    piles_up = points[0] >= max(3 * max(points[1:]), 3 if is_usual else 4)
    basis = np.column_stack([np.ones(len(distances)), np.log(distances)])
    trend = basis @ np.linalg.lstsq(basis[others], signals[others], rcond=None)[0]
    scatter = np.std(signals[others] - trend[others])
    lies_off = np.median(trend[lowest]) - levels[0] > max(6, 2.5 * scatter)
    stands_apart = lies_off and levels[1] - levels[0] >= 3 and (is_usual or points[0] > 1)
    return np.asarray(silent | lowest) if piles_up or stands_apart else silent
