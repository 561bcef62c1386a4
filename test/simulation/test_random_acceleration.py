import numpy as np
import pytest

from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.live_experiment import LiveExperiment
from shadow_price_nav.simulation.scenario import experiment_parameters, task_tracks
from shadow_price_nav.simulation.task_robots import RandomAcceleration


def paper(**changes):
    return read_settings(experiment_parameters({}) | changes)


def tracks(settings):
    return np.array([positions for _, positions in task_tracks(settings)])


def test_tracks_are_seeded_stay_in_the_square_and_keep_the_access_point_fixed():
    first = tracks(paper())
    assert first.shape == (101, 8, 2)
    assert np.array_equal(first, tracks(paper()))
    assert not np.allclose(first, tracks(paper(seed=1)))
    assert 0 <= first.min() < first.max() <= 1000 * np.sqrt(12)
    assert not np.ptp(first[:, 0], axis=0).any()
    assert tracks(paper(**{"channel.d0": 5})) == pytest.approx(first / 200)


def test_the_first_step_shows_an_acceleration_of_100_metres_per_second_squared():
    steps = tracks(read_settings(experiment_parameters({}, 900, 1) | {"duration": 0.2}))
    assert np.std((steps[1] - steps[0]) / (0.2**2 / 2)) == pytest.approx(100, rel=0.05)


def test_a_wall_flips_only_the_velocity_across_it():
    rng = np.random.default_rng(0)
    model = RandomAcceleration(np.array([[9.0, 5]]), 10, 0, np.array([False]), rng)
    model.velocities[0] = 3, 1
    assert model.advance(1).tolist() == [[8, 6]]
    assert model.velocities.tolist() == [[-3, 1]]


def test_the_live_experiment_follows_the_same_tracks_once_the_planner_is_ready():
    settings = paper(wait_for_planner=True, duration=1)
    experiment, expected = LiveExperiment(settings), tracks(settings)
    for time in (50, 51, 52):
        experiment.note(0.1, relays_report=False)
        assert np.array_equal(experiment.advance(time), expected[0])
    for utility in (0.1, 0.1, 0.5, 0.3):
        experiment.note(utility, relays_report=True)
    assert experiment.advance(52.5) == pytest.approx(expected[2:4].mean(axis=0))
    assert experiment.advance(3) == pytest.approx(expected[2:4].mean(axis=0))
    assert experiment.advance(4) == pytest.approx(expected[-1])
    assert experiment.over
    assert "mean utility 0.4, worst 0.3" in experiment.summary()
