import numpy as np
import pytest
from support.floors import saved, two_halls

from shadow_price_nav.fleet.exchange import WantedDetails
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.loop import ClosedLoop

pytest.importorskip("rclpy")


def test_walls_full_air_and_rates_are_shown(tmp_path):
    from builtin_interfaces.msg import Time
    from rclpy.serialization import serialize_message

    from shadow_price_nav.ros.nodes.markers import network_markers

    plan = OccupancyMap(two_halls().cells, 0.2, (0.0, 0.0, np.pi / 2))
    fleet = {"task_robots": ["base", "scout"], "relay_robots": ["r"], "access_point": "base"}
    radio = {"channel.model": "wifi", "map": str(saved(plan, tmp_path))}
    settings = read_settings(fleet | radio | {"v_max": 1, "method": "hold"})
    loop = ClosedLoop(settings, np.array([[-9.0, 9.0]]))
    loop.details = WantedDetails(links=True)
    frame = next(loop.run([(0.0, np.array([[-2.0, 2.0], [-2.0, 8.0]]))]))
    message = network_markers(settings, loop.supervisor.report, "map", Time())
    drawn = {marker.ns: marker for marker in message.markers}
    assert drawn["rates"].text == f"{frame.flow.utility:.3g} Mbit/s"
    assert len(drawn["full_air"].points) == 2, "the idle relay is left out"
    assert len(drawn["walls"].points) == np.count_nonzero(plan.cells)
    assert drawn["walls"].pose.orientation.z == pytest.approx(0.5**0.5)
    assert drawn["relays"].scale.x < 1
    assert len(serialize_message(message)) < 50_000
