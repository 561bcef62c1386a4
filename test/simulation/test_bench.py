"""The public closed loop, and other people's methods in it, in `Tracker` and in the commands."""

import ast
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.commands import PROGRAM
from support.floors import saved, two_halls
from support.plugins import installed_in

import shadow_price_nav as spn

FLEET = {"task_robots": ["base", "scout"], "relay_robots": ["r", "s"], "access_point": "base"}
FLEET |= {"channel.d0": 10, "v_max": 1, "command_period": 0.1}
TASKS, RELAYS = [[2.0, 2], [12, 2]], [[2.0, 5], [4, 5]]


class Fixed:
    def __init__(self, *targets):
        self.answer, self.views = targets, []

    def targets(self, fleet):
        self.views.append(fleet)
        return self.answer


def after(seconds, method, tasks=TASKS, **changes):
    simulation = spn.Simulation(FLEET | changes, RELAYS, method)
    return [simulation.step(t, tasks) for t in range(seconds)]


@pytest.mark.parametrize("drive", ["holonomic", "differential", "external"])
def test_a_relay_reaches_its_target_at_its_speed_and_one_without_stays(drive):
    track = np.array([m.relays for m in after(16, Fixed([2, 12], [np.nan] * 2), drive=drive)])
    assert track[-1] == pytest.approx(np.array([[2, 12], RELAYS[1]]), abs=0.25)
    assert np.linalg.norm(np.diff(track, axis=0), axis=2).max() <= 1 + 1e-9


def test_the_fence_separation_walls_and_contact_hold_for_any_method(tmp_path):
    limits = {"fence": [0, 0, 15, 0, 15, 9, 0, 9], "min_separation": 1}
    r, s = after(20, Fixed([2, 90], TASKS[1]), **limits)[-1].relays
    assert 8 < r[1] <= 9
    assert 1 <= np.linalg.norm(s - TASKS[1]) < 2
    moments = after(40, Fixed([2, 90], [-90, 2]), planner_host="base")
    assert all(moment.contact.all() for moment in moments)
    assert moments[-1].relays[0, 1] > 15
    floor = saved(two_halls(), tmp_path)
    track = np.array([m.relays for m in after(45, Fixed([25, 5], [-9, 5]), map=str(floor))])
    assert track[-1, 0] == pytest.approx([25, 5], abs=0.3)
    assert spn.read_map(floor).clearance(track.reshape(-1, 2)).min() >= 0.25


def test_a_robot_that_is_lost_keeps_its_row_and_its_last_position():
    method = Fixed(*RELAYS)
    three = {"task_robots": ["base", "lost", "scout"], "planner_host": "base"}
    simulation = spn.Simulation(FLEET | three, RELAYS, method)
    for t in range(25):
        moment = simulation.step(t, [TASKS[0], [2, -3 * t], TASKS[1]])
    view = method.views[-1]
    assert view.heard.tolist() == moment.contact.tolist() == [True, False, True, True, True]
    assert -20 < view.tasks[1, 1] < -10
    assert (moment.sends[1], moment.time_to_loss[1]) == (0, 0)


@pytest.mark.parametrize("is_tracker", [False, True])
def test_a_path_counts_until_it_is_taken_away_and_a_wrong_row_is_named(is_tracker):
    method = Fixed(*RELAYS)
    tracker = spn.Tracker(spn.ExponentialChannel(10), spn.Demand([1, 0]), 1, method)
    loop, relays = (
        (tracker, [RELAYS]) if is_tracker else (spn.Simulation(FLEET, RELAYS, method), [])
    )
    for t, paths in enumerate([{1: [[12, 2], [20, 2]]}, {}, {1: [[12, 2], [9, 9]]}, {1: []}]):
        loop.paths = paths
        loop.step(t, TASKS, *relays)
        assert np.asarray(method.views[-1].paths.get(1, [])).tolist() == paths.get(1, [])
    for row in "scout", 2, -1:
        loop.paths = {row: TASKS}
        with pytest.raises(spn.InputError, match="row, from 0 to 1"):
            loop.step(9, TASKS, *relays)


@pytest.mark.parametrize("method", [Fixed([5, 2], [9, 2]), "spaced"])
def test_a_tracker_takes_the_same_methods(method):
    tracker = spn.Tracker(spn.ExponentialChannel(10), spn.Demand([1, 0]), 1, method)
    relays = np.array(RELAYS)
    for t in np.arange(0, 15, 0.25):
        relays += 0.25 * tracker.step(t, TASKS, relays)
    assert relays == pytest.approx(np.array([[5.2, 2], [8.8, 2]]), abs=0.25)
    assert tracker.flow.utility > 0.5


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: after(1, Fixed([1, 2])), r"Fixed.targets .* shape \(2, 2\)"),
        (lambda: after(1, Fixed("here", None)), "Fixed.targets"),
        (lambda: after(1, Fixed), "an object with targets"),
        (lambda: after(1, "crumbs"), "breadcrumbs"),
        (lambda: after(1, None, TASKS[:1]), "tasks has 1 rows; give 2"),
        (lambda: spn.Simulation(FLEET, RELAYS[:1]), "relays has 1 rows"),
        (lambda: spn.Simulation("no_such.yaml", RELAYS), "no_such.yaml"),
        (lambda: [s.step(0, TASKS) for s in [spn.Simulation(FLEET, RELAYS)] * 2], "increase"),
    ],
)
def test_mistakes_are_named(attempt, words):
    with pytest.raises(spn.InputError, match=words):
        attempt()


def test_an_installed_method_is_compared_and_a_broken_one_is_named(tmp_path):
    words = [*PROGRAM, "mobility", "--tasks=2", "--relays=1", "--duration=1", "--json", "--compare"]
    path = os.pathsep.join([str(installed_in(tmp_path)), os.environ.get("PYTHONPATH", "")])
    options = {"env": os.environ | {"PYTHONPATH": path}, "capture_output": True, "text": True}
    result = json.loads(subprocess.run([*words, "North", "--out", tmp_path], **options).stdout)
    assert result["North"]["relay_distance"] > 0
    assert (tmp_path / "tracks_North.csv").is_file()
    assert "broken cannot be made" in subprocess.run([*words, "broken"], **options).stdout


def test_the_missions_need_nothing_private():
    files = (Path(__file__).parents[2] / "benchmarks").glob("missions/*.py")
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert "benchmarks.missions.sites" in modules
    assert not [module for module in modules if module.startswith("shadow_price_nav")]
