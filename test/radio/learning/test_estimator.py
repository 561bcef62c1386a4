import pickle
from dataclasses import replace

import numpy as np
import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.radio.channel import ExponentialChannel, LogDistanceChannel, WifiChannel
from shadow_price_nav.radio.learning.estimator import ChannelEstimator, fit_recording
from shadow_price_nav.radio.links import link_model

WIFI = link_model(WifiChannel())
SQUARE = np.array([[0.0, 0.0], [30.0, 0.0], [30.0, 30.0], [0.0, 30.0]])


def truth(offsets=(), links=WIFI, **changes):
    links = replace(links, offsets=np.array(offsets, dtype=float))
    return replace(links, channel=replace(links.channel, **changes)).strengths_within


def wander(seconds, robots=6, side=60.0):
    """Positions, a second apart, on curves that fill a square."""
    rates, phases = np.random.default_rng(0).uniform([0.02, 0], [0.06, 7], (robots, 2, 2)).T
    return [side / 2 * (1 + np.sin(rates * second + phases)).T for second in range(seconds)]


def reports(signals_at, tracks, glitches=0.0, start=0):
    random = np.random.default_rng(1)
    for second, positions in enumerate(tracks, start):
        signals = np.round(signals_at(positions) + random.normal(0, 2, (len(positions),) * 2))
        signals[signals < -91] = -100
        wild = random.random(signals.shape) < glitches
        signals[wild] = random.uniform(-100, -5, wild.sum())
        np.fill_diagonal(signals, np.nan)
        yield from ((float(second), row, heard, positions) for row, heard in enumerate(signals))


def fed(estimator, *arguments, **options):
    for report in reports(*arguments, **options):
        estimator.add(*report)
    return estimator.fit()


@pytest.mark.parametrize("glitches", [0.0, 0.05])
def test_level_exponent_and_one_bad_antenna_are_found(glitches):
    signals_at = truth([0, 0, -10], exponent=3.6, reference_gain=-40)
    fit = fit_recording(WIFI, 6, reports(signals_at, wander(150), glitches))
    learnt = fit.parameters("abcdef")
    assert learnt["channel.exponent"] == pytest.approx(3.6, abs=0.2)
    assert learnt["channel.reference_gain"] == pytest.approx(-40, abs=2.5)
    assert learnt["robots.c.signal_offset"] == pytest.approx(-10, abs=1)
    assert list(fit.far_off()) == [2]
    assert fit.links.among(np.array([2, 0])).gains(np.arange(3)) == pytest.approx(
        [-10, 0, 0], abs=1
    )


def test_a_right_channel_stays_right_and_its_margin_shrinks():
    links = fit_recording(WIFI, 6, reports(truth(), wander(60))).links
    spots = np.random.default_rng(2).uniform(0, 60, (50, 2))
    assert np.abs(links.strengths(spots, SQUARE) - WIFI.strengths(spots, SQUARE)).max() < 1.5
    assert links.spreads(spots, SQUARE).mean() < WIFI.spreads(spots, SQUARE)


def test_the_log_distance_channel_learns_too():
    links = link_model(LogDistanceChannel())
    fit = fit_recording(links, 6, reports(truth(links=links, exponent=3), wander(99, side=12)))
    assert fit.links.channel.exponent == pytest.approx(3, abs=0.15)


def test_the_loss_of_walls_is_found_on_a_map():
    cells = np.zeros((310, 310), dtype=np.int8)
    cells[:, 100] = cells[:, 200] = cells[150] = 100
    office = OccupancyMap(cells, 0.2, (-1.0, -1.0, 0.0))
    true = link_model(WifiChannel(), map=office, wall_loss=8)
    fit = fit_recording(replace(true, wall_loss=3), 6, reports(truth(links=true), wander(120)))
    assert fit.links.wall_loss + 0.25 * fit.links.depth_loss == pytest.approx(8.25, abs=0.6)
    assert "channel.wall_loss" in fit.parameters("abcdef")


def test_unheard_pairs_shorten_the_range():
    everything = list(reports(truth(exponent=4.5), wander(100, side=90)))
    heard = [(t, row, np.where(s > -100, s, np.nan), at) for t, row, s, at in everything]
    pair = np.array([[10.0, 45.0], [45.0, 45.0]])
    errors = [
        fit_recording(WIFI, 6, each).links.channel.signal(35.0) - truth(exponent=4.5)(pair)[0, 1]
        for each in (everything, heard)
    ]
    assert abs(errors[0]) < 2
    assert errors[0] < errors[1]


def test_a_pair_that_stays_unheard_has_no_link():
    dead = np.zeros((4, 4))
    dead[0, 1] = dead[1, 0] = 50
    links = fed(ChannelEstimator(WIFI, 4), lambda at: truth()(at) - dead, [SQUARE] * 10).links
    assert np.array_equal(links.capacity(SQUARE) == 0, (dead > 0) | np.eye(4, dtype=bool))


def test_a_robot_that_lists_no_one_does_not_hide_that_others_hear_it():
    deaf = 50.0 * (np.arange(4) == 0)[:, None]
    links = fed(ChannelEstimator(WIFI, 4), lambda at: truth()(at) - deaf, [SQUARE] * 20).links
    assert links.strengths_within(SQUARE)[0, 1] == pytest.approx(truth()(SQUARE)[0, 1], abs=2)


def test_standing_still_makes_those_links_sure_and_no_others():
    short, long = (fed(ChannelEstimator(WIFI, 4), truth(), [SQUARE] * n) for n in (20, 400))
    assert long.independent == short.independent == pytest.approx(6)
    assert long.errors["exponent"] > 0.8 * short.errors["exponent"]
    here, elsewhere = (long.links.spreads(at, at)[0, 1] for at in (SQUARE, SQUARE / 2 + 50))
    assert here < 1.3 < 2 < elsewhere


def test_a_door_that_closes_between_standing_robots_is_believed():
    estimator, door = ChannelEstimator(WIFI, 4), np.zeros((4, 4))
    door[0, 1] = door[1, 0] = 10
    fed(estimator, truth(), [SQUARE] * 100)
    links = fed(estimator, lambda at: truth()(at) - door, [SQUARE] * 15, start=100).links
    assert (links.strengths_within(SQUARE) - truth()(SQUARE))[0, 1] == pytest.approx(-10, abs=1.5)


def test_reports_that_stay_the_same_while_robots_move_are_stale():
    estimator = ChannelEstimator(WIFI, 2)
    signals = np.array([np.nan, -61.0])
    taken = [
        estimator.add(second, 0, signals, np.array([[0.0, 0.0], [10.0 + second, 0.0]]))
        for second in range(60)
    ]
    assert taken[0]
    assert not any(taken[4:])
    assert estimator.fit().links.channel.exponent == pytest.approx(3, abs=0.3)


def test_it_forgets_slowly_and_a_clock_that_jumps_back_loses_nothing():
    estimator = ChannelEstimator(WIFI, 6)
    fed(estimator, truth(exponent=3.6), wander(60), start=1000)
    exponents = []
    for time in (0.0, 300.0, 20_000.0):
        estimator.set_time(time)
        exponents.append(estimator.fit().links.channel.exponent)
    assert exponents == pytest.approx([3.6, 3.6, 3.0], abs=0.2)


def test_memory_is_bounded_and_the_latest_samples_stay():
    estimator = ChannelEstimator(WIFI, 6, capacity=200)
    fed(estimator, truth(), wander(50))
    early = len(pickle.dumps(estimator))
    fit = fed(estimator, truth(), wander(500), start=50)
    assert len(pickle.dumps(estimator)) < 1.1 * early
    assert np.sum(fit.samples.is_current & (fit.samples.ages == 0)) == 15


def test_signals_that_rise_with_distance_are_held_at_a_bound():
    rising = reports(lambda at: -135 - truth()(at).clip(max=-50), wander(60))
    assert "exponent" in fit_recording(WIFI, 6, rising).at_bounds


def test_links_are_symmetric_in_any_scene_with_altitude_and_far_from_the_origin():
    tracks = [np.column_stack([at + 5e6, np.arange(6.0)]) for at in wander(30)]
    tracks[5][1], tracks[6][2] = np.nan, 1e30
    with np.errstate(invalid="ignore"):
        links = fit_recording(WIFI, 6, reports(truth(exponent=3.3), tracks)).links
    scenes = links.strengths_within(np.array(tracks[-3:]))
    np.testing.assert_allclose(scenes, scenes.swapaxes(1, 2))
    np.testing.assert_allclose(scenes[-1], links.strengths_within(tracks[-1]))
    assert scenes[-1, 0, 1] == pytest.approx(truth(exponent=3.3)(tracks[-1])[0, 1], abs=2)


def test_there_is_no_fit_without_samples_or_without_path_loss():
    assert fit_recording(WIFI, 3, []) is None
    with pytest.raises(InputError, match=r"set channel\.model to wifi or log_distance"):
        ChannelEstimator(link_model(ExponentialChannel()), 3)


@pytest.mark.parametrize("seed", range(3))
def test_dropouts_on_strong_links_spoil_nothing(seed):
    random, estimator = np.random.default_rng(seed), ChannelEstimator(WIFI, 4)
    for second in range(60):
        positions = random.uniform(0, 10, (4, 2))
        signals = WIFI.strengths_within(positions) + random.normal(0, 1, (4, 4))
        signals[random.random((4, 4)) < 0.15] = -100
        np.fill_diagonal(signals, np.nan)
        for row, heard in enumerate(signals):
            estimator.add(float(second), row, heard, positions)
        if second % 6 == 5:
            assert estimator.fit().links.channel.exponent == pytest.approx(3, abs=0.3)
