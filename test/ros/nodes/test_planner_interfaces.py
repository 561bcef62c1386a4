"""The real planner process, with each kind of pose and command."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest
from pymap3d import enu2geodetic

MIDPOINT = (4, 1)


def test_a_relay_reaches_the_midpoint_over_remapped_topics(bench):
    bench.robot("a", 1, 1, topics=("/lab/first", "unused_a"))
    bench.robot("b", 7, 1, topics=("/site/b/odom", "unused_b"))
    relay = bench.robot("r", 2, 4, yaw=2.0, topics=("/lab/where", "/lab/go"))
    remaps = ["__ns:=/site", "a/odom:=/lab/first", "r/odom:=/lab/where", "r/cmd_vel:=/lab/go"]
    bench.planner(*(word for remap in remaps for word in ("-r", remap)))
    bench.until(lambda: relay.is_near(*MIDPOINT) and relay.is_stopped())
    assert 1.9 < max(math.hypot(x, y) for x, y, _ in relay.twists) <= 2.0


def test_outputs_give_the_known_utility_rates_routing_and_markers(bench):
    from std_msgs.msg import Float64, Float64MultiArray, String
    from visualization_msgs.msg import MarkerArray

    bench.robot("a", 1, 1), bench.robot("b", 7, 1), bench.robot("r", *MIDPOINT, held=True)
    utility = bench.listen(Float64, "/planner_node/utility")
    rates = bench.listen(Float64MultiArray, "/planner_node/rates")
    routing = bench.listen(String, "/planner_node/routing")
    markers = bench.listen(MarkerArray, "/planner_node/markers")
    bench.planner(fence=[0, 0, 9, 0, 9, 9, 0, 9])
    _, values = bench.diagnosis("steering r")
    direct, hop = math.exp(-4), math.exp(-1)
    assert bench.next_of(utility)[0].data == pytest.approx(2 * (direct + hop), rel=0.011)
    assert list(bench.next_of(rates)[0].data) == pytest.approx([direct + hop] * 2, rel=0.02)
    to_b = json.loads(bench.next_of(routing)[0].data)["b"]
    assert to_b["a"]["r"] == pytest.approx(hop / (direct + hop), abs=0.02)
    assert to_b["r"]["b"] == pytest.approx(1, abs=0.01)
    drawn = {marker.ns: marker for marker in bench.next_of(markers, 2)[1].markers}
    assert {"task_robots", "relays", "names", "flows", "prices", "fence"} <= drawn.keys()
    assert [(p.x, p.y) for p in drawn["relays"].points] == [MIDPOINT]
    assert len(drawn["flows"].colors) == len(drawn["flows"].points) == 6
    assert float(values["certified_gap"]) <= 0.01
    assert float(values["solve_time"]) > 0
    assert values["bottleneck_link"] in ("a - r", "b - r")
    assert values["silent_robots"] == ""


def test_a_differential_base_with_stamped_commands_keeps_its_own_limits(bench):
    from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
    from support.dds import stamp_of

    bench.robot("b", 7, 1, kind=PoseStamped, topics=("/mocap/b", "unused"))
    relay = bench.robot("r", 2.5, 2.5, 1.5, kind=PoseWithCovarianceStamped, command=TwistStamped)
    own = {"pose_type": "pose_with_covariance", "drive": "differential", "stamped": True}
    own |= {"v_max": 1, "w_max": 2, "a_max": 2}
    others = {"a": {"position": [1, 1]}, "b": {"pose_type": "pose", "pose_topic": "/mocap/{robot}"}}
    bench.planner(robots={"r": own, **others})
    bench.until(lambda: relay.is_near(*MIDPOINT))
    forward, sideways, turn = np.array(relay.twists).T
    assert 0.5 < forward.max() <= 1
    assert not sideways.any()
    assert np.abs(turn).max() == 2
    stamps = [stamp_of(command) for command in relay.commands]
    assert all(earlier < later for earlier, later in pairwise(stamps))
    assert stamps[-1] == pytest.approx(relay.last_pose_at, abs=10)
    assert np.diff(forward).max() <= 2 * 0.1 + 1e-9  # a_max over two periods, the most it counts
    assert relay.commands[-1].header.frame_id == "base_link"


def test_drones_with_fixes_get_world_commands_and_altitude_counts(bench):
    from sensor_msgs.msg import NavSatFix
    from std_msgs.msg import Float64

    datum = [47.4, 8.5, 400]

    def fill(robot, fix):
        fix.status.status = fix.status.STATUS_FIX
        place = enu2geodetic(robot.x, robot.y, robot.z, *datum)
        fix.latitude, fix.longitude, fix.altitude = map(float, place)

    bench.robot("b", 7, 1, kind=NavSatFix, fill=fill, frame="b/gps")
    relay = bench.robot("r", 2, 3, 1.0, z=2, kind=NavSatFix, fill=fill, frame="r/gps", world=True)
    utility = bench.listen(Float64, "/planner_node/utility")
    bench.planner(
        pose_type="nav_sat_fix",
        datum=datum,
        command_frame="world",
        use_altitude=True,
        robots__a__position=[1, 1.0, 0],
    )
    bench.until(lambda: relay.is_near(*MIDPOINT) and relay.is_stopped())
    expected = 2 * (math.exp(-4) + math.exp(-13 / 9))
    assert bench.next_of(utility, 3)[-1].data == pytest.approx(expected, rel=0.1)
    assert all(command.linear.z == 0 for command in relay.commands)


def test_origins_place_each_odometry_and_world_commands_are_in_its_axes(bench):
    bench.robot("a", 0, 0, frame="a/odom"), bench.robot("b", 0, 0, frame="b/odom")
    relay = bench.robot("r", 0, 0, frame="r/odom", world=True)
    origins = {"a": [1, 1, 0], "b": [7, 1, 3], "r": [3, 3, math.pi / 2]}
    bench.planner(command_frame="world", robots={n: {"origin": o} for n, o in origins.items()})
    bench.until(lambda: relay.is_near(-2, -1))


def test_a_navigation_stack_gets_targets_and_no_commands(bench):
    from geometry_msgs.msg import PoseStamped
    from support.dds import stamp_of

    *_, relay = bench.trio(frame="r/odom")
    targets = bench.listen(PoseStamped, "/r/goal_pose")
    planner = bench.planner(
        drive="external", target_topic="{robot}/goal_pose", robots__r__origin=[1, 0, 0]
    )

    def last_target_is(x, y):
        point = targets and targets[-1].pose.position
        return point and math.hypot(point.x - x, point.y - y) < 0.15

    bench.until(lambda: last_target_is(3, 1))
    assert targets[-1].header.frame_id == "r/odom"
    assert not any(stamp_of(target) for target in targets)
    for _ in range(4):
        bench.diagnosis()
    assert sum(earlier == later for earlier, later in pairwise(targets)) <= 1  # for a newcomer
    planner.process.terminate()
    bench.until(lambda: last_target_is(2.5, 2.5))
    assert relay.commands == []


def test_live_parameters_change_the_motion_and_bad_ones_are_refused(bench):
    from std_msgs.msg import Float64MultiArray

    *_, relay = bench.trio(held=True)
    rates = bench.listen(Float64MultiArray, "/planner_node/rates")
    bench.planner()
    bench.until(relay.is_moving)
    for name, value, reason in [
        ("v_max", -1.0, "above 0"),
        ("v_max", math.nan, "finite"),
        ("weights", [0, 0], "all zero"),
        ("weights", [1.0], "one per task robot"),
        ("access_point", "r", "choose one of: a, b"),
        ("utility", "best", "weighted_min"),
        ("channel.d0", 5.0, "restart"),
        ("v_mx", 1.0, "did you mean v_max"),
    ]:
        result = bench.set(name, value)
        assert not result.successful
        assert name in result.reason
        assert reason in result.reason

    def speed_is(limit):
        return math.hypot(*relay.twists[-1][:2]) == pytest.approx(limit)

    assert bench.set("v_max", 1).successful
    bench.until(lambda: speed_is(1))
    assert bench.set("robots.r.v_max", 0.25).successful
    bench.until(lambda: speed_is(0.25))
    assert bench.set("weights", [0, 2]).successful
    bench.until(lambda: rates[-1].data[0] == 0 < rates[-1].data[1])
    assert bench.set("access_point", "a").successful
    bench.until(lambda: rates[-1].data[1] == 0 < rates[-1].data[0])
    for name, value in [("access_point", ""), ("weights", [0.5, 1.0]), ("utility", "max_min")]:
        assert bench.set(name, value).successful
    bench.until(lambda: rates[-1].data[1] > 0 < rates[-1].data[0])


def test_the_channel_and_every_utility_come_from_parameters(bench):
    from std_msgs.msg import Float64

    bench.robot("a", 0, 0), bench.robot("b", 20, 0), bench.robot("r", 10, 0, held=True)
    utility = bench.listen(Float64, "/planner_node/utility")
    fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 2, "weights": [1, 3]}
    bench.start("planner_node", fleet | {"channel": {"model": "log_distance", "tx_power": 3}})
    rate = sum(math.erf(math.sqrt(100 * length**-2.52)) for length in (10, 20))
    for name, worth in [
        ("throughput", 4 * rate),
        ("max_min", rate / 3),
        ("proportional", rate),
        ("weighted_min", 4 * rate),
    ]:
        assert bench.set("utility", name).successful
        bench.until(lambda worth=worth: utility and abs(utility[-1].data / worth - 1) < 0.011)


def test_a_type_that_the_other_end_does_not_use_is_named(bench):
    from geometry_msgs.msg import PoseStamped, TwistStamped

    bench.robot("a", 1, 1, kind=PoseStamped), bench.robot("r", 2, 2, command=TwistStamped)
    planner = bench.planner()
    hints = "set robots.r.stamped to true", "set robots.a.pose_type to pose"
    _, values = bench.diagnosis("no usable pose: a, b;", *hints)
    assert values["silent_robots"] == "a, b"
    bench.until(lambda: "TwistStamped" in planner.output)


def test_a_robot_that_dds_has_not_found_points_to_discovery(bench):
    bench.robot("a", 1, 1)
    bench.robot("r", 2, 2).silent = True
    bench.planner()
    bench.diagnosis("never heard", "discovery has found no node of b;", "ROS_STATIC_PEERS")


def test_with_addresses_a_standing_relay_gets_fewer_zeros(bench):
    from rclpy.qos import qos_profile_sensor_data

    *_, relay = bench.trio()
    bench.planner(**{f"robots__{n}__address": f"192.0.2.{i + 1}" for i, n in enumerate("abr")})
    bench.until(lambda: relay.is_near(4, 1) and not any(map(any, relay.twists[-20:])))
    bench.diagnosis("no network_node is heard from a, b, r")
    odometry = bench.listen(relay.kind, "a/odom", qos_profile_sensor_data)
    bench.next_of(odometry)
    before = len(relay.commands)
    bench.next_of(odometry, 40)
    assert 0 < len(relay.commands) - before < 20
