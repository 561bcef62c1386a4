"""Where robots in a building will be: they keep their speed, and follow the way that is open."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.grid import OccupancyMap

_TURNS = np.radians([0, *(sign * turn for turn in range(10, 131, 10) for sign in (1, -1))])
_APPEAL = np.cos(_TURNS / 1.6)
_LEGS = 3  # between two times
_SIGHT, _WIDTH = 8.0, 0.15  # metres: how far a robot looks, and the clearance that it needs


def along_corridors(
    floor: OccupancyMap, positions: Floats, velocities: Floats, times: Floats
) -> Floats:
    """(H, K, D) positions at H rising times. A robot that meets a dead end stays there."""
    points, predicted = positions.copy(), []
    speeds = np.hypot(velocities[:, 0], velocities[:, 1])
    headings = np.arctan2(velocities[:, 1], velocities[:, 0])
    rows = np.arange(len(points))
    for seconds in np.diff(times, prepend=0.0):
        legs = speeds * seconds / _LEGS
        sight = np.maximum(legs, _SIGHT)[:, None]
        for _ in range(_LEGS):
            angles = headings[:, None] + _TURNS
            directions = np.stack([np.cos(angles), np.sin(angles)], axis=2)
            starts = points[:, None, :2]
            runs = sight * floor.free_run(starts, starts + sight[..., None] * directions, _WIDTH)
            best = np.argmax(runs * _APPEAL, axis=1)
            headings = angles[rows, best]
            points[:, :2] += (
                directions[rows, best] * np.minimum(legs, 0.8 * runs[rows, best])[:, None]
            )
        predicted.append(points.copy())
    return np.array(predicted)
