"""Link measurements: distance with throughput, or with signal strength."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.text.columns import LENGTHS, Column, Heading
from shadow_price_nav.text.table import Table

MAX_BYTES = 50_000_000

_THROUGHPUTS = ("rate", "bitrate", "goodput", "bandwidth", "mbps", "kbps", "bits per second")
_COLUMNS = (
    Column("distance", ("d", "dist", "range", "length", "meters", "metres"), units=LENGTHS),
    Column("throughput", _THROUGHPUTS, False, labelled=True),
    Column("rssi", ("rss", "signal", "signal strength"), False, {"dbm": 1.0, "db": 1.0}, True),
)


@dataclass(frozen=True, eq=False)
class Measurements:
    """One value per distance in metres."""

    quantity: str
    """`throughput`, in any one unit, or `rssi`, in dBm."""
    distances: Floats
    values: Floats


def read_measurements(path: Path) -> Measurements:
    """The throughput if the table has it, else the RSSI. Rows with no value are left out.

    Raises InputError with the file and the line.
    """
    table = Table(path, _COLUMNS, MAX_BYTES)
    heading = _measured(table)
    quantity, pairs = heading.column.name, []
    for row in table.rows():
        if math.isnan(value := row.number(heading, math.nan)):
            continue
        distance = row.number("distance")
        if distance < 0 or (quantity == "throughput" and value < 0):
            name = "distance" if distance < 0 else quantity
            raise row.error(f"{name} is negative; give 0 or more")
        if quantity == "rssi" and not -200 < value < 0:
            raise row.error(f"rssi is {value:g}; give dBm, such as -60, or leave the cell empty")
        if distance > 0 or quantity == "throughput":  # path loss has no value at no distance
            pairs.append((distance, value))
    distances, values = np.reshape(pairs, (-1, 2)).T
    if (count := len(np.unique(distances))) < 3:
        raise InputError(f"{path} has values at {count} distance(s); measure at three or more")
    return Measurements(quantity, distances, values)


def _measured(table: Table) -> Heading:
    for name in ("throughput", "rssi"):
        found = [heading for (column, _), heading in table.headings.items() if column == name]
        if chosen := table.heading(name) or (found[0] if len(found) == 1 else None):
            return chosen
        if found:
            raise table.error(f"several columns may be the {name}; call the one to fit `{name}`")
    raise table.error("no column throughput or rssi; name the measured one so")
