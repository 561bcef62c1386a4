"""Occupancy grids as mappers publish them."""

import numpy as np
from nav_msgs.msg import OccupancyGrid

from shadow_price_nav.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from shadow_price_nav.maps.space import space_of


def published(cells):
    message = OccupancyGrid(data=np.ravel(cells).tolist())
    message.info.height, message.info.width = np.shape(cells)
    message.info.resolution, message.info.origin.orientation.w = 0.1, 1.0
    return OccupancyMap.from_message(message)


def test_a_probability_counts_by_its_side_of_one_half():
    cells = published([[-1, 0, 49, 50, 55, 100]]).cells
    assert cells.tolist() == [[UNKNOWN, FREE, FREE, UNKNOWN, OCCUPIED, OCCUPIED]]


def test_relays_drive_on_cartographers_lightly_seen_floor_and_not_through_its_walls():
    cells = np.random.default_rng(0).integers(26, 50, (40, 80))
    cells[:, 60] = 58
    roadmap = space_of(None, published(cells)).roadmap(0.25)
    west, middle, east = roadmap.regions[roadmap.entries(np.array([[1.0, 2], [5, 2], [7, 2]]))]
    assert west == middle != east
