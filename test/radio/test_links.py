import numpy as np
import pytest

import shadow_price_nav as spn
from benchmarks.wifi import judge

WIFI = spn.WifiChannel()
ENDS = np.array([[1.0, 1.0], [19.0, 1.0]])


def corridor():
    """20 x 2 m, with a wall of 0.2 m and one of 1 m across it."""
    cells = np.zeros((20, 200))
    cells[:, 50:52], cells[:, 100:110] = 100, -1
    return spn.OccupancyMap(cells, 0.1)


def test_wifi_follows_the_link_that_ns3_measured():
    rates = WIFI.rate_at(judge.TX - judge.LOSS)
    assert rates[-1] == 0
    assert np.abs(np.log(rates[:-2] / judge.RATE[:-2])).max() < 0.25
    assert WIFI.rate(np.array([1.0, WIFI.d0])) == pytest.approx([60, 60 / np.e], rel=1e-3)


def test_a_failed_link_still_tells_which_way_is_better():
    lengths = np.geomspace(1.5, 1e4, 50) * WIFI.d0
    assert not WIFI.rate(lengths).any()
    assert np.all(np.diff(WIFI.log_rate(lengths)) < 0)


def test_only_wifi_shares_its_air_unasked():
    assert spn.link_model(WIFI).shares_air
    assert not spn.link_model(WIFI, "independent").shares_air
    assert not spn.link_model(spn.LogDistanceChannel()).shares_air


@pytest.mark.parametrize("channel", [WIFI, spn.LogDistanceChannel()])
def test_walls_and_their_depth_weaken_a_link(channel):
    links = spn.link_model(channel, map=corridor(), wall_loss=7, depth_loss=2)
    lost = channel.signal(18.0) - links.strengths_within(ENDS)[0, 1]
    assert lost == pytest.approx(2 * 7 + 1.2 * 2, abs=0.2)


def test_a_map_leaves_the_exponential_channel_as_it_is():
    channel = spn.ExponentialChannel(10)
    capacity = spn.link_model(channel, map=corridor()).capacity(ENDS)
    np.testing.assert_array_equal(capacity, channel.capacity(ENDS))


@pytest.mark.parametrize("channel", [WIFI, spn.LogDistanceChannel(), spn.ExponentialChannel(40)])
def test_the_gradient_is_that_of_the_capacity(channel):
    links, points = spn.link_model(channel), np.array([[0.0, 0.0], [30.0, 25.0]])
    step = np.array([[0.02, 0.0], [0.0, 0.0]])
    slope = (links.capacity(points + step) - links.capacity(points - step))[0, 1] / 0.04
    assert links.gradient(points)[0, 1, 0] == pytest.approx(slope, rel=0.02)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: spn.link_model(WIFI, "both"), "choose one of"),
        (lambda: spn.link_model(WIFI, map="office.yaml"), "read_map"),
        (lambda: spn.link_model(WIFI, wall_loss=-1), "wall_loss"),
        (lambda: spn.WifiChannel(peak=0), "peak"),
    ],
)
def test_bad_values_are_refused(make, words):
    with pytest.raises(spn.InputError, match=words):
        make()


def test_a_subclass_of_a_channel_with_path_loss_is_taken_at_its_word():
    class Halved(spn.LogDistanceChannel):
        def capacity(self, positions):
            return super().capacity(positions) / 2

    pair, links = [[0, 0], [10, 0]], spn.link_model(Halved())
    assert links.capacity(pair) == pytest.approx(spn.LogDistanceChannel().capacity(pair) / 2)
    assert links.in_dbm().channel is links.channel
