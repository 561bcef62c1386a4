"""A TF tree that keeps the latest transform of every edge, without tf2.

Messages are read by their fields alone, so those of rclpy and of rosbags both work.
"""

import math
import statistics
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.poses.pose import Pose

MAX_FRAMES = 20_000

_USUAL_GRACE = 5.0  # seconds that a localiser may be silent, however often it spoke before
_LONGEST_GRACE = 30.0  # seconds
_MISSED_UPDATES = 3

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


class NotConnectedError(InputError):
    """No chain of transforms leads from one frame to the other."""


@dataclass(frozen=True)
class FramePose:
    """Where a frame is, and how recent that knowledge is."""

    pose: Pose
    """NaN if a transform on the way is not finite, or has a zero quaternion."""
    received: float
    """The receive time to judge its age by. It stands still while there is no news."""
    stamp: float | None
    """In seconds, of the moving edge nearest the frame. None if all edges are static."""
    oldest_edge: str
    """The edge that sets `received`, as `map -> odom`. Empty if all are static."""


@dataclass(frozen=True)
class _Transform:
    """Takes a point p in the child frame to rotation * p + translation in the parent."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    def then(self, inner: "_Transform") -> "_Transform":
        """From the child of `inner` to the parent of this one."""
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
        """Seconds that this edge stays good while one nearer the robot keeps moving.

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
        """Every frame that was named, sorted."""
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
        """The topmost frame above `frame`, or itself."""
        edges = self._edges_above(frame.lstrip("/"))
        return edges[-1].parent if edges else frame.lstrip("/")

    def __contains__(self, frame: str) -> bool:
        """Whether some transform says where `frame` is."""
        return frame.lstrip("/") in self._edges

    def locate(self, frame: str, reference: str | None, time: float) -> FramePose:
        """The pose of `frame` in `reference`, or else in its root, as known at `time`.

        It is as recent as the moving edge nearest `frame`, until another edge on the way has
        been silent beyond its grace. Raises NotConnectedError, with the reason in one line.
        """
        frame = frame.lstrip("/")
        reference = reference.lstrip("/") if reference else self.root(frame)
        rising, falling = self._path(frame, reference)
        transform = _composed(rising)
        if falling:
            transform = _composed(falling).inverse().then(transform)
        pose = Pose(*transform.translation, _yaw(transform.rotation), reference, frame)
        moving = [edge for edge in (*rising, *reversed(falling)) if not edge.static]
        if not moving:
            return FramePose(pose, time, None, "")
        nearest, *farther = moving
        good_until = [(nearest.received, nearest)]
        good_until += [(edge.received + edge.grace(), edge) for edge in farther]
        received, oldest = min(good_until, key=lambda pair: pair[0])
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
        """From `frame` up to its root, or once round a loop."""
        edges: dict[str, _Edge] = {}
        while frame in self._edges and frame not in edges:
            edges[frame] = self._edges[frame]
            frame = edges[frame].parent
        return list(edges.values())

    def _path(self, frame: str, reference: str) -> tuple[list[_Edge], list[_Edge]]:
        """The edges up from `frame`, and up from `reference`, to where they meet."""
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
    """From the first edge's child to the last one's parent."""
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
    """q v q*."""
    return _product(_product(rotation, (*vector, 0.0)), _conjugate(rotation))[:3]


def _yaw(rotation: Quaternion) -> float:
    x, y, z, w = rotation
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
