"""The manual's examples, on physics that is not ours."""

import pytest

from benchmarks.other_simulators import drive, fly

pytestmark = pytest.mark.slow


def test_drones_on_rotorpy_hold_their_places_inside_the_fence_in_gusts():
    pytest.importorskip("rotorpy")
    result = fly(0, seconds=22)
    assert result["drift, m/s"] > 0.1
    assert (result["stopped"], result["outside, m"]) == (0, 0)


def test_a_rover_on_ir_sim_gets_past_a_block_a_driver_and_a_loop_closure():
    pytest.importorskip("irsim")
    result = drive(0)
    assert (result["stopped"], result["outside, m"]) == (0, 0)
    assert result["from the target, m"] < 0.2
