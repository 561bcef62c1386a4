"""What a fleet delivers on packet-level 802.11n (ns-3), all radios on one 20 MHz channel.

The radios have one stream, 16 dBm, Minstrel-HT and RTS/CTS, and send 1,400-byte datagrams. It needs
g++ and libns3-dev. Runs scatter by about 13 %, so compare means over many fleets.
"""

import os
import subprocess
import zlib
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path

from benchmarks import ns3

HERE = Path(__file__).parent
SOURCE = HERE / "wifi.cc"
BINARY = ns3.FOLDER / f"judge-{zlib.crc32(SOURCE.read_bytes()):08x}"
TX, NOISE = 16.0206, -93.97  # dBm
LOSS, RATE = np.loadtxt(HERE / "link.txt", unpack=True)


def build():
    if not BINARY.exists():
        libraries = [
            f"-lns3-{name}" for name in ("wifi", "core", "network", "mobility", "propagation")
        ]
        BINARY.parent.mkdir(parents=True, exist_ok=True)
        fresh = BINARY.with_suffix(f".{os.getpid()}")
        subprocess.run(["g++", "-O1", "-std=c++17", SOURCE, "-o", fresh, *libraries], check=True)
        fresh.replace(BINARY)


def open_loss(points, exponent=3.0):
    """(N, N) path loss in dB, with no walls."""
    lengths = np.linalg.norm(points[:, None] - points[None], axis=2)
    return 46.68 + 10 * exponent * np.log10(np.maximum(lengths, 1.0))


def link_rate(loss):
    """(N, N) Mbit/s of each link when it has the air to itself."""
    return np.interp(loss, LOSS, RATE, right=0.0) * (1 - np.eye(len(loss)))


def airtime(loss):
    """(N, N) seconds per Mbit; 0 where there is no link."""
    rate = link_rate(loss)
    return np.where(rate > 0, 1 / np.maximum(rate, 1e-9), 0)


def mesh_routes(loss, sinks):
    """Per sink, (N, N) next-hop shares of the least-airtime routes, as 802.11s chooses them."""
    _, before = shortest_path(airtime(loss).T.copy(), return_predecessors=True)
    routes = {sink: np.zeros_like(loss) for sink in sinks}
    for sink in sinks:
        for robot in np.flatnonzero(before[sink] >= 0):
            routes[sink][robot, before[sink, robot]] = 1
    return routes


def arrivals(loss, streams, routes, seconds=1.5, seed=1):
    """The share that arrives of each stream (source, sink, Mbit/s)."""
    hops = [f"{k} {i} {j} {t[i, j]}" for k, t in routes.items() for i, j in np.argwhere(t > 0)]
    for run in range(seed, seed + 3):  # a run that aborts is repeated with the next seed
        scene = [seconds, run, len(loss), *loss.ravel(), len(streams)]
        scene += [*(value for stream in streams for value in stream), len(hops), *hops]
        done = subprocess.run(
            BINARY, input=" ".join(map(str, scene)), capture_output=True, text=True
        )
        if done.returncode == 0:
            return np.array(done.stdout.split(), float)
    raise RuntimeError(f"ns-3 aborted three times: {done.stderr}")


def common_rate(loss, tasks, sinks, routes=None, guess=2.0, steps=4, seed=1):
    """The most Mbit/s from each task robot to each sink at which 90 % of every stream arrives."""
    routes = routes or mesh_routes(loss, sinks)
    pairs = [(i, k) for k in sinks for i in range(tasks) if i != k]
    if any(routes[k][i].sum() == 0 for i, k in pairs):
        return 0.0

    def holds(rate):
        return arrivals(loss, [(i, k, rate) for i, k in pairs], routes, seed=seed).min() >= 0.9

    low = high = guess
    if holds(guess):
        while holds(high := low * 1.5):
            low = high
    else:
        while not holds(low := high / 1.5):
            high = low
            if low < 0.03:
                return 0.0
    for _ in range(steps - 1):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if holds(middle) else (low, middle)
    return (low * high) ** 0.5
