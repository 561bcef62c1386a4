"""Topics of which only the latest message matters, read when the node is ready for them.

A callback for each message would let fast or many publishers queue up in front of the command
timer. Here DDS overwrites the message that waits, and a round costs the same at any rate.
"""

import math
import time
from collections.abc import Callable
from typing import Any

Receiver = Callable[[Any, float], None]
"""Takes a message and the time at which it arrived."""


class Inbox:
    """Holds subscriptions that no executor serves. A round empties each one's queue."""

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
