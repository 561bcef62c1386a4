"""What the ground adds to a link: a gain where each end stands, and one along the way between.

Both are bilinear on one coarse grid. The second finds obstacles that no map shows, as radio
tomography does: the links that are weak cross there.
"""

import math
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import entry, inner, warm_up

_MOST_NODES = 150
_MOST_STEPS = 48
"""Points at which a link is looked at."""


@dataclass(frozen=True)
class GainGrid:
    """Nodes `spacing` metres apart, of which the first is at (x, y). Beyond them, all is 0."""

    x: float
    y: float
    spacing: float
    columns: int
    rows: int

    @classmethod
    def around(cls, points: Floats, finest: float) -> "GainGrid":
        """For (P, 2) points, but for a few strays. It seldom changes as points are added."""
        low, high = np.quantile(points, [0.002, 0.998], axis=0, method="nearest")
        spacing = finest
        while True:
            first = np.floor(low / spacing)
            counts = np.floor(high / spacing) - first + 2
            if counts.prod() <= _MOST_NODES:
                x, y = (first * spacing).tolist()
                return cls(x, y, spacing, int(counts[0]), int(counts[1]))
            spacing *= 2**0.25

    @property
    def nodes(self) -> int:
        return self.columns * self.rows

    def shares(self, ends: Floats) -> Floats:
        """(M, 2 G): how much each node counts for (M, 2, D) links; at their ends, then between."""
        return _shares(self.columns, self.rows, self._in_cells(ends))

    def sums(self, values: Floats, ends: Floats) -> Floats:
        """`shares(ends) @ values`, for (2 G, V) values, without forming the shares."""
        return _sums(self.columns, self.rows, self._in_cells(ends), np.ascontiguousarray(values))

    def _in_cells(self, ends: Floats) -> Floats:
        return np.ascontiguousarray((ends[:, :, :2] - (self.x, self.y)) / self.spacing)


@inner
def _list_nodes(columns: int, rows: int, link: Floats, nodes: Floats, shares: Floats) -> int:
    """Fill in the nodes that one link touches and their shares, and return how many."""
    across, up = link[1, 0] - link[0, 0], link[1, 1] - link[0, 1]
    length = math.hypot(across, up)
    if not length < 1e9:
        return 0
    steps, count = min(int(1.5 * length) + 1, _MOST_STEPS), 0
    for point in range(-2, steps):
        is_end = point < 0
        along = point + 2.0 if is_end else (point + 0.5) / steps
        x, y = link[0, 0] + along * across, link[0, 1] + along * up
        if 0 <= x < columns - 1 and 0 <= y < rows - 1:
            first = int(y) * columns + int(x) + (0 if is_end else columns * rows)
            right, above, weight = x - int(x), y - int(y), 1.0 if is_end else length / steps
            for corner in range(4):
                nodes[count] = first + corner % 2 + corner // 2 * columns
                share = weight * (right if corner % 2 else 1 - right)
                shares[count] = share * (above if corner // 2 else 1 - above)
                count += 1
    return count


@entry
def _shares(columns: int, rows: int, links: Floats) -> Floats:
    table = np.zeros((len(links), 2 * columns * rows))
    nodes, shares = np.zeros(4 * _MOST_STEPS + 8), np.zeros(4 * _MOST_STEPS + 8)
    for link in range(len(links)):
        for n in range(_list_nodes(columns, rows, links[link], nodes, shares)):
            table[link, int(nodes[n])] += shares[n]
    return table


@entry
def _sums(columns: int, rows: int, links: Floats, values: Floats) -> Floats:
    sums = np.zeros((len(links), values.shape[1]))
    nodes, shares = np.zeros(4 * _MOST_STEPS + 8), np.zeros(4 * _MOST_STEPS + 8)
    for link in range(len(links)):
        count = _list_nodes(columns, rows, links[link], nodes, shares)
        for column in range(values.shape[1]):
            total = 0.0
            for n in range(count):
                total += shares[n] * values[int(nodes[n]), column]
            sums[link, column] = total
    return sums


@warm_up
def _example() -> None:
    grid, ends = GainGrid(0.0, 0.0, 1.0, 2, 2), np.zeros((1, 2, 2))
    grid.shares(ends)
    grid.sums(np.zeros((8, 2)), ends)
