import numpy as np
import pytest

import shadow_price_nav as spn
from shadow_price_nav.planning.paper import FarPaperMethod
from shadow_price_nav.radio.channel import WifiChannel
from shadow_price_nav.radio.links import link_model


@pytest.mark.parametrize("d0", [2.0, 1000.0])
def test_the_far_gradient_is_the_true_one_on_short_links_and_pulls_harder_on_long_ones(d0):
    links = link_model(spn.ExponentialChannel(d0))
    positions = d0 * np.array([[0.0, 0.0], [0.79, 0.0], [0.0, 3.0]])
    far, true = FarPaperMethod.gradient(links, positions), links.gradient(positions)
    np.testing.assert_array_equal(far[0, 1], true[0, 1])
    np.testing.assert_allclose(far[0, 2], [0, 3 / 17 / d0], rtol=1e-5)
    assert far[0, 2, 1] > 100 * true[0, 2, 1] > 0


def test_only_the_far_gradient_fetches_a_relay_into_a_wide_gap():
    problem = [[0, 0], [50, 0]], [[5, 0]], spn.ExponentialChannel(10), spn.Demand([1, 1])
    assert spn.place_relays(*problem, "paper").relays[0, 0] < 6
    assert spn.place_relays(*problem, "paper_far").relays[0, 0] == pytest.approx(25, abs=0.5)


@pytest.mark.parametrize("method", ["paper", "paper_far"])
def test_the_step_does_not_grow_with_the_peak_in_mbit_per_second(method):
    slow, fast = (
        spn.place_relays(
            [[0, 0], [90, 0]], [[40, 9]], channel, spn.Demand([1, 0]), method, max_solves=3
        )
        for channel in (WifiChannel(peak=6), WifiChannel(peak=600))
    )
    np.testing.assert_allclose(slow.relays, fast.relays, rtol=1e-4)
    assert slow.relays[0, 1] != 9


def test_the_velocity_is_the_gradient_of_the_utility_in_units_of_d0():
    channel, demand = spn.ExponentialChannel(2.0), spn.Demand([1, 0])
    tasks, relay = [[0, 0], [7, 0]], np.array([[2.5, 0.5]])

    def utility(offset):
        capacity = channel.capacity([*tasks, *(relay + offset)])
        return spn.solve_flow(capacity, demand, "highs").utility

    gradient = [(utility(step) - utility(-step)) / 0.02 for step in 0.01 * np.eye(2)]
    velocity = spn.Tracker(channel, demand, 10.0, "paper", gap=1e-4).step(0, tasks, relay)[0]
    assert velocity == pytest.approx(2.0**2 * np.array(gradient), rel=0.02)
