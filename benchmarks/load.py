"""The planner under load, on loopback DDS: python -m benchmarks.load [--robots N ...] [--seconds S]

The simulated robots, two task robots to each relay, publish at 20 Hz with ad hoc demand. Gaps are
between commands as a subscriber receives them. CPU and memory are read from /proc, so Linux only.
"""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from shadow_price_nav.flow.solve import prepare_solver
from shadow_price_nav.ros.demo.isolation import isolate
from shadow_price_nav.ros.demo.run import ChildProcesses
from shadow_price_nav.ros.launching.launch_file import Processes
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import experiment_parameters

WARM_UP = 5.0


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def fleet(robots):
    relays = robots // 3
    values = experiment_parameters({"access_point": "", "duration": 0}, robots - relays, relays)
    starts = np.random.default_rng(0).uniform(0, 1000 * robots**0.5, (relays, 2))
    values |= {f"robots.relay_{n}.start": start.tolist() for n, start in enumerate(starts)}
    return values | {"min_separation": 20.0}


def measure(robots, seconds):
    values, node = fleet(robots), rclpy.create_node("load", namespace=f"load_{robots}")
    settings, poses, plans, commands = read_settings(values), set(), [], []

    def note_command(message):
        commands.append((time.monotonic(), bool(message.linear.x or message.linear.y)))

    def spin_until(condition):
        while not condition():
            rclpy.spin_once(node, timeout_sec=0.1)
            simulators.any_ended()

    watched = [
        node.create_subscription(Odometry, robot.pose_topic, lambda _, r=robot: poses.add(r), 1)
        for robot in (settings.tasks[-1], settings.relays[-1])
    ]
    node.create_subscription(Twist, settings.relays[-1].command_topic, note_command, 100)
    node.create_subscription(Float64, "planner_node/utility", plans.append, 100)
    others = Processes(
        ("task_agents_node", "relay_agents_node"), values, node.get_namespace(), False
    )
    with ChildProcesses(others) as simulators:
        spin_until(lambda: len(poses) == 2)
        for subscription in watched:
            node.destroy_subscription(subscription)
        launched = time.monotonic()
        with ChildProcesses(replace(others, executables=("planner_node",))) as planner:
            spin_until(lambda: planner.any_ended() or (commands and commands[-1][1]))
            first = commands[-1][0] - launched
            spin_until(lambda: time.monotonic() > launched + first + WARM_UP)
            pid = planner.running["planner_node"].pid
            pids = [pid, int(Path(f"/proc/{pid}/task/{pid}/children").read_text())]
            commands.clear(), plans.clear()
            start, used, memory = time.monotonic(), np.array([*map(cpu_seconds, pids)]), []
            for tenth in range(1, 11):
                end = start + seconds * tenth / 10
                spin_until(lambda end=end: time.monotonic() > end)
                memory.append(sum(map(megabytes, pids)))
            cpu = 100 * (np.array([*map(cpu_seconds, pids)]) - used) / seconds
    node.destroy_node()
    times, moving = np.array(commands).T
    gaps = np.percentile(np.diff(times), [50, 99, 100]) / settings.command_period
    print(f"{robots} robots, {seconds:g} s")
    print(f"  first motion after start     {first:.1f} s")
    print("  command gap, in periods      median {:.2f}, 99th {:.2f}, longest {:.2f}".format(*gaps))
    print(f"  commands that were not zero  {moving.mean():.0%}")
    print(f"  plans per second             {len(plans) / seconds:.1f}")
    print("  CPU, % of one core           node {:.0f}, solver {:.0f}".format(*cpu))
    print("  memory at each tenth, MB    ", *(f"{size:.0f}" for size in memory), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, nargs="+", default=[12, 45, 150])
    parser.add_argument("--seconds", type=float, default=45)
    arguments = parser.parse_args()
    prepare_solver()
    isolate(domain=19)
    rclpy.init(args=[])
    for robots in arguments.robots:
        measure(robots, arguments.seconds)


if __name__ == "__main__":
    main()
