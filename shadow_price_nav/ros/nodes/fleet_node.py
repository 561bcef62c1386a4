"""What all the nodes share: settings from parameters, a clock, and the robots' topics."""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from time import monotonic
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from shadow_price_nav.errors import InputError, ShadowPriceError
from shadow_price_nav.poses.tf_poses import TfPoses
from shadow_price_nav.ros.nodes.inbox import Inbox, Receiver
from shadow_price_nav.ros.nodes.messages import pose_message_type
from shadow_price_nav.settings.robot import Robot
from shadow_price_nav.settings.settings import declaration_of, read_settings

_LATEST_BEST_EFFORT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For listening: it matches every publisher."""
LATEST_RELIABLE = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)
"""For sending: it matches every subscriber, and leaves no backlog after a partition."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For a message that was sent before we started. It matches only publishers that keep theirs."""
_TF = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)  # publishers share a topic
_TF_STATIC = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class FleetNode(Node):
    """A node that reads the fleet's parameters. Raises InputError if they cannot be used."""

    def __init__(self, name: str, **options: Any) -> None:
        self._inbox = Inbox()
        self._tf_sources: list[TfPoses] = []
        super().__init__(name, allow_undeclared_parameters=True, **options)
        self.finished = False
        self.failure: ShadowPriceError | None = None
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        # rclpy's public way to see all given names declares them, and fails on an empty list.
        given = {key: parameter.value for key, parameter in self._parameter_overrides.items()}
        if "--params-file" in sys.argv and given.keys() <= {"use_sim_time"}:
            raise InputError(
                f"the parameter file has no section for {self.get_fully_qualified_name()}, so "
                "task_robots, relay_robots, v_max and channel.d0 are unset; name its section /**"
            )
        self.settings = read_settings(given)
        self._declare()
        self._check_topics()

    def close(self) -> None:
        """Say any last words; ROS is still up."""

    def now(self) -> float:
        """Simulated time if that is in use, else a steady clock that no clock correction moves."""
        clock: Any = self.get_clock()
        return clock.now().nanoseconds / 1e9 if clock.ros_time_is_active else monotonic()

    def stamp(self) -> Any:
        return self.get_clock().now().to_msg()

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """A timer on the steady clock, which runs on when simulated time stops or jumps."""

        def tick() -> None:
            try:
                callback()
            except ShadowPriceError as error:  # the executor would log a traceback
                self.finished, self.failure = True, error

        self.create_timer(period, tick, clock=self._steady_clock)

    def listen(
        self, kind: Any, topic: str, receive: Receiver, qos: QoSProfile = _LATEST_BEST_EFFORT
    ) -> Any:
        """From now on, `read_inbox` passes on this topic's latest message and its receive time."""
        subscription = self.create_subscription(kind, topic, lambda _: None, qos)
        self._inbox.receivers[subscription] = receive
        return subscription

    def listen_to_poses(
        self, robots: Iterable[Robot], receive: Callable[[str, Any, float], None]
    ) -> list[Any]:
        """As `listen`, with each robot's name first. From TF comes a `Pose`, not a message."""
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
        """What an executor serves: all but those of the inbox."""
        return (each for each in super().subscriptions if each not in self._inbox.receivers)

    def _declare(self) -> None:
        values = {
            name: value for name, value in self.settings.in_effect.items() if value is not None
        }
        values["weights"] = (1.0,) * len(self.settings.tasks)
        values.update(self.settings.given)
        declarations: list[Any] = []
        for name, value in values.items():
            parameter = declaration_of(name)
            descriptor = ParameterDescriptor(
                description=parameter.description + (parameter.unit and f" ({parameter.unit})"),
                additional_constraints=parameter.range,
                dynamic_typing=True,  # so that integers pass for reals
            )
            if value != ():
                listed = list(value) if isinstance(value, tuple) else value
                declarations.append((name, listed, descriptor))
        self.declare_parameters("", declarations, ignore_override=True)

    def _check_topics(self) -> None:
        settings = self.settings
        try:
            self.resolve_topic_name(topic := settings.in_effect["map_topic"] or "map")
        except (InvalidTopicNameException, ValueError, RuntimeError):
            raise InputError(
                f"map_topic is {topic!r}, which is no ROS topic name; give one such as /map"
            ) from None
        owners: dict[str, str] = {}
        uses = [(robot, "pose_topic") for robot in settings.robots if robot.position is None]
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
