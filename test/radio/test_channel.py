import math

import numpy as np
import pytest

import shadow_price_nav as spn


class Linear(spn.Channel):
    d0 = 20.0

    def rate(self, distance):
        return np.maximum(1 - distance / 100, 0)


CHANNELS = [
    spn.ExponentialChannel(20.0),
    spn.ExponentialChannel(20.0, exponent=0.7),
    spn.LogDistanceChannel(),
    Linear(),
]


def test_exponential_values():
    capacity = spn.ExponentialChannel(5.0, 3.0).capacity([[0, 0, 0], [0, 6, 8]])
    np.testing.assert_allclose(capacity, [[0, math.exp(-8)], [math.exp(-8), 0]])


def test_log_distance_values():
    channel = spn.LogDistanceChannel()
    expected = math.erf(math.sqrt(10**1.7 * 12**-2.52))
    assert channel.capacity([[0, 0], [12, 0]])[0, 1] == pytest.approx(expected)
    assert channel.rate(np.array(channel.d0)) == pytest.approx(1 / math.e)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_gradient_agrees_with_finite_differences(channel, dimensions):
    positions = np.random.default_rng(0).uniform(0, 2 * channel.d0, (4, dimensions))
    gradient = channel.gradient(positions)
    for robot, axis in np.ndindex(positions.shape):
        step = np.zeros_like(positions)
        step[robot, axis] = 1e-5
        change = channel.capacity(positions + step) - channel.capacity(positions - step)
        np.testing.assert_allclose(gradient[robot, :, axis], change[robot] / 2e-5, atol=1e-7)


@pytest.mark.parametrize("channel", CHANNELS)
def test_robots_on_one_spot_or_very_far_apart(channel):
    positions = [[0, 0], [0, 0], [1e9, 0]]
    assert channel.capacity(positions)[0, 1] == pytest.approx(1)
    assert not channel.gradient(positions)[0, 1].any()
    assert np.isfinite(channel.gradient(positions)).all()
    assert np.isfinite(channel.log_rate(np.array([0, 1e9]))).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: spn.ExponentialChannel(0), "d0 is 0"),
        (lambda: spn.ExponentialChannel("far"), "d0 is 'far'"),
        (lambda: spn.ExponentialChannel(1, math.inf), "exponent"),
        (lambda: spn.LogDistanceChannel(tx_power=1000), "dBm"),
        (lambda: CHANNELS[0].capacity([0, 1]), r"\(N, 2\) or \(N, 3\)"),
        (lambda: CHANNELS[0].capacity([[0, math.nan]]), "NaN"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(spn.InputError, match=message):
        make()


def test_a_span_of_mcs_reaches_further_at_lower_rates():
    channel = spn.WifiChannel(peak=400, mcs=[0, 9])
    rates = channel.rate_at(channel.noise + np.arange(0.0, 40.0, 0.5))
    assert np.all(np.diff(rates) >= 0)
    assert rates[rates > 0][[0, -1]] == pytest.approx([400 * 0.075, 400], rel=0.1)
    assert channel.rate(np.array(channel.d0)) == pytest.approx(400 / np.e, rel=1e-3)


@pytest.mark.parametrize("mcs", [(9, 0), (0, 12), (0.5, 9), (9,)])
def test_a_span_of_mcs_that_no_radio_has_is_refused(mcs):
    with pytest.raises(spn.InputError, match="slowest and the fastest MCS"):
        spn.WifiChannel(mcs=mcs)
