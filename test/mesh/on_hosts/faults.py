"""The real nodes of a fleet, under faults and beside those of an older release."""

import os
import random
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
from support.dds import wait_for
from support.wired import BASE, CHAIN, RELAY, SCOUT, hop_to, hop_to_base, kernel_of, started

from benchmarks.mesh.fleet import Fleet, Scene
from shadow_price_nav.robot.beacons import PORT
from shadow_price_nav.ros.demo.isolation import isolate

FIREWALL = "ip rule {} priority 100 iif wlan0 blackhole"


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

    return {
        "relay_0 passes no packets on": [
            partial(hosts.sh, 2, FIREWALL.format(w)) for w in ("add", "del")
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
    wired.sh(2, FIREWALL.format("add"))
    started(wired)
    assert hops_until_the_relay_is_named(wired) == {None}


def test_a_scout_keeps_the_meshs_route_if_such_a_relay_is_its_only_neighbour(ros, wired):
    """The base passes no pings to the scout, as if a robot without our node lay between them."""
    wired.sh(2, FIREWALL.format("add"))
    for host, other in (0, SCOUT), (1, BASE):
        wired.sh(host, f"ip rule add priority 100 to {other} ipproto udp dport {PORT} blackhole")
    fleet = started(wired)
    assert hops_until_the_relay_is_named(wired) == {None}
    wait_for(lambda: "htb" in kernel_of(wired) and hop_in(fleet) != "relay_0")


def test_a_scout_that_only_the_relay_reaches_joins_once_that_forwards(ros, wired):
    """The mesh's own route between the base and the scout is direct, and carries nothing."""
    wired.sh(2, FIREWALL.format("add"))
    for host in 0, 1:
        wired.sh(3, f"bridge link set dev port{host} isolated on")
    fleet = started(wired)
    assert hops_until_the_relay_is_named(wired) == {None}
    wired.sh(2, FIREWALL.format("del"))
    wait_for(lambda: hop_in(fleet) == "relay_0", lambda: wired.log("planner"))


def hops_until_the_relay_is_named(hosts):
    """Every next hop that the scout and the base have to each other, until then."""
    hops = set()

    def is_named():
        hops.update({hop_to_base(hosts), hop_to(SCOUT, hosts, 0)})
        return "relay_0 passes no packets" in hosts.log("planner")

    wait_for(is_named, lambda: f"{hops} {hosts.log('planner')}")
    return hops


@pytest.mark.parametrize("older", ["planner", "network"])
def test_release_0_3_0_works_on_either_side(ros, wired, tmp_path, monkeypatch, older):
    archive = ["git", "-C", Path(__file__).parents[3], "archive", "3ffbc39", "shadow_price_nav"]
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
