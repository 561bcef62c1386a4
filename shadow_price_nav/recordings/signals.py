"""Reads the signal strengths that robots report on a bag's `<robot>/signal` topics."""

import json
from array import array
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.radio.signal_reports import SignalReader
from shadow_price_nav.recordings.recording import Recording, thinned
from shadow_price_nav.settings.settings import MAX_ROBOTS, Settings

_STRING = "std_msgs/msg/String"
_MAX_REPORTS_FOR_NAMES = 20_000


@dataclass(frozen=True, eq=False)
class Reports:
    """One robot's signal reports, sorted by time."""

    times: Floats
    """The (R,) receive times of the reports, in seconds."""
    signals: Floats
    """The (R, N) signal strength from each robot in dBm: -inf if not heard, NaN if unknown."""


@dataclass(frozen=True, eq=False)
class SignalLog:
    reports: dict[int, Reports]
    """It maps the index of each receiving robot in the fleet to its reports."""
    notes: tuple[str, ...]


def signal_topics(recording: Recording) -> dict[str, str]:
    """Map each topic that holds signal reports to its namespace."""
    return {
        topic: topic.strip("/").removesuffix("signal").strip("/")
        for topic, stream in recording.streams.items()
        if topic.strip("/").endswith("/signal") and stream.kind == _STRING and stream.count
    }


def radio_names(recording: Recording) -> list[str]:
    """Return the names of the robots that report signals, then of the neighbours that they name."""
    topics = signal_topics(recording)
    last_parts = [namespace.rpartition("/")[2] for namespace in topics.values()]
    are_unique = len(set(last_parts)) == len(last_parts)
    names = dict.fromkeys(last_parts if are_unique else topics.values())
    for _, _, message in islice(recording.messages(topics, _STRING), _MAX_REPORTS_FOR_NAMES):
        with suppress(ValueError, AttributeError, RecursionError):
            names |= {name.strip("/ "): None for name, _ in json.loads(message.data).items()}
    return [name for name in names if name][:MAX_ROBOTS]


def read_signals(recording: Recording, settings: Settings, streams: Mapping[str, str]) -> SignalLog:
    """Read the fleet's reports and count malformed ones. `streams` maps robots to pose streams."""
    topics = signal_topics(recording)
    listeners = topic_owners(topics, settings, streams)
    macs = [robot.mac for robot in settings.robots]
    reader = SignalReader(_names_in_reports(topics, listeners, settings), macs)
    values = {row: array("d") for row in listeners.values()}
    malformed: list[str] = []
    count = 0
    for topic, time, message in thinned(recording.messages(listeners, _STRING), settings):
        try:
            signals = reader.read(listeners[topic], message.data)
        except InputError as error:
            malformed = malformed or [str(error).partition("; ")[0]]
            count += 1
            continue
        values[listeners[topic]].extend((time, *signals))
    reports = {}
    for row in (row for row, own in values.items() if own):
        table = np.frombuffer(values[row]).reshape(-1, len(macs) + 1)
        table = table[np.argsort(table[:, 0], kind="stable")]
        reports[row] = Reports(table[:, 0], table[:, 1:])
    notes = [f"{count} malformed signal report(s) are left out: {first}" for first in malformed]
    notes += filter(None, map(reader.warning, reports))
    if reader.strangers:
        notes.append(
            f"signal reports name {listed(list(reader.strangers), 4)}, which are not in the fleet; "
            "for a robot's MAC address, give --set robots.<name>.mac=ADDRESS"
        )
    if unused := [topic for topic in topics if topic not in listeners]:
        notes.append(f"{listed(unused)} belong to no robot of the fleet, and are left out")
    return SignalLog(reports, tuple(notes))


def topic_owners(
    topics: Mapping[str, str], settings: Settings, streams: Mapping[str, str]
) -> dict[str, int]:
    """Map each topic to the robot that is named like its namespace, or else has poses in it."""
    names = [f"/{name.strip('/')}" for name in settings.names]
    poses = [f"/{streams.get(name, name).strip('/')}/" for name in settings.names]
    listeners: dict[str, int] = {}
    for topic, namespace in topics.items():
        last_part = namespace.rpartition("/")[2]
        attempts = (
            [row for row, name in enumerate(names) if f"/{namespace}".endswith(name)],
            [row for row, pose in enumerate(poses) if pose.startswith(f"/{namespace}/")],
            [row for row, pose in enumerate(poses) if f"/{last_part}/" in pose],
        )
        rows = next((rows for rows in attempts if rows), [])
        if len(rows) == 1 and rows[0] not in listeners.values():
            listeners[topic] = rows[0]
    return listeners


def _names_in_reports(
    topics: Mapping[str, str], listeners: Mapping[str, int], settings: Settings
) -> list[str]:
    """Return each robot's name in reports. For a topic or frame name, that is its distinct part."""
    own = {row: topics[topic].rpartition("/")[2] for topic, row in listeners.items()}
    paths = [name.strip("/").split("/") for name in settings.names]
    uses = Counter(part for path in paths for part in set(path))
    names = []
    for row, path in enumerate(paths):
        is_plain = len(path) == 1 or own.get(row) == path[-1]
        distinct = next((part for part in path if uses[part] == 1), path[0])
        names.append("/".join(path) if is_plain else own.get(row, distinct))
    return names
