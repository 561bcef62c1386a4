"""A live map that holds only what the robots have seen."""

import numpy as np

import shadow_price_nav as spn

LIDAR, EVERY = 12.0, 4.0  # metres, and seconds between maps
BEAMS = np.exp(2j * np.pi * np.arange(1440) / 1440).view(float).reshape(-1, 2)


class Mapper:
    """What a task robot has seen of the `floor` joins the map once the robot is in contact."""

    def __init__(self, floor, robots):
        self._floor, self._known = floor, np.zeros(floor.cells.shape, bool)
        self._seen = np.zeros((robots, *floor.cells.shape), bool)

    def scanned(self, tasks, contact):
        floor = self._floor
        for seen, point in zip(self._seen, tasks, strict=True):
            reach = LIDAR * floor.free_run(point, point + LIDAR * BEAMS, 0.0) + floor.resolution
            metres = np.minimum(np.arange(0, LIDAR, floor.resolution / 1.5)[:, None], reach)
            points = point + metres[..., None] * BEAMS
            columns, rows = floor.to_cells(points[floor.covers(points)]).astype(int).T
            seen[rows, columns] = True
        self._known |= self._seen[contact[: len(tasks)]].any(axis=0)
        cells = np.where(self._known, 100 * (floor.cells != 0), -1)
        return spn.OccupancyMap(cells, floor.resolution, floor.origin)
