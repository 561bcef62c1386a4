"""The rates that the robots' network nodes measured, from a recording of their states."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from statistics import fmean

from shadow_price_nav.errors import InputError
from shadow_price_nav.protocol import STATE_TOPIC, NetworkState, decode
from shadow_price_nav.recordings.recording import Recording
from shadow_price_nav.recordings.signals import topic_owners
from shadow_price_nav.settings.settings import Settings

_STRING = "std_msgs/msg/String"


def measured_rates(
    recording: Recording, settings: Settings, streams: Mapping[str, str]
) -> dict[str, float]:
    """Return the mean Mbit/s that each robot sent of its own. `streams` maps robots to poses."""
    topics = {
        topic: topic.strip("/").removesuffix(STATE_TOPIC).strip("/")
        for topic, stream in recording.streams.items()
        if topic.strip("/").endswith(f"/{STATE_TOPIC}") and stream.kind == _STRING
    }
    owners, rates = topic_owners(topics, settings, streams), defaultdict(list)
    for topic, _, message in recording.messages(owners, _STRING) if owners else ():
        with suppress(InputError):
            state = decode(NetworkState, message.data)
            if state.sequence:  # Nothing is counted while no plan is in force.
                rates[settings.names[owners[topic]]].append(sum(state.sent.values()))
    return {name: fmean(own) for name, own in rates.items()}
