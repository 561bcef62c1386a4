"""Defines the interface that bags and track files share."""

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
    """The value of the `pose_type` parameter that reads the stream, or None if it has no poses."""
    alias: str = ""
    """Another name that the recording gives the stream, such as the name of a GPX track."""


class Recording(Protocol):
    """A bag or a set of track files, from which poses are read."""

    streams: dict[str, Stream]

    @property
    def notes(self) -> list[str]:
        """Notes for the user on what could not be read so far."""

    @property
    def columns(self) -> dict[str, Usage]:
        """The columns that were read from each track file, by its path."""

    def frames(self) -> dict[str, Stream]:
        """Return the TF frames by their stream names. The first call reads every TF message."""

    def messages(self, topics: Collection[str], kind: str) -> Iterator[tuple[str, float, Any]]:
        """Yield topic, receive time and message for those `topics` of the standard type `kind`."""

    def poses(
        self, robots: Mapping[str, str], settings: Settings
    ) -> Iterator[tuple[str, float, Pose]]:
        """Yield stream, time in seconds and pose, downsampled and in any order.

        `robots` maps the name of each wanted stream to the name of its robot.
        """


def frame_stream(topic: str, frame: str) -> str:
    """Name a TF frame's stream: `base_link` on the shared /tf, and else `/a/tf:base_link`."""
    return frame if topic.strip("/") == "tf" else f"{topic}:{frame}"


def slot_length(settings: Settings) -> float:
    """Return the downsampling period in seconds: at most plan_period, and pose_timeout / 4."""
    return min(settings.plan_period, *(robot.pose_timeout / 4 for robot in settings.robots))


def thinned(
    items: Iterable[tuple[str, float, Payload]], settings: Settings
) -> Iterator[tuple[str, float, Payload]]:
    """Downsample (stream, time, payload) items to each stream's first and last in every slot."""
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
