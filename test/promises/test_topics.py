"""The released topics and service, on real DDS."""

RELEASED = {
    "/a/odom": "nav_msgs/msg/Odometry",
    "/r/odom": "nav_msgs/msg/Odometry",
    "/r/cmd_vel": "geometry_msgs/msg/Twist",
    "/planner_node/r/target": "geometry_msgs/msg/PoseStamped",
    "/planner_node/utility": "std_msgs/msg/Float64",
    "/planner_node/rates": "std_msgs/msg/Float64MultiArray",
    "/planner_node/routing": "std_msgs/msg/String",
    "/planner_node/markers": "visualization_msgs/msg/MarkerArray",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/planner_node/enable": "std_srvs/srv/SetBool",
}
VALUES = {"solve_time", "certified_gap", "utility", "bottleneck_link"}
VALUES |= {"silent_robots", "out_of_plan", "enabled", "unit", "state.r"}


def test_the_planner_keeps_its_topics_service_and_diagnostic_values(bench):
    bench.planner()
    bench.until(lambda: RELEASED.items() <= graph(bench.node).items())
    bench.trio()
    assert bench.diagnosis("steering")[1].keys() >= VALUES


def test_learning_and_the_onboard_node_keep_their_topics(bench):
    fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "learn_channel": True}
    bench.start("planner_node", fleet | {"channel.model": "wifi", "map_topic": "/map"})
    bench.start("onboard_node", {"retrace": True}, "-r", "__ns:=/own")
    released = {
        "/map": "nav_msgs/msg/OccupancyGrid",
        "/r/signal": "std_msgs/msg/String",
        "/planner_node/save_channel": "std_srvs/srv/Trigger",
        "/own/cmd_vel_in": "geometry_msgs/msg/Twist",
        "/own/cmd_vel": "geometry_msgs/msg/Twist",
        "/own/odom": "nav_msgs/msg/Odometry",
    }
    assert bench.until(lambda: released.items() <= graph(bench.node).items())


def test_the_planner_keeps_the_meshs_topics(bench):
    fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "channel.model": "wifi"}
    addresses = {f"robots.{name}.address": f"192.0.2.{n}" for n, name in enumerate("abr", 1)}
    bench.start("planner_node", fleet | addresses)
    released = {
        "/r/network/plan": "std_msgs/msg/String",
        "/r/network/state": "std_msgs/msg/String",
        "/r/network/pose": "geometry_msgs/msg/TransformStamped",
    }
    assert bench.until(lambda: released.items() <= graph(bench.node).items())


def graph(node):
    found = node.get_topic_names_and_types() + node.get_service_names_and_types()
    return {name: kinds[0] for name, kinds in found}
