"""The best mix of the flows so far: maximise sum(x) subject to A x <= 1, by the simplex method.

A has a row for each robot's air and a column for each flow. A new column only continues the last
solve, for a pivot or two of some microseconds, where a general solver takes a millisecond to start.
"""

import math
from typing import NamedTuple

import numpy as np

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.compiled import entry, inner

_TOLERANCE = 1e-9


class Basis(NamedTuple):
    members: Indices
    """(N,): the column that stands for each row; -1 - h for the idle time of robot h."""
    inverse: Floats
    amounts: Floats
    prices: Floats


def idle_basis(robots: int) -> Basis:
    """No flow. The limits differ by a hair, so that robots that hear alike cause no cycling."""
    limits = 1 + 1e-8 * np.sqrt(np.arange(robots))
    return Basis(-1 - np.arange(robots), np.eye(robots), limits, np.zeros(robots))


@inner
def _improve(basis: Basis, columns: Floats) -> None:
    """Pivot until none of these (M, N) columns is worth more than it costs."""
    members, inverse, amounts, prices = basis
    count = len(amounts)
    change = np.empty(count)
    for _ in range(20 * count):
        gain, entering = _TOLERANCE, 0
        for h in range(count):
            if -prices[h] > gain:
                gain, entering = -prices[h], -1 - h
        for column in range(len(columns)):
            worth = 1.0
            for h in range(count):
                worth -= prices[h] * columns[column, h]
            if worth > gain:
                gain, entering = worth, column
        if gain == _TOLERANCE:
            return
        room, leaving = math.inf, -1
        for row in range(count):
            change[row] = inverse[row, -1 - entering] if entering < 0 else 0.0
            for h in range(count if entering >= 0 else 0):
                change[row] += inverse[row, h] * columns[entering, h]
            if change[row] > _TOLERANCE and amounts[row] < room * change[row]:
                room, leaving = amounts[row] / change[row], row
        if leaving < 0:
            return
        for h in range(count):
            inverse[leaving, h] /= change[leaving]
            prices[h] += gain * inverse[leaving, h]
        for row in range(count):
            if row != leaving and change[row] != 0:
                amounts[row] = max(amounts[row] - room * change[row], 0.0)
                for h in range(count):
                    inverse[row, h] -= change[row] * inverse[leaving, h]
        members[leaving], amounts[leaving] = entering, room


@entry
def mix_and_price(
    basis: Basis, columns: Floats, best: Floats, steadiness: float, floor: float, tried: Floats
) -> tuple[float, float]:
    """Improve the basis. Returns what its mix is worth, and the share of the fullest air it takes.

    Fills `tried` with the prices to try next: the share `steadiness` of the `best` so far and the
    rest the basis's own, summing to 1, and none under the share `floor` of the mean.
    """
    _improve(basis, columns)
    count, worth, asked = len(best), 0.0, 0.0
    air = np.zeros(count)
    for row in range(count):
        asked += max(basis.prices[row], 0.0)
        if basis.members[row] >= 0:
            worth += basis.amounts[row]
            for h in range(count):
                air[h] += basis.amounts[row] * columns[basis.members[row], h]
    for h in range(count):
        own = max(basis.prices[h], 0.0) / asked
        tried[h] = max(steadiness * best[h] + (1 - steadiness) * own, floor / count)
    total = tried.sum()
    for h in range(count):
        tried[h] /= total
    return worth, air.max()
