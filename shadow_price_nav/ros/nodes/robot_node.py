"""What the nodes that run on a robot share. It imports nothing that a bare robot lacks."""

from collections.abc import Callable
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.ros.nodes.arguments import ros_overrides
from shadow_price_nav.settings.declaration import declared_in
from shadow_price_nav.settings.onboard import robot_values
from shadow_price_nav.text.yaml_file import Entry

LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""It matches every publisher, and no old message is sent again after a partition."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""With this, a publisher keeps its last message for subscribers that start later."""

Values = TypeVar("Values")


class RobotNode(Node):
    """A node with a few fixed parameters, timers on the steady clock, and a log without repeats."""

    def __init__(self, name: str, given: dict[str, Entry]) -> None:
        self._values = robot_values(given)
        super().__init__(name, parameter_overrides=ros_overrides(self._values))
        self.finished = False
        self.failure: ShadowPriceError | None = None
        self._said: dict[str, str] = {}
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)

    def read_parameters(self, read: Callable[[dict[str, Any]], Values]) -> Values:
        """Return the settings that `read` makes of the given parameters, and declare them."""
        settings = read(self._values)
        for name, parameter in declared_in(settings).items():
            descriptor = ParameterDescriptor(description=parameter.description, read_only=True)
            self.declare_parameter(name, getattr(settings, name), descriptor, ignore_override=True)
        return settings

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """Start a timer that runs even where use_sim_time is set and no clock is published."""
        self.create_timer(period, callback, clock=self._steady_clock)

    def tell(self, subject: str, text: str) -> None:
        """Log this, unless it is what was last said on the subject."""
        if self._is_news(subject, text):
            self.get_logger().info(text)

    def warn(self, subject: str, text: str) -> None:
        """Log a warning, unless it is what was last said on the subject."""
        if self._is_news(subject, text):
            self.get_logger().warning(text)

    def forget(self, subject: str) -> None:
        self._said.pop(subject, None)

    def _is_news(self, subject: str, text: str) -> bool:
        is_news = self._said.get(subject) != text
        self._said[subject] = text
        return is_news
