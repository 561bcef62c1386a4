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
VALUES |= {"silent_robots", "out_of_plan", "enabled"}


def test_the_planner_keeps_its_topics_service_and_diagnostic_values(bench):
    bench.planner()
    node = bench.node

    def graph():
        found = node.get_topic_names_and_types() + node.get_service_names_and_types()
        return {name: kinds[0] for name, kinds in found}

    bench.until(lambda: RELEASED.items() <= graph().items())
    bench.trio()
    assert bench.diagnosis("steering")[1].keys() >= VALUES
