"""What bags and track files have in common."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.text.table import Usage

Payload = TypeVar("Payload")


@dataclass(frozen=True)
class Stream:
    """A topic or a TF frame of a bag, or one robot's rows in track files."""

    kind: str
    """The message type, `TF frame` or `track`."""
    count: int
    pose_type: str | None
    """The value of the parameter that reads it; None if it holds no poses."""
    alias: str = ""
    """Another name that the recording has for it."""


class Recording(Protocol):
    """A source of poses."""

    streams: dict[str, Stream]

    @property
    def notes(self) -> list[str]:
        """What could not be read, so far."""

    @property
    def columns(self) -> dict[str, Usage]:
        """The columns that each track file is read by."""

    def frames(self) -> dict[str, Stream]:
        """The TF frames, named by `frame_stream`. The first call reads every TF message."""

    def messages(self, topics: Collection[str], kind: str) -> Iterator[tuple[str, float, Any]]:
        """Topic, receive time and message, of those topics that are of this standard type."""

    def poses(
        self, robots: Mapping[str, str], settings: Settings
    ) -> Iterator[tuple[str, float, Pose]]:
        """Stream, time in seconds and pose, in any order, `thinned`. `robots` are by stream."""


def frame_stream(topic: str, frame: str) -> str:
    """The frame itself if it is in the shared /tf, and otherwise `/a/tf:base_link`."""
    return frame if topic.strip("/") == "tf" else f"{topic}:{frame}"


def slot_length(settings: Settings) -> float:
    """Seconds that are too short to hold two samples, or to pass for a gap."""
    return min(settings.plan_period, *(robot.pose_timeout / 4 for robot in settings.robots))


def thinned(
    items: Iterable[tuple[str, float, Payload]], settings: Settings
) -> Iterator[tuple[str, float, Payload]]:
    """Of each stream, only the first and the last item in every slot of time."""
    period = slot_length(settings)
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
