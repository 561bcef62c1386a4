"""The real planner process, among robots and stacks as people have them."""

import math
import time
from importlib.util import find_spec

import pytest

MIDPOINT = (4, 1)


def transform(parent, child, x=0.0, y=0.0, yaw=0.0):
    from geometry_msgs.msg import TransformStamped
    from rclpy.time import Time

    edge = TransformStamped(child_frame_id=child)
    edge.header.frame_id, edge.header.stamp = parent, Time(seconds=time.time()).to_msg()
    edge.transform.translation.x, edge.transform.translation.y = float(x), float(y)
    edge.transform.rotation.z, edge.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return edge


def latching():
    from rclpy.qos import DurabilityPolicy, QoSProfile

    return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def test_a_relay_that_is_held_pauses_and_goes_on_by_itself(bench):
    *_, relay = bench.trio(held=True)
    planner = bench.planner(check_motion=True, v_max=0.5)
    status, values = bench.diagnosis("r is paused", "is it blocked")
    assert (status.level, values["state.r"], values["out_of_plan"]) == (status.WARN, "paused", "")
    bench.until(lambda: "is it blocked" in planner.output)
    relay.held = False
    bench.until(lambda: relay.is_near(*MIDPOINT))


def test_a_relay_with_wrong_axes_is_stopped_and_may_not_retrace_until_it_is_enabled(bench):
    from std_msgs.msg import Bool
    from std_srvs.srv import SetBool

    *_, relay = bench.trio(yaw=math.pi, world=True)
    permissions = bench.listen(Bool, "/r/cmd_vel/may_retrace")
    bench.planner(v_max=0.5)
    bench.until(lambda: permissions and permissions[-1].data)
    status, values = bench.diagnosis("r is stopped until", "another way")
    assert (status.level, values["state.r"], values["out_of_plan"]) == (
        status.ERROR,
        "stopped",
        "r",
    )
    assert relay.is_near(2.5, 2.5, 1.5)
    bench.until(lambda: not permissions[-1].data)
    assert all(math.copysign(1, command.angular.x) > 0 for command in relay.commands)
    relay.world = False
    bench.call(SetBool, "/planner_node/enable", data=True)
    bench.until(lambda: relay.is_near(*MIDPOINT) and permissions[-1].data)


def test_silence_rivals_and_second_publishers_are_named(bench):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry

    a, relay = bench.robot("a", 1, 1, frame="odom"), bench.robot("r", 2, 2, frame="odom")
    bench.node.create_publisher(Twist, "/r/cmd_vel", 1)
    bench.node.create_publisher(Odometry, "/a/odom", 1)
    bench.planner("-r", "b/odom:=/lab/where")
    bench.diagnosis(
        "b on /lab/where: never heard",
        "another node, /bench, also publishes on /r/cmd_vel",
        "/a/odom has 2 publishers",
        "frame named odom",
    )
    a.silent = relay.broken = True
    _, values = bench.diagnosis("a on /a/odom: last heard", "s ago")
    assert values["reason.r"] == "on /r/odom: its position is not finite"


def test_a_forgotten_planner_of_the_same_name_is_named(bench):
    bench.planner(), bench.planner(start_enabled=False)
    bench.diagnosis("another node, /planner_node, also publishes on /r/cmd_vel")


def test_commands_are_unstamped_for_a_robot_whose_clock_disagrees(bench):
    from geometry_msgs.msg import TwistStamped
    from support.dds import stamp_of

    *_, relay = bench.trio(held=True, command=TwistStamped, clock=0)
    bench.planner(stamped=True)
    bench.until(lambda: relay.is_moving() and abs(stamp_of(relay.commands[-1]) - time.time()) < 5)
    for relay.clock in (-0.6, 30):
        bench.next_of(relay.commands, 5)
        bench.until(lambda: relay.is_moving() and stamp_of(relay.commands[-1]) == 0)


def test_a_latched_pose_is_received_and_the_log_points_to_tf(bench):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    amcl = bench.node.create_publisher(PoseWithCovarianceStamped, "/r/amcl_pose", latching())
    message = PoseWithCovarianceStamped()
    message.header.frame_id, message.pose.pose.position.y = "map", 3.0
    amcl.publish(message)
    *_, relay = bench.trio(held=True)
    own = {"pose_type": "pose_with_covariance", "pose_topic": "r/amcl_pose", "pose_timeout": 600}
    planner = bench.planner(robots={"r": own})
    bench.until(lambda: relay.is_moving() and "set robots.r.pose_type to tf" in planner.output)


def test_poses_come_from_a_shared_tf_and_from_a_robots_own(bench, tf_message):
    localised = {"b": False}

    def shared(robot, message):  # odometry counts from (5, 1), facing north
        message.transforms = [transform("b/odom", "b/base_link", robot.y - 1, 5 - robot.x)]
        message.transforms += [transform("map", "b/odom", 5, 1, math.pi / 2)] * localised["b"]

    def own(robot, message):
        message.transforms = [
            transform("map", "odom", 2, 0),
            transform("odom", "base_footprint", robot.x - 2, robot.y, robot.yaw),
        ]

    fixed = bench.node.create_publisher(tf_message, "/tf_static", latching())
    fixed.publish(tf_message(transforms=[transform("map", "a/base_link", 1, 1)]))
    mount = bench.node.create_publisher(tf_message, "/r/tf_static", latching())
    mount.publish(tf_message(transforms=[transform("base_footprint", "base_link")]))
    bench.robot("b", 7, 1, kind=tf_message, fill=shared, topics=("/tf", "unused"))
    relay = bench.robot("r", 2.5, 2.5, 1.0, kind=tf_message, fill=own, topics=("r/tf", "r/cmd_vel"))
    bench.planner(pose_type="tf")
    bench.diagnosis("b on /tf or /b/tf: no transform leads from 'map' to 'b/base_link'")
    localised["b"] = True
    bench.until(lambda: relay.is_near(*MIDPOINT))
    relay.silent = True
    bench.diagnosis("r on /tf or /r/tf: odom -> base_footprint has ceased")


def test_simulated_robots_report_through_tf(bench, tf_message):
    fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 2, "channel.d0": 3}
    fleet |= {"robots.a.position": [1, 1], "robots.b.position": [7, 1], "robots.r.start": [2, 3]}
    heard = bench.listen(tf_message, "/tf")
    for node in ("relay_agents_node", "planner_node"):
        bench.start(node, fleet | {"pose_type": "tf"})
    bench.until(lambda: heard and abs(heard[-1].transforms[0].transform.translation.x - 4) < 0.2)


def test_tf_without_its_messages_is_one_clear_error(bench):
    if find_spec("tf2_msgs") and "tf2_msgs_" not in find_spec("tf2_msgs").origin:
        pytest.skip("this ROS 2 has tf2_msgs")
    planner = bench.planner(pose_type="tf")
    assert planner.finish() == 2
    assert "tf2_msgs is not installed" in planner.output


def test_a_navigating_relay_may_stop_short_and_wait_and_still_gets_goals(bench):
    from support.dds import NavigatingRobot

    bench.robot("a", 1, 1)
    b, relay = bench.robot("b", 7, 1), NavigatingRobot(bench, "r", 3, 2, speed=0.5)
    bench.planner(drive="external", target_topic="{robot}/goal_pose", v_max=0.5)
    bench.until(lambda: relay.is_near(*MIDPOINT, 0.3))
    relay.waits_until = time.monotonic() + 6
    b.y = 3
    while time.monotonic() < relay.waits_until:
        assert bench.diagnosis()[1]["state.r"] != "stopped"
    bench.until(lambda: relay.is_near(4, 2, 0.4))


def test_a_stack_gets_the_goal_that_it_dropped_and_a_cancellation_when_its_pose_stalls(bench):
    from action_msgs.srv import CancelGoal
    from support.dds import NavigatingRobot

    bench.robot("a", 1, 1), bench.robot("b", 7, 1)
    relay, cancelled = NavigatingRobot(bench, "r", 1, 4, speed=0.0), []
    service = "/r/navigate_to_pose/_action/cancel_goal"
    bench.node.create_service(CancelGoal, service, lambda ask, done: cancelled.append(ask) or done)
    bench.planner(drive="external", target_topic="{robot}/goal_pose", v_max=0.5)
    bench.until(lambda: len(relay.goals) >= 4)
    relay.silent = True
    bench.until(lambda: cancelled)
    assert all(goal.pose.position.y < 3 for goal in relay.goals)


def test_a_stack_that_missed_a_goal_and_then_a_stop_gets_each_again(bench):
    from std_srvs.srv import SetBool
    from support.dds import NavigatingRobot

    bench.robot("a", 1, 1)
    b, relay = bench.robot("b", 7, 1), NavigatingRobot(bench, "r", 3, 2, speed=0.3)
    bench.planner(drive="external", target_topic="{robot}/goal_pose", v_max=0.3)
    bench.until(lambda: relay.is_near(*MIDPOINT, 0.3))
    relay.deaf, b.y = True, 9
    bench.until(lambda: any(goal.pose.position.y > 4.8 for goal in relay.lost))
    relay.deaf = False
    bench.until(lambda: relay.y > 1.8)
    relay.deaf, relay.lost = True, []
    bench.call(SetBool, "/planner_node/enable", data=False)
    bench.until(lambda: relay.lost)
    relay.deaf = False
    bench.until(lambda: relay.goals[-1].pose.position.y < 4)
