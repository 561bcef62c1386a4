"""Small floor plans, as maps and as map_server files."""

import numpy as np
from PIL import Image

from shadow_price_nav.maps.grid import FREE, OCCUPIED, OccupancyMap


def two_halls(door=True):
    """40 x 20 m in 0.2 m cells, with a wall at x = 20 that leaves a door above y = 17."""
    cells = np.full((100, 200), OCCUPIED)
    cells[1:-1, 1:-1] = FREE
    cells[: 85 if door else 100, 99:101] = OCCUPIED
    return OccupancyMap(cells, 0.2)


def saved(plan, folder):
    """The path of the YAML file."""
    greys = np.select([plan.cells == FREE, plan.cells == OCCUPIED], [254, 0], 205)
    Image.fromarray(greys[::-1].astype(np.uint8)).save(folder / "floor.png")
    (folder / "floor.yaml").write_text(
        f"image: floor.png\nresolution: {plan.resolution}\norigin: {list(plan.origin)}\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return folder / "floor.yaml"
