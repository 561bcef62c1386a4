"""Checks of the relays' true tracks, which share no code with the planner."""

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.spatial import KDTree


def least_clearance(floor, points):
    """Metres to the nearest square that is not free."""
    is_free = np.pad(floor.cells == 0, 1)
    walls = np.argwhere(binary_dilation(is_free) & ~is_free)[:, ::-1] - 0.5
    cells = floor.to_cells(points)
    offsets = np.abs(walls[KDTree(walls).query(cells, 8)[1]] - cells[:, None]) - 0.5
    return float(np.linalg.norm(np.maximum(offsets, 0), axis=2).min() * floor.resolution)


def breaches(history, count, separation):
    """Whether a relay moved towards a robot that was too close; and whether any ever was."""
    relays = history[:, count:]
    offsets = history[:, None] - relays[:, :, None]
    apart = np.linalg.norm(offsets, axis=3) + np.eye(*offsets.shape[1:3], count)
    closing = np.einsum("trd,trnd->trn", np.diff(relays, axis=0), offsets[:-1]) > 1e-9
    too_close = apart[1:] < separation
    return bool(np.any(too_close & closing)), bool(too_close.any())
