"""Planner and robots on hosts of their own: loss, partitions, a killed planner and radio range.

The hosts are network namespaces, so this needs root, iproute2 and nftables, and is run on its
own: pytest test/ros/faulty_network.py
"""

import ctypes
import math
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

TESTS = Path(__file__).parents[1]
FLEET = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "channel.d0": 3}
RANGE = 3 * math.sqrt(math.log(20))  # metres at which the rate is 5 % of its peak
LEASE = 20  # seconds of silence after which Fast DDS forgets a peer


def sh(command, text=None):
    subprocess.run(command.split(), input=text, text=True, check=True)


def enter(namespace_file):
    """Move this thread, and those that it starts from now on, to a network namespace."""
    if ctypes.CDLL(None, use_errno=True).setns(namespace_file.fileno(), 0):
        raise OSError(ctypes.get_errno(), "setns")


def drop(host, *conditions):
    """Drop the packets that reach `host` over its wire and meet any of these conditions."""
    hook = "type filter hook prerouting priority 0;"
    rules = "".join(f'iifname "wire" {condition} drop; ' for condition in conditions)
    sh(
        f"ip netns exec {host} nft -f -",
        f"flush ruleset\ntable ip t {{ chain c {{ {hook} {rules}}}; }}\n",
    )


def lose(host, percent):
    """Drop this share of the packets that reach `host` from the others."""
    drop(host, f"numgen random mod 100 < {percent}" if percent < 100 else "")


@pytest.fixture
def network(ros, monkeypatch):
    """Makes a host for each role, with a wire to the first. Shared memory would bypass those."""
    from shadow_price_nav.ros.demo.isolation import isolate

    isolate(domain=0)
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4?max_msg_size=1400B")
    names = []

    def make(*roles):
        names.extend(f"spn_{role}_{os.getpid()}" for role in roles)
        for name in names:
            sh(f"ip netns add {name}")
        sh(f"ip -n {names[0]} link add wire type bridge mcast_snooping 0")
        for number, name in enumerate(names, 1):
            if number > 1:
                sh(f"ip -n {names[0]} link add port{number} type veth peer name wire netns {name}")
                sh(f"ip -n {names[0]} link set port{number} master wire up")
            sh(f"ip -n {name} address add 192.0.2.{number}/24 dev wire")
            sh(f"ip -n {name} link set lo up")
            sh(f"ip -n {name} link set wire up")
            sh(f"ip -n {name} route add 224.0.0.0/4 dev wire")
        return names

    yield make
    for name in names:
        subprocess.run(["ip", "netns", "delete", name], check=False)


@pytest.fixture
def bench_on(network, tmp_path):
    """Makes the bench, on the second host. Fast DDS looks up a process's address only once."""
    from support.dds import Bench

    def make(host):
        with open(f"/run/netns/{host}") as away:
            enter(away)
        return benches.enter_context(closing(Bench(tmp_path)))

    with open("/proc/thread-self/ns/net") as home, ExitStack() as benches:
        benches.callback(enter, home)
        yield make


class Scout:
    """Task robot b, in a process on its own host."""

    _PROGRAM = """
import sys
from support.dds import Bench
robot = Bench(None).robot("b", *map(float, input().split()))
for line in sys.stdin:
    robot.x, robot.y = map(float, line.split())
"""

    def __init__(self, bench, host, x, y):
        command = ("ip", "netns", "exec", host, sys.executable, "-c", self._PROGRAM)
        self._program = bench.run(*command, stdin=subprocess.PIPE, text=True, cwd=TESTS)
        self.move_to(x, y)

    def move_to(self, x, y):
        self.x, self.y = x, y
        print(x, y, file=self._program.process.stdin, flush=True)


class Air(threading.Thread):
    """Lets a robot's packets pass while links no longer than `range` lead to it from the base.

    `robots` are on `hosts[1:]`, and the base is `hosts[0]`, at (0, 0).
    """

    def __init__(self, hosts, robots, reach):
        super().__init__()
        self.range = reach
        self.cut_off = set()
        self._hosts = hosts
        self._robots = robots
        self._closed = threading.Event()
        self.start()

    def run(self):
        while not self._closed.wait(0.05):
            places = [(0, 0), *((robot.x, robot.y) for robot in self._robots)]
            parts = connected_components(cdist(places, places) <= self.range)[1]
            lost = [row for row, part in enumerate(parts) if part != parts[0]]
            if (cut_off := {self._robots[row - 1] for row in lost}) != self.cut_off:
                drop(self._hosts[0], *(f"ip saddr 192.0.2.{row + 1}" for row in lost))
                for row in range(1, len(places)):
                    lose(self._hosts[row], 100 * (row in lost))
                self.cut_off = cut_off

    def close(self):
        self._closed.set()
        self.join()


def test_relays_stop_when_they_must_and_recover(network, bench_on):
    planner_host, robot_host = hosts = network("planner", "robots")
    field = bench_on(robot_host)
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
    lose(planner_host, 100), lose(robot_host, 100)
    assert stands_still(1)
    lose(planner_host, 30)
    assert stands_still(6)
    lose(robot_host, 30)
    recovers("poses back 8 s before commands")

    send_off(6)
    planner.finish(signal.SIGKILL)
    assert stands_still(1)
    assert not relay.is_near(4, 6)
    start_planner()
    recovers("planner killed and started again")


def test_a_lost_scout_is_fetched_and_a_lost_relay_comes_back(network, bench_on):
    hosts = network("base", "relay", "scout")
    field = bench_on(hosts[1])
    relay = field.robot("r", 0.5, 0.3)
    scout = Scout(field, hosts[2], 1.5, 0)
    onboard = field.start("onboard_node", {"retrace": True}, "-r", "__ns:=/r")
    values = FLEET | {"planner_host": "a", "robots.a.position": [0, 0], "on_loss": "search"}
    values |= {"v_max": 0.5, "command_topic": "{robot}/cmd_vel_in"}

    def report(event):
        print(
            f"{time.monotonic() - start:5.1f} s  {event}: the scout is at "
            f"({scout.x:.1f}, {scout.y:.1f}), the relay at ({relay.x:.1f}, {relay.y:.1f})"
        )

    with closing(Air(hosts, [relay, scout], RANGE)) as air:
        planner = field.start("planner_node", values, prefix=["ip", "netns", "exec", hosts[0]])
        field.until(lambda: relay.is_near(0.75, 0))
        start = time.monotonic()
        while (way := 3 * (time.monotonic() - start)) < 8:
            scout.move_to(1.5 + 0.8 * way, 0.6 * way)
            time.sleep(0.01)
        assert air.cut_off == {scout}
        report("the scout has outrun the relay")
        assert field.diagnosis("searching for b, with r")[1]["searching_for"] == "b"
        report("the planner is searching")
        field.until(lambda: not air.cut_off)
        report("the link is back")
        field.diagnosis("steering r")
        report("the scout is heard")
        field.until(lambda: relay.is_near(scout.x / 2, scout.y / 2))
        assert "ceased" not in onboard.output

        air.range = 0.6 * RANGE  # unknown to the planner
        field.until(lambda: relay in air.cut_off)
        report("the channel has faded, and the relay is cut off")
        field.until(lambda: "retracing" in onboard.output)
        report("the relay retraces its track")
        field.until(lambda: relay not in air.cut_off)
        air.range = RANGE
        report("it is in range, and the fading ends")
        field.diagnosis("steering r")
        field.until(lambda: relay.is_near(scout.x / 2, scout.y / 2))
        report("all are served again")
        assert "stopped" not in planner.output
