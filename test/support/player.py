"""Stands in for `ros2 bag play`, which no registry has. SIGUSR1 pauses it, and resumes it.

As with Jazzy's player, the clock runs during --delay, and then jumps back to the bag's start.
"""

import argparse
import os
import signal
import sys
import time
from importlib import import_module
from pathlib import Path


def install(folder):
    """Put it first on the path of programs that start from now on. The bench restores the path."""
    (program := folder / "ros2").write_text(f'#!/bin/sh\nexec "{sys.executable}" "{__file__}" "$@"')
    program.chmod(0o755)
    os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"


def main():
    import rclpy
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from rclpy.time import Time
    from rosbags.rosbag2 import Reader
    from rosgraph_msgs.msg import Clock

    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs=3)
    parser.add_argument("--disable-keyboard-controls", action="store_true")
    for flag in ("--clock", "--delay", "--rate"):
        parser.add_argument(flag, type=float)
    for flag in ("--topics", "--remap"):
        parser.add_argument(flag, nargs="+")
    given, pauses = parser.parse_args(), []
    signal.signal(signal.SIGUSR1, lambda *_: pauses.append(1))
    rclpy.init(args=["--ros-args", *(word for move in given.remap for word in ("-r", move))])
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    node = rclpy.create_node("rosbag2_player")
    clock, publishers = node.create_publisher(Clock, "/clock", 1), {}
    with Reader(Path(given.words[2])) as bag:
        topics = [each for each in bag.connections if each.topic in given.topics]
        for each in topics:
            package, _, name = each.msgtype.split("/")
            kind = getattr(import_module(f"{package}.msg"), name)
            qos = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            publishers[each.topic] = node.create_publisher(kind, each.topic, qos)

        def wait(now, until):
            while now < until:
                before = time.monotonic_ns()
                clock.publish(Clock(clock=Time(nanoseconds=now).to_msg()))
                time.sleep(1 / given.clock)
                now += round((time.monotonic_ns() - before) * given.rate) * (1 - len(pauses) % 2)
            return now

        wait(now := bag.start_time, now + given.delay * given.rate * 1e9)
        for connection, stamp, data in bag.messages(topics):
            now = wait(now, stamp)
            publishers[connection.topic].publish(bytes(data))


if __name__ == "__main__":
    main()
