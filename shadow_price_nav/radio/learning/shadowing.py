"""What is left over on measured links, carried to links whose two ends are both nearby.

Two links are alike by rho = (1 - s / reach)^3, where s is the distance between them as points
(x1, y1, x2, y2). That is close to the exponential correlation that shadowing is known for.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from shadow_price_nav.arrays import Floats
from shadow_price_nav.compiled import entry, warm_up

_FEWEST_PAIRS = 20


@dataclass(frozen=True, eq=False)
class Shadowing:
    """Each sample is taken as a reading of rho times a link's own shadowing.

    Its error has the variance (1 - rho^2) * crowding + noise, in units of the shadowing's own. So
    a link that is being measured is known, and many samples on one spot count as one from afar.
    """

    reach: float
    table: Floats
    """(2 M, 7): x1, y1, x2, y2, dB left over, crowding and noise; both ways round, by x1."""

    @classmethod
    def of(
        cls, reach: float, ends: Floats, residuals: Floats, crowding: Floats, noises: Floats
    ) -> "Shadowing":
        """From M samples with (M, 2, D) ends."""
        values = np.column_stack([residuals, crowding, noises])
        ways = [np.hstack([ends[:, k, :2], ends[:, 1 - k, :2], values]) for k in (0, 1)]
        table = np.vstack(ways)
        return cls(reach, table[np.argsort(table[:, 0])])

    def at(self, ends: Floats) -> tuple[Floats, Floats]:
        """For (L, 2, D) links: the dB to add, and the share of the variance that is still unknown.

        It is quickest if links with the same second end follow each other.
        """
        sums = _gather(self.table, self.reach, np.ascontiguousarray(ends[:, :, :2]), True)
        unknown = 1 / (1 + sums[:, 1])
        return sums[:, 0] * unknown, unknown


def crowding_of(reach: float, ends: Floats) -> Floats:
    """(M,): for each of these (M, 2, D) links, the sum of its likeness to all, itself included."""
    ones = np.ones(len(ends))
    table = Shadowing.of(reach, ends, ones, ones, ones).table
    return _gather(table, reach, np.ascontiguousarray(ends[:, :, :2]), False)[:, 2]


def roughness_of(reach: float, ends: Floats, residuals: Floats) -> float:
    """The variance in dB^2 that even the most alike of these (M, 2, D) links do not share.

    Half the squared difference of two is expected to be rho * roughness + (1 - rho) * variance.
    """
    points = ends[:, :, :2].reshape(-1, 4)
    both_ways = np.vstack([points, ends[:, ::-1, :2].reshape(-1, 4)])
    apart, nearest = KDTree(both_ways).query(points, [2], distance_upper_bound=reach / 5)
    close = np.isfinite(apart[:, 0])
    if close.sum() < _FEWEST_PAIRS:
        return 0.0
    rho = np.mean((1 - apart[close] / reach) ** 3)
    halves = (residuals[close] - residuals[nearest[close, 0] % len(ends)]) ** 2 / 2
    return max(float((halves.mean() - (1 - rho) * residuals.var()) / rho), 0.0)


@entry
def _gather(table: Floats, reach: float, links: Floats, by_second_end: bool) -> Floats:
    """Per link, the sums of rho * residual / variance, of rho^2 / variance, and of rho."""
    sums, near = np.zeros((len(links), 3)), np.empty_like(table)
    rows, count = table, len(table)
    for link in range(len(links)):
        x1, y1, x2, y2 = links[link, 0, 0], links[link, 0, 1], links[link, 1, 0], links[link, 1, 1]
        is_same = link > 0 and x2 == links[link - 1, 1, 0] and y2 == links[link - 1, 1, 1]
        if by_second_end and not is_same:
            rows, count = near, 0
            for row in range(len(table)):
                if (table[row, 2] - x2) ** 2 + (table[row, 3] - y2) ** 2 < reach**2:
                    for column in range(table.shape[1]):
                        near[count, column] = table[row, column]
                    count += 1
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if rows[middle, 0] < x1 - reach else (low, middle)
        for row in range(low, count):
            if rows[row, 0] > x1 + reach:
                break
            square = (rows[row, 0] - x1) ** 2 + (rows[row, 1] - y1) ** 2
            square += (rows[row, 2] - x2) ** 2 + (rows[row, 3] - y2) ** 2
            if square < reach**2:
                rho = (1 - math.sqrt(square) / reach) ** 3
                weight = rho / ((1 - rho**2) * rows[row, 5] + rows[row, 6])
                sums[link, 0] += weight * rows[row, 4]
                sums[link, 1] += weight * rho
                sums[link, 2] += rho
    return sums


@warm_up
def _example() -> None:
    ends, ones = np.zeros((1, 2, 2)), np.ones(1)
    Shadowing.of(1.0, ends, ones, crowding_of(1.0, ends), ones).at(ends)
