"""What all of the fleet's nodes share: their settings, a clock, and the robots' topics."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from time import monotonic
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.tf import TfPoses
from shadow_price_nav.robot.nodes.base import LATEST, BaseNode
from shadow_price_nav.ros.nodes.messages import pose_message_type
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import declaration_of, read_settings, with_defaults

LATEST_RELIABLE = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)
"""For sending, this matches every subscriber and leaves no backlog after a partition."""
_TF = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)  # publishers share a topic
_TF_STATIC = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)

Receiver = Callable[[Any, float], None]
"""A function that takes a message and the time at which it arrived."""


class FleetNode(BaseNode):
    """A node that reads the fleet's parameters. Raises InputError if they cannot be used."""

    def __init__(self, name: str, values: Mapping[str, Any], **options: Any) -> None:
        self._inbox = Inbox()
        self._tf_sources: list[TfPoses] = []
        self.settings = read_settings(values)
        super().__init__(name, values, allow_undeclared_parameters=True, **options)
        self._declare()
        self._check_topics()

    def now(self) -> float:
        """Return simulated time if that is in use, or else a steady clock that nothing corrects."""
        clock: Any = self.get_clock()
        return clock.now().nanoseconds / 1e9 if clock.ros_time_is_active else monotonic()

    def stamp(self) -> Any:
        return self.get_clock().now().to_msg()

    def every_round(self, callback: Callable[[], None]) -> None:
        """Call back every command_period: of simulated time too, if that runs faster."""
        period, last = self.settings.command_period, [-math.inf, -math.inf]

        def tick(clock: int) -> None:
            times = [monotonic(), self.now()]
            if abs(times[clock] - last[clock]) > 0.6 * period:
                last[:] = times
                callback()

        if self.get_parameter("use_sim_time").value:
            self.every(period, partial(tick, 0))
            self.create_timer(period, partial(self.call, partial(tick, 1)))
        else:
            self.every(period, callback)

    def listen(self, kind: Any, topic: str, receive: Receiver, qos: QoSProfile = LATEST) -> Any:
        """Have `read_inbox` pass on this topic's latest message and its receive time."""
        subscription = self.create_subscription(kind, topic, lambda _: None, qos)
        self._inbox.receivers[subscription] = receive
        return subscription

    def listen_to_poses(
        self, robots: Iterable[Robot], receive: Callable[[str, Any, float], None]
    ) -> list[Any]:
        """Pass on each robot's name, pose message and receive time. From TF comes a `Pose`."""
        mobile = [robot for robot in robots if robot.position is None]
        subscriptions = [
            self.listen(pose_message_type(r.pose_type), r.pose_topic, partial(receive, r.name))
            for r in mobile
            if r.pose_type != "tf"
        ]
        if in_tf := [robot for robot in mobile if robot.pose_type == "tf"]:
            source = TfPoses(in_tf, receive)
            self._tf_sources.append(source)
            for topic in source.topics:
                qos = _TF_STATIC if topic.endswith("_static") else _TF
                add = partial(source.add, topic)
                subscriptions.append(self.listen(pose_message_type("tf"), topic, add, qos))
        return subscriptions

    def stop_listening(self, subscriptions: list[Any]) -> None:
        """End what `listen` began, and empty the list."""
        while subscriptions:
            del self._inbox.receivers[subscriptions[-1]]
            self.destroy_subscription(subscriptions.pop())

    def read_inbox(self, now: float) -> None:
        self._inbox.deliver(now)
        for source in self._tf_sources:
            source.deliver(now)

    @property
    def subscriptions(self) -> Iterator[Any]:
        """The subscriptions that an executor serves, which are all but those of the inbox."""
        return (each for each in super().subscriptions if each not in self._inbox.receivers)

    def _declare(self) -> None:
        values = with_defaults(
            {"weights": (1.0,) * len(self.settings.tasks), **self.settings.given}
        )
        declarations: list[Any] = []
        for name, value in values.items():
            parameter = declaration_of(name)
            descriptor = ParameterDescriptor(
                description=parameter.description + (parameter.unit and f" ({parameter.unit})"),
                additional_constraints=parameter.range,
                dynamic_typing=True,  # so that integers pass for reals
            )
            if value not in (None, ()):
                listed = list(value) if isinstance(value, tuple) else value
                declarations.append((name, listed, descriptor))
        self.declare_parameters("", declarations, ignore_override=True)

    def _check_topics(self) -> None:
        settings = self.settings
        try:
            self.resolve_topic_name(topic := settings.map_topic or "map")
        except (InvalidTopicNameException, ValueError, RuntimeError):
            raise InputError(
                f"map_topic is {topic!r}, which is no ROS topic name; give one such as /map"
            ) from None
        owners: dict[str, str] = {}
        uses = [(robot, "pose_topic") for robot in settings.robots if robot.position is None]
        uses += [(r, "path_topic") for r in settings.tasks if r.path_topic]
        uses += [(r, key) for r in settings.relays for key in ("command_topic", "target_topic")]
        for robot, key in uses:
            topic, use = getattr(robot, key), f"{key} of {robot.name}"
            try:
                expand_topic_name(topic, self.get_name(), self.get_namespace())
                resolved = self.resolve_topic_name(topic)
            except (InvalidTopicNameException, ValueError, RuntimeError):
                names = "task_robots" if robot in settings.tasks else "relay_robots"
                raise InputError(
                    f"{use} is {topic!r}, which is no ROS topic name; in it and in {names}, "
                    "use letters, digits and underscores, starting with a letter"
                ) from None
            if key == "command_topic" and resolved.endswith("/cmd_vel_legacy"):
                raise InputError(
                    f"{use} is {resolved}, which Crazyswarm2 reads as roll, pitch and thrust; "
                    "give a topic that takes velocities"
                )
            is_shared = key == "pose_topic" and robot.pose_type == "tf"
            if not is_shared and owners.setdefault(resolved, use) != use:
                raise InputError(
                    f"{use} and {owners[resolved]} are both {resolved}; give each its own"
                )


class Inbox:
    """Holds subscriptions that no executor serves, and empties their queues once a round.

    A callback for each message would let fast or many publishers queue up in front of the command
    timer. Here DDS overwrites the message that waits, and a round costs the same at any rate.
    """

    def __init__(self) -> None:
        self.receivers: dict[Any, Receiver] = {}
        self._last_round = math.inf, time.time()

    def deliver(self, now: float) -> None:
        """Pass on what came since the last round. Times are on the clock that reads `now`."""
        wall = time.time()
        (then, wall_then), self._last_round = self._last_round, (now, wall)
        span, wall_span = max(now - then, 0.0), max(wall - wall_then, 1e-9)
        for subscription, receive in self.receivers.items():
            for _ in range(subscription.qos_profile.depth):
                with subscription.handle:
                    taken = subscription.handle.take_message(subscription.msg_type, False)
                if not taken:
                    break
                # DDS stamps the arrival by the wall clock, which may step, or with 0. So the stamp
                # only says where between the two rounds the message came.
                message, info = taken
                waited = (wall - info["received_timestamp"] / 1e9) / wall_span
                receive(message, now - span * min(max(waited, 0.0), 1.0))


def robot_topic(robot: str, name: str) -> str:
    """Return a topic in the robot's namespace. Raises InputError for a name that suits no topic."""
    try:
        validate_topic_name(topic := f"{robot}/{name}")
    except InvalidTopicNameException:
        raise InputError(
            f"{topic!r} is no ROS topic name; name robots with letters, digits and underscores, "
            "starting with a letter"
        ) from None
    return topic
