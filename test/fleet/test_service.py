"""What each robot gets, when it will lose that, and where one more could go."""

import numpy as np
import pytest
from support.floors import saved, two_halls

import shadow_price_nav as spn
from shadow_price_nav.fleet.coverage import coverage_grid, rates_from
from shadow_price_nav.maps.grid import cells_at
from shadow_price_nav.settings.settings import read_settings

WIFI = {"channel.model": "wifi", "v_max": 1, "method": "hold", "command_period": 0.25}
FLEET = WIFI | {"task_robots": ["base", "a", "b"], "relay_robots": ["r"], "access_point": "base"}
RANGE = spn.link_model(spn.WifiChannel()).range


def sends_at(tasks, **changes):
    return spn.Simulation(FLEET | changes, [[5, 5]]).step(0, tasks).sends


@pytest.mark.parametrize("access_point", ["base", ""])
def test_a_lost_scout_takes_nothing_from_the_others(access_point):
    sends = sends_at([[0, 0], [30, 0], [400, 0]], access_point=access_point)
    alone = sends_at([[0, 0], [30, 0]], access_point=access_point, task_robots=["base", "a"])
    assert sends.tolist() == pytest.approx([*alone, 0], rel=0.02)
    assert sends[1] > 5


def test_of_two_parts_the_larger_is_served_and_so_is_one_with_a_sink_of_its_own():
    four = {"task_robots": ["base", "a", "b", "c", "d"], "access_point": ""}
    tasks = [[400, 0], [410, 0], [0, 0], [9, 0], [0, 9]]
    assert (sends_at(tasks, **four) > 0).tolist() == [False, False, True, True, True]
    two_sinks = {"weights": [1, 0, 0, 0, 0], "robots.base.sources": ["a", "c", "d"]}
    assert (sends_at(tasks, **four, **two_sinks) > 0).tolist() == [False, True, False, True, True]


def outward(seconds, speed=3.0, **changes):
    simulation = spn.Simulation(FLEET | changes, [[-5, 0]], warnings=True)
    return [simulation.step(t, [[0, 0], [0, 5], [10 + speed * t, 0]]) for t in range(seconds)]


@pytest.mark.parametrize("changes", [{}, {"planner_host": "base"}, {"required_rate": 15}])
def test_the_time_to_loss_counts_down_to_the_real_loss(changes):
    moments = outward(26, **changes)
    lost_at = next(m.time for m in moments if m.sends[2] <= changes.get("required_rate", 0)) - 0.5
    for moment in moments[2 : int(lost_at)]:
        assert moment.time_to_loss[2] == pytest.approx(lost_at - moment.time, abs=1.6)
    assert moments[-1].time_to_loss[2] == 0
    assert moments[3].time_to_loss[0] == np.inf
    assert (moments[3].time_to_loss[1] == np.inf) == ("required_rate" not in changes)


def test_no_loss_is_in_sight_for_a_scout_that_stands_or_whose_path_ends_in_range():
    assert outward(4, 0.0)[-1].time_to_loss.tolist() == [np.inf] * 3
    simulation = spn.Simulation(FLEET, [[-5, 0]], warnings=True)
    simulation.paths[2] = [[10, 0], [RANGE - 5, 0]]
    for t in range(5):
        moment = simulation.step(t, [[0, 0], [0, 5], [10 + 3 * t, 0]])
    assert moment.time_to_loss[2] == np.inf


def test_relays_that_will_follow_put_the_loss_off_unless_they_are_stopped():
    held, steered = (outward(30, 1.5, method=m)[-1].time_to_loss[2] for m in ("hold", "bundle"))
    assert held < 20 < steered


@pytest.mark.parametrize("changes", [{}, {"access_point": ""}, {"required_rate": 1}])
def test_coverage_is_the_rate_of_a_robot_that_is_really_added(changes):
    settings, random = read_settings(FLEET | changes), np.random.default_rng(0)
    fleet, points = (
        np.array([[0.0, 0], [110, 0], [0, 40], [55, 0]]),
        random.uniform(-90, 190, (400, 2)),
    )
    rates = rates_from(settings, settings.links, fleet, np.arange(4), points)
    more = {"task_robots": ["base", "a", "b", "new"], "weights": [1, 1, 1, 0]}
    for point, rate in zip(points[:40], rates, strict=False):
        moment = spn.Simulation(FLEET | changes | more, fleet[3:]).step(0, [*fleet[:3], point])
        assert rate == pytest.approx(moment.sends[3], rel=0.2)
    assert 5 < np.count_nonzero(rates[:40]) < 35


def test_the_grid_bars_what_lacks_the_rate_and_leaves_walls_unknown(tmp_path):
    values = {"map": str(saved(two_halls(door=False), tmp_path)), "channel.wall_loss": 60}
    fleet = np.array([[5.0, 5], [10, 5], [5, 10], [10, 10]])
    for required, cells in (0, [0, 100, -1]), (50, [100, 100, -1]):
        settings = read_settings(FLEET | values | {"required_rate": required})
        grid = coverage_grid(settings, settings.links, fleet, np.arange(4))
        assert cells_at(grid, np.array([[8.0, 8], [30, 8], [20.05, 8]])).tolist() == cells
