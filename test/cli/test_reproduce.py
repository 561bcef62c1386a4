import json
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.commands import PROGRAM, answer, refusal, run

from shadow_price_nav.cli import reproduce
from shadow_price_nav.experiments import METHODS, TITLES


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    words = ("reproduce", "small", "timing", "Mobility", "--quick", "--jobs", 1, "--out", folder)
    status, text, errors = run(*words)
    assert status == 0, errors
    return text, json.loads((folder / "results.json").read_text()), folder


@pytest.mark.slow
def test_each_experiment_gives_a_table_a_picture_and_figures(written):
    text, results, folder = written
    assert (results["version"], results["seeds"]) == (1, [0])
    assert list(results["experiments"]) == ["small", "timing", "mobility"]
    for name in results["experiments"]:
        assert TITLES[name] in text
        with Image.open(folder / f"{name}.png") as picture:
            assert np.asarray(picture).std() > 10
    assert f"{results['experiments']['small'][0]['bundle']['utility']:.4f}" in text
    assert "--overwrite" in refusal("reproduce", "small", "--out", folder)


@pytest.mark.slow
def test_the_timing_table_has_the_papers_sizes_and_every_method(written):
    table = written[1]["experiments"]["timing"]
    assert [(row["tasks"], row["solves"]) for row in table] == [
        (tasks, 20) for tasks in (2, 5, 10, 20, 25, 30)
    ]
    assert {tuple(row["placement"]) for row in table} == {METHODS}


@pytest.mark.slow
def test_steered_relays_keep_up_a_moving_network_within_their_speed(written):
    runs = {run["case"]: run for run in written[1]["experiments"]["mobility"]}
    for figure in ("mean", "min"):
        assert runs["bundle"][figure] > runs["paper"][figure] > runs["hold"][figure]
    assert max(run["relay_distance"] for run in runs.values()) <= 4 * 90 * 20 + 1e-6


@pytest.mark.slow
def test_workers_give_the_same_result_and_each_seed_its_own(written):
    alone = written[1]["experiments"]["small"]
    shared = answer("reproduce", "small", "--seeds", 2, "--jobs", 2)["experiments"]["small"]
    for one, two in zip(alone, shared, strict=True):
        assert two["paper"]["utilities"][0] == pytest.approx(one["paper"]["utility"])
        assert two["start"]["utilities"][0] != two["start"]["utilities"][1]


def test_a_tiny_step_leaves_the_papers_relays_at_their_start():
    words = ("reproduce", "small", "--quick", "--jobs", 1, "--step-factor", 1e-5)
    for case in answer(*words)["experiments"]["small"]:
        assert case["paper"]["utility"] == pytest.approx(case["start"]["utility"], rel=0.01)
        assert case["bundle"]["utility"] > 2 * case["start"]["utility"]


def test_a_figure_over_several_seeds_is_their_geometric_mean():
    for case in answer("reproduce", "small", "--seeds", 2, "--jobs", 1)["experiments"]["small"]:
        first, second = case["start"]["utilities"]
        assert first != second
        assert case["start"]["utility"] == pytest.approx(np.sqrt(first * second))


def test_the_help_and_an_unknown_name_list_every_experiment():
    message = refusal("reproduce", "figure-3")
    assert all(name in message and f"\n  {name} " in reproduce.__doc__ for name in TITLES)
    assert "abacus" in refusal("reproduce", "--solver", "abacus")


def living(session):
    """The command lines of a session's processes. One that has ended has none."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getsid(int(folder.name)) == session:
                found.append((folder / "cmdline").read_bytes())
    return [*filter(None, found)]


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs /proc to list processes")
@pytest.mark.parametrize("ctrl_c", [True, False])
@pytest.mark.slow
def test_no_worker_outlives_ctrl_c_or_a_kill(tmp_path, ctrl_c):
    process = subprocess.Popen(
        [*PROGRAM, "reproduce", "large", "--seeds", "300", "--jobs", "2"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until(lambda: sum(b"spawn_main" in line for line in living(process.pid)) == 2)
        os.killpg(process.pid, signal.SIGINT) if ctrl_c else process.kill()
        errors = process.communicate(timeout=200)[1]
        wait_until(lambda: not living(process.pid))
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert not os.listdir(tmp_path)
    if ctrl_c:
        assert process.returncode == 130
        assert errors.rpartition(b"\r")[2] == b"shadow-price-nav: error: interrupted\n"
