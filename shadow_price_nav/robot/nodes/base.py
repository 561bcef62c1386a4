"""What all of our nodes share."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.settings.declaration import OWNED_BY_ROS, declared_in

LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""It matches every publisher, and no old message is sent again after a partition."""
IN_PARTS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
"""The same, with room for all parts of a plan."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""With this, a publisher keeps its last message for subscribers that start later."""


class BaseNode(Node):
    """A node with timers on the steady clock, and a log without repeats. `run_node` spins it."""

    def __init__(self, name: str, values: Mapping[str, Any], **options: Any) -> None:
        owned = [Parameter(key, value=values[key]) for key in OWNED_BY_ROS if key in values]
        super().__init__(name, parameter_overrides=owned, **options)
        self.finished = False
        self.failure: ShadowPriceError | None = None
        self._said: dict[str, str] = {}
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)

    def close(self) -> None:
        """Publish whatever must be sent before the node ends. ROS is still up."""

    def declare_fixed(self, settings: Any) -> None:
        """Declare the fields of a dataclass as parameters that cannot change."""
        for name, parameter in declared_in(settings).items():
            descriptor = ParameterDescriptor(description=parameter.description, read_only=True)
            self.declare_parameter(name, getattr(settings, name), descriptor, ignore_override=True)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """Start a timer on the steady clock, which runs on when simulated time stops or jumps."""
        self.create_timer(period, partial(self.call, callback), clock=self._steady_clock)

    def call(self, callback: Callable[[], None]) -> None:
        """Call back, and end the node on an expected error, which the executor would only log."""
        try:
            callback()
        except ShadowPriceError as error:
            self.finished, self.failure = True, error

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
