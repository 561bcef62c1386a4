"""network_node on real Linux hosts, which are network namespaces of these tests' own making.

They need root and are run on their own, since the last ones are in real time: make test-mesh
"""

import json
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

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
from shadow_price_nav.robot.sockets import backlogs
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
        for _ in range(28):
            out.sendto(b"RTPS" + bytes(1300), (BASE, 7411))
        out.sendto(b"RTPS" + bytes(850), (BASE, 7411))
        out.sendto(b"RTPS" + bytes(1300), (BASE, 7410))
        assert [len(data.recv(2000)) for _ in range(29)].index(854) < 24
        assert len(meta.recv(2000)) == 1304
    sent = json.loads(wired.sh(1, "tc -s -json qdisc show dev wlan0"))
    assert sum(each["packets"] for each in sent if each["kind"] == "pfifo") == 28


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


def test_a_route_of_the_users_over_a_cable_wins_while_that_is_plugged_in(wired, agent):
    wired.sh(1, "ip link add eth0 up type veth peer socket0; ip link set socket0 up")
    wired.sh(1, f"ip route add {BASE} dev eth0")
    scout = agent()
    scout.receive(scout.plan())
    assert "dev eth0" in wired.sh(1, f"ip route get {BASE}")
    assert f"your own route to {BASE} over eth0" in scout.state().troubles[0]
    wired.sh(1, "ip link set socket0 down")
    wait_for(lambda: "linkdown" in wired.sh(1, "ip route"))
    scout.receive(scout.plan(sequence=2))
    assert (hop_to_base(wired), scout.state().troubles) == (RELAY, [])


@pytest.mark.parametrize(
    ("program", "refused", "option"),
    [
        ("ip", "rule", "CONFIG_IP_MULTIPLE_TABLES"),
        ("tc", "htb", "CONFIG_NET_SCH_HTB"),
        ("tc", "u32", "CONFIG_NET_CLS_U32"),
    ],
)
def test_a_kernel_that_lacks_an_option_gets_the_rest(
    wired, agent, tmp_path, monkeypatch, program, refused, option
):
    """A program of the same name refuses as that kernel would, and passes all else on."""
    (tmp_path / program).write_text(
        f"#!/bin/sh\nlines=$(cat)\n"
        f'case "$* $lines" in *{refused}*) echo Not supported >&2; exit 2; esac\n'
        f'echo "$lines" | exec {shutil.which(program)} "$@"\n'
    )
    (tmp_path / program).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    scout = agent()
    [trouble] = scout.state().troubles
    assert option in trouble
    scout.receive(scout.plan())
    assert (hop_to_base(wired) == RELAY) == (program == "tc") == scout.state().routes
    assert ("htb" in wired.sh(1, "tc qdisc")) == (program == "ip")
    assert ("proto 177" in wired.sh(1, "ip route show table all")) == (program == "tc")
    scout.close()
    assert not re.search("5370|proto 177", wired.sh(1, "tc qdisc; ip route show table all"))


UPLOAD = """
import socket, sys, threading
def upload():
    with socket.socket(type=getattr(socket, sys.argv[1])) as out:
        out.connect((sys.argv[2], 9))
        while True:
            out.send(bytes(int(sys.argv[3])))
for _ in range(4):
    threading.Thread(target=upload).start()
"""


@pytest.mark.parametrize(
    ("kind", "size"), [("SOCK_STREAM", 9000), ("SOCK_DGRAM", 1400), ("SOCK_DGRAM", 60_000)]
)
def test_an_answer_to_ssh_passes_any_upload_by(wired, agent, kind, size):
    """The uploads' queues stay long, while the one that the answer took is empty."""
    scout = agent()
    with (
        wired.inside(0, partial(socket.socket, type=getattr(socket, kind))) as sink,
        wired.inside(1, partial(socket.create_server, ("", 22))) as server,
        wired.inside(0, partial(socket.create_connection, (SCOUT, 22), 20)) as client,
        server.accept()[0] as shell,
    ):
        sink.bind(("", 9))
        if kind == "SOCK_STREAM":
            sink.listen()
        scout.receive(scout.plan(routes={}, limits={BASE: 0.0}))
        wired.start(1, "upload", sys.executable, "-c", UPLOAD, kind, BASE, size)

        def queues():
            scout.tick(), scout.receive(scout.plan(routes={}, limits={BASE: 0.0}))
            found = json.loads(wired.sh(1, "tc -s -json qdisc show dev wlan0"))
            return sorted((q["parent"], q["qlen"], q["packets"]) for q in found if "parent" in q)

        wait_for(lambda: not (found := queues())[0][1] and found[1][1] + found[2][1] > 3)
        time.sleep(0.5)
        before = queues()[0][2]
        shell.sendall(bytes(2000))
        assert len(client.recv(2000, socket.MSG_WAITALL)) > 1000
        small, stream, fragments = queues()
        assert small[2] - before >= 2
        assert small[1] == 0
        assert stream[1] + fragments[1] > 0 or size > 50_000, "or it is closed for a while"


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
    before, fleet = kernel_of(wired), started(wired)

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


def hop_in(fleet):
    since = time.monotonic()
    return wait_for(lambda: fleet.diagnostics(since))[-1].get("next_hop.task_1")


def started(wired):
    """The real nodes of a base, a scout and a relay between them."""
    isolate(domain=0)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    (fleet := Fleet(CHAIN, wired, None)).start(with_network_nodes=True)
    return fleet


ECHO = """
import socket, sys, time
own = socket.socket(type=socket.SOCK_DGRAM)
own.bind(("", 7))
own.settimeout(0.1)
while True:
    try:
        if sys.argv[1:]:
            time.sleep(0.1)
            own.sendto(b".", (sys.argv[1], 7))
            print(own.recv(9).decode(), end="", flush=True)
        else:
            own.sendto(*own.recvfrom(9))
    except OSError:
        print("x", end="", flush=True)
"""


def faults_of(fleet):
    """By what the diagnostics must say: how to cause each fault, and how to mend it."""
    hosts = fleet.mesh

    def restart_relay(*words):
        hosts.processes["network2"].terminate()
        hosts.processes["network2"].wait()
        fleet.start_network_node(2, *words)

    def readdress(old, new):
        hosts.sh(2, f"ip address del {old}/24 dev wlan0; ip address add {new}/24 dev wlan0")
        hosts.sh(2, "ip route replace 224.0.0.0/4 dev wlan0")

    def on_switch(state):
        return partial(hosts.sh, 3, f"ip link set port2 {state}")

    firewall = "ip rule {} priority 100 iif wlan0 blackhole"
    return {
        "relay_0 passes no packets on": [
            partial(hosts.sh, 2, firewall.format(w)) for w in ("add", "del")
        ],
        "no network_node is heard from relay_0": [
            on_switch("nomaster"),
            on_switch("master switch"),
        ],
        "192.0.2.77": [
            partial(readdress, RELAY, "192.0.2.77"),
            partial(readdress, "192.0.2.77", RELAY),
        ],
        "relay_0 takes no plan": [
            partial(restart_relay, "-r", "network/plan:=lost"),
            restart_relay,
        ],
        "two planners": [partial(fleet.start_planner, name="rival"), partial(fleet.end, "rival")],
    }


def test_no_fault_cuts_the_scout_off_for_long_and_each_is_named(ros, wired):
    """All hosts reach each other directly, so any loss is our doing. MESH_SEED sets the order."""
    fleet = started(wired)
    wired.start(1, "echo", sys.executable, "-c", ECHO)
    wait_for(lambda: hop_to_base(wired) == RELAY, lambda: wired.log("planner"))
    wired.start(0, "tries", sys.executable, "-c", ECHO, SCOUT)
    faults = list(faults_of(fleet).items())
    random.Random(os.environ.get("MESH_SEED", "0")).shuffle(faults)
    for words, (cause, mend) in faults:
        since, first = time.monotonic(), len(wired.log("tries"))
        cause()
        wait_for(
            lambda: any(words in row["message"] for row in fleet.diagnostics(since)),  # noqa: B023
            lambda: wired.log("planner"),
        )
        wait_for(lambda: words == "two planners" or hop_to_base(wired) is None)  # noqa: B023
        wait_for(lambda: wired.log("tries").endswith("." * 20), lambda: wired.log("planner"))
        assert hop_to_base(wired) == (RELAY if words == "two planners" else None)
        mend()
        wait_for(lambda: hop_to_base(wired) == RELAY, lambda: wired.log("planner"))
        print(words, "lost", lost := wired.log("tries")[first:].count("x"), "tries of 0.2 s")
        assert lost < 40


def test_a_relay_behind_a_firewall_from_the_start_is_never_used(ros, wired):
    wired.sh(2, "ip rule add priority 100 iif wlan0 blackhole")
    started(wired)
    hops = set()
    wait_for(
        lambda: hops.add(hop_to_base(wired)) or "relay_0 passes no packets" in wired.log("planner"),
        lambda: wired.log("planner"),
    )
    assert hops == {None}


@pytest.mark.parametrize("older", ["planner", "network"])
def test_release_0_3_0_works_on_either_side(ros, wired, tmp_path, monkeypatch, older):
    archive = ["git", "-C", Path(__file__).parents[2], "archive", "3ffbc39", "shadow_price_nav"]
    if (found := subprocess.run(archive, capture_output=True)).returncode:
        pytest.skip("needs the history of the git repository")
    subprocess.run(["tar", "-xC", tmp_path], input=found.stdout, check=True)
    start = wired.start

    def start_older(host, name, *command, **variables):
        own = ["env", "-C", tmp_path] if name.startswith(older) else []
        return start(host, name, *own, *command, **variables)

    monkeypatch.setattr(wired, "start", start_older)
    fleet = started(wired)
    wait_for(lambda: hop_to_base(wired) == RELAY, lambda: wired.log("planner"))
    wait_for(lambda: "htb" in kernel_of(wired) and hop_in(fleet) == "relay_0")


POSES_AND_IMAGES = """
import rclpy, sys
from std_msgs.msg import String
rclpy.init()
size = int(sys.argv[2])
node, qos = rclpy.create_node(sys.argv[1]), rclpy.qos.qos_profile_sensor_data
if sys.argv[1] == "driver":
    poses = node.create_publisher(String, "pose", qos)
    images = node.create_publisher(String, "image", 1)
    node.create_timer(0.05, lambda: poses.publish(String(data=".")))
    node.create_timer(size / 6e5, lambda: images.publish(String(data="I" * size)))
else:
    show = lambda message: print(message.data[0], end="", flush=True)
    node.create_subscription(String, "pose", show, qos)
    node.create_subscription(String, "image", show, 1)
rclpy.spin(node)
"""


@pytest.mark.parametrize("size", [50_000, 300_000])
def test_a_process_with_a_large_topic_never_blocks_and_both_get_through(ros, wired, agent, size):
    isolate(domain=0)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    scout = agent()
    for host, name in enumerate(("viewer", "driver")):
        words = sys.executable, "-c", POSES_AND_IMAGES, name, size
        wired.start(host, name, *words, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
    wait_for(lambda: "I" in wired.log("viewer"))
    backlog, first, began = [], len(wired.log("viewer")), time.monotonic()
    for _ in range(40):
        scout.tick(), scout.receive(scout.plan(routes={}, limits={BASE: 1.0}))
        backlog += [count for *_, count in wired.inside(1, lambda: list(backlogs()))]
        time.sleep(0.25)
    print(Counter(wired.log("viewer")[first:]), time.monotonic() - began)
    assert 50_000 < max(backlog) < int(Path("/proc/sys/net/core/wmem_default").read_text())
    assert wired.log("viewer")[first:].count(".") > 80
    assert wired.log("viewer")[first:].count("I") > 1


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
