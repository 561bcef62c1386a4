"""Take robots' poses out of TF, for the running nodes and for bags alike, without tf2.

A tree keeps only the latest transform of every edge. Messages are read by their fields alone, so
those of rclpy and of rosbags both work.
"""

import math
import statistics
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.poses.pose import Pose, void_pose
from shadow_price_nav.quaternions import yaw_of
from shadow_price_nav.settings.parameters import Robot

MAX_FRAMES = 20_000

_USUAL_GRACE = 5.0  # seconds that a localiser may be silent, however often it spoke before
_LONGEST_GRACE = 30.0  # seconds
_MISSED_UPDATES = 3

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

_STATIC = "_static"

TfPlace = tuple[str, str]
"""A TF topic, and a frame in it."""


class NotConnectedError(InputError):
    """No chain of transforms leads from one frame to the other."""


@dataclass(frozen=True)
class FramePose:
    """Where a frame is, and how recent that knowledge is."""

    pose: Pose
    """The pose is NaN if a transform on the way is not finite, or has a zero quaternion."""
    received: float
    """The receive time to judge its age by. It stands still while there is no news."""
    stamp: float | None
    """The stamp in seconds of the moving edge nearest the frame; None if all are static."""
    oldest_edge: str
    """The edge that sets `received`, as `map -> odom`. Empty if all are static."""


@dataclass(frozen=True)
class _Transform:
    """Takes a point p in the child frame to rotation * p + translation in the parent."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    def then(self, inner: "_Transform") -> "_Transform":
        """Return the transform from the child of `inner` to the parent of this one."""
        x, y, z = self.translation
        dx, dy, dz = _turned(self.rotation, inner.translation)
        return _Transform((x + dx, y + dy, z + dz), _product(self.rotation, inner.rotation))

    def inverse(self) -> "_Transform":
        back = _conjugate(self.rotation)
        x, y, z = _turned(back, self.translation)
        return _Transform((-x, -y, -z), back)


@dataclass
class _Edge:
    parent: str
    child: str
    transform: _Transform
    stamp: float
    received: float
    static: bool
    gaps: deque[float] = field(default_factory=lambda: deque(maxlen=5))

    def grace(self) -> float:
        """Return the seconds that this edge stays good while one nearer the robot moves.

        An edge into an odometry frame only corrects drift (REP 105), so it may pause. Any other
        may carry the robot's motion, and is given a few of its own periods.
        """
        if not self.gaps:
            return _USUAL_GRACE
        least = _USUAL_GRACE if "odom" in self.child else 0.0
        return min(max(_MISSED_UPDATES * statistics.median(self.gaps), least), _LONGEST_GRACE)


class TransformTree:
    """The frames of one /tf and /tf_static, by receive time in seconds on any one clock."""

    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}

    @property
    def frames(self) -> list[str]:
        """The sorted names of all frames that were heard of."""
        return sorted({*self._edges, *(edge.parent for edge in self._edges.values())})

    def add(self, message: Any, time: float, static: bool = False) -> None:
        """Take a TFMessage. A transform sent again with the same stamp is no news, as in tf2."""
        for stamped in message.transforms:
            parent = stamped.header.frame_id.lstrip("/")
            child = stamped.child_frame_id.lstrip("/")
            if not parent or not child or parent == child:
                continue
            stamp = stamped.header.stamp.sec + stamped.header.stamp.nanosec / 1e9
            self._put(_Edge(parent, child, _read(stamped.transform), stamp, time, static))

    def root(self, frame: str) -> str:
        """Return the topmost frame above `frame`, or itself."""
        edges = self._edges_above(frame.lstrip("/"))
        return edges[-1].parent if edges else frame.lstrip("/")

    def __contains__(self, frame: str) -> bool:
        """Whether some transform says where `frame` is."""
        return frame.lstrip("/") in self._edges

    def locate(self, frame: str, reference: str | None, time: float) -> FramePose:
        """Return the pose of `frame` in `reference`, or else in its root, as known at `time`.

        It is as recent as the moving edge nearest `frame`, until another edge on the way has
        been silent beyond its grace. Raises NotConnectedError, with the reason in one line.
        """
        frame = frame.lstrip("/")
        reference = reference.lstrip("/") if reference else self.root(frame)
        rising, falling = self._path(frame, reference)
        transform = _composed(rising)
        if falling:
            transform = _composed(falling).inverse().then(transform)
        pose = Pose(*transform.translation, yaw_of(*transform.rotation), reference, frame)
        moving = [edge for edge in (*rising, *reversed(falling)) if not edge.static]
        if not moving:
            return FramePose(pose, time, None, "")
        nearest, *farther = moving
        good_until = [(nearest.received, nearest)]
        good_until += [(edge.received + edge.grace(), edge) for edge in farther]
        received, oldest = min(good_until, key=lambda pair: pair[0])
        pose = replace(pose, stamp=nearest.stamp)
        return FramePose(pose, received, nearest.stamp, f"{oldest.parent} -> {oldest.child}")

    def _put(self, edge: _Edge) -> None:
        last = self._edges.get(edge.child)
        if last is None and len(self._edges) >= MAX_FRAMES:
            return
        if last is not None and last.parent == edge.parent:
            is_repeat = edge.stamp == last.stamp != 0 and edge.transform == last.transform
            if is_repeat and edge.static == last.static:
                return
            edge.gaps = last.gaps
            if edge.received > last.received:
                edge.gaps.append(edge.received - last.received)
        self._edges[edge.child] = edge

    def _edges_above(self, frame: str) -> list[_Edge]:
        """Return the edges from `frame` up to its root, or once round a loop."""
        edges: dict[str, _Edge] = {}
        while frame in self._edges and frame not in edges:
            edges[frame] = self._edges[frame]
            frame = edges[frame].parent
        return list(edges.values())

    def _path(self, frame: str, reference: str) -> tuple[list[_Edge], list[_Edge]]:
        """Return the edges up from `frame`, and up from `reference`, to where they meet."""
        rising = self._edges_above(frame)
        falling = self._edges_above(reference)
        top = rising[-1].parent if rising else frame
        other_top = falling[-1].parent if falling else reference
        if top in self._edges:
            loop = listed([edge.child for edge in rising])
            raise NotConnectedError(f"TF has a loop through {loop}; give each frame one parent")
        if top != other_top or not (rising or falling):
            raise NotConnectedError(self._why_apart(frame, reference))
        while rising and falling and rising[-1] is falling[-1]:
            rising.pop()
            falling.pop()
        return rising, falling

    def _why_apart(self, frame: str, reference: str) -> str:
        frames = self.frames
        if not frames:
            return "no transform has been heard"
        if frame not in frames:
            return f"TF has no frame {frame!r}, only {listed(frames)}"
        if frame == reference:
            return f"nothing publishes where {frame!r} is: it is the root of its TF tree"
        return (
            f"no transform leads from {reference!r} to {frame!r}, whose tree ends at "
            f"{self.root(frame)!r}; localise the robot, or publish that transform"
        )


def _read(transform: Any) -> _Transform:
    t, q = transform.translation, transform.rotation
    norm = math.hypot(q.x, q.y, q.z, q.w)
    if not (0 < norm < math.inf and math.isfinite(t.x + t.y + t.z)):
        return _Transform((math.nan,) * 3, (math.nan,) * 4)
    return _Transform((t.x, t.y, t.z), (q.x / norm, q.y / norm, q.z / norm, q.w / norm))


def _composed(rising: list[_Edge]) -> _Transform:
    """Return the transform from the first edge's child to the last one's parent."""
    transform = rising[0].transform if rising else _Transform()
    for edge in rising[1:]:
        transform = edge.transform.then(transform)
    return transform


def _product(first: Quaternion, second: Quaternion) -> Quaternion:
    ax, ay, az, aw = first
    bx, by, bz, bw = second
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def _conjugate(rotation: Quaternion) -> Quaternion:
    x, y, z, w = rotation
    return -x, -y, -z, w


def _turned(rotation: Quaternion, vector: Vector) -> Vector:
    """Rotate a vector v by a quaternion q, as q v q*."""
    return _product(_product(rotation, (*vector, 0.0)), _conjugate(rotation))[:3]


def frame_choices(robot: Robot, own: Iterable[str], shared: Iterable[str]) -> list[TfPlace]:
    """Return where TF may hold a robot, best first, given its `own` topics and `shared` ones."""
    mine = [(topic, frame) for topic in own for frame in robot.base_frames(own_tree=True)]
    return mine + [(topic, frame) for topic in shared for frame in robot.base_frames(False)]


class TfTrees:
    """One `TransformTree` for each TF topic, which also holds that topic's `_static` twin."""

    def __init__(self) -> None:
        self.trees: dict[str, TransformTree] = defaultdict(TransformTree)
        self._static: dict[tuple[str, tuple[str, ...]], Any] = {}
        self._passed_on: dict[TfPlace, float] = {}

    def add(self, topic: str, message: Any, time: float) -> None:
        """Take a TFMessage that arrived at `time`."""
        if (moving := topic.removesuffix(_STATIC)) != topic:
            self._static[moving, tuple(e.child_frame_id for e in message.transforms)] = message
        self.trees[moving].add(message, time, static=moving != topic)

    def restart(self) -> None:
        """Forget all that moves, as when the clock jumps back. Static edges are sent only once."""
        self.trees.clear()
        self._passed_on.clear()
        for (topic, _), message in self._static.items():
            self.trees[topic].add(message, 0.0, static=True)

    def locate(self, place: TfPlace, reference: str, now: float) -> tuple[FramePose, bool]:
        """Return a frame's pose in `reference`, and whether it is newer than at the last call.

        Raises NotConnectedError if no chain of transforms joins the two.
        """
        found = self.trees[place[0]].locate(place[1], reference, now)
        is_news = found.received != self._passed_on.get(place)
        self._passed_on[place] = found.received
        return found, is_news


class TfPoses:
    """Listens to the robots' TF `topics`, and calls `receive` with a name, a pose and a time."""

    def __init__(
        self, robots: Sequence[Robot], receive: Callable[[str, Pose, float], None]
    ) -> None:
        readers = Counter(topic for robot in robots for topic in robot.pose_topics)
        self.topics = list(readers)
        self._choices = {}
        for robot in robots:
            topics = robot.pose_topics[-2::-2]
            own = [t for t in topics if readers[t] == 1 and (t != "/tf" or robot.pose_topic == t)]
            self._choices[robot] = frame_choices(robot, own, [t for t in topics if t not in own])
        self._receive = receive
        self._tf = TfTrees()
        self._time = -math.inf

    def add(self, topic: str, message: Any, time: float) -> None:
        """Take a TFMessage from one of the `topics`."""
        self._check_clock(time)
        self._tf.add(topic, message, time)

    def deliver(self, now: float) -> None:
        """Pass on each pose that is new, or why there is none for a robot that TF lacks."""
        self._check_clock(now)
        self._time = now
        for robot, choices in self._choices.items():
            if not (heard := [place for place in choices if place[0] in self._tf.trees]):
                continue
            try:
                found, is_news = self._locate(robot, heard, now)
            except NotConnectedError as error:
                self._receive(robot.name, void_pose(str(error)), now)
                continue
            if is_news:
                self._receive(robot.name, found.pose, found.received)
            elif now - found.received > max(2 * robot.pose_timeout, 2.0):
                self._receive(robot.name, void_pose(f"{found.oldest_edge} has ceased in TF"), now)

    def _locate(self, robot: Robot, choices: list[TfPlace], now: float) -> tuple[FramePose, bool]:
        """Locate the robot in the first place that has it. Raises NotConnectedError if none has."""
        errors = []
        for topic, frame in choices:
            try:
                if frame in self._tf.trees[topic]:
                    return self._tf.locate((topic, frame), robot.global_frame, now)
            except NotConnectedError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        raise NotConnectedError(
            f"TF has no frame {robot.base_frames(False)[0]!r} among "
            f"{listed(self._tf.trees[choices[0][0]].frames)}; set base_frame"
        )

    def _check_clock(self, time: float) -> None:
        if time < self._time:
            self._time = -math.inf
            self._tf.restart()
