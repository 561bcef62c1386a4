"""Hold a bag's clocks and sources to what the live planner expects of them."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from shadow_price_nav.errors import InputError
from shadow_price_nav.poses.pose import Pose, to_shared_frame
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.settings.settings import Settings

_STEP = 0.5  # seconds by which a time must fall, for a clock that was set back
_IN_ORDER = 10  # messages of a topic that must have come in order, unlike in a shuffled file
_SPLIT = 5.0  # seconds between two parts of one recording
_FEW = 5  # poses
_WINDOW, _PACE = 2.0, 1.1  # seconds over which clocks are compared, and the ratio that is noted
_DOUBTFUL = 0.08  # the share of such poses that is noted
_LEAP = 0.5  # metres


class SteadyClock:
    """Makes the times of messages run on where their clock was set back.

    `steps` are the seconds of each such step. Those of an earlier reading of the file are used
    again, so that all topics stay aligned.
    """

    def __init__(self, steps: list[float]) -> None:
        self.steps, self._passed = steps, 0
        self._latest: dict[str, float] = {}
        self._in_order, self._first, self._file = Counter[str](), 0, ""

    def __call__(self, topic: str, time: float, file: str = "") -> float:
        """Take each file's messages in the order in which they were written."""
        if file != self._file:
            if abs(time - max(self._latest.values(), default=time)) > _SPLIT:
                self._first = self._passed  # This file does not go on where the last one ended.
            self._file, self._latest = file, {}
        before = self._latest.get(topic, time)
        is_known = self._passed < len(self.steps)
        if time < before - _STEP and (is_known or self._in_order[topic] >= _IN_ORDER):
            if not is_known:
                self.steps.append(max(self._latest.values()) - time)
            self._passed, self._latest = self._passed + 1, {}
        self._in_order[topic] = self._in_order[topic] + 1 if time >= before - _STEP else 0
        self._latest[topic] = time
        return time + sum(self.steps[self._first : self._passed])


def checked_poses(
    poses: Iterable[tuple[str, float, Pose]],
    robots: Mapping[str, str],
    settings: Settings,
    notes: list[str],
) -> Iterator[tuple[str, float, Pose]]:
    """Pass the poses on, and then add notes. Raises InputError for a topic with two sources."""
    store, rows = PoseStore(settings), {s: settings.names.index(r) for s, r in robots.items()}
    counts, changes = Counter[str](), Counter[str]()
    doubts, paces = defaultdict[str, Counter[str]](Counter), defaultdict[str, list[float]](list)
    bodies, latest = dict[str, str](), dict[str, float]()
    recent = defaultdict[str, list[Pose]](list)
    marks: dict[str, tuple[float, float]] = {}
    for stream, time, pose in poses:
        yield stream, time, pose
        if not pose.is_usable(settings.use_altitude):
            continue
        other, bodies[stream] = bodies.get(stream, pose.body_frame), pose.body_frame
        changes[stream] += other != pose.body_frame
        if changes[stream] > _FEW:
            raise InputError(
                f"{stream} mixes the poses of {other!r} and {pose.body_frame!r}; choose one with "
                f"--set robots.{robots[stream]}.base_frame=FRAME"
            )
        if time <= latest.get(stream, -math.inf):  # Files and their messages may be in any order.
            continue
        latest[stream] = time
        shared = to_shared_frame(pose, settings.robots[rows[stream]])
        counts[stream] += 1
        doubt = store.doubt_about(rows[stream], shared, pose, time)
        if _leaps_back(pose, recent[stream]):
            doubts[stream]["its poses leap between two tracks"] += 1
        elif doubt:
            doubts[stream][doubt.partition(";")[0]] += 1
        recent[stream] = [*recent[stream][-3:], pose]
        then, stamp = marks.setdefault(stream, (time, pose.stamp))
        if time > then + _WINDOW:
            marks[stream] = time, pose.stamp
            paces[stream] += [(pose.stamp - stamp) / (time - then)] if pose.stamp > stamp else []
    for stream, own in doubts.items():
        [(doubt, count)] = own.most_common(1)
        if count > max(_FEW, _DOUBTFUL * counts[stream]):
            notes.append(
                f"{count / counts[stream]:.0%} of {stream} cannot be trusted, as "
                f"{doubt}; check its source, and that only one node publishes there"
            )
    usual = [statistics.median(own) for own in paces.values() if len(own) > 1]
    if usual and not 1 / _PACE < (pace := statistics.median(usual)) < _PACE:
        notes.append(
            f"the stamps run {pace:.2g} times as fast as the recorder's clock, as in a simulation "
            "or a replay; for the robots' own times and speeds, give --stamps"
        )


def _leaps_back(pose: Pose, recent: list[Pose]) -> bool:
    """Whether a pose lies far from the last one, and next to an earlier one."""
    steps = [math.hypot(pose.x - each.x, pose.y - each.y) for each in recent]
    return bool(steps) and steps[-1] > max(_LEAP, 10 * min(steps))
