import numpy as np
import pytest
from support.floors import two_halls

from shadow_price_nav.maps.space import Space
from shadow_price_nav.planning.workspace import Workspace

STARTS = np.array([[19.0, 2.0], [38.0, 2.0]])
ACROSS_THE_WALL = np.array([[21.0, 2.0], [19.0, 15.0]])


def shared(gains=(0, 0), radii=(0.25,), door=True):
    workspace = Workspace(10.0, space=Space(map=two_halls(door)), radii=radii).leaving_from(STARTS)
    return workspace.exchanged(STARTS, ACROSS_THE_WALL, np.array(gains))


def test_a_goal_goes_to_the_relay_with_the_shorter_drive_and_not_the_nearer_one():
    np.testing.assert_array_equal(shared(), ACROSS_THE_WALL[::-1])


@pytest.mark.parametrize("unlike", [{"gains": (0, -10)}, {"radii": (0.25, 0.6)}])
def test_relays_that_differ_keep_their_goals(unlike):
    np.testing.assert_array_equal(shared(**unlike), ACROSS_THE_WALL)


def test_a_goal_behind_a_wall_without_a_door_goes_to_the_relay_on_that_side():
    np.testing.assert_array_equal(shared(door=False), ACROSS_THE_WALL[::-1])
