import numpy as np
import pytest
from support.problems import CHANNEL

import shadow_price_nav as spn
from benchmarks.fleets import random_fleet
from shadow_price_nav.maps.space import Space
from shadow_price_nav.planning.bundle.model import Bundle, BundleModel
from shadow_price_nav.planning.sampler import Sampler
from shadow_price_nav.planning.smooth_rates import connectivity
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.links import link_model

TASKS, RELAYS = random_fleet(5, 3, np.random.default_rng(0))
DEMAND = spn.Demand([1, 2, 0, 1, 1])


def assert_gradient(function):
    gradient, expected = function(RELAYS)[1], np.zeros_like(RELAYS)
    for index in np.ndindex(RELAYS.shape):
        step = np.zeros_like(RELAYS)
        step[index] = 0.01
        expected[index] = (function(RELAYS + step)[0] - function(RELAYS - step)[0]) / 0.02
    assert expected.any()
    np.testing.assert_allclose(gradient, expected, atol=1e-4 * np.abs(expected).max())


def test_bundle_model():
    bundle, random = (
        Bundle(Sampler(link_model(CHANNEL), DEMAND, "native"), 10),
        np.random.default_rng(1),
    )
    samples = [bundle.sample(TASKS, random.normal(RELAYS, 300), 0.001) for _ in range(6)]
    model = BundleModel(bundle, TASKS[None], samples[0])
    assert_gradient(lambda relays: [part[0] for part in model(relays[None], 0.1)])
    for sample in samples:
        exact = sample.gain_over(samples[0])
        assert model(sample.relays[None], 1e-9)[0][0] == pytest.approx(exact, abs=0.001)


@pytest.mark.parametrize("demand", [DEMAND, None])
@pytest.mark.parametrize("squarings", [0, 3])
def test_connectivity(demand, squarings):
    assert_gradient(connectivity(link_model(CHANNEL), TASKS, RELAYS, demand, squarings))


def test_breach():
    fence = spn.Fence([[0, 0], [900, 0], [0, 900]])
    workspace = Workspace(1000.0, min_separation=1500, space=Space(fence))
    assert_gradient(lambda relays: workspace.breach(TASKS, relays))
