"""These tests run on real Linux hosts, which are network namespaces of their own making.

They need root and are run on their own, since some are in real time: make test-mesh
"""

import os
from dataclasses import replace
from functools import partial

import pytest
from support.dds import wait_for
from support.wired import BASE, FLEET, RELAY, SCOUT

from benchmarks.mesh.hosts import Hosts, lacking
from shadow_price_nav.cli.main import main
from shadow_price_nav.protocol import NetworkPlan, encode
from shadow_price_nav.robot.agent import NetworkAgent
from shadow_price_nav.robot.settings import read_network_settings
from shadow_price_nav.ros.demo.isolation import isolate


@pytest.fixture(autouse=True)
def can_run():
    if lack := lacking():
        pytest.skip(lack)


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


class Chain:
    """Hosts that were set up from the files of `mesh`. The base and the scout are out of range."""

    def __init__(self, hosts):
        self.hosts, self.folder = hosts, hosts.folder / "mesh"

    def set_up(self, *flags):
        isolate(domain=0)
        os.environ.pop("ROS_LOCALHOST_ONLY", None)
        words = [FLEET, "--country", "DE", "--channel", 6, "--out", self.folder, *flags]
        assert main(["mesh", "--domain", "0", *map(str, words)]) == 0
        for host in range(3):
            self.hosts.sh(host, "ip route del 224.0.0.0/4")
            self.hosts.sh(
                3, f"bridge link set dev port{host} isolated {'on' if host < 2 else 'off'}"
            )
            files = "-c", "/etc/robot-mesh/babeld.conf", "-I", "", "-S", self.folder / f"{host}.id"
            self.start(host, f"babeld{host}", "babeld", *files)
        for host, other in (0, SCOUT), (1, BASE):
            route = partial(self.hosts.sh, host, f"ip route show {other}")
            wait_for(lambda: f"via {RELAY}" in route(), lambda: self.hosts.log("babeld0"))  # noqa: B023

    def start(self, host, name, *command, before=":"):
        """Run a program that sees the host's own /etc, in a shell that has read ros.env."""
        own = self.folder / ("base", "scout", "relay")[host] / "etc"
        script = 'mount -t overlay -o "lowerdir=$0:/etc" overlay /etc; set -a'
        script += f'; . /etc/robot-mesh/ros.env; {before}; exec "$@"'
        return self.hosts.start(host, name, "sh", "-ec", script, own, *command)


@pytest.fixture
def chain(wired):
    return Chain(wired)
