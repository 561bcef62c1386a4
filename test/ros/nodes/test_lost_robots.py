"""Contact and the search, with the real nodes."""

import time

import pytest

FLEET = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 2, "channel.d0": 3}
FLEET |= {"planner_host": "a", "robots.a.position": [0, 0]}


@pytest.mark.slow
def test_a_silent_robot_is_looked_for_within_range_until_the_search_is_given_up(bench):
    scout, relay = bench.robot("b", 4, 0), bench.robot("r", 1, 0)
    bench.start(
        "planner_node", FLEET | {"on_loss": "search", "search_timeout": 5, "task_timeout": 1}
    )
    bench.until(lambda: relay.is_near(2, 0))
    scout.silent = True
    values = bench.diagnosis("searching for b, with r")[1]
    assert (values["searching_for"], values["searchers"]) == ("b", "r")
    values = bench.diagnosis("gave up searching for b after 5 s", "too few task robots")[1]
    assert (values["searching_for"], values["given_up_on"]) == ("", "b")
    assert 2.5 < max((x**2 + y**2) ** 0.5 for x, y in relay.path) < 5.19
    scout.silent = False
    bench.diagnosis("steering r")


def test_simulated_robots_out_of_contact_neither_report_nor_obey(bench):
    from geometry_msgs.msg import PoseStamped, Twist, Vector3
    from nav_msgs.msg import Odometry

    values = FLEET | {"task_acceleration": 0, "robots.r.start": [-4, 0], "seed": 1}
    truth, heard = bench.listen(PoseStamped, "simulated/r/pose"), bench.listen(Odometry, "r/odom")
    of_scout = bench.listen(PoseStamped, "simulated/b/pose")
    commands = bench.node.create_publisher(Twist, "r/cmd_vel", 1)
    bench.start("task_agents_node", values)
    bench.start("relay_agents_node", values)
    bench.until(lambda: truth and heard and of_scout)

    def has_stopped_under_commands():
        commands.publish(Twist(linear=Vector3(x=-1.0)))
        time.sleep(0.05)
        places = [message.pose.position.x for message in truth[-20:]]
        return places[0] == places[-1] < -5

    bench.until(has_stopped_under_commands)
    assert -6 < truth[-1].pose.position.x < -5.19 < heard[-1].pose.pose.position.x + 0.01
