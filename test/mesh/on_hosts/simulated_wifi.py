"""A fleet on a simulated Wi-Fi channel, in real time."""

import numpy as np
import pytest

from benchmarks.mesh import scenes
from benchmarks.mesh.fleet import Scene, Unsound, running


def test_on_simulated_wifi_the_far_robot_is_found_and_is_not_starved(ros):
    """Links of 90 m pass broadcasts and nothing else, and babeld's routes lead over them."""
    starts = np.array([[0, 0], [15, 10], [135, 0], [45, 0], [90.0, 0]])
    scene = Scene(scenes.values_of(3, 2, (0, 0), method="hold"), starts)
    try:
        with running(scene) as fleet:
            fleet.traffic.start()
            fleet.run(6)
            ours = fleet.run(8)
            fleet.end("network")
            fleet.run(3)
            alone = fleet.run(5)
    except Unsound as reason:
        pytest.skip(f"the run proves nothing: {reason}")
    print(ours, alone, sep="\n")
    assert ours.worst > max(0.3, 2 * alone.worst)
    assert ours.goodputs.min() > ours.goodputs.max() / 2
