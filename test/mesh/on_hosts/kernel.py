"""The routes and queues that network_node sets, and the traffic that they let pass."""

import json
import os
import re
import shutil
import socket
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

import pytest
from support.dds import wait_for
from support.wired import BASE, RELAY, SCOUT, hop_to_base, kernel_of

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.protocol import LEASE
from shadow_price_nav.robot.sockets import backlogs
from shadow_price_nav.ros.demo.isolation import isolate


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


def test_a_radio_under_batman_or_a_bridge_stands_for_its_master(wired, agent):
    wired.sh(1, "ip link add bat0 up type bridge; ip link set wlan0 master bat0")
    wired.sh(1, f"ip address flush dev wlan0; ip address add {SCOUT}/24 dev bat0")
    scout = agent(apply_routes=False)
    scout.receive(scout.plan())
    assert "htb" in wired.sh(1, "tc qdisc show dev bat0")
