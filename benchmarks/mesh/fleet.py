"""A fleet on the simulated mesh: the real nodes, babeld, robots' drivers and their uploads."""

import json
import os
import signal
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

import shadow_price_nav as spn
from benchmarks.mesh.hosts import Mesh, address
from benchmarks.mesh.traffic import Traffic
from benchmarks.wifi import judge
from shadow_price_nav.ros.demo.isolation import isolate
from shadow_price_nav.settings.parameter_file import parameter_text
from shadow_price_nav.settings.settings import read_settings

DDS_PROFILE = Path(__file__).parents[2] / "config" / "fastdds_mesh.xml"
STEP = 0.1  # seconds between two updates of the path losses
DEAD = 200.0  # dB
SLOWEST_PACE = 0.7
"""A stretch of some seconds proves nothing if ns-3 simulates under this share of them."""


class Unsound(Exception):
    """The simulated channel or a simulated robot has ended, or the channel is far too slow."""


@dataclass
class Scene:
    """Task robots first; the first is the base, and runs the planner."""

    values: dict
    """The planner's parameters, without addresses."""
    starts: np.ndarray
    tasks_at: object = None
    """From the seconds of motion to the task robots' positions, if they move."""
    loss_at: object = judge.open_loss

    def __post_init__(self):
        self.settings = read_settings(self.values)
        demand = self.settings.demand
        sends = demand.sources & (demand.weights > 0)[:, None]
        self.streams = [(source, sink) for sink, source in np.argwhere(sends).tolist()]

    def promise(self, positions):
        """The model's Mbit/s for each stream, with no airtime for poses and commands."""
        return spn.solve_network(positions, self.settings.links, self.settings.demand).utility


@dataclass
class Figures:
    """What was measured over some seconds."""

    goodputs: np.ndarray
    """Each stream's Mbit/s, by the clock or by the simulated time, whichever has gone further."""
    promise: float
    sources: np.ndarray
    sending: float
    """The share of the time for which the radios sent, all together."""
    heard: float
    """The share of the time for which the planner heard the robot that it heard least."""
    in_range: float
    """The share of the time for which working links led to the robot that had them least."""
    stopped: list
    pace: float
    """The simulated seconds over those of the clock."""

    @property
    def worst(self):
        """The least that a robot's streams got on average, over the promise."""
        robots = [self.goodputs[self.sources == source].mean() for source in set(self.sources)]
        return min(robots) / self.promise if self.promise else 0.0

    def __str__(self):
        return (
            f"worst {self.worst:.2f} of {self.promise:.2f} Mbit/s, "
            f"total {self.goodputs.sum():.1f}, "
            f"sending {self.sending:.0%}, heard {self.heard:.0%}, in range {self.in_range:.0%}, "
            f"pace {self.pace:.2f}" + f", stopped {self.stopped}" * bool(self.stopped)
        )


class Fleet:
    """`extra_loss` is added to each link, in dB. `history` has a row for each second."""

    def __init__(self, scene, mesh, traffic):
        self.scene, self.mesh, self.traffic = scene, mesh, traffic
        self.names = scene.settings.names
        self.expected = list(self.names)
        """The robots that the planner should hear."""
        self._file = mesh.folder / "positions"
        self.positions = np.memmap(self._file, float, "w+", shape=scene.starts.shape)
        self.positions[:] = scene.starts
        self.extra_loss = np.zeros((len(self.names),) * 2)
        self.history, self._moving_since = [], None

    def start(self, with_network_nodes):
        tasks = len(self.scene.settings.tasks)
        for host, name in enumerate(self.names):
            role = "relay" if host >= tasks else "task" if host else "base"
            self._python(host, name, "benchmarks.mesh.robot", self._file, host, role, name)
            if with_network_nodes:
                self.start_network_node(host)
        self.start_planner(with_network_nodes)

    def start_planner(self, with_addresses=True, name="planner"):
        addresses = {f"robots.{n}.address": address(host) for host, n in enumerate(self.names)}
        file = self.mesh.folder / "planner.yaml"
        file.write_text(parameter_text(self.scene.values | (addresses if with_addresses else {})))
        words = ["--ros-args", "--params-file", file]
        self._python(0, name, "shadow_price_nav.ros.planner_node", *words)

    def start_network_node(self, host, *more):
        words = ["--ros-args", "-r", f"__ns:=/{self.names[host]}", "-p", "interface:=wlan0", *more]
        self._python(host, f"network{host}", "shadow_price_nav.ros.network_node", *words)

    def end(self, prefix, kill=False):
        """End the programs whose names begin so."""
        for name, process in self.mesh.processes.items():
            if name.startswith(prefix):
                process.send_signal(signal.SIGKILL if kill else signal.SIGTERM)

    def busiest_relay(self):
        first = len(self.scene.settings.tasks)
        return first + int(self.mesh.sending[first:].argmax())

    def diagnostics(self, since=0.0):
        lines = self.mesh.log(self.names[0]).splitlines(keepends=True)
        rows = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]
        return [row for row in rows if row["time"] >= since]

    def wait_until_ready(self, patience=45):
        """Run until the planner has heard everyone for some seconds. Returns whether it has."""
        since = time.monotonic()
        while time.monotonic() < since + patience:
            self.run(1)
            rows = self.diagnostics(since)[-3:]
            lacking = [r["silent_robots"] or r.get("without_network_node") for r in rows]
            if len(rows) == 3 and not any(lacking) and "utility" in rows[-1]:
                return True
        print(f"The fleet is not ready: {rows[-1]['message'] if rows else 'no diagnostics came'}")
        return False

    def set_off(self):
        self._moving_since = time.monotonic()

    def run(self, seconds):
        """Let time pass, and return its figures."""
        mesh, traffic, start = self.mesh, self.traffic, time.monotonic()
        received, sending, first = traffic.received.copy(), mesh.sending.sum(), len(self.history)
        simulated, joined = mesh.now[0], []
        for second in range(seconds):
            while (now := time.monotonic()) < start + second + 1:
                if self._moving_since:
                    tasks = self.scene.tasks_at(now - self._moving_since)
                    self.positions[: len(tasks)] = tasks
                mesh.loss[:] = self.scene.loss_at(np.array(self.positions)) + self.extra_loss
                traffic.pump(STEP)
            self.history.append((now, traffic.received.copy(), np.array(self.positions)))
            parts = connected_components(judge.link_rate(mesh.loss) > 0)[1]
            joined.append([parts[self.names.index(name)] == parts[0] for name in self.expected])
        if mesh.air.poll() is not None:
            raise Unsound(f"ns-3 has aborted: {mesh.log('air')[:200]}")
        for name in self.names:
            if mesh.processes[name].poll() is not None:
                raise Unsound(f"the driver of {name} has ended: {mesh.log(name)[-200:]}")
        rows, simulated = self.diagnostics(start), mesh.now[0] - simulated
        pace, span = simulated / (now - start), max(now - start, simulated)
        if pace < SLOWEST_PACE and seconds >= 5:
            raise Unsound(f"ns-3 ran at {pace:.0%} of real time")
        silent = [row["silent_robots"].split(", ") for row in rows] or [self.names]
        states = {(n, row.get(f"state.{n}")) for row in rows for n in self.names}
        return Figures(
            goodputs=(traffic.received - received) * 8e-6 / span,
            promise=np.mean([self.scene.promise(at) for *_, at in self.history[first::3]]),
            sources=np.array(traffic.streams)[:, 0],
            sending=(mesh.sending.sum() - sending) / max(simulated, 1e-9),
            heard=min(np.mean([name not in each for each in silent]) for name in self.expected),
            in_range=np.mean(joined, axis=0).min(),
            stopped=sorted(name for name, state in states if state == "stopped"),
            pace=pace,
        )

    def _python(self, host, name, module, *words):
        peers = range(1, len(self.names)) if host == 0 else [0]
        discovery = {"ROS_STATIC_PEERS": ";".join(map(address, peers))}
        discovery |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
        command = [sys.executable, "-m", module, *words]
        self.mesh.start(host, name, *command, **discovery, OPENBLAS_NUM_THREADS="1")


@contextmanager
def running(scene, with_network_nodes=True, rts=True, seed=1, extra_loss=0.0, dds_profile=False):
    """Yield the fleet once its planner has heard everyone, or has had time to."""
    isolate(domain=0)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    if dds_profile:
        os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(DDS_PROFILE)
    scene.promise(scene.starts)  # Load the solver before the clock runs.
    with Mesh(scene.loss_at(scene.starts) + extra_loss, seed, rts) as mesh:
        fleet = Fleet(scene, mesh, Traffic(mesh, scene.streams))
        try:
            fleet.extra_loss += extra_loss
            mesh.start_babeld()
            fleet.start(with_network_nodes)
            fleet.wait_until_ready()
            yield fleet
        finally:
            fleet.traffic.close()
