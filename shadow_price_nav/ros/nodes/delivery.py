"""Whether a relay hears its command topic yet.

DDS connects each end of each topic by itself. At the start, or after a partition, a relay's poses
may arrive for seconds before its commands do, and it would look like a robot that will not move.
"""

import math
from typing import Any

from rclpy.duration import Duration

_PATIENCE = 15.0
"""Seconds. A subscriber that has died acknowledges nothing, and must not hold a relay for ever."""


class Delivery:
    """Call `is_open` once before each command on the reliable `publisher`."""

    def __init__(self, publisher: Any) -> None:
        self._publisher = publisher
        self._is_open = False
        self._trying_since = math.inf

    def is_open(self, time: float, is_heard: bool) -> bool:
        """Whether a command has been acknowledged since the relay was last silent or unmatched."""
        if not (is_heard and self._publisher.get_subscription_count()):
            self._is_open = False
            self._trying_since = math.inf
        elif math.isinf(self._trying_since):  # nothing has been sent to acknowledge
            self._trying_since = time
        elif not self._is_open:
            self._is_open = abs(time - self._trying_since) > _PATIENCE or self._is_acknowledged()
        return self._is_open

    def _is_acknowledged(self) -> bool:
        try:
            return bool(self._publisher.wait_for_all_acked(Duration()))
        except RuntimeError:  # a middleware that cannot tell
            return True
