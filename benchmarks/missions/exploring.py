"""The closed loop on a live map that holds only what the robots have seen."""

import numpy as np

from benchmarks.safety import WatchedLoop
from shadow_price_nav.fleet.live_map import LiveMap
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.maps.grid import FREE, UNKNOWN, OccupancyMap

LIDAR, EVERY = 12.0, 4.0  # metres, and seconds between maps
BEAMS = np.exp(2j * np.pi * np.arange(1440) / 1440).view(float).reshape(-1, 2)


class ExploringLoop(WatchedLoop):
    """What a task robot has seen reaches the planner once it is in contact."""

    def __init__(self, settings, starts):
        super().__init__(settings, starts)
        self._floor, self._scanned_at = settings.map, -np.inf
        self._known = np.zeros(settings.map.cells.shape, bool)
        self._seen = np.zeros((len(settings.tasks), *self._known.shape), bool)
        live = settings.changed({"map": None, "map_topic": "map"})
        self.supervisor = Supervisor(live, self.solver)
        self.supervisor.live_map = LiveMap(live, lambda floor: floor)

    def round(self, time, tasks):
        if time >= self._scanned_at + EVERY:
            floor, self._scanned_at = self._floor, time
            for seen, point in zip(self._seen, tasks, strict=True):
                reach = LIDAR * floor.free_run(point, point + LIDAR * BEAMS, 0.0) + floor.resolution
                metres = np.minimum(np.arange(0, LIDAR, floor.resolution / 1.5)[:, None], reach)
                points = point + metres[..., None] * BEAMS
                columns, rows = floor.to_cells(points[floor.covers(points)]).astype(int).T
                seen[rows, columns] = True
            self._known |= self._seen[self.network.contact[: len(tasks)]].any(axis=0)
            cells = np.where(self._known, 100 * (floor.cells != FREE), UNKNOWN)
            self.supervisor.live_map.offer(OccupancyMap(cells, floor.resolution, floor.origin))
            self.supervisor.live_map.get(wait=True)
        super().round(time, tasks)
