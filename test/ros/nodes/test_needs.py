"""Required rates, warnings and another package's method, in the real planner node."""

import math
import os

import numpy as np
import pytest
from support.plugins import installed_in

from shadow_price_nav.maps.grid import OccupancyMap, cells_at

WIFI = {"task_robots": ["base", "a", "b"], "relay_robots": ["r"], "access_point": "base"}
WIFI |= {"channel.model": "wifi", "v_max": 1, "method": "hold", "robots.base.position": [0, 0]}


def test_a_split_and_a_missed_need_are_warnings_that_name_the_robot(bench):
    from diagnostic_msgs.msg import DiagnosticStatus
    from std_msgs.msg import Float64

    _, b, _ = bench.robot("a", 30, 0), bench.robot("b", 400, 0), bench.robot("r", 5, 5)
    bench.start("planner_node", WIFI)
    times = {name: bench.listen(Float64, f"/planner_node/{name}/time_to_loss") for name in "ab"}
    status, values = bench.diagnosis("no route leads from b")
    assert status.level == DiagnosticStatus.WARN
    assert (values["cut_off"], values["sends.b"], values["utility"]) == ("b", "0", "0")
    assert float(values["sends.a"]) > 10
    assert [bench.next_of(times[name])[0].data for name in "ab"] == [math.inf, 0]

    b.x = 20
    assert bench.set("robots.a.required_rate", 80).successful
    assert bench.set("required_rate", 2.0).successful
    bench.until(lambda: not bench.diagnosis()[1].get("cut_off", "b"))
    _, values = bench.diagnosis("a can send", "of its required 80", "b can send")
    assert float(values["sends.a"]) / float(values["sends.b"]) == pytest.approx(40, rel=0.01)
    assert not bench.set("robots.r.required_rate", 1).successful
    assert bench.set("robots.a.required_rate", 2).successful
    bench.until(lambda: bench.diagnosis()[0].level == DiagnosticStatus.OK)
    b.silent = True
    bench.until(lambda: bench.next_of(times["b"])[0].data == 0)


def test_coverage_reaches_a_subscriber_like_the_keepout_filter(bench):
    from nav_msgs.msg import OccupancyGrid
    from rclpy.qos import DurabilityPolicy, QoSProfile

    bench.robot("a", 100, 0), bench.robot("b", 0, 10), bench.robot("r", 50, 0)
    bench.start("planner_node", WIFI | {"required_rate": 1})
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    grids = bench.listen(OccupancyGrid, "/planner_node/coverage", latched)
    bench.diagnosis("steering")
    grid = OccupancyMap.from_message(bench.next_of(grids, 2)[-1])
    assert grid.frame == "map"
    assert cells_at(grid, np.array([[0.0, -30], [130, 0], [-90, 0]])).tolist() == [0, 0, 100]
    assert np.all(grid.cells[[0, -1]] == 100)


def test_an_installed_method_steers(bench, monkeypatch):
    path = [str(installed_in(bench.folder)), os.environ.get("PYTHONPATH", "")]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(path))
    *_, relay = bench.trio()
    bench.planner(method="North")
    bench.until(lambda: relay.is_near(4, 4))
