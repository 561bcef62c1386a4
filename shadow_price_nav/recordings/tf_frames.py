"""The TF frames of a bag, as streams of poses."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.tf import NotConnectedError, TfPlace, TfTrees, TransformTree
from shadow_price_nav.recordings.recording import Stream, frame_stream, slot_length
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import Settings

Messages = Iterable[tuple[str, float, Any]]
"""The topic, the receive time and the TFMessage of each message, in the order of time."""


class TfFrames:
    """Offers every frame that `messages` place as a stream."""

    def __init__(self, messages: Messages) -> None:
        self._tf = TfTrees()
        counts: Counter[TfPlace] = Counter()
        for topic, time, message in messages:
            self._tf.add(topic, message, time)
            children = (edge.child_frame_id.lstrip("/") for edge in message.transforms)
            counts.update((topic.removesuffix("_static"), child) for child in children)
        self._final = dict(self._tf.trees)
        self._places = {frame_stream(*place): place for place in sorted(counts)}
        self.streams = {
            name: Stream("TF frame", counts[place], "tf") for name, place in self._places.items()
        }

    def topics(self, streams: Iterable[str]) -> set[str]:
        """Return the topics whose messages `poses` needs for these streams."""
        return {self._places[stream][0] for stream in streams}

    def poses(
        self, messages: Messages, robots: Mapping[str, Robot], settings: Settings, stamps: bool
    ) -> Iterator[tuple[str, float, Pose]]:
        """Yield stream, time and pose for each robot's first pose, and its last in each time slot.

        Raises InputError if a robot's frame is never connected to a global_frame that was given.
        """
        references: dict[str, dict[str, str]] = defaultdict(dict)  # by topic, and then by stream
        for stream, robot in robots.items():
            topic, frame = self._places[stream]
            references[topic][stream] = _reference(self._final[topic], frame, robot, settings)
        unseen = set(robots)

        def new_poses(topic: str, streams: Iterable[str]) -> Iterator[tuple[str, float, Pose]]:
            """Yield the poses that changed. A frame with only static transforms has one, at 0."""
            for stream in streams:
                with suppress(NotConnectedError):
                    found, is_new = self._tf.locate(
                        self._places[stream], references[topic][stream], 0.0
                    )
                    unseen.discard(stream)
                    if is_new and not (stamps and found.stamp == 0):
                        yield stream, (stamps and found.stamp) or found.received, found.pose

        self._tf.restart()
        period, slots = slot_length(settings), dict[str, int]()
        for topic, time, message in messages:
            slot = math.floor(time / period)
            if slots.setdefault(topic, slot) != slot:
                slots[topic] = slot
                yield from new_poses(topic, references[topic])
            self._tf.add(topic, message, time)
            yield from new_poses(topic, sorted(unseen & references[topic].keys()))
        for topic, streams in references.items():
            yield from new_poses(topic, streams)


def _reference(tree: TransformTree, frame: str, robot: Robot, settings: Settings) -> str:
    """Return the robot's global_frame, or the tree's root if the default one is not reached."""
    try:
        tree.locate(frame, robot.global_frame, 0.0)
    except NotConnectedError as error:
        if {"global_frame", f"robots.{robot.name}.global_frame"} & settings.given.keys():
            raise InputError(f"{robot.name} has no pose in TF: {error}") from None
        return tree.root(frame)
    return robot.global_frame
