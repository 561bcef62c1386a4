"""Robots' poses out of the TF topics that they share, or have to themselves."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from shadow_price_nav.errors import listed
from shadow_price_nav.poses.pose import Pose, void_pose
from shadow_price_nav.poses.transforms import FramePose, NotConnectedError, TransformTree
from shadow_price_nav.settings.robot import Robot

_STATIC = "_static"


class TfPoses:
    """Keeps a tree for each TF topic, and gives `receive` a name, a pose and its receive time."""

    def __init__(
        self, robots: Sequence[Robot], receive: Callable[[str, Pose, float], None]
    ) -> None:
        self._robots = robots
        self._receive = receive
        self._readers = Counter(topic for robot in robots for topic in robot.pose_topics)
        self.topics = list(self._readers)
        self._static: dict[tuple[str, tuple[str, ...]], Any] = {}
        self._time = -math.inf
        self._restart()

    def add(self, topic: str, message: Any, time: float) -> None:
        """Take a TFMessage from one of `topics`."""
        if time < self._time:
            self._restart()
        moving = topic.removesuffix(_STATIC)
        if topic != moving:
            self._static[moving, tuple(edge.child_frame_id for edge in message.transforms)] = (
                message
            )
        self._trees.setdefault(moving, TransformTree()).add(message, time, topic != moving)

    def deliver(self, now: float) -> None:
        """Pass on each pose that has news, and why there is none for a robot that TF lacks."""
        if now < self._time:
            self._restart()
        self._time = now
        for robot in self._robots:
            topics = [topic for topic in reversed(robot.pose_topics) if topic in self._trees]
            if not topics:
                continue
            try:
                found = self._locate(robot, topics, now)
            except NotConnectedError as error:
                self._receive(robot.name, void_pose(str(error)), now)
                continue
            if found.received > self._passed_on.get(robot.name, -math.inf):
                self._passed_on[robot.name] = found.received
                pose = replace(found.pose, stamp=found.stamp or 0.0)
                self._receive(robot.name, pose, found.received)
            elif now - found.received > max(2 * robot.pose_timeout, 2.0):
                self._receive(robot.name, void_pose(f"{found.oldest_edge} has ceased in TF"), now)

    def _locate(self, robot: Robot, topics: list[str], now: float) -> FramePose:
        """In the first tree that places the robot. Raises NotConnectedError if none does."""
        errors = []
        for topic in topics:
            tree = self._trees[topic]
            is_own = self._readers[topic] == 1 and (topic != "/tf" or robot.pose_topic == topic)
            for frame in robot.base_frames(is_own):
                try:
                    if frame in tree:
                        return tree.locate(frame, robot.global_frame, now)
                except NotConnectedError as error:
                    errors.append(error)
        if errors:
            raise errors[0]
        raise NotConnectedError(
            f"TF has no frame {robot.base_frames(False)[0]!r} among "
            f"{listed(self._trees[topics[0]].frames)}; set base_frame"
        )

    def _restart(self) -> None:
        """Forget all that moves, as when the clock jumps back. Static edges are sent only once."""
        self._time = -math.inf
        self._passed_on: dict[str, float] = {}
        self._trees: dict[str, TransformTree] = {}
        for (topic, _), message in self._static.items():
            self._trees.setdefault(topic, TransformTree()).add(message, 0.0, static=True)
