import numpy as np
import pytest
from scipy import ndimage

import shadow_price_nav as spn
from benchmarks.wifi.building import _through


@pytest.fixture(scope="module")
def blobs():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(150, 200)), 4)
    return spn.OccupancyMap(100 * (noise > 0.05), 0.05, (-3.0, 2.0, 0.0))


def test_leaping_rays_count_what_plodding_ones_do(blobs):
    points = np.random.default_rng(1).uniform([-4, 1], [8, 10.5], (25, 2))
    walls, depths = blobs.obstruction(points, points)
    expected = _through.py_func(blobs.cells > 0, blobs.to_cells(points[:8]) + 0.0, 6)
    inside = np.outer(*[blobs.covers(points[:8])] * 2) & ~np.eye(8, dtype=bool)
    np.testing.assert_array_equal(walls[:8, :8][inside], expected[0][inside])
    np.testing.assert_allclose(depths[:8, :8][inside], 0.05 * expected[1][inside])
    np.testing.assert_array_equal(walls, walls.T)


def test_a_broken_wall_is_one_wall_and_the_outside_is_blocked():
    cells = np.zeros((10, 100))
    cells[:, [20, 22, 60]] = 100
    plan, start = spn.OccupancyMap(cells, 0.1), np.array([[0.5, 0.5]])
    walls, depths = plan.obstruction(start, np.array([[5, 0.5], [9, 0.5], [12, 0.5]]))
    assert walls.tolist() == [[1, 2, 3]]
    np.testing.assert_allclose(depths, [[0.2, 0.3, 2.3]], atol=0.06)


def test_a_free_run_ends_where_the_clearance_does(blobs):
    starts, stops = np.random.default_rng(2).uniform([-3, 2], [7, 9.5], (2, 60, 2))
    shares = blobs.free_run(starts, stops, 0.1)
    for start, stop, share in zip(starts, stops, shares, strict=True):
        way = start + np.linspace(0, share - 1e-4, 300)[:, None] * (stop - start)
        assert share == 0 or blobs.clearance(way).min() >= 0.1 - 1e-5
        assert share == 1 or blobs.clearance(start + (share + 1e-7) * (stop - start)) < 0.1


def test_a_robot_off_the_map_is_named(blobs):
    with pytest.raises(
        spn.InputError, match=r"b at \(50, 3\) is off the map, which spans x -3 to 7"
    ):
        blobs.check_covers(("a", "b"), np.array([[np.nan, np.nan], [50.0, 3.0]]))
