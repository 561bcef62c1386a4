import numpy as np
import pytest
from support.fleets import store_with, trio

from shadow_price_nav.fleet.planner import Planner
from shadow_price_nav.simulation.loop import ClosedLoop


def test_only_the_robots_that_are_there_are_planned_for():
    settings = trio(task_robots=["a", "b", "c"], relay_robots=["r", "s"], robots__s__v_max=0.1)
    snapshot = store_with(settings, a=(0, 0), c=(6, 0), s=(1, 3)).snapshot(0)
    plan, flow = Planner(settings).plan(snapshot)
    assert plan.members.tolist() == [0, 2, 4]
    assert flow.prices.shape == (3, 3)
    assert np.hypot(*plan.velocities.T) == pytest.approx([0, 0.1])


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize("channel", [{}, {"airtime": "shared"}])
def test_relays_that_cannot_pass_each_other_take_the_goals_in_their_own_order(drive, channel):
    corridor = [0, -0.4, 12, -0.4, 12, 0.4, 0, 0.4]
    values = {"min_separation": 1, "fence": corridor, "drive": drive, **channel}
    tracks = [(0.2 * step, np.array([[0.0, 0], [12, 0]])) for step in range(90)]
    *_, last = ClosedLoop(trio(relay_robots=["r", "s"], **values), [[3, 0], [1.5, 0]]).run(tracks)
    assert last.positions[2:, 0] == pytest.approx([8, 4], abs=0.2)
