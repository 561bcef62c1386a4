"""The files of `mesh`, unchanged, on Linux's own Wi-Fi stack: make test-vm

This runs inside a virtual machine, in a folder that holds those files. Its network namespaces host0
to host3 each have a virtual radio. In each, a real systemd boots with one robot's /etc.
"""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    not Path("/sys/module/mac80211_hwsim").exists() or not Path("/run/netns/host3").exists(),
    reason="it runs only in its virtual machine",
)

BASE, SCOUT, RELAY = (f"192.0.2.{number}" for number in (1, 2, 3))
BOOT = """
mount -t proc none /proc; mount -t cgroup2 none /sys/fs/cgroup
for folder in /run /var /dev/shm; do mount -t tmpfs -o mode=755 none $folder; done
chmod 1777 /dev/shm; install -d -o 1000 /var/robot; mount --bind "$0" /etc
container=test exec /lib/systemd/systemd --unit=multi-user.target --show-status=0
"""
WANTED = "systemd-journald", "systemd-sysctl", "systemd-udev"


def sh(script, check=True):
    done = subprocess.run(["bash", "-ec", script], text=True, capture_output=True)
    assert not (check and done.returncode), done.stdout + done.stderr
    return done.stdout


def wait_for(condition, explain=lambda: "", seconds=150):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(1)
    return value


class Robot:
    """A computer that is set up as the manual says, and then switched on."""

    def __init__(self, host, folder, home, with_node=False):
        self.host, self.etc = host, home / "etc"
        units = self.etc / "systemd" / "system"
        sh(f"""
            mkdir -p {units}; cp -a /etc/{{ld.so.cache,protocols,alternatives,iproute2}} {self.etc}
            cp -r {folder}/etc {home}; systemctl --root {home} enable robot-mesh
        """)
        users = "root:x:0:0::/dev/shm:/bin/sh\nrobot:x:1000:1000::/var/robot:/bin/sh\n"
        (self.etc / "passwd").write_text(users)
        (self.etc / "group").write_text("root:x:0:\nrobot:x:1000:\n")
        (self.etc / "machine-id").write_text(f"{host + 1:032x}\n")
        # An emulated processor is slow, so nothing else of the system starts.
        for unit in Path("/lib/systemd/system").glob("*.target.wants/*"):
            if not unit.name.startswith(WANTED) and not (units / unit.name).is_symlink():
                (units / unit.name).symlink_to("/dev/null")
        trigger = "[Service]\nExecStart=\nExecStart=udevadm trigger -s net -c add\n"
        self._drop_in("systemd-udev-trigger", trigger)
        reader = "[Service]\nAmbientCapabilities=CAP_DAC_READ_SEARCH\n"  # Python may be in a home.
        absent = "[Unit]\nConditionPathExists=/nowhere\n"
        self._drop_in("robot-mesh-node", reader if with_node else absent)
        self.switch_on()

    def switch_on(self):
        group = f"/sys/fs/cgroup/host{self.host}-{time.monotonic_ns()}"
        enter = f'mkdir {group}; echo $$ >{group}/cgroup.procs; exec "$@"'
        alone = "unshare", "--pid", "--mount", "--cgroup", "--ipc", "--fork", "--kill-child"
        words = "ip", "netns", "exec", f"host{self.host}", *alone, "sh", "-ec", BOOT, self.etc
        self._outer = subprocess.Popen(
            ["sh", "-ec", enter, "sh", *words], stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self._init = wait_for(lambda: sh(f"pgrep -P {self._outer.pid} systemd", False)).strip()

    def switch_off(self):
        """Cut the power. The kernel would then forget the radio's state."""
        os.kill(int(self._init), 9)
        self._outer.wait()
        sh(f"""ip netns exec host{self.host} sh -ec '
            ip link set wlan0 down; iw dev wlan0 set type managed; iw phy phy{self.host} set rts off
            ip address flush dev wlan0; tc qdisc del dev wlan0 root || :
            sysctl -qw net.ipv4.ip_forward=0'""")

    def command(self, script):
        """Return the words that run a script in a shell which has read ros.env."""
        script = f"set -a; HOME=/dev/shm; source /etc/robot-mesh/ros.env; {script}"
        return [
            "nsenter",
            "--all",
            "--root",
            "--wdns=/",
            "--target",
            self._init,
            "bash",
            "-c",
            script,
        ]

    def sh(self, script):
        return subprocess.run(self.command(script), text=True, capture_output=True).stdout

    def log(self):
        return self.sh("systemctl list-jobs; journalctl -n 30 --no-pager")

    def reaches(self, address):
        return "ttl=" in self.sh(f"ping -c 1 -w 3 {address}")

    def problems(self):
        lines = self.sh(f"{sys.executable} -B -m shadow_price_nav.robot.checks.main").splitlines()
        assert "peers" in lines[-1]
        return [line[8:] for line in lines if line.startswith("PROBLEM")]

    def _drop_in(self, service, text):
        (folder := self.etc / "systemd" / "system" / f"{service}.service.d").mkdir()
        (folder / "test.conf").write_text(text)


def in_range(*groups):
    """Let each radio hear those that share a bit of its number."""
    for host, group in enumerate(groups):
        Path(f"/sys/kernel/debug/ieee80211/phy{host}/hwsim/group").write_text(str(group))


@pytest.fixture(scope="module", params=["802.11s", "ibss"])
def fleet(request, tmp_path_factory):
    """A base, a scout and a relay, which start at once. Only the relay hears both others."""
    sh("mount -t cgroup2 none /sys/fs/cgroup; mount -t debugfs none /sys/kernel/debug", False)
    in_range(1, 2, 3, 3)
    robots = [
        Robot(host, f"{request.param}-right/{name}", tmp_path_factory.mktemp(name), name == "scout")
        for host, name in enumerate(("base", "scout", "relay"))
    ]
    try:
        wait_for(lambda: robots[1].reaches(BASE), robots[1].log)
        yield request.param, *robots
    finally:
        for robot in robots:
            robot.switch_off()


def test_the_right_key_joins_at_boot_and_again_after_a_power_cut(fleet):
    _, base, scout, relay = fleet
    assert "ttl=63" in scout.sh(f"ping -c 3 {BASE}")
    assert "RTS threshold: 256" in scout.sh("iw phy")
    assert "width: 20 MHz" in scout.sh("iw dev wlan0 info")
    assert relay.problems() == []
    relay.switch_off()
    assert not scout.reaches(BASE)
    relay.switch_on()
    wait_for(lambda: scout.reaches(BASE), relay.log)
    assert not re.search(Path(f"{fleet[0]}-right/mesh.key").read_text().strip(), base.log())


def test_a_wrong_key_reaches_no_robot_and_counts_for_nothing(fleet, tmp_path):
    """The stranger knows all that can be heard on the air: the mesh's name and its cell."""
    mode, *_, relay = fleet
    right, wrong = (
        Path(f"{mode}-{key}/mesh.key").read_text().strip() for key in ("right", "wrong")
    )
    sh(f"""
        cp -r {mode}-right/base {tmp_path}/own; cd {tmp_path}/own/etc
        sed -i s/{right}/{wrong}/ robot-mesh/wpa_supplicant.conf
        sed -i s/{BASE}/192.0.2.9/ systemd/system/robot-mesh.service
    """)
    stranger = Robot(3, tmp_path / "own", tmp_path / "stranger")
    try:
        mac = stranger.sh("cat /sys/class/net/wlan0/address").strip()
        wait_for(lambda: mac in relay.sh("iw dev wlan0 station dump"), stranger.log)
        wait_for(lambda: any(f"{mac} is heard but not" in line for line in relay.problems()))
        assert not any(stranger.reaches(address) for address in (BASE, SCOUT, RELAY))
        assert not relay.reaches("192.0.2.9")
        code = "from shadow_price_nav.robot.wifi import *; print(*read_signals('wlan0'))"
        assert mac not in (heard := relay.sh(f'{sys.executable} -B -c "{code}"').split())
        assert heard
    finally:
        stranger.switch_off()
        relay.sh(f"iw dev wlan0 station del {mac}")


PLANNER = f"""
import json, rclpy
from rclpy.qos import qos_profile_sensor_data as qos
from std_msgs.msg import String
from shadow_price_nav.protocol import NetworkPlan, encode
rclpy.init()
node = rclpy.create_node("planner")
plans = node.create_publisher(String, "scout/network/plan", 10)
def answer(message):
    print(message.data, flush=True)
    clock, routes = json.loads(message.data)["clock"], {{"{BASE}": "{RELAY}"}}
    plan = NetworkPlan("{SCOUT}", clock, int(clock), routes, {{"{BASE}": 0.5}}, "{BASE}", [], "", 1)
    plans.publish(String(data=encode(plan)))
node.create_subscription(String, "scout/network/state", answer, qos)
rclpy.spin(node)
"""


def test_a_planned_route_and_a_limit_take_effect(fleet):
    """The node is found across two hops. Then all come into range, and babeld would go direct."""
    _, base, scout, _ = fleet

    def upload():
        report = json.loads(scout.sh(f"iperf3 -c {BASE} -t 8 -O 3 -J"))
        return report["end"]["sum_received"]["bits_per_second"] / 1e6

    base.sh(f"cat >/run/planner.py <<'END'\n{PLANNER}\nEND")
    base.sh(f"iperf3 -s -D; {sys.executable} -B /run/planner.py &>/run/states &")
    try:
        wait_for(
            lambda: "htb" in scout.sh("tc qdisc"), lambda: scout.log() + base.sh("cat /run/st*")
        )
        assert scout.sh("ps -o user= -C python3").split()[0] == "robot"
        in_range(3, 3, 3)
        direct = f"{BASE} via {BASE} "
        wait_for(lambda: direct in scout.sh(f"ip route show {BASE}"), scout.log)
        assert "ttl=63" in base.sh(f"ping -c 3 {SCOUT}")
        limited = upload()
    finally:
        base.sh("pkill -f 'run/[p]lanner'")
    wait_for(lambda: "htb" not in scout.sh("tc qdisc"))
    assert "ttl=64" in base.sh(f"ping -c 3 {SCOUT}")
    print(f"{limited:.2f} Mbit/s under the limit, and {(free := upload()):.2f} without")
    assert 0.3 < limited < 0.6 < free / 2, scout.log()


QUEUE = f"""
import socket, subprocess, time
from shadow_price_nav.robot.wifi import RadioQueue
queue, out = RadioQueue("wlan0"), socket.socket(type=socket.SOCK_DGRAM)
print(queue.delay())
subprocess.run("ping -c 1 {RELAY} >&2; iw dev wlan0 roc start 2412 5000", shell=True, check=True)
time.sleep(0.5)
for _ in range(60):
    out.sendto(bytes(100), socket.MSG_DONTWAIT, ("{RELAY}", 9))
print(queue.delay())
"""


def test_a_queue_inside_mac80211_is_measured(fleet):
    """While the radio is off its channel, packets wait where uploads do on a full one."""
    _, base, *_ = fleet
    if "TXQs" not in base.sh("iw dev wlan0 station dump -v"):
        pytest.skip("the virtual radios have such queues from Linux 6.2 on; set KERNEL_DEB")
    idle, stalled = map(float, base.sh(f"{sys.executable} -B - <<'END'\n{QUEUE}\nEND").split())
    assert idle < 0.03 < 0.3 < stalled


def test_each_fault_of_the_radio_is_named(fleet):
    mode, *others, relay = fleet

    def said_after(script):
        relay.sh(script)
        return "\n".join(relay.problems())

    key = "/etc/robot-mesh/wpa_supplicant.conf"
    assert "other users can read the key" in said_after(f"chmod 644 {key}")
    assert "has joined no mesh" in said_after(f"chmod 600 {key}; systemctl stop robot-mesh")
    said = said_after("iw reg set 00")
    relay.sh("iw reg set DE")  # The robots share one kernel, and so one country.
    assert "the country is not set" in said
    assert "may not start a network on channel 36" in said
    switch = "tee /sys/class/net/wlan0/phy80211/rfkill*/soft <<<"
    assert "the radio is blocked" in said_after(f"{switch} 1")
    assert "give --interface wifi" in said_after(f"{switch} 0; ip link set wlan0 name wifi")
    if mode == "ibss":  # As the manual says, the neighbours must forget a robot that restarts.
        mac = relay.sh("cat /sys/class/net/wifi/address").strip()
        wait_for(lambda: not any(mac in each.sh("iw dev wlan0 station dump") for each in others))
    relay.sh("ip link set wifi name wlan0; systemctl start robot-mesh")
    wait_for(lambda: relay.problems() == [], relay.problems)
