from pathlib import Path

import numpy as np
import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import random_relays, task_model, task_tracks

CONFIG = Path(__file__).parents[2] / "config"


def office(**changes):
    values = read_parameter_file(CONFIG / "office.yaml") | {"map": str(CONFIG / "office_map.yaml")}
    return read_settings(values | changes)


def test_task_robots_roam_the_floor_at_half_the_relays_speed():
    settings = office(duration=200.0)
    track = np.array([tasks for _, tasks in task_tracks(settings)])
    speeds = np.linalg.norm(np.diff(track, axis=0), axis=2) / settings.plan_period
    assert settings.map.clearance(track).min() > 0.1
    assert speeds.max() == pytest.approx(0.75)
    assert (track[:, 0] == [4.0, 4.0]).all()
    assert np.ptp(track[:, 1:], axis=0).max(axis=1).min() > 15
    assert (speeds[:, 1:] == 0).any(axis=0).all()


def test_trips_depend_on_the_seed_and_not_on_the_step():
    fine, coarse, other = task_model(office()), task_model(office()), task_model(office(seed=1))
    for _ in range(900):
        fine.advance(0.1)
    assert coarse.advance(90.0) == pytest.approx(fine.positions)
    assert not np.allclose(other.advance(90.0), fine.positions)


def test_no_acceleration_keeps_them_still():
    model = task_model(office(task_acceleration=0.0))
    start = model.positions
    assert (model.advance(10.0) == start).all()


def test_random_relays_start_on_free_floor_inside_the_fence():
    settings = office(fence=[1, 1, 30, 1, 30, 10, 10, 10, 10, 39, 1, 39])
    relays = random_relays(settings, task_model(settings).positions, 20)
    assert settings.map.clearance(relays).min() >= 0.25
    assert settings.fence.contains(relays).all()


def test_a_fixed_node_off_the_map_is_named():
    with pytest.raises(InputError, match=r"base at .* is off the map"):
        task_model(office(**{"robots.base.position": [-5.0, 0.0]}))
