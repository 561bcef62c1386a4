"""The compiled loops, against SciPy's shortest paths and against trying every path."""

from itertools import product

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from shadow_price_nav.navigation.moves import best_path
from shadow_price_nav.planning.lookahead.site_costs import site_costs


@pytest.mark.parametrize("seed", range(5))
def test_the_cost_at_each_site_is_that_of_the_cheapest_routes(seed):
    rng = np.random.default_rng(seed)
    entries = np.triu(rng.integers(0, 40, (12, 12)))
    entries = (entries + np.triu(entries, 1).T).astype(np.int16)
    places, gains = rng.integers(0, 12, (3, 5)), rng.integers(-6, 1, (3, 5))
    places[1, :3], gains[:, 4], gains[1] = places[0, :3], gains[0, 4], gains[0]
    times, risks = rng.random((2, 40), dtype=np.float32)
    prices, weights = rng.random(5, dtype=np.float32), rng.random((2, 5), dtype=np.float32)
    sinks, free = np.array([[1, 0, 0, 0, 0], [0, 1, 1, 0, 0]], bool), np.float32([0, 0.5])
    most = np.float32([np.inf, 0.4, np.inf, 0.7, np.inf])
    found = site_costs(
        entries, places, gains, 4, 9, sinks, times, risks, prices, weights, free, most
    )
    for scene, site in product(range(3), range(9)):
        at = np.append(places[scene, :4], site)
        levels = np.clip(entries[np.ix_(at, at)] + gains[scene] + gains[scene, :, None], 0, 39)
        routes = shortest_path((prices + prices[:, None]) / 2 * times[levels] + risks[levels])
        costs = np.minimum([routes[:, own].min(axis=1) for own in sinks], most)
        costs = np.maximum(costs, free[:, None])
        assert found[scene, site] == pytest.approx(np.sum(weights * costs), rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_path_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    costs, moves, tolls = rng.random((4, 6)), rng.integers(0, 6, (6, 3, 3)), rng.random((6, 3))

    def taken(choices):
        total, path = 0.0, [0]
        for stage, choice in enumerate(choices):
            move = moves[path[-1], choice]
            total += 0.9**stage * (costs[stage, move].mean() + tolls[path[-1], choice])
            path.append(move[2])
        return total, path[1:]

    cheapest = min(map(taken, product(range(3), repeat=4)))[1]
    assert best_path(costs, moves, tolls, 0, 0.9).tolist() == cheapest
