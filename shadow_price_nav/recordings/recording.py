"""What bags and track files have in common."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.settings.settings import Settings

Payload = TypeVar("Payload")


@dataclass(frozen=True)
class Stream:
    """A topic of a bag, or one robot's rows in track files."""

    kind: str
    """The message type, or `track`."""
    count: int
    pose_type: str | None
    """The value of the parameter that reads it; None if it holds no poses."""


class Recording(Protocol):
    """A source of poses."""

    streams: dict[str, Stream]
    notes: list[str]
    """What could not be read, so far."""

    def poses(
        self, names: Collection[str], settings: Settings
    ) -> Iterator[tuple[str, float, Pose]]:
        """Stream, time in seconds and pose, in any order, `thinned`."""


def thinned(
    items: Iterable[tuple[str, float, Payload]], settings: Settings
) -> Iterator[tuple[str, float, Payload]]:
    """Of each stream, only the first and the last item in every slot of time.

    A slot is too short to hold two samples, or to pass for a gap.
    """
    period = min(settings.plan_period, *(robot.pose_timeout / 4 for robot in settings.robots))
    slots: dict[str, int] = {}
    held: dict[str, tuple[str, float, Payload]] = {}
    for item in items:
        name, slot = item[0], math.floor(item[1] / period)
        if slots.get(name) == slot:
            held[name] = item
            continue
        if name in held:
            yield held.pop(name)
        slots[name] = slot
        yield item
    yield from held.values()
