import math

import numpy as np
import pytest
from support.fleets import trio

from benchmarks import safety
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.loop import ClosedLoop, run_mobility
from shadow_price_nav.simulation.relays import SimulatedRelays
from shadow_price_nav.simulation.scenario import experiment_parameters, relay_starts

PAIR = np.array([[0.0, 0], [6, 0]])


@pytest.mark.parametrize(
    ("drive", "method"),
    [
        ("holonomic", "bundle"),
        ("differential", "bundle"),
        ("external", "bundle"),
        ("holonomic", "paper"),
    ],
)
def test_a_relay_finds_the_midpoint(drive, method):
    loop = ClosedLoop(trio(drive=drive, method=method), [[1, 2]], [2.0])
    frames = list(loop.run((0.2 * step, PAIR) for step in range(60)))
    path = np.array([frame.positions[2] for frame in frames])
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() <= 0.2 + 1e-12
    assert path[-1] == pytest.approx([3, 0], abs=0.25)


def test_the_experiment_repeats_and_every_method_starts_alike():
    def run(method):
        settings = read_settings(
            experiment_parameters({}, 4, 2) | {"duration": 2, "method": method}
        )
        return np.array([frame.positions for frame in run_mobility(settings)])

    moved, held = run("bundle"), run("hold")
    assert np.array_equal(moved, run("bundle"))
    assert np.array_equal(moved[0], held[0])
    assert np.array_equal(held[0, 4:], held[-1, 4:])
    assert not np.allclose(moved[-1], held[-1])


def test_a_task_robot_without_poses_is_remembered_and_then_dropped():
    lost = np.array([[0.0, 0], [math.nan, math.nan]])
    tracks = [(0.2 * step, lost if step else PAIR) for step in range(15)]
    frames = list(ClosedLoop(trio(task_timeout=1.1), [[1, 2]]).run(tracks))
    assert [frame.flow is not None for frame in frames] == [True] * 11 + [False] * 4
    assert np.array_equal(frames[-1].positions[2], frames[-3].positions[2])


def test_a_fleet_without_relays_is_only_solved():
    loop = ClosedLoop(trio(relay_robots=[], min_separation=1), np.zeros((0, 2)))
    frames = list(loop.run([(0, PAIR), (0.2, PAIR)]))
    assert frames[-1].flow.utility == pytest.approx(2 * math.exp(-4), rel=0.01)


def test_relays_start_optimised_unless_told_where():
    assert relay_starts(trio(), PAIR) == pytest.approx(np.array([[3, 0]]), abs=0.15)
    assert relay_starts(trio(robots__r__start=[1, 2]), PAIR).tolist() == [[1, 2]]


def test_a_simulated_relay_stops_on_silence_and_on_nan():
    relays = SimulatedRelays(trio().relays, [[0, 0]], [math.pi / 2])
    relays.command(0, (1, 0, 0), 10)
    relays.advance(20)
    assert relays.positions[0] == pytest.approx([0, 0.5])
    relays.command(0, (1, math.nan, 0), 20)
    relays.advance(21)
    assert relays.positions[0] == pytest.approx([0, 0.5])


@pytest.mark.parametrize("seed", [100, 103])
@pytest.mark.slow
def test_a_slice_of_the_safety_benchmark(seed):
    outcome = safety.run(seed)
    assert (outcome.caused, outcome.outside, outcome.stuck) == (0, 0, 0)


@pytest.mark.parametrize("timeout", [0.5, 3.0])
@pytest.mark.parametrize("cut_at", [2, 3, 4, 5])
def test_a_relay_whose_commands_cease_stays_inside_the_fence_whatever_its_timeout(timeout, cut_at):
    settings = trio(fence=[0, 0, 9, 0, 9, 5, 0, 5])
    loop = ClosedLoop(settings, np.array([[4.0, 0.5]]), onboard={"timeout": timeout})
    for time in np.arange(0, 10, 0.05):
        loop.network.contact[2] = time < cut_at
        loop.round(time, np.array([[1.0, 7.0], [7.0, 7.0]]))
    assert 1.5 < loop.relays.positions[0, 1] <= 5
