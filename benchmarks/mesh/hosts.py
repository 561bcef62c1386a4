"""Linux hosts, as network namespaces, that share one 802.11n channel in real time.

The channel is ns-3 3.44, since in Debian's 3.37 a busy link now and then dies for good.
Every interface is made inside its own namespace, and ends with it.
"""

import ctypes
import fcntl
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import ns3

SOURCE = Path(__file__).with_name("air.cc")
PACKAGES = {
    "ip": "iproute2",
    "tc": "iproute2",
    "sysctl": "procps",
    "babeld": "babeld",
    "g++": "g++",
}
RTS_FROM = 256
"""The bytes from which a frame is sent with RTS/CTS, as in docs/mesh.md. With 0, ns-3 repeats the
RTS of a block acknowledgement request for ever once its neighbour has left, and sends nothing else.
"""
_TUNSETIFF, _BARE_TAP = 0x400454CA, 0x1002


def lacking():
    """What this machine lacks to run the hosts, and how to get it; or None."""
    if sys.platform != "linux" or os.uname().machine != "x86_64":
        return "the simulated mesh needs Linux on x86-64"
    if os.geteuid():
        return "the simulated mesh makes network namespaces, which needs root; run it with sudo"
    if missing := sorted({package for tool, package in PACKAGES.items() if not shutil.which(tool)}):
        return f"the simulated mesh needs more programs; run apt install {' '.join(missing)}"
    if not Path("/dev/net/tun").exists() or subprocess.run(["unshare", "-nm", "true"]).returncode:
        return "the simulated mesh needs /dev/net/tun and namespaces; run Docker with --privileged"
    return None


def address(host):
    return f"192.0.2.{host + 1}"


def mac(host):
    return f"00:00:00:00:00:{host + 1:02x}"


class Hosts:
    """Network namespaces, and the programs that run in them. Use it in a `with` block."""

    def __init__(self, count):
        self.folder, self.processes = Path(tempfile.mkdtemp(prefix="spn-mesh-")), {}
        self.names = [f"{self.folder.name}-{host}" for host in range(count)]
        for host, name in enumerate(self.names):
            subprocess.run(["ip", "netns", "add", name], check=True)
            self.sh(host, "ip link set lo up")

    def bring_up(self, host):
        """Give a host's wlan0 its address and settings, as docs/mesh.md does."""
        settings = "ip_forward=1 conf.all.send_redirects=0 conf.wlan0.send_redirects=0"
        settings += " conf.all.rp_filter=0 conf.wlan0.rp_filter=0"
        words = [f"net.ipv4.{each}" for each in settings.split()]
        self.sh(host, f"sysctl -qw net.ipv6.conf.wlan0.accept_dad=0 {' '.join(words)}")
        self.sh(host, f"ip address add {address(host)}/24 dev wlan0")
        self.sh(host, f"ip link set wlan0 address {mac(host)} up")
        self.sh(host, "ip route add 224.0.0.0/4 dev wlan0")

    def sh(self, host, script):
        command = ["ip", "netns", "exec", self.names[host], "sh", "-ec", script]
        return subprocess.check_output(command, text=True)

    def inside(self, host, make):
        """Return what `make` makes in a host's namespace. A socket stays in it for good."""

        def enter_and_make():
            with open(f"/run/netns/{self.names[host]}") as namespace:
                if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), 0):
                    raise OSError(ctypes.get_errno(), "setns")
            return make()

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(enter_and_make).result()

    def start(self, host, name, *command, **variables):
        """Run a program on a host, with that host's own shared memory."""
        (memory := self.folder / f"memory{host}").mkdir(exist_ok=True)
        private = ["sh", "-c", 'mount --bind "$0" /dev/shm && exec "$@"', memory]
        command = ["ip", "netns", "exec", self.names[host], *private, *map(str, command)]
        with open(self.folder / f"{name}.log", "a") as log:
            self.processes[name] = subprocess.Popen(
                command, env=os.environ | variables, stdout=log, stderr=log
            )
        return self.processes[name]

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes.values():
            process.terminate()
        deadline = time.monotonic() + 5
        for process in self.processes.values():
            try:
                process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        for name in self.names:
            subprocess.run(["ip", "netns", "delete", name])
        shutil.rmtree(self.folder, ignore_errors=True)


class Mesh(Hosts):
    """Hosts whose only way out is wlan0: ad hoc, 20 MHz, with Minstrel-HT and a queue per class.

    Write the (N, N) `loss` in dB at any time. `signal[listener, sender]` is in dBm, as of the
    simulated second `heard_at`. `sending` is each radio's seconds on the air. `now[0]` is the
    simulated time.
    """

    def __init__(self, loss, seed=1, rts=False):
        binary = ns3.built(SOURCE)
        super().__init__(count := len(loss))
        state = np.memmap(self.folder / "state", float, "w+", shape=3 * count**2 + count + 1)
        self.loss, self.signal, self.heard_at = state[: 3 * count**2].reshape(3, count, count)
        self.sending, self.now = state[-1 - count : -1], state[-1:]
        self.loss[:] = loss
        taps = [self.inside(host, _tap) for host in range(count)]
        for host in range(count):
            self.bring_up(host)
        words = [binary, self.folder / "state", seed, RTS_FROM if rts else 65535, *taps]
        with open(self.folder / "air.log", "w") as log:
            command = ["nice", "-n", "-10", *map(str, words)]
            self.air = self.processes["air"] = subprocess.Popen(command, pass_fds=taps, stderr=log)
        for tap in taps:
            os.close(tap)

    def start_babeld(self):
        for host in range(len(self.names)):
            files = [w for flag in "IS" for w in (f"-{flag}", self.folder / f"babel{host}.{flag}")]
            options = ["-c", "/dev/null", "-w", "-h", "1"]
            self.start(host, f"babeld{host}", "babeld", *files, *options, "wlan0")


def _tap():
    tap = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH", b"wlan0", _BARE_TAP))
    return tap
