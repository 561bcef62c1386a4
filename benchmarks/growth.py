"""How a plan's time and memory grow with the map: python -m benchmarks.growth

Ten task robots and five relays are spread over a square grid of corridors, in cells of 0.2 m. Each
size runs in a process of its own. Times are the processor's, for the first 40 steps of a `Tracker`.
"""

import resource
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import shadow_price_nav as spn
from benchmarks.steps import step_times
from shadow_price_nav.maps.map_file import write_map
from shadow_price_nav.simulation.scenario import fleet_names

CELL, BLOCK, CORRIDOR = 0.2, 12.5, 2.5  # metres


def measure(side):
    is_corridor = np.arange(0, side, CELL) % BLOCK < CORRIDOR
    floor = spn.OccupancyMap(np.where(is_corridor | is_corridor[:, None], 0, 100), CELL)
    with TemporaryDirectory() as folder:
        write_map(floor, file := Path(folder) / "grid.yaml")
        values = fleet_names(10, 5) | {"channel.model": "wifi", "v_max": 1.0, "map": str(file)}
        first, *later = step_times(values | {"access_point": "task_0", "plan_period": 0.5}, 40)
    return first, np.percentile(later, 90), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main():
    print("| Side, m | First plan, s | Later plans, 90th percentile, ms | Peak memory, MB |")
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for side in 50, 100, 200, 400:
            first, later, kilobytes = pool.apply(measure, [side])
            print(f"| {side} | {first:.1f} | {1000 * later:.0f} | {kilobytes / 1000:.0f} |")


if __name__ == "__main__":
    main()
