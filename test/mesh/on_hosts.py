"""network_node on real Linux hosts, which are network namespaces of these tests' own making.

They need root and are run on their own, since the last ones are in real time: make test-mesh
"""

import json
import os
import re
import signal
import socket
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support.dds import wait_for

from benchmarks.mesh import scenes
from benchmarks.mesh.fleet import DDS_PROFILE, Fleet, Scene, Unsound, running
from benchmarks.mesh.hosts import Hosts, address, lacking
from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.protocol import LEASE, NetworkPlan, encode
from shadow_price_nav.robot.agent import NetworkAgent
from shadow_price_nav.robot.settings import read_network_settings
from shadow_price_nav.ros.demo.isolation import isolate

pytestmark = pytest.mark.skipif(bool(lacking()), reason=lacking() or "")

BASE, SCOUT, RELAY = map(address, range(3))
CHAIN = Scene(scenes.values_of(2, 1, (0, 0), method="hold"), np.array([[0, 0], [90, 0], [45.0, 0]]))


@pytest.fixture
def wired():
    """Three hosts whose wlan0 are wires to one switch, which is in a fourth namespace."""
    with Hosts(4) as hosts:
        hosts.sh(3, "ip link add switch type bridge mcast_snooping 0; ip link set switch up")
        for host in range(3):
            hosts.sh(3, f"ip link add port{host} type veth peer wlan0 netns {hosts.names[host]}")
            hosts.sh(3, f"ip link set port{host} master switch up")
            hosts.bring_up(host)
        yield hosts


def kernel_of(hosts, host=1):
    """The rules, routes and queues, without the counter that the kernel's own packets raise."""
    listing = hosts.sh(host, "ip rule; ip -4 route show table all; tc qdisc")
    return re.sub(r"direct_packets_stat \d+", "", listing)


def hop_to_base(hosts):
    return json.loads(hosts.sh(1, f"ip -json route get {BASE}"))[0].get("gateway")


@pytest.fixture
def agent(wired):
    """The scout's agent. Its methods run in the scout's namespace."""

    class Inside:
        def __init__(self, **given):
            settings = read_network_settings({"interface": "wlan0"} | given)
            self.agent = wired.inside(1, lambda: NetworkAgent(settings))
            agents.append(self)

        def __getattr__(self, name):
            return lambda *words: wired.inside(1, partial(getattr(self.agent, name), *words))

        def plan(self, **changes):
            fields = SCOUT, self.state().clock, 1, {BASE: RELAY}, {BASE: 1.0}, BASE, [], "", 0.1
            return encode(replace(NetworkPlan(*fields), **changes))

    agents = []
    yield Inside
    for each in agents:
        each.close()


def test_a_plan_holds_above_other_routes_and_leaves_nothing_behind(wired, agent):
    wired.sh(1, f"ip route add {BASE} dev wlan0 proto babel; ip rule add from 10.0.0.1 table 7")
    before, scout = kernel_of(wired), agent()
    assert kernel_of(wired) == before
    assert scout.receive(scout.plan())
    assert hop_to_base(wired) == RELAY
    assert "ceil 1Mbit" in wired.sh(1, "tc class show dev wlan0")
    scout.receive(scout.plan(sequence=2, routes={}))
    assert hop_to_base(wired) is None
    scout.close()
    assert kernel_of(wired) == before


def test_a_plan_lapses(wired, agent):
    before, scout = kernel_of(wired), agent()
    scout.receive(scout.plan(clock=scout.state().clock - LEASE + 1))
    assert hop_to_base(wired) == RELAY
    wait_for(lambda: scout.tick() or kernel_of(wired) == before)


def test_a_stale_or_foreign_plan_changes_nothing(wired, agent):
    scout = agent()
    earlier = scout.plan(routes={})
    scout.receive(scout.plan(sequence=2))
    before, clock = kernel_of(wired), scout.state().clock
    for text in (
        earlier,
        "{",
        scout.plan(sequence=9, routes={}, clock=clock + 60),
        scout.plan(sequence=9, routes={}, clock=clock - 60),
        scout.plan(sequence=9, routes={}, address=RELAY),
        scout.plan(sequence=9, routes={BASE: SCOUT}),
        scout.plan(sequence=9, routes={"192.0.2.255": RELAY}),
        scout.plan(sequence=9, routes={"198.51.100.1": RELAY}),
    ):
        assert not scout.receive(text)
        assert kernel_of(wired) == before
    assert "no other host in 192.0.2.0/24" in scout.agent.troubles["plans"]


def test_uploads_are_limited_and_poses_and_discovery_pass_them_by(wired, agent):
    scout = agent()
    scout.receive(scout.plan(routes={}, limits={BASE: 0.0}))
    assert "ceil 150Kbit" in wired.sh(1, "tc class show dev wlan0")
    make = partial(socket.socket, type=socket.SOCK_DGRAM)
    with wired.inside(1, make) as out, wired.inside(0, make) as data, wired.inside(0, make) as meta:
        data.bind(("", 7411)), meta.bind(("", 7410))
        data.settimeout(10), meta.settimeout(10)
        for _ in range(25):
            out.sendto(b"RTPS" + bytes(1300), (BASE, 7411))
        out.sendto(b"RTPS" + bytes(850), (BASE, 7411))
        out.sendto(b"RTPS" + bytes(1300), (BASE, 7410))
        assert [len(data.recv(2000)) for _ in range(26)].index(854) < 10
        assert len(meta.recv(2000)) == 1304
    sent = json.loads(wired.sh(1, "tc -s -json qdisc show dev wlan0"))
    assert sum(each["packets"] for each in sent if each["kind"] == "pfifo") == 25


def test_a_stream_may_send_at_once_what_it_has_saved(wired, agent):
    scout = agent()
    scout.receive(scout.plan(routes={}, limits={BASE: 1.0}))
    make = partial(socket.socket, type=socket.SOCK_DGRAM)
    with wired.inside(1, make) as out, wired.inside(0, make) as data:
        data.bind(("", 7411))
        data.settimeout(10)
        sizes = [1300] * 20 + [10]  # The last is exempt, so it would pass any that had to wait.
        for size in sizes:
            out.sendto(bytes(size), (BASE, 7411))
        assert [len(data.recv(2000)) for _ in sizes] == sizes


def test_someone_elses_queue_stays(wired, agent):
    wired.sh(1, "tc qdisc add dev wlan0 root handle 1: tbf rate 5mbit burst 9k latency 50ms")
    before, scout = kernel_of(wired), agent()
    scout.receive(scout.plan())
    assert hop_to_base(wired) == RELAY
    assert "someone else's tbf queue" in scout.agent.troubles["rates"]
    scout.close()
    assert kernel_of(wired) == before


@pytest.mark.parametrize("off", ["apply_routes", "apply_rates"])
def test_routes_and_rates_can_each_be_left_alone(wired, agent, off):
    scout = agent(**{off: False})
    scout.receive(scout.plan())
    assert (hop_to_base(wired) == RELAY) == (off == "apply_rates") == scout.state().routes
    assert ("htb" in kernel_of(wired)) == (off == "apply_routes")


def test_a_second_node_on_one_interface_is_refused_and_harms_nothing(wired, agent):
    scout = agent()
    scout.receive(scout.plan())
    with pytest.raises(ShadowPriceError, match="end the other network_node"):
        agent()
    assert hop_to_base(wired) == RELAY


@pytest.mark.parametrize(
    ("prefix", "interface", "words"),
    [
        (["setpriv", "--bounding-set", "-net_admin"], "wlan0", "AmbientCapabilities=CAP_NET_ADMIN"),
        ([], "wlan7", "does not exist"),
        ([], "''", "interface must be set"),
    ],
)
def test_a_node_that_cannot_work_says_why(ros, wired, prefix, interface, words):
    isolate(domain=0)
    node = [sys.executable, "-m", "shadow_price_nav.ros.network_node"]
    process = wired.start(1, "node", *prefix, *node, "--ros-args", "-p", f"interface:={interface}")
    assert process.wait(60) == 2
    assert words in wired.log("node")


def test_the_real_nodes_give_way_whenever_one_of_them_dies_or_hangs(ros, wired):
    isolate(domain=0)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    before, fleet = kernel_of(wired), Fleet(CHAIN, wired, None)
    fleet.start(with_network_nodes=True)

    def until(is_applied):
        wait_for(
            lambda: hop_to_base(wired) == RELAY if is_applied else kernel_of(wired) == before,
            lambda: wired.log("planner") + wired.log("network1"),
        )

    def latest():
        since = time.monotonic()
        return wait_for(lambda: fleet.diagnostics(since))[-1]

    until(True)
    wait_for(lambda: latest().get("next_hop.task_1") == "relay_0")
    wait_for(
        lambda: (
            0.9
            < float(latest().get("planned_rate.task_1", 0)) / CHAIN.promise(CHAIN.starts)
            < 0.999
        )
    )
    for name, start in (
        ("network1", partial(fleet.start_network_node, 1)),
        ("planner", fleet.start_planner),
    ):
        wired.processes[name].send_signal(signal.SIGSTOP)
        until(False)
        wired.processes[name].send_signal(signal.SIGCONT)
        until(True)
        wired.processes[name].kill()
        until(False)
        if name == "network1":  # The planner goes back to the full odometry.
            wait_for(lambda: (row := latest())["without_network_node"] and not row["silent_robots"])
        start()
        until(True)
    wired.processes["network1"].terminate()
    assert wired.processes["network1"].wait(60) == 0
    assert kernel_of(wired) == before


SEND_PATH = """
import rclpy
from geometry_msgs.msg import PolygonStamped, PoseStamped
from nav_msgs.msg import Path
rclpy.init()
node, path = rclpy.create_node("nav2", namespace="task_1"), Path()
path.poses = [PoseStamped() for _ in range(2001)]
for step, pose in enumerate(path.poses):
    pose.pose.position.x = step / 20
publisher = node.create_publisher(Path, "plan", 1)
def show(short):
    listeners = [end.node_name for end in node.get_subscriptions_info_by_topic("/task_1/plan")]
    print(len(short.polygon.points) < 63, short.polygon.points[-1].x, listeners, flush=True)
node.create_subscription(PolygonStamped, "network/path", show, rclpy.qos.qos_profile_sensor_data)
node.create_timer(1.0, lambda: publisher.publish(path))
rclpy.spin(node)
"""


def test_only_a_short_form_of_a_path_leaves_its_robot(ros, wired):
    isolate(domain=0)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    scene = Scene(CHAIN.values | {"path_topic": "{robot}/plan"}, CHAIN.starts)
    Fleet(scene, wired, None).start(with_network_nodes=True)
    wired.start(1, "nav2", sys.executable, "-c", SEND_PATH, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
    wait_for(lambda: "True 100.0 ['network_node']" in wired.log("nav2"), lambda: wired.log("nav2"))


LIST_NODES = """
import rclpy, sys, time
rclpy.init()
node = rclpy.create_node(sys.argv[1])
while True:
    print(*sorted(node.get_node_names()), flush=True)
    time.sleep(0.2)
"""


def test_the_dds_profile_finds_the_own_host_and_static_peers_but_no_neighbour(ros, wired):
    isolate(domain=0)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    for host, name in ((2, "relay"), (1, "driver"), (1, "scout"), (0, "base")):
        variables = {
            "FASTRTPS_DEFAULT_PROFILES_FILE": str(DDS_PROFILE),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
            "ROS_STATIC_PEERS": BASE if host else f"{SCOUT};{RELAY}",
        }
        wired.start(host, name, sys.executable, "-c", LIST_NODES, name, **variables)
    wait_for(lambda: "base driver relay scout\n" in wired.log("base"))
    wait_for(lambda: "base driver scout\n" in wired.log("scout"), lambda: wired.log("scout"))
    assert "relay" not in wired.log("scout")


def test_on_simulated_wifi_the_far_robot_is_found_and_is_not_starved(ros):
    """Links of 90 m pass broadcasts and nothing else, and babeld's routes lead over them."""
    starts = np.array([[0, 0], [15, 10], [135, 0], [45, 0], [90.0, 0]])
    scene = Scene(scenes.values_of(3, 2, (0, 0), method="hold"), starts)
    try:
        with running(scene) as fleet:
            fleet.traffic.start()
            fleet.run(6)
            ours = fleet.run(8)
            fleet.end("network")
            fleet.run(3)
            alone = fleet.run(5)
    except Unsound as reason:
        pytest.skip(f"the run proves nothing: {reason}")
    print(ours, alone, sep="\n")
    assert ours.worst > max(0.3, 2 * alone.worst)
    assert ours.goodputs.min() > ours.goodputs.max() / 2
