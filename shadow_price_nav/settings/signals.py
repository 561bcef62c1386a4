"""The parameters that concern measured signals: their checks, and the radios' offsets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.learning.signal_reports import as_mac
from shadow_price_nav.radio.links import LinkModel


def check_signals(given: Mapping[str, Any]) -> None:
    """Raise InputError for signals without path loss, and for a MAC address that names no one."""
    if given.get("channel.model", "exponential") == "exponential":
        for name, value in given.items():
            in_dbm = name in ("learn_channel", "shadowing") or name.endswith(".signal_offset")
            if in_dbm and value:
                raise InputError(
                    f"{name} needs signals in dBm, which the exponential channel has not; "
                    "set channel.model to wifi or log_distance"
                )
    owners: dict[str, str] = {}
    for name, value in given.items():
        if name.endswith(".mac") and value:
            if (mac := as_mac(value)) is None:
                raise InputError(f'{name} is {value!r}; give an address like "02:1a:2b:3c:4d:5e"')
            if owners.setdefault(mac, name) != name:
                raise InputError(f"{name} and {owners[mac]} are both {mac}; give each its own")


def with_offsets(links: LinkModel, offsets: Sequence[float]) -> LinkModel:
    """The links among robots whose radios add these dB."""
    if not any(offsets):
        return links
    from shadow_price_nav.radio.learning.learnt_links import LearntLinks

    return LearntLinks.of(links, np.array(offsets))
