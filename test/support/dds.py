"""A test bench on real DDS: node processes, and robots with physics of their own."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from itertools import count

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time

PATIENCE = 60.0
"""Seconds to wait for anything; only a failing test ever uses them up."""


def wait_for(condition, explain=lambda: ""):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out\n{explain()}"
        time.sleep(0.01)
    return value


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat") as stat:
            return stat.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Program:
    """A process in a group of its own, whose output goes to a file."""

    def __init__(self, command, log, **options):
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                command, stdout=file, stderr=subprocess.STDOUT, start_new_session=True, **options
            )

    @property
    def output(self):
        return self._log.read_text()

    def descendants(self, pid=None):
        pid = pid or self.process.pid
        with open(f"/proc/{pid}/task/{pid}/children") as file:
            children = [int(child) for child in file.read().split()]
        return children + [pid for child in children for pid in self.descendants(child)]

    def finish(self, number=None):
        """The exit status, after a signal to the whole group as a terminal sends it."""
        if number is not None and self.process.poll() is None:
            os.killpg(self.process.pid, number)
        try:
            return self.process.wait(3 * PATIENCE)
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGKILL)
            raise


class Bench:
    def __init__(self, folder):
        self.folder, self.programs, self.robots = folder, [], []
        self._numbers = count()
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("bench", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._heard, self._open = defaultdict(list), True
        self.node.create_timer(0.05, lambda: [robot.tick() for robot in self.robots])
        self._diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        self._thread = threading.Thread(target=self._spin)
        self._thread.start()

    def _spin(self):
        while self._open:
            self._executor.spin_once(0.05)

    def close(self):
        try:
            for program in self.programs:
                program.finish(signal.SIGTERM)
        finally:
            self._open = False
            self._thread.join()
            self._executor.shutdown()
            self.node.destroy_node()
            self._context.shutdown()

    def run(self, *command, **options):
        log = self.folder / f"program_{next(self._numbers)}.log"
        self.programs.append(Program([str(word) for word in command], log, **options))
        return self.programs[-1]

    def start(self, executable, parameters, *ros_arguments, prefix=()):
        file = self.folder / f"parameters_{next(self._numbers)}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        module = f"shadow_price_nav.ros.{executable}"
        arguments = ["--ros-args", "--params-file", file, *ros_arguments]
        return self.run(*prefix, sys.executable, "-m", module, *arguments)

    def planner(self, *ros_arguments, **parameters):
        """The planner for task robots a and b and relay r; `robots__r__drive` has dots for __.

        With a robot that is `held` on the bench, the motion check is off.
        """
        fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 2, "channel.d0": 3}
        fleet |= {"check_motion": False} if any(robot.held for robot in self.robots) else {}
        fleet |= {name.replace("__", "."): value for name, value in parameters.items()}
        return self.start("planner_node", fleet, *ros_arguments)

    def robot(self, name, x, y, yaw=0.0, **options):
        self.robots.append(Robot(self, name, x, y, yaw, **options))
        return self.robots[-1]

    def trio(self, **options):
        """Task robots a and b, whose midpoint is (4, 1), and relay r, which gets the options."""
        return self.robot("a", 1, 1), self.robot("b", 7, 1), self.robot("r", 2.5, 2.5, **options)

    def listen(self, kind, topic, qos=100):
        """A list that grows by each message."""
        self.node.create_subscription(kind, topic, self._heard[topic].append, qos)
        return self._heard[topic]

    def until(self, condition):
        return wait_for(condition, lambda: "\n".join(p.output for p in self.programs))

    def next_of(self, messages, number=1):
        """The next messages to arrive in a list."""
        start = len(messages)
        self.until(lambda: len(messages) >= start + number)
        return messages[start : start + number]

    def diagnosis(self, *words):
        """The next status whose message holds these words, and its values as a dict."""
        start = len(self._diagnostics)

        def found():
            statuses = (message.status[0] for message in self._diagnostics[start:])
            return next((s for s in statuses if all(word in s.message for word in words)), None)

        status = self.until(found)
        return status, {pair.key: pair.value for pair in status.values}

    def call(self, kind, service, **fields):
        client = self._heard[service] or self.node.create_client(kind, service)
        self._heard[service] = client
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(
            SetParameters, "/planner_node/set_parameters", parameters=parameters
        ).results[0]


class Robot:
    """Publishes its pose best-effort at 20 Hz and, unless `held`, obeys reliable commands."""

    def __init__(self, bench, name, x, y, yaw, *, kind=Odometry, frame="map", **options):
        self.x, self.y, self.z, self.yaw = x, y, options.get("z", 0.0), yaw
        self.kind, self.frame, self.silent, self.broken = kind, frame, False, False
        self.held, self.world = options.get("held", False), options.get("world", False)
        self.clock = options.get("clock")
        """Seconds by which its stamps are ahead."""
        self.fill = options.get("fill", Robot._fill)
        self.path, self.commands, self.last_pose_at = [], [], None
        self._bench, self._moved_at, self._commanded_at = bench, time.monotonic(), -math.inf
        node, topics = bench.node, options.get("topics", (f"{name}/odom", f"{name}/cmd_vel"))
        self._publisher = node.create_publisher(
            kind, topics[0], options.get("qos", qos_profile_sensor_data)
        )
        node.create_subscription(options.get("command", Twist), topics[1], self._obey, 100)

    @property
    def twists(self):
        return [twist_of(command) for command in self.commands]

    def is_moving(self):
        return bool(self.commands) and any(twist_of(self.commands[-1]))

    def is_stopped(self):
        return bool(self.commands) and not self.is_moving()

    def is_near(self, x, y, tolerance=0.15):
        return math.hypot(self.x - x, self.y - y) < tolerance

    def _obey(self, message):
        self._move()
        self.commands.append(message)
        self._commanded_at = time.monotonic()

    def _move(self):
        now = time.monotonic()
        span = max(min(now, self._commanded_at + 0.5) - self._moved_at, 0)
        self._moved_at = now
        if span and not self.held:
            forward, left, turn = twist_of(self.commands[-1])
            angle = 0 if self.world else self.yaw + turn * span / 2
            self.x += span * (forward * math.cos(angle) - left * math.sin(angle))
            self.y += span * (forward * math.sin(angle) + left * math.cos(angle))
            self.yaw += span * turn
            self.path.append((self.x, self.y))

    def tick(self):
        self._move()
        if not self.silent:
            # Without a `clock` its stamp stays zero, since freshness must not depend on it.
            message = self.kind()
            if hasattr(message, "header"):
                message.header.frame_id = self.frame
            if self.clock is not None:
                message.header.stamp = Time(seconds=time.time() + self.clock).to_msg()
            self.fill(self, message)
            self._publisher.publish(message)
            self.last_pose_at = time.time()

    def _fill(self, message):
        pose = getattr(message.pose, "pose", message.pose)
        pose.position.x = math.nan if self.broken else float(self.x)
        pose.position.y, pose.position.z = float(self.y), float(self.z)
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)


def twist_of(message):
    twist = getattr(message, "twist", message)
    return twist.linear.x, twist.linear.y, twist.angular.z


def stamp_of(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


class NavigatingRobot(Robot):
    """Drives itself to each goal, and stops short of it by Nav2's default tolerance.

    It subscribes best-effort, as Nav2 does, and loses the goals that come while it is `deaf`.
    """

    TOLERANCE = 0.25

    def __init__(self, bench, name, x, y, speed):
        super().__init__(bench, name, x, y, 0.0)
        self.speed, self.waits_until = speed, -math.inf
        self.goals, self.lost, self.deaf = [], [], False
        bench.node.create_subscription(
            PoseStamped,
            f"/{name}/goal_pose",
            lambda goal: (self.lost if self.deaf else self.goals).append(goal),
            qos_profile_sensor_data,
        )
        bench.robots.append(self)

    def _move(self):
        now = time.monotonic()
        span, self._moved_at = now - self._moved_at, now
        if self.goals and now > self.waits_until:
            goal = self.goals[-1].pose.position
            left = math.hypot(goal.x - self.x, goal.y - self.y)
            if left > self.TOLERANCE:
                share = min(self.speed * span / left, 1)
                self.x += share * (goal.x - self.x)
                self.y += share * (goal.y - self.y)
