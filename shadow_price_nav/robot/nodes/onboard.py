"""The topics and timers of onboard_node."""

import json
import math
import time
from threading import Event, Thread
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry as OdometryMessage
from std_msgs.msg import Bool, Float64, String

from shadow_price_nav.errors import InputError, ShadowPriceError
from shadow_price_nav.protocol import permission_topic, timeout_topic
from shadow_price_nav.quaternions import yaw_of
from shadow_price_nav.robot.failsafe import Odometry, OnboardFailsafe, is_parked
from shadow_price_nav.robot.nodes.base import LATCHED, LATEST, BaseNode
from shadow_price_nav.robot.settings import ONBOARD_PARAMETERS, read_onboard_settings, robot_values
from shadow_price_nav.robot.wifi import read_signals
from shadow_price_nav.text.yaml_file import Entry

_PERIOD = 0.05  # s between commands of its own
_SIGNAL_PERIOD = 1.0  # s
_CHECK_PERIOD = 2.0  # s
_LAST_STOPS = 5


class OnboardNode(BaseNode):
    """Raises InputError if its parameters or topics cannot be used."""

    def __init__(self, given: dict[str, Entry]) -> None:
        super().__init__("onboard_node", values := robot_values(given))
        self._settings = read_onboard_settings(values)
        self.declare_fixed(self._settings)
        for name in ("retrace_distance", "retrace_speed", "drive", "command_frame"):
            is_given = getattr(self._settings, name) != ONBOARD_PARAMETERS[name].default
            if is_given and not self._settings.retrace:
                self.warn(name, f"{name} has no effect unless retrace is true")
        topic_in, topic_out = map(self.resolve_topic_name, ("cmd_vel_in", "cmd_vel"))
        if topic_in == topic_out:
            raise InputError(f"cmd_vel_in and cmd_vel are both {topic_in}; give each its own")
        self._onboard = OnboardFailsafe(self._settings)
        self._was_commanded = False
        self._command_frame = ""
        self._odometry_stamp = 0.0
        self._kind = TwistStamped if self._settings.stamped else Twist
        # The planner's safety filter leaves room for the distance that is driven in this time.
        timeout = Float64(data=self._settings.timeout)
        self.create_publisher(Float64, timeout_topic(topic_in), LATCHED).publish(timeout)
        self._base = self.create_publisher(self._kind, "cmd_vel", 1)
        self.create_subscription(self._kind, "cmd_vel_in", self._pass_on, LATEST)
        if self._settings.retrace:
            self.create_subscription(OdometryMessage, "odom", self._note_odometry, LATEST)
            self.create_subscription(Bool, permission_topic(topic_in), self._permit, LATEST)
        self.every(min(_PERIOD, self._settings.timeout), self._step)
        self.every(_CHECK_PERIOD, self._check_wiring)
        self._closing = Event()
        self._radio = Thread(target=self._publish_signals, daemon=True)
        if self._settings.interface:
            self._signal = self.create_publisher(String, "signal", 1)
            self._radio.start()

    def close(self) -> None:
        """Leave the base at rest."""
        self._closing.set()
        for _ in range(_LAST_STOPS):
            self._send(Twist())
            time.sleep(0.02)
        if self._radio.is_alive():
            self._radio.join()

    def _pass_on(self, message: Any) -> None:
        self._was_commanded = True
        twist = message
        if self._settings.stamped:
            twist = message.twist
            self._command_frame = message.header.frame_id
        linear, angular = twist.linear, twist.angular
        planar = linear.x, linear.y, angular.z
        if not all(map(math.isfinite, (linear.z, angular.x, angular.y))):
            planar = math.nan, math.nan, math.nan
        fit = self._onboard.receive_command(time.monotonic(), planar, is_parked(angular.x))
        if not fit:
            self.warn("commands", "a command was not finite, and was replaced by a stop")
        self._send(twist if fit else Twist())

    def _permit(self, message: Bool) -> None:
        self._onboard.receive_permission(time.monotonic(), message.data)

    def _note_odometry(self, message: Any) -> None:
        """Take a reading. Its stamp, if it has one, must advance, and tells its age."""
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        if stamp and stamp == self._odometry_stamp:
            return
        self._odometry_stamp = stamp
        age = max(self.get_clock().now().nanoseconds / 1e9 - stamp, 0) if stamp else 0
        place, q = message.pose.pose.position, message.pose.pose.orientation
        heading = yaw_of(q.x, q.y, q.z, q.w)
        self._onboard.receive_odometry(
            Odometry(time.monotonic() - age, place.x, place.y, heading, message.header.frame_id)
        )

    def _step(self) -> None:
        now = time.monotonic()
        forward, left, turn = self._onboard.command(now)
        if not self._onboard.is_commanded(now):
            self._send(Twist(linear=Vector3(x=forward, y=left), angular=Vector3(z=turn)))
        self.tell("state", self._onboard.state)

    def _send(self, twist: Twist) -> None:
        """Send a command with the robot's own stamp, so the planner's clock need not agree."""
        if not self._was_commanded and self.count_publishers(self._base.topic_name) > 1:
            return  # Someone else drives this robot, and wants only its signal.
        message = twist
        if self._settings.stamped:
            message = TwistStamped(twist=twist)
            message.header.stamp = self.get_clock().now().to_msg()
            message.header.frame_id = self._command_frame
        self._base.publish(message)

    def _check_wiring(self) -> None:
        incoming, outgoing = map(self.resolve_topic_name, ("cmd_vel_in", "cmd_vel"))
        ours = f"geometry_msgs/msg/{self._kind.__name__}"
        senders = self.get_publishers_info_by_topic(incoming)
        bases = self.get_subscriptions_info_by_topic(outgoing)
        for topic, ends in ((incoming, senders), (outgoing, bases)):
            kinds = {end.topic_type for end in ends}
            if kinds and ours not in kinds:
                self.warn(topic, f"{topic} carries {min(kinds)}, not {ours}; check stamped")
        writers = {end.node_name for end in self.get_publishers_info_by_topic(outgoing)}
        if "planner_node" in writers:
            self.warn("bypass", f"the planner bypasses this node; set command_topic to {incoming}")

    def _publish_signals(self) -> None:
        """Publish signals from a thread of its own, since a hung driver must not delay a stop."""
        while not self._closing.is_set():
            try:
                self._signal.publish(
                    String(data=json.dumps(read_signals(self._settings.interface)))
                )
                self.forget("signal")
            except ShadowPriceError as error:
                self.warn("signal", f"no signal is published: {error}")
            self._closing.wait(_SIGNAL_PERIOD)
