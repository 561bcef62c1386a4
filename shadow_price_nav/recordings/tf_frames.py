"""Poses out of a bag's TF topics, by the live planner's tree: one for each topic and its twin."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.transforms import NotConnectedError, TransformTree
from shadow_price_nav.recordings.recording import Stream, frame_stream, slot_length
from shadow_price_nav.settings.robot import Robot
from shadow_price_nav.settings.settings import Settings

_STATIC = "_static"

Messages = Iterable[tuple[str, float, Any]]
"""Topic, receive time and TFMessage, in the order of time."""


@dataclass
class _Followed:
    stream: str
    frame: str
    reference: str
    received: float = -math.inf


class TfFrames:
    """Every frame that `messages` place, as a stream."""

    def __init__(self, messages: Messages) -> None:
        self._final: dict[str, TransformTree] = defaultdict(TransformTree)
        self._static: dict[tuple[str, tuple[str, ...]], Any] = {}
        counts: Counter[tuple[str, str]] = Counter()
        for topic, time, message in messages:
            tree = topic.removesuffix(_STATIC)
            children = tuple(edge.child_frame_id.lstrip("/") for edge in message.transforms)
            self._final[tree].add(message, time, static=tree != topic)
            counts.update((tree, child) for child in children)
            if tree != topic:
                self._static[tree, children] = message
        self._places = {frame_stream(*place): place for place in sorted(counts)}
        self.streams = {
            name: Stream("TF frame", counts[place], "tf") for name, place in self._places.items()
        }

    def topics(self, streams: Iterable[str]) -> set[str]:
        """Those that `poses` needs."""
        return {self._places[stream][0] for stream in streams}

    def poses(
        self, messages: Messages, robots: Mapping[str, Robot], settings: Settings, stamps: bool
    ) -> Iterator[tuple[str, float, Pose]]:
        """Stream, time and pose: the first, and the last in every slot of time.

        Raises InputError if a robot's frame is never connected to a global_frame that was given.
        """
        trees: dict[str, TransformTree] = defaultdict(TransformTree)
        for (topic, _), message in self._static.items():
            trees[topic].add(message, 0.0, static=True)
        followed: dict[str, list[_Followed]] = defaultdict(list)
        for stream, robot in robots.items():
            topic, frame = self._places[stream]
            reference = _reference(self._final[topic], frame, robot, settings)
            followed[topic].append(_Followed(stream, frame, reference))
        period = slot_length(settings)
        slots: dict[str, int] = {}
        for topic, time, message in messages:
            slot = math.floor(time / period)
            if slots.setdefault(topic, slot) != slot:
                slots[topic] = slot
                yield from _news(trees[topic], followed[topic], stamps)
            trees[topic].add(message, time)
            if unseen := [one for one in followed[topic] if one.received == -math.inf]:
                yield from _news(trees[topic], unseen, stamps)
        for topic, all_followed in followed.items():
            yield from _news(trees[topic], all_followed, stamps)


def _reference(tree: TransformTree, frame: str, robot: Robot, settings: Settings) -> str:
    """The robot's global_frame; or the tree's root, if the default one is not reached."""
    try:
        tree.locate(frame, robot.global_frame, 0.0)
    except NotConnectedError as error:
        if {"global_frame", f"robots.{robot.name}.global_frame"} & settings.given.keys():
            raise InputError(f"{robot.name} has no pose in TF: {error}") from None
        return tree.root(frame)
    return robot.global_frame


def _news(
    tree: TransformTree, followed: list[_Followed], stamps: bool
) -> Iterator[tuple[str, float, Pose]]:
    """A frame that only static transforms place gives one pose, at time 0."""
    for one in followed:
        try:
            found = tree.locate(one.frame, one.reference, 0.0)
        except NotConnectedError:
            continue
        if found.received == one.received:
            continue
        one.received = found.received
        if not stamps or found.stamp is None:
            yield one.stream, found.received, found.pose
        elif found.stamp:
            yield one.stream, found.stamp, found.pose
