"""Reads ROS 2 and ROS 1 bags, whole or damaged, with no ROS installed.

Only the storage files are needed, so a folder's metadata.yaml may be missing or wrong.
"""

import re
import shlex
import struct
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import zstandard
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.poses.pose import Pose, PoseReader
from shadow_price_nav.progress import with_progress
from shadow_price_nav.recordings.checks import SteadyClock, checked_poses
from shadow_price_nav.recordings.recording import Stream, thinned
from shadow_price_nav.recordings.storage import DamageError, Message, Topic, starts_with, storage_of
from shadow_price_nav.recordings.tf_frames import TfFrames
from shadow_price_nav.settings.parameters import POSE_TYPES
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.text.table import Usage

_ZSTD = b"\x28\xb5\x2f\xfd"
_SUFFIXES = (".db3", ".mcap", ".bag", ".active", ".zstd", ".zst")
_TF = POSE_TYPES["tf"]
_POSE_TYPE_OF = {kind: pose_type for pose_type, kind in POSE_TYPES.items() if kind != _TF}
_ENCODINGS = ("cdr", "ros1", "")
_DECODE_ERRORS = (SerdeError, AssertionError, struct.error, ValueError, zstandard.ZstdError)
_types = cache(get_typestore)
_Item = tuple[str, float, Any]


class Bag:
    """One recording, read from its storage `files`, which may be given in any order.

    Compressed files are unpacked into `scratch`. Poses are timed by their receive times, or with
    `stamps` by their header stamps. Raises InputError if damage leaves no message to read.
    """

    def __init__(self, files: Sequence[Path], scratch: Path, stamps: bool = False) -> None:
        self.notes: list[str] = []
        self.columns: dict[str, Usage] = {}
        self._stamps, self._steps = stamps, list[float]()
        self._files = {path: _decompressed(path, scratch / str(n)) for n, path in enumerate(files)}
        counts: Counter[Topic] = Counter()
        for path, plain in self._files.items():
            storage = storage_of(plain)
            index = storage.read_index(plain) if storage else None
            if index is None:
                scanned = with_progress(self._messages(path, None), f"indexing {path.name}")
                counts.update(topic for topic, _, _ in scanned)
            for topic, count in index or ():
                counts[topic] += count
        if self.notes and not any(counts.values()):
            raise InputError(f"no message can be read: {self.notes[0]}")
        self.streams: dict[str, Stream] = {}
        for topic in sorted(counts, key=lambda topic: (topic.name, _pose_type(topic) is not None)):
            earlier, pose_type = self.streams.get(topic.name), _pose_type(topic)
            more = earlier.count if earlier and earlier.pose_type else 0
            self.streams[topic.name] = Stream(_kind(topic), counts[topic] + more, pose_type)

    def frames(self) -> dict[str, Stream]:
        """Return the TF frames by their stream names. The first call reads every TF message."""
        return self._tf.streams

    def poses(
        self, robots: Mapping[str, str], settings: Settings
    ) -> Iterator[tuple[str, float, Pose]]:
        """Yield stream, time and pose. With `stamps`, raises InputError if a topic has none."""
        topics = [name for name in robots if name in self.streams and self.streams[name].pose_type]
        sources = self._chosen_sources({topic: robots[topic] for topic in topics}, settings)
        reader, packed = PoseReader(settings.datum), self._serialised(topics, _POSE_TYPE_OF)
        # Decoding is slow, so what the contents do not decide is left out before.
        items = self._decoded(packed if self._stamps or sources else thinned(packed, settings))
        items = (
            each for each in items if each[0] not in sources or _body(each[2]) == sources[each[0]]
        )
        items = thinned(_by_stamp(items, self.notes) if self._stamps else items, settings)
        poses: Iterable[_Item] = (
            (name, time, reader.read(message)) for name, time, message in items
        )
        by_name = dict(zip(settings.names, settings.robots, strict=True))
        if frames := {name: by_name[robots[name]] for name in robots if name not in topics}:
            messages = self.messages(self._tf.topics(frames), _TF)
            poses = chain(poses, self._tf.poses(messages, frames, settings, self._stamps))
        yield from checked_poses(poses, robots, settings, self.notes)

    def messages(self, topics: Collection[str], kind: str) -> Iterator[_Item]:
        """Yield topic, receive time and message for those `topics` of the standard type `kind`."""
        return self._decoded(self._serialised(topics, [kind]))

    def _chosen_sources(self, robots: Mapping[str, str], settings: Settings) -> dict[str, str]:
        """Return the base_frame of each topic's robot, if that is set and the topic has it."""
        frames = {robot.name: robot.base_frame for robot in settings.robots}
        wanted = {topic: frames[robot] for topic, robot in robots.items() if frames[robot]}
        items = self._decoded(self._serialised(wanted, _POSE_TYPE_OF))
        return {name: wanted[name] for name, _, message in items if _body(message) == wanted[name]}

    @cached_property
    def _tf(self) -> TfFrames:
        topics = [name for name, stream in self.streams.items() if stream.kind == _TF]
        return TfFrames(self.messages(topics, _TF))

    def _serialised(self, topics: Collection[str], kinds: Collection[str]) -> Iterator[_Item]:
        if not (total := sum(self.streams[name].count for name in topics if name in self.streams)):
            return
        messages = (
            (str(path), *each) for path in self._files for each in self._messages(path, topics)
        )
        clock = SteadyClock(self._steps)
        for file, topic, time, data in with_progress(messages, "reading", total):
            if _kind(topic) in kinds and topic.encoding in _ENCODINGS:
                yield topic.name, clock(topic.name, time / 1e9, file), (topic, data)
        if not self._stamps:
            _note_steps("the recorder's clock", self._steps, self.notes)

    def _decoded(self, items: Iterable[tuple[str, float, tuple[Topic, bytes]]]) -> Iterator[_Item]:
        unreadable: Counter[str] = Counter()
        for name, time, packed in items:
            try:
                yield name, time, _decode(*packed)
            except _DECODE_ERRORS:
                unreadable[name] += 1
        notes = [
            f"at least {count} messages of {name} are not a valid {self.streams[name].kind}, "
            "and are left out"
            for name, count in unreadable.items()
        ]
        self.notes += [note for note in notes if note not in self.notes]

    def _messages(self, path: Path, names: Collection[str] | None) -> Iterator[Message]:
        plain = self._files[path]
        if (storage := storage_of(plain)) is None:
            note = f"{path} is empty, cut off early, or no bag; copy it from the robot again"
        else:
            with suppress(DamageError):
                yield from storage.read_messages(plain, names)
                return
            first = "" if plain == path else f"zstd -d {shlex.quote(str(path))}; "
            unpacked = shlex.quote(str(path if plain == path else path.with_suffix("")))
            recovery = first + storage.recovery.format(path=unpacked)
            note = f"{path} is truncated or damaged; to recover more of it, try: {recovery}"
        if note not in self.notes:
            self.notes.append(note)


def is_bag_file(path: Path) -> bool:
    """Return whether the suffix, or else the first bytes, are those of a bag's storage file."""
    return path.suffix.lower() in _SUFFIXES or starts_with(path, _ZSTD) or bool(storage_of(path))


def _body(message: Any) -> str:
    return str(getattr(message, "child_frame_id", "")).lstrip("/")


def _by_stamp(items: Iterable[_Item], notes: list[str]) -> Iterator[_Item]:
    """Time the messages by their stamps. Each topic may have a clock of its own."""
    clocks, names = defaultdict[str, SteadyClock](lambda: SteadyClock([])), set()
    for name, _, message in items:
        names.add(name)
        if time := message.header.stamp.sec + message.header.stamp.nanosec / 1e9:
            yield name, clocks[name](name, time), message
    if never := sorted(names - clocks.keys()):
        raise InputError(f"{never[0]} has only zero stamps; align by receive time instead")
    for name, clock in clocks.items():
        _note_steps(f"the clock of {name}", clock.steps, notes)


def _note_steps(clock: str, steps: list[float], notes: list[str]) -> None:
    seconds = listed([f"{step:.3g} s" for step in steps])
    if steps and (note := f"{clock} steps back by {seconds}, and is taken to run on") not in notes:
        notes.append(note)


def _decompressed(path: Path, target: Path) -> Path:
    if not starts_with(path, _ZSTD):
        return path
    # A broken stream leaves a truncated file, which the storage reader then reports.
    with path.open("rb") as packed, target.open("wb") as plain, suppress(zstandard.ZstdError):
        zstandard.ZstdDecompressor().copy_stream(packed, plain)
    return target


@cache
def _kind(topic: Topic) -> str:
    """Return the topic's message type as ROS 2 spells it."""
    kind = re.sub(r"^(\w+)/(\w+)$", r"\1/msg/\2", topic.kind)
    return _TF if kind == "tf/msg/tfMessage" else kind


@cache
def _pose_type(topic: Topic) -> str | None:
    return _POSE_TYPE_OF.get(_kind(topic)) if topic.encoding in _ENCODINGS else None


@cache
def _ros1_types() -> Any:
    types = get_typestore(Stores.ROS1_NOETIC)
    if _TF not in types.types:
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", _TF))
    return types


def _decode(topic: Topic, data: bytes) -> Any:
    """Deserialise a message. Its type is the same in all distributions, so no schema is needed."""
    if topic.encoding == "ros1":
        return _ros1_types().deserialize_ros1(data, _kind(topic))
    if data.startswith(_ZSTD):
        data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
    return _types(Stores.ROS2_HUMBLE).deserialize_cdr(data, _kind(topic))
