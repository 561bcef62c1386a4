"""A base, a scout and a relay on real Linux hosts, and what their kernels hold."""

import json
import os
import re
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.mesh import scenes
from benchmarks.mesh.fleet import Fleet, Scene
from benchmarks.mesh.hosts import address
from shadow_price_nav.ros.demo.isolation import isolate

BASE, SCOUT, RELAY = map(address, range(3))
FLEET = Path(__file__).parents[1] / "mesh" / "vm" / "fleet.yaml"
CHAIN = Scene(scenes.values_of(2, 1, (0, 0), method="hold"), np.array([[0, 0], [90, 0], [45.0, 0]]))


def kernel_of(hosts, host=1):
    """The rules, routes and queues, without the counter that the kernel's own packets raise."""
    listing = hosts.sh(host, "ip rule; ip -4 route show table all; tc qdisc")
    return re.sub(r"direct_packets_stat \d+", "", listing)


def hop_to(destination, hosts, host):
    return json.loads(hosts.sh(host, f"ip -json route get {destination}"))[0].get("gateway")


hop_to_base = partial(hop_to, BASE, host=1)


def started(wired):
    """The real nodes of a base, a scout and a relay between them."""
    isolate(domain=0)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    (fleet := Fleet(CHAIN, wired, None)).start(with_network_nodes=True)
    return fleet
