import numpy as np
import pytest
from support.fleets import trio

from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.simulation.loop import ClosedLoop
from shadow_price_nav.simulation.radios import true_links

TASKS = np.array([[0.0, 0.0], [90.0, 0.0], [5.0, 15.0]])


def run(settings, tasks, seconds, start=(0.4, 0.1)):
    loop = ClosedLoop(settings, np.array([start]) * tasks[1, 0])
    return np.array(
        [frame.positions for frame in loop.run((t / 2, tasks) for t in range(2 * seconds))]
    )


def fleet(folder, truth, **changes):
    (folder / "true.yaml").write_text(truth)
    common = {"task_robots": ["a", "b", "c"], "access_point": "a", "utility": "max_min"}
    timing = {"v_max": 3, "plan_period": 0.5, "command_period": 0.25}
    path = str(folder / "true.yaml")
    return trio(channel__d0=None, true_channel=path, **common, **timing, **changes)


@pytest.mark.parametrize(("model", "scale"), [("wifi", 1.0), ("log_distance", 0.15)])
def test_the_relay_moves_towards_a_bad_antenna_and_comes_to_rest(tmp_path, model, scale):
    blind = fleet(tmp_path, "robots.b.signal_offset: -10", channel__model=model)
    tracks = [run(s, scale * TASKS, 60) for s in (blind, blind.changed({"learn_channel": True}))]
    before, after = (solve_network(t[-1], true_links(blind), blind.demand).utility for t in tracks)
    assert after > 1.2 * before
    assert tracks[1][-1, 3, 0] > tracks[0][-1, 3, 0] + 5 * scale
    assert np.ptp(tracks[1][-40:], axis=0).max() < 0.01


def test_among_shadows_the_relay_finds_a_better_position_and_comes_to_rest(tmp_path):
    settings = fleet(tmp_path, "channel.exponent: 3.2", channel__model="wifi", shadowing=6)
    track = run(settings.changed({"learn_channel": True}), TASKS, 120, start=(0.05, -0.2))
    truth = true_links(settings)
    before, after = (solve_network(track[t], truth, settings.demand).utility for t in (0, -1))
    assert after > 1.1 * before
    assert np.ptp(track[-60:], axis=0).max() < 0.01
