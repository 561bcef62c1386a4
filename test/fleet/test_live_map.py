import threading

import numpy as np
import pytest
from support.fleets import store_with, trio
from support.rooms import floor_of, two_rooms

from shadow_price_nav.diagnostics.health import _off_the_map
from shadow_price_nav.errors import InputError
from shadow_price_nav.fleet.live_map import LatestMap, LiveMap, PreparedMaps
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.maps.space import space_of
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.settings.settings import read_settings

FLEET = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "channel.d0": 3}
SETTINGS = read_settings(FLEET | {"map_topic": "/map"})


def test_a_slow_map_blocks_no_caller_and_only_the_latest_offer_waits():
    gate, made = threading.Event(), []

    def make(door):
        gate.wait()
        made.append(door)
        return two_rooms(door)

    latest = LatestMap(make)
    for door in (0.5, 1.0, 1.5):
        latest.offer(door)
    assert latest.get() is None
    gate.set()
    latest.get(wait=True)
    assert np.array_equal(latest.get(wait=True).cells, two_rooms(1.5).cells)
    assert made == [0.5, 1.5]


def test_a_map_that_is_sent_again_stays_the_same_object():
    latest = LatestMap(two_rooms)
    latest.offer(1.0)
    first = latest.get(wait=True)
    latest.offer(1.0)
    assert latest.get(wait=True) is first


def test_the_solver_keeps_its_map_and_names_one_without_room():
    maps, floor = PreparedMaps(), two_rooms()
    assert maps.settings(SETTINGS, floor).map is floor
    assert maps.settings(SETTINGS, None).map is floor
    with pytest.raises(InputError, match="fits nowhere"):
        PreparedMaps().settings(SETTINGS, floor_of((1, 1, 1.3, 9)))


def test_robots_off_the_map_and_relays_in_walls_are_named():
    settings = SETTINGS.with_map(two_rooms())
    store = PoseStore(settings)
    store.put("b", Pose(-4, 2), 0.0)
    store.put("r", Pose(7.1, 2), 0.0)
    outside, walled = _off_the_map(settings, store.snapshot(0.0))
    assert outside.startswith("b at (-4, 2) is off the map")
    assert "no free space under r" in walled


@pytest.mark.parametrize(("radius", "is_open"), [(0.25, True), (0.1, False)])
def test_a_relay_may_follow_a_scouts_track_through_unknown_space_and_off_the_map(radius, is_open):
    cells = np.full((40, 100), -1)
    cells[10:30, :30], cells[35, :] = 0, 100
    settings = trio(map_topic="map", robots__b__radius=radius)
    live = LiveMap(settings, lambda floor: floor)
    live.offer(OccupancyMap(cells, 0.1))
    for x in np.arange(1, 14, 0.2):
        live.get(wait=True)
        live.follow(store_with(settings, b=(x, 2 - 0.02 * x**2)).snapshot(0))
    floor = live.get(wait=True)
    roadmap = space_of(None, floor).roadmap(0.25)
    path = roadmap.path(np.array([1, 2]), np.array([13, -1.4]))
    assert (path[-1, 0] > 12) == is_open
    assert np.sum(floor.cells == 100) == 100
