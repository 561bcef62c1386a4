"""One robot's driver, on its own host: python -m benchmarks.mesh.robot FILE ROW ROLE NAME

FILE holds each robot's true x and y. A task robot reports where the experiment puts it, and a relay
drives as it is commanded. On the base it logs the planner's diagnostics instead.
"""

import json
import signal
import sys
import time

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.experimental import EventsExecutor
from rclpy.signals import SignalHandlerOptions

PERIOD, TIMEOUT = 0.05, 0.5


def drive(node, position, is_relay):
    """Publish odometry at 20 Hz with ROS's default reliability, as most drivers do."""
    publisher, message = node.create_publisher(Odometry, "odom", 10), Odometry()
    message.header.frame_id, message.child_frame_id = "map", "base_link"
    latest = {"velocity": np.zeros(2), "commanded": 0.0, "moved": time.monotonic()}

    def move():
        now = time.monotonic()
        span = max(min(now, latest["commanded"] + TIMEOUT) - latest["moved"], 0)
        latest["moved"] = now
        if is_relay:
            position[:] += span * latest["velocity"]

    def obey(twist):
        move()
        latest.update(
            velocity=np.array([twist.linear.x, twist.linear.y]), commanded=latest["moved"]
        )

    def report():
        move()
        message.header.stamp = node.get_clock().now().to_msg()
        message.pose.pose.position.x, message.pose.pose.position.y = position.tolist()
        publisher.publish(message)

    node.create_timer(PERIOD, report, clock=Clock(clock_type=ClockType.STEADY_TIME))
    if is_relay:
        node.create_subscription(Twist, "cmd_vel", obey, 10)


def log_diagnostics(node):
    def log(message):
        status = message.status[0]
        values = {pair.key: pair.value for pair in status.values}
        print(
            json.dumps(values | {"time": time.monotonic(), "message": status.message}), flush=True
        )

    node.create_subscription(DiagnosticArray, "/diagnostics", log, 10)


def main(file, row, role, name):
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("driver", namespace=name)
    if role == "base":
        log_diagnostics(node)
    else:
        drive(node, np.memmap(file, float, "r+").reshape(-1, 2)[int(row)], role == "relay")
    executor = EventsExecutor()
    executor.add_node(node)
    while True:
        executor.spin_once(timeout_sec=1.0)


if __name__ == "__main__":
    main(*sys.argv[1:])
