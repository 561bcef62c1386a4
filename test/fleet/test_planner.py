import numpy as np
import pytest
from support.fleets import store_with, trio

from shadow_price_nav.fleet.planner import Planner
from shadow_price_nav.planning.tracking.tracker import Tracker
from shadow_price_nav.simulation.loop import ClosedLoop


def test_only_the_robots_that_are_there_are_planned_for():
    settings = trio(task_robots=["a", "b", "c"], relay_robots=["r", "s"], robots__s__v_max=0.1)
    snapshot = store_with(settings, a=(0, 0), c=(6, 0), s=(1, 3)).snapshot(0)
    plan, flow = Planner(settings).plan(snapshot)
    assert plan.members.tolist() == [0, 2, 4]
    assert flow.prices.shape == (3, 3)
    assert np.hypot(*plan.velocities.T) == pytest.approx([0, 0.1])


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_relays_that_cannot_pass_each_other_trade_targets(drive, monkeypatch):
    goals = np.array([[7.0, 0], [4, 0]])

    class Stubborn(Tracker):
        def step(self, t, tasks, relays):
            super().step(t, tasks, relays)
            self.targets = goals
            return goals - relays

    monkeypatch.setattr("shadow_price_nav.fleet.planner.Tracker", Stubborn)
    corridor = [0, -0.4, 9, -0.4, 9, 0.4, 0, 0.4]
    settings = trio(relay_robots=["r", "s"], min_separation=1, fence=corridor, drive=drive)
    tracks = [(0.2 * step, np.array([[0.0, 0], [10, 0]])) for step in range(70)]
    *_, last = ClosedLoop(settings, [[1.5, 0], [4, 0]]).run(tracks)
    assert last.positions[2:] == pytest.approx(goals[::-1], abs=0.05)
    assert last.members.tolist() == [0, 1, 3, 2]
