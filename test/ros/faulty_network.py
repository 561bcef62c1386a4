"""Planner and robots on two hosts, with loss, partitions and a killed planner.

The hosts are network namespaces, so this needs root, iproute2 and nftables, and is run on its
own: pytest test/ros/faulty_network.py
"""

import ctypes
import os
import signal
import subprocess
import time

import pytest

FLEET = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "channel.d0": 3}
LEASE = 20  # seconds of silence after which Fast DDS forgets a peer


def sh(command, text=None):
    subprocess.run(command.split(), input=text, text=True, check=True)


def enter(namespace_file):
    """Move this thread, and those that it starts from now on, to a network namespace."""
    if ctypes.CDLL(None, use_errno=True).setns(namespace_file.fileno(), 0):
        raise OSError(ctypes.get_errno(), "setns")


def lose(host, percent):
    """Drop this share of the packets that reach `host` from the other."""
    chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
    hook = "type filter hook prerouting priority 0;"
    rules = f'flush ruleset\ntable ip t {{ chain c {{ {hook} iifname "wire" {chance} drop; }}; }}\n'
    sh(f"ip netns exec {host} nft -f -", rules)


@pytest.fixture
def hosts(ros):
    names = [f"spn_{role}_{os.getpid()}" for role in ("planner", "robots")]
    try:
        for name in names:
            sh(f"ip netns add {name}")
        sh(f"ip -n {names[0]} link add wire type veth peer name wire netns {names[1]}")
        for number, name in enumerate(names, 1):
            sh(f"ip -n {name} address add 192.0.2.{number}/24 dev wire")
            sh(f"ip -n {name} link set lo up")
            sh(f"ip -n {name} link set wire up")
            sh(f"ip -n {name} route add 224.0.0.0/4 dev wire")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], check=False)


@pytest.fixture
def field(hosts, tmp_path, monkeypatch):
    """A bench on the robots' host. Shared memory is off, or it would bypass the wire."""
    from support.dds import Bench

    from shadow_price_nav.ros.demo.isolation import isolate

    isolate(domain=0)
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4?max_msg_size=1400B")
    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{hosts[1]}") as away:
        enter(away)
        try:
            bench = Bench(tmp_path)
            yield bench
            bench.close()
        finally:
            enter(home)


def test_relays_stop_when_they_must_and_recover(hosts, field):
    planner_host, robot_host = hosts
    a, b, relay = field.trio()

    def start_planner():
        return field.start("planner_node", FLEET, prefix=["ip", "netns", "exec", planner_host])

    def send_off(y):
        a.y = b.y = y
        field.until(lambda: relay.is_moving() and (y - relay.y) * relay.twists[-1][1] > 0)
        field.next_of(relay.commands)

    def stands_still(seconds):
        time.sleep(2)  # pose_timeout or the base's own time-out, with room for a loaded machine
        place = relay.x, relay.y
        time.sleep(seconds)
        return relay.is_near(*place, 1e-9)

    def recovers(event):
        start = time.monotonic()
        field.until(lambda: field.next_of(relay.commands) and relay.is_moving())
        print(f"{event}: moving after {time.monotonic() - start:.1f} s")
        field.until(lambda: relay.is_near(4, a.y))

    for host in hosts:
        lose(host, 30)
    planner = start_planner()
    recovers("start under 30 % loss")
    before = len(relay.commands)
    time.sleep(5)
    print(f"commands received under loss: {(len(relay.commands) - before) / 5:.1f} per second")

    send_off(6)
    lose(planner_host, 100)  # poses are lost, while commands still get through
    assert stands_still(1)
    assert relay.is_stopped()
    lose(planner_host, 30)
    recovers("poses lost for 3 s")

    for seconds, y in [(2, 1), (LEASE + 3, 6)]:
        send_off(y)
        lose(planner_host, 100), lose(robot_host, 100)
        assert stands_still(seconds)
        assert not relay.is_near(4, y)
        lose(planner_host, 30), lose(robot_host, 30)
        recovers(f"partition of {seconds + 2} s")

    send_off(1)
    planner.finish(signal.SIGKILL)
    assert stands_still(1)
    assert not relay.is_near(4, 1)
    start_planner()
    recovers("planner killed and started again")
