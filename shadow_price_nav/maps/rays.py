"""Trace straight lines through a map's distance field, in cells, skipping what is clear."""

import math

import numpy as np
from numpy.typing import NDArray

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import entry, inner, warm_up

_SLACK = 1.5
"""The cells by which a point may be nearer to a blocked cell than the field says of its own."""


@inner
def _field_at(field: NDArray[np.float32], x: float, y: float) -> float:
    """Return the field at a point; off the map, that is minus the distance to the map."""
    rows, columns = field.shape
    if 0 <= x < columns and 0 <= y < rows:
        return float(field[int(y), int(x)])
    return -max(-x, x - columns, -y, y - rows, 1.0)


@inner
def _to_next_cell(x: float, y: float, along_x: float, along_y: float) -> float:
    """Return how far a line with this unit direction goes on within its cell, and a little more."""
    across = (math.floor(x) + (along_x > 0) - x) / along_x if along_x else math.inf
    up = (math.floor(y) + (along_y > 0) - y) / along_y if along_y else math.inf
    return min(across, up) + 1e-4


def leaps_in(field: NDArray[np.float32]) -> NDArray[np.int8]:
    """Return the half cells that a line may skip from each cell, negative if that is blocked."""
    leaps = np.empty(field.shape, dtype=np.int8)
    for row, distances in zip(leaps, field, strict=True):
        row[:] = np.sign(distances) * np.clip(2 * (np.abs(distances) - _SLACK) + 1, 1, 127)
    return leaps


@entry
def cross(
    leaps: NDArray[np.int8], starts: Floats, stops: Floats, apart: float
) -> tuple[Floats, Floats]:
    """Count each line's blocked stretches that are over `apart` from each other, and their length.

    A line is sampled about every half cell, at the same points from either end.
    """
    walls, depths = np.zeros(len(starts)), np.zeros(len(starts))
    rows, columns = leaps.shape
    for line in range(len(starts)):
        run, rise = stops[line, 0] - starts[line, 0], stops[line, 1] - starts[line, 1]
        length = math.hypot(run, rise)
        if not length < 1e8:
            continue
        steps = int(2 * length) + 1
        run, rise = run / steps, rise / steps
        done, clear, blocked, count = 0, steps + 2 * apart, 0, 0
        while done < steps:
            x, y = starts[line, 0] + (done + 0.5) * run, starts[line, 1] + (done + 0.5) * rise
            if 0 <= x < columns and 0 <= y < rows:
                leap = int(leaps[int(y), int(x)])
            else:
                leap = -int(max(-x, x - columns, -y, y - rows, 1.0))
            if leap > 0:
                clear += leap
            else:
                count += clear > 2 * apart
                blocked += min(-leap, steps - done)
                clear = 0
            done += abs(leap)
        walls[line], depths[line] = count, blocked * length / steps
    return walls, depths


@entry
def free_share(field: NDArray[np.float32], starts: Floats, stops: Floats, least: float) -> Floats:
    """Return the share of each line before the first cell whose field is under `least`."""
    shares = np.ones(len(starts))
    for line in range(len(starts)):
        x0, y0 = starts[line, 0], starts[line, 1]
        length = max(math.hypot(stops[line, 0] - x0, stops[line, 1] - y0), 1e-9)
        along_x, along_y = (stops[line, 0] - x0) / length, (stops[line, 1] - y0) / length
        done = 0.0
        while done < length:
            x, y = x0 + done * along_x, y0 + done * along_y
            spare = _field_at(field, x, y) - least
            if spare < -1e-4:
                shares[line] = done / length
                break
            done += spare - _SLACK if spare > _SLACK + 1 else _to_next_cell(x, y, along_x, along_y)
    return shares


@warm_up
def _example() -> None:
    field, ends = np.ones((2, 2), dtype=np.float32), np.ones((1, 2))
    cross(leaps_in(field), ends, ends, 1.0)
    free_share(field, ends, ends, 1.0)
