"""A first run after installing, beside later ones: python -m benchmarks.first_run

It installs a wheel of this checkout into a temporary folder. Each row then starts from a new copy
of that and an empty home folder. The nodes run on loopback DDS.
"""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from shadow_price_nav.ros.demo.isolation import isolate

ROOT = Path(__file__).parents[1]
LATER_RUNS = 5
PLACE = "import sys; from shadow_price_nav.cli.main import main; sys.exit(main())"
LIBRARY = (
    "import shadow_price_nav as spn; "
    "spn.place_relays([[0, 0], [2, 0]], [[0, 1]], spn.ExponentialChannel(1), spn.Demand([1, 1]))"
)
FLEET = ["task_robots:=[a, b]", "relay_robots:=[r]", "v_max:=1", "channel.d0:=3"]
FLEET += ["robots.a.position:=[1, 1]", "robots.b.position:=[7, 1]"]


def answer(*words, **options):
    started = time.monotonic()
    subprocess.run([sys.executable, "-c", *words], check=True, capture_output=True, **options)
    return time.monotonic() - started


def first_command(node, executable, parameters, counts, **options):
    """Seconds from a node's start to the first command of relay r that `counts`."""
    commands = []
    pose = Odometry()
    pose.pose.pose.position.x = pose.pose.pose.position.y = 2.5
    poses = node.create_publisher(Odometry, "r/odom", 1)
    subscription = node.create_subscription(Twist, "r/cmd_vel", commands.append, 10)
    command = [sys.executable, "-m", f"shadow_price_nav.ros.{executable}", "--ros-args"]
    command += ["-r", "cmd_vel:=r/cmd_vel", *(word for p in parameters for word in ("-p", p))]
    started = time.monotonic()
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as process:
        while not any(map(counts, commands)):
            assert process.poll() is None, f"{executable} has ended"
            poses.publish(pose)
            rclpy.spin_once(node, timeout_sec=0.02)
        seconds = time.monotonic() - started
        process.terminate()
    node.destroy_subscription(subscription)
    node.destroy_publisher(poses)
    return seconds


@contextmanager
def new_copy(installed, compiled):
    """Options that make a process run an unused copy of the package."""
    with TemporaryDirectory() as home:
        left_out = None if compiled else shutil.ignore_patterns("machine_code")
        site = shutil.copytree(installed, Path(home, "site"), ignore=left_out)
        homes = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": home}
        yield {"cwd": home, "env": os.environ | homes | {"PYTHONPATH": str(site)}}


def main():
    isolate(domain=18)
    rclpy.init(args=[])
    node = rclpy.create_node("first_run")
    place = partial(answer, PLACE, "place", "--tasks", "8", "--relays", "4", "--json")
    office = ["mobility", "--params", ROOT / "config/office.yaml", "--duration", "1", "--json"]
    planner = partial(first_command, node, "planner_node", FLEET, lambda twist: twist.linear.x)
    rows = [
        ("shadow-price-nav place", place, True),
        ("place_relays", partial(answer, LIBRARY), True),
        ("1 s of the office scenario", partial(answer, PLACE, *office), True),
        ("planner_node, first motion", planner, True),
        ("onboard_node, first stop", partial(first_command, node, "onboard_node", [], bool), True),
        ("shadow-price-nav place, no shipped code", place, False),
    ]
    with TemporaryDirectory() as installed:
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--target", installed, ROOT], check=True)
        print("| Run | First, s | Later, median s | Ratio |\n|---|---|---|---|")
        for name, run, compiled in rows:
            with new_copy(installed, compiled) as options:
                first = run(**options)
                later = median(run(**options) for _ in range(LATER_RUNS))
            print(f"| {name} | {first:.2f} | {later:.2f} | {first / later:.2f} |", flush=True)


if __name__ == "__main__":
    main()
