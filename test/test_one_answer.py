"""Whichever way a user asks a question, the answer is the same."""

import shutil

import numpy as np
import pytest
from support.commands import answer, recorded
from support.fleets import trio
from support.floors import saved
from support.rooms import two_rooms

import shadow_price_nav as spn
from shadow_price_nav.ros.launching.processes import MOBILITY
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.simulation.loop import ClosedLoop


@pytest.mark.parametrize("door", [0.4, 0.6, 0.8])
def test_the_loop_reaches_what_placement_promises_through_a_door(door):
    floor, tasks, start = two_rooms(door), np.array([[8.0, 2], [13, 2]]), np.array([[5.0, 5]])
    settings = trio(plan_period=0.5, command_period=0.1).with_map(floor)
    promised = spn.place_relays(tasks, start, settings.links, settings.demand, map=floor).utility
    *_, last = ClosedLoop(settings, start).run((time / 2, tasks) for time in range(50))
    assert last.flow.utility == pytest.approx(promised, rel=0.1)


def test_a_fleet_that_stands_still_scores_the_same_as_recorded_and_as_held(tmp_path):
    places = {"a": (0, 0), "b": (90, 0), "r": (45, 10)}
    rows = [f"{time},{name},{x},{y}" for time in range(6) for name, (x, y) in places.items()]
    (tmp_path / "still.csv").write_text("\n".join(["time,name,x,y", *rows]))
    fleet = tmp_path / "still.csv", "--task", "a", "b", "--relay", "r", "--model", "wifi"
    result = answer("evaluate", *fleet, "--set", "shadowing=6", "--compare", "hold")
    assert result["recorded"]["mean"] == pytest.approx(result["hold"]["mean"], rel=0.01)
    assert result["recorded"]["mean"] > 0


def test_the_launch_and_the_command_drive_at_one_speed_on_a_map(tmp_path):
    file = tmp_path / "indoors.yaml"
    file.write_text(f"map: {saved(two_rooms(), tmp_path)}\nchannel.d0: 4\n")
    launched = MOBILITY.processes({"params_file": str(file)}).parameters
    out = tmp_path / "out"
    answer("mobility", "--params", file, "--duration", 0.2, "--compare", "--record", "--out", out)
    assert launched["v_max"] == read_parameter_file(out / "parameters.yaml")["v_max"] == 1


def test_a_recording_with_a_map_and_a_true_channel_opens_on_another_computer(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    saved(two_rooms(), home)
    (home / "true.yaml").write_text("channel.exponent: 5\nmap: floor.yaml\n")
    fleet = "--tasks", 3, "--relays", 1, "--duration", 1, "--model", "wifi", "--compare"
    world = "--map", "floor.yaml", "--set", "true_channel=true.yaml"
    simulated = answer("mobility", *fleet, *world, "--record", "--out", "trial")
    copy = shutil.copytree(home / "trial", tmp_path / "elsewhere")
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(home)
    again = recorded(copy / "bag", "--params", copy / "parameters.yaml")
    assert again["recorded"]["mean"] == pytest.approx(simulated["bundle"]["mean"], rel=0.02)
