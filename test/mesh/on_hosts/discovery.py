"""Who finds whom, with the shipped profile and with the files that `mesh` writes."""

import os
import re
import shutil
import sys
from collections import Counter

import pytest
from support.dds import wait_for
from support.wired import BASE, RELAY, SCOUT

from benchmarks.mesh.fleet import DDS_PROFILE
from shadow_price_nav.ros.demo.isolation import isolate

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


@pytest.mark.parametrize("domain", [0, 7])
def test_fast_dds_finds_many_processes_across_two_hops(ros, chain, domain):
    """Only the profile names peers, as on Humble."""
    chain.set_up("--domain", domain)
    names = [f"scout{number}" for number in range(6)]
    for host, name in [(0, "base"), (2, "relay"), *((1, name) for name in names)]:
        chain.start(host, name, sys.executable, "-c", LIST_NODES, name)
    logs = chain.hosts.log
    wait_for(lambda: " ".join(["base", "relay", *names]) in logs("base"), lambda: logs("base"))
    wait_for(lambda: " ".join(["base", *names]) in logs(names[-1]), lambda: logs(names[-1]))
    assert "relay" not in logs(names[-1])


def test_cyclone_delivers_across_two_hops_and_within_a_host(chain):
    if not shutil.which("ddsperf"):
        pytest.skip("needs apt install cyclonedds-tools")
    chain.set_up()
    chain.hosts.sh(1, "ip link add eth0 up type veth peer eth1; ip link set eth1 up")
    chain.hosts.sh(1, "ip address add 198.51.100.1/24 dev eth0")
    chain.start(1, "scout", "ddsperf", "pub", "10Hz")
    for host, name in (0, "base"), (1, "beside"):
        chain.start(host, name, "ddsperf", "sub")
        wait_for(lambda: re.search(r"total [1-9]", chain.hosts.log(name)))  # noqa: B023
    assert "198.51.100" not in chain.hosts.sh(0, "ip route"), "babeld announces only the mesh"


ZENOH = """
import os, sys, threading, time, zenoh
if sys.argv[1] == "router":
    with zenoh.open(zenoh.Config.from_file(os.environ["ZENOH_ROUTER_CONFIG_URI"])):
        time.sleep(600)
own = '{mode: "client", connect: {endpoints: ["tcp/localhost:7447"], timeout_ms: -1}}'
session = zenoh.open(zenoh.Config.from_json5(own))
def send(key, size):
    while True:
        session.put(key, key[0] * size)
        time.sleep(0.05)
if sys.argv[1] == "driver":
    threading.Thread(target=send, args=("image", 20_000)).start()
    send("pose", 200)
subscriber = session.declare_subscriber("*")
for sample in subscriber:
    print(sample.payload.to_string()[0], end="", flush=True)
"""


def test_zenoh_sends_poses_past_the_limit_that_holds_its_images(chain, agent):
    pytest.importorskip("zenoh")
    chain.set_up()
    scout = agent()
    for host, name in enumerate(("viewer", "driver")):
        chain.start(host, f"router{host}", sys.executable, "-c", ZENOH, "router")
        chain.start(host, name, sys.executable, "-c", ZENOH, name)
    wait_for(lambda: "ip" in chain.hosts.log("viewer"), lambda: chain.hosts.log("router0"))
    scout.receive(scout.plan(limits={BASE: 0.0}))
    first = len(chain.hosts.log("viewer"))

    def arrived():
        scout.tick(), scout.receive(scout.plan(limits={BASE: 0.0}))
        return (counts := Counter(chain.hosts.log("viewer")[first:]))["p"] > 200 and counts

    assert 0 < wait_for(arrived)["i"] < 40
