"""The real planner on an OccupancyGrid that comes late, grows and shifts, as under SLAM."""

import array

import numpy as np
import pytest
from support.rooms import clearances, floor_of

ROOMS = np.array([(1, 1, 5, 5), (5.2, 1, 9, 5), (5, 3.5, 5.2, 4.5)])
FIRST = floor_of(ROOMS[0])
GROWN = floor_of(*ROOMS + 3, origin=(-3.0, -3.0, 0.0))


def map_sender(bench):
    from nav_msgs.msg import OccupancyGrid
    from rclpy.qos import DurabilityPolicy, QoSProfile

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = bench.node.create_publisher(OccupancyGrid, "/map", latched)

    def send(floor, frame="map", lost_cells=0):
        message = OccupancyGrid(data=array.array("b", floor.cells.tobytes()[lost_cells:]))
        message.header.frame_id = frame
        message.info.resolution = floor.resolution
        message.info.height, message.info.width = floor.cells.shape
        message.info.origin.position.x, message.info.origin.position.y = floor.origin[:2]
        publisher.publish(message)

    return send


def test_relays_wait_for_a_map_and_drive_on_as_it_grows(bench):
    send = map_sender(bench)
    bench.robot("a", 4, 1.5)
    bench.robot("b", 8.5, 1.5)
    relay = bench.robot("r", 2, 3)
    bench.planner(map_topic="/map", v_max=1.0, channel__d0=2)
    bench.diagnosis("waiting for a map on /map")
    send(FIRST, lost_cells=7)
    bench.diagnosis("the map on /map cannot be used", "check its publisher")
    send(FIRST, frame="building")
    bench.diagnosis("in the frame 'building'", "are in 'map'")
    assert relay.is_near(2, 3, 1e-6)

    send(FIRST)
    bench.diagnosis("b at (8.5, 1.5) is off the map")
    bench.until(lambda: relay.x > 4.4)
    send(GROWN)
    bench.until(lambda: relay.is_near(6.25, 1.5, 0.4))
    assert "off the map" not in bench.diagnosis("steering")[0].message
    assert clearances(GROWN, relay.path).min() >= 0.25


@pytest.mark.slow
def test_a_map_sent_before_the_start_is_used_and_outlives_the_solver(bench):
    import os
    import signal

    map_sender(bench)(GROWN)
    bench.robot("a", 2, 2)
    scout = bench.robot("b", 2, 4.5)
    relay = bench.robot("r", 8, 2)
    planner = bench.planner(map_topic="/map", v_max=1.0, channel__d0=2)
    bench.until(relay.is_moving)
    os.kill(planner.descendants()[0], signal.SIGKILL)
    bench.until(lambda: relay.is_near(scout.x, 3.25, 0.5))
    assert clearances(GROWN, relay.path).min() >= 0.25
