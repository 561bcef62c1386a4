import cvxpy as cp
import numpy as np
import pytest
from scipy.stats import gmean
from support.problems import CHANNEL, MIDWAY, utility_at

import shadow_price_nav as spn
from benchmarks.fleets import random_fleet
from benchmarks.rate import mobility_scene, tracked
from shadow_price_nav.flow.demand import UTILITIES

PAIR, BOTH = np.array([[0.0, 0.0], [2000.0, 0.0]]), spn.Demand([1, 1])
PERIOD, V_MAX = 0.2, 90.0


def follow(tracker, tasks, relays, seconds, noise=0.0):
    """(steps + 1, R, D) true relay positions. `tasks` is an array, or a function of time."""
    random, path = np.random.default_rng(0), [np.array(relays, dtype=float)]
    for t in np.arange(0, seconds, PERIOD):
        true = tasks(t) if callable(tasks) else tasks, path[-1]
        velocities = tracker.step(t, *(x + random.normal(0, noise, x.shape) for x in true))
        assert np.all(np.linalg.norm(velocities, axis=1) <= tracker.v_max)
        path.append(path[-1] + PERIOD * velocities)
    return np.array(path)


def driven(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=2).sum(axis=0)


@pytest.mark.parametrize("kind", ["ad hoc", "access point"])
@pytest.mark.slow
def test_bundle_beats_the_papers_law_on_its_mobility_model(kind):
    scenes = [mobility_scene(kind, seed) for seed in range(4)]
    ratios = [np.divide(tracked("bundle", *scene), tracked("paper", *scene)) for scene in scenes]
    mean, worst = gmean(ratios)
    assert mean > 1.03
    assert worst > 1.1


@pytest.mark.parametrize("d0", [2.0, 1000.0])
def test_papers_law_is_the_gradient_in_units_of_d0(d0):
    relay = np.array([[0.7, 0.3]])
    hop = [2, 0] - relay
    gradient = 2 * 2 * hop * np.exp(-np.sum(hop**2))
    for v_max, expected in ((10, gradient), (0.1, 0.1 * hop / np.linalg.norm(hop))):
        tracker = spn.Tracker(spn.ExponentialChannel(d0), BOTH, v_max * d0, "paper", gap=0.001)
        velocity = tracker.step(0, PAIR * d0 / 1000, relay * d0)
        np.testing.assert_allclose(velocity, expected * d0, rtol=0.01)


@pytest.mark.parametrize("method", ["bundle", "fiedler"])
def test_a_relay_reaches_the_midpoint(method):
    path = follow(spn.Tracker(CHANNEL, BOTH, V_MAX, method), PAIR, [[500, 600]], 15)
    np.testing.assert_allclose(path[-1], [[1000, 0]], atol=5)


def test_a_fast_relay_does_not_take_its_own_braking_for_noise():
    path = follow(spn.Tracker(CHANNEL, BOTH, 7000.0), PAIR, [[1000, 13_000]], 8)
    np.testing.assert_allclose(path[-1], [[1000, 0]], atol=5)


def test_a_jump_does_not_hide_a_small_move_after_it():
    def tasks(t):
        return PAIR + np.array([0, 800 * (t > 3) + 60 * (t > 9)])

    path = follow(spn.Tracker(CHANNEL, BOTH, 500.0), tasks, [[1000, 0]], 14)
    np.testing.assert_allclose(path[-1], [[1000, 860]], atol=5)


def test_papers_law_zigzags_towards_the_midpoint():
    path = follow(spn.Tracker(CHANNEL, BOTH, V_MAX, "paper"), PAIR, [[500, 600]], 40)
    np.testing.assert_allclose(path[-1], [[1000, 0]], atol=50)


def test_hold_only_solves():
    tracker = spn.Tracker(CHANNEL, BOTH, V_MAX, "hold")
    assert not tracker.step(0, PAIR, [[1000, 0]]).any()
    assert tracker.flow.utility == pytest.approx(MIDWAY, rel=0.01)


@pytest.mark.parametrize(("seed", "noise"), [(0, 0.0), (1, 2.0), (2, 10.0), (3, 10.0)])
def test_relays_come_to_rest_in_good_places(noise, seed):
    tasks, relays = random_fleet(8, 4, np.random.default_rng(seed))
    demand = spn.Demand.access_point(8) if seed % 2 else spn.Demand.ad_hoc(8)
    path = follow(spn.Tracker(CHANNEL, demand, V_MAX), tasks, relays, 70, noise)
    assert driven(path[-100:]).max() == 0
    best = spn.place_relays(tasks, relays, CHANNEL, demand).utility
    assert utility_at(tasks, path[-1], demand) > 0.9 * best


@pytest.mark.parametrize("noise", [0.0, 10.0])
def test_relays_come_to_rest_after_the_task_robots_do(noise):
    def tasks(t):
        return PAIR + np.array([[0, 0], [0, 60 * min(t, 10)]])

    path = follow(spn.Tracker(CHANNEL, BOTH, V_MAX), tasks, [[1000, 0]], 40, noise)
    np.testing.assert_allclose(path[-1], [[1000, 300]], atol=5 + 2 * noise)
    assert driven(path[-75:]).max() == 0


@pytest.mark.parametrize(("speed", "noise"), [(1, 0), (5, 10), (20, 10), (70, 0)])
def test_a_convoy_is_kept_up_with(speed, noise):
    def tasks(t):
        return PAIR + speed * t * np.array([0.6, 0.8])

    path = follow(spn.Tracker(CHANNEL, BOTH, V_MAX), tasks, [[1000, 0]], 40, noise)
    steps = range(100, 200, 10)
    utilities = [utility_at(tasks(PERIOD * step), path[step], BOTH) for step in steps]
    assert np.mean(utilities) > 0.96 * MIDWAY


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("span", [10, 50])
def test_relays_on_one_spot_bridge_a_split_fleet(span, moving):
    def tasks(t):
        return PAIR * span / 2 + moving * 100 * span * np.sin(t / 3)

    path = follow(spn.Tracker(CHANNEL, BOTH, 100.0 * span), tasks, np.zeros((4, 2)), 20)
    stops = np.sort([*path[-1, :, 0], *tasks(20)[:, 0]])
    assert np.diff(stops).max() < 1.2 * 1000 * span / 5


@pytest.mark.parametrize("moving", [False, True])
def test_a_relay_out_of_range_comes_back(moving):
    def tasks(t):
        return PAIR + moving * 300 * np.sin(t / 3)

    path = follow(spn.Tracker(CHANNEL, BOTH, 2000.0), tasks, [[1000, 0], [0, 40_000]], 30)
    assert utility_at(tasks(30), path[-1], BOTH) > 1.8 * MIDWAY


@pytest.mark.parametrize("utility", [*UTILITIES, lambda rates: cp.sum(cp.log(rates))])
def test_each_utility_is_tracked(utility):
    start, relays = random_fleet(3, 1, np.random.default_rng(5))
    demand = spn.Demand([1, 2, 1], utility=utility)

    def tasks(t):
        return start + t * np.array([[30, 0], [0, -30], [0, 0]])

    path = follow(spn.Tracker(CHANNEL, demand, 400.0), tasks, relays, 8)
    best = spn.place_relays(tasks(8), path[-1], CHANNEL, demand, max_solves=15).utility
    assert utility_at(tasks(8), path[-1], demand) > best - 0.05 * abs(best)


def test_relays_follow_a_change_of_demand():
    tasks = np.array([[0.0, 0.0], [2000.0, 0.0], [0.0, 2000.0]])
    demands = [spn.Demand([1, 0, 0], [[sender], None, None]) for sender in (1, 2)]
    tracker = spn.Tracker(CHANNEL, spn.DemandSchedule([0, 10], demands), 400.0)
    path = follow(tracker, tasks, [[500, 500]], 20)
    assert path[49, 0, 0] > 900
    assert path[-1, 0, 1] > 900


def test_targets_respect_fence_separation_and_altitude():
    fence = spn.Fence([[0, 200], [2000, 200], [1000, 3000]])
    tracker = spn.Tracker(CHANNEL, BOTH, [90, 40], planar=True, min_separation=300, fence=fence)

    def tasks(t):
        return np.array([[0, 0, 0], [2000, -20 * t, 0]])

    path = follow(tracker, tasks, [[800, 700, 30], [1300, 700, 60]], 20)
    assert fence.clearance(tracker.targets).min() > -1e-6
    assert np.linalg.norm(np.diff(tracker.targets[:, :2], axis=0)) >= 300
    assert np.all(path[:, :, 2] == [30, 60])
    assert path[-1, :, 1].max() < 550


def test_a_relay_that_cannot_move_is_planned_around():
    tasks = 1.5 * PAIR
    path = follow(spn.Tracker(CHANNEL, BOTH, [0, 300]), tasks, [[2000, 0], [2500, 300]], 15)
    assert utility_at(tasks, path[-1], BOTH) > 0.98 * utility_at(
        tasks, [[2000, 0], [1000, 0]], BOTH
    )


def test_the_fleet_may_change_and_time_may_stall_or_go_back():
    tracker = spn.Tracker(CHANNEL, BOTH, V_MAX)
    for t, relays in [(5, 1), (5, 1), (6, 2), (1, 2), (2, 0), (1e9, 1), (2e9, 1)]:
        velocities = tracker.step(t, PAIR + t % 7 * 50, np.full((relays, 2), 800.0))
        assert velocities.shape == (relays, 2)
        assert np.all(velocities[:, 1] < 0)


def test_without_time_to_solve_a_relay_stays_slow_and_finite():
    tasks, relays = random_fleet(20, 10, np.random.default_rng(0))
    tracker = spn.Tracker(CHANNEL, spn.Demand.ad_hoc(20), V_MAX, time_limit=1e-9)
    path = follow(tracker, lambda t: tasks + 50 * t, relays, 2)
    assert np.isfinite(path).all()
    assert tracker.flow.utility <= tracker.flow.upper_bound


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "best"}, "bundle, paper, paper_far, fiedler, hold"),
        ({"v_max": -1}, "v_max"),
        ({"v_max": np.nan}, "v_max"),
        ({"v_max": [1, 2, 3]}, "v_max"),
        ({"demand": spn.Demand([1, 1, 1])}, "3 weights"),
        ({"demand": [1, 1]}, r"give Demand\(weights\)"),
        ({"channel": 1000.0}, "give a Channel"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_bad_settings_are_named(change, message):
    good = {"channel": CHANNEL, "demand": BOTH, "v_max": V_MAX}
    with pytest.raises(spn.InputError, match=message):
        spn.Tracker(**good | change).step(0, PAIR, [[0, 0]])


def test_a_bad_pose_is_refused_and_does_no_harm():
    tracker = spn.Tracker(CHANNEL, BOTH, V_MAX)
    with pytest.raises(spn.InputError, match="relays holds NaN"):
        tracker.step(0, PAIR, [[np.nan, 0]])
    with pytest.raises(spn.InputError, match="tasks has no rows"):
        tracker.step(0, np.zeros((0, 2)), [[0, 0]])
    assert tracker.step(0.2, PAIR, [[1000, 500]])[0, 1] < 0
