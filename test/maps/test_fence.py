import numpy as np
import pytest

import shadow_price_nav as spn

SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2]]


@pytest.mark.parametrize("corners", [SQUARE, SQUARE[::-1], [*SQUARE, SQUARE[0]]])
def test_either_way_round_and_closed_or_not(corners):
    fence, points = spn.Fence(corners), np.array([[1, 0.5, 7], [3, 1, 7], [-1, -1, 7]])
    np.testing.assert_allclose(fence.clearance(points).min(axis=1), [0.5, -1, -1])
    np.testing.assert_allclose(fence.nearest_inside(points), [[1, 0.5, 7], [2, 1, 7], [0, 0, 7]])


@pytest.mark.parametrize(
    "corners",
    [SQUARE[:2], [[0, 0], [1, 1], [2, 2]], [[0, 0], [2, 2], [2, 0], [0, 2]]],
    ids=["two corners", "flat", "crossed"],
)
def test_what_is_no_simple_polygon_is_refused(corners):
    with pytest.raises(spn.InputError, match="fence"):
        spn.Fence(corners)


@pytest.mark.parametrize("order", [1, -1])
def test_a_dent_is_outside(order):
    fence = spn.Fence([*SQUARE, [1, 1]][::order])
    points = np.array([[0.2, 1.0], [1.5, 1.0], [0.5, 1.8], [3.0, 1.0], [0.1, 0.9]])
    assert not fence.convex
    assert fence.contains(points).tolist() == [False, True, True, False, False]
    np.testing.assert_allclose(fence.nearest_inside(points)[[1, 4]], [[1.5, 1], [0.5, 0.5]])
