import math

import numpy as np
import pytest
from scipy import ndimage
from support.floors import two_halls

from shadow_price_nav.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from shadow_price_nav.reports.floor_plan import View, floor_image


def is_free(image):
    return np.asarray(image.convert("RGBA"))[:, :, 3] == 0


def test_a_turned_map_is_drawn_where_it_lies():
    plan = OccupancyMap(two_halls().cells, 0.2, (100.0, 50.0, math.pi / 2))
    view = View(np.array([70.0, 40.0]), np.array([110.0, 100.0]))
    free = is_free(floor_image(plan, view, 400))

    def free_at(x, y):
        return free[round((100 - y) * 10), round((x - 70) * 10)]

    assert not free_at(95, 70), "the wall"
    assert free_at(81.5, 70), "the door"
    assert free_at(95, 60)
    assert not free_at(105, 60), "off the map"


@pytest.mark.parametrize("yaw", [0.0, 0.3, math.pi / 4])
@pytest.mark.parametrize("kind", [OCCUPIED, UNKNOWN])
def test_a_wall_of_one_cell_still_parts_the_rooms_of_a_large_map(yaw, kind):
    cells = np.full((2000, 2000), FREE, dtype=np.int8)
    cells[:, 1001] = kind
    plan = OccupancyMap(cells, 0.05, (0.0, 0.0, yaw))
    rooms = ndimage.label(is_free(floor_image(plan, View(*plan.bounds), 200)))[0]
    assert np.count_nonzero(np.bincount(rooms.ravel())[1:] > 1000) == 2


def test_the_view_is_the_building_or_the_fleets_part_of_a_vast_one():
    fleet = np.array([[5.0, 5.0], [35.0, 15.0]])
    assert View.of(fleet, two_halls()).extent == pytest.approx((0, 40, 0, 20), abs=1)
    vast = OccupancyMap(np.zeros((500, 500)), 2.0, (-500.0, -500.0, 0.0))
    assert View.of(fleet, vast).size.max() < 70
