"""A task robot's path reaches the planner, in full or in short form."""

import numpy as np
import pytest
from support.floors import saved
from support.rooms import floor_of


def path_north():
    """From (21, 31) for 19 m east and then north, with a pose every 5 cm."""
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Path

    path = Path()
    for metres in np.arange(0, 45, 0.05).tolist():
        path.poses.append(pose := PoseStamped())
        pose.pose.position.x = 21 + min(metres, 19.0)
        pose.pose.position.y = max(12 + metres, 31.0)
    return path


def test_a_short_path_keeps_the_corner_and_the_end_in_a_few_points(ros):
    from shadow_price_nav.protocol import short_path

    points = np.array(short_path(path_north().poses))
    assert len(points) <= 62
    assert points[[0, -1]] == pytest.approx(np.array([[21, 31], [40, 56.95]]))
    assert np.hypot(*(points - [40, 31]).T).min() < 1
    assert short_path([]) == []


@pytest.mark.parametrize("is_short", [False, True])
def test_a_relay_changes_sides_for_the_scout_that_says_it_will_turn_a_corner(bench, is_short):
    from geometry_msgs.msg import Point32, PolygonStamped

    from shadow_price_nav.protocol import short_path

    floor = floor_of((1, 30, 41, 32), (1, 30, 3, 61), (39, 30, 41, 61), resolution=0.2)
    values = {"map": str(saved(floor, bench.folder)), "v_max": 3, "robots.a.position": [21, 31]}
    values |= {"channel.model": "wifi", "channel.depth_loss": 9, "path_topic": "{robot}/plan"}
    values |= {"task_robots": ["a", "b", "c"], "relay_robots": ["r"], "access_point": "a"}
    if is_short:
        values |= {f"robots.{name}.address": f"192.0.2.{n}" for n, name in enumerate("abcr", 1)}
    bench.robot("b", 40, 31)
    bench.robot("c", 2, 31)
    relay = bench.robot("r", 21, 30.6)
    bench.start("planner_node", values)
    bench.diagnosis("parked: r")
    scout, corner = ("b", 40.0) if relay.x < 21 else ("c", 2.0)
    message, topic = path_north(), f"{scout}/plan"
    message.poses = message.poses[380:]
    for pose in message.poses:
        pose.pose.position.x = corner
    if is_short:
        points, message = short_path(message.poses), PolygonStamped()
        topic = f"{scout}/network/path"
        message.polygon.points = [Point32(x=x, y=y) for x, y in points]
    publisher = bench.node.create_publisher(type(message), topic, 1)
    bench.until(publisher.get_subscription_count)
    bench.node.create_timer(1.0, lambda: publisher.publish(message))
    bench.until(lambda: abs(relay.x - corner) < 8)
    assert bench.node.count_subscribers("b/plan") == (not is_short)
