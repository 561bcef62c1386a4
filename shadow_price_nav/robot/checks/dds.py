"""The check of the settings with which a ROS process of this shell looks for other robots."""

import os
import re
from argparse import Namespace
from collections.abc import Iterator

from shadow_price_nav.errors import ShadowPriceError, listed
from shadow_price_nav.robot.checks.files import FOLDER, text_of

_FIX = f"run set -a; source {FOLDER}/ros.env; set +a"
_WITH_FAST_DDS_2 = ("humble", "iron", "jazzy", "")


def settings(flags: Namespace) -> Iterator[str]:
    """Check the domain, the range of discovery, and the middleware's own configuration."""
    get = os.environ.get
    if get("SUDO_USER") and not get("ROS_DISTRO") and not os.geteuid():
        raise ShadowPriceError("sudo hides your ROS settings; run this check without it too")
    if get("ROS_LOCALHOST_ONLY") == "1":
        yield "ROS_LOCALHOST_ONLY keeps ROS off the radio; unset it"
    if (reach := get("ROS_AUTOMATIC_DISCOVERY_RANGE")) in ("LOCALHOST", "OFF"):
        yield f"ROS_AUTOMATIC_DISCOVERY_RANGE is {reach}; {_FIX}"
    if flags.domain is not None and (own := get("ROS_DOMAIN_ID") or "0") != str(flags.domain):
        yield f"ROS_DOMAIN_ID is {own}, and the fleet's is {flags.domain}; {_FIX}"
    rmw = get("RMW_IMPLEMENTATION") or "rmw_fastrtps_cpp"
    for wanted in re.findall("(?m)^RMW_IMPLEMENTATION=(.*)", text_of(FOLDER / "ros.env")):
        if rmw != wanted:
            yield f"RMW_IMPLEMENTATION is {rmw}, and the fleet's is {wanted}; {_FIX}"
    if "cyclone" in rmw:
        given = get("CYCLONEDDS_URI", "")
        if flags.interface not in given + text_of(given.removeprefix("file://")):
            yield f"CYCLONEDDS_URI does not name {flags.interface}, so any may be used; {_FIX}"
    elif "zenoh" in rmw:
        if not text_of(get("ZENOH_ROUTER_CONFIG_URI", "")):
            yield f"ZENOH_ROUTER_CONFIG_URI names no file, so poses wait behind uploads; {_FIX}"
    else:
        yield from _fast_dds(flags)


def _fast_dds(flags: Namespace) -> Iterator[str]:
    distribution = os.environ.get("ROS_DISTRO", "")
    name = f"FAST{'RTPS' if distribution in _WITH_FAST_DDS_2 else 'DDS'}_DEFAULT_PROFILES_FILE"
    named = text_of(os.environ.get(name, ""))
    named += "" if distribution == "humble" else f" {os.environ.get('ROS_STATIC_PEERS', '')}"
    known = re.findall(r"\d+(?:\.\d+){3}", named)
    if lacking := [str(peer) for peer in flags.peers if str(peer) not in known]:
        yield f"{name} does not list {listed(lacking)}, so it is found only as a neighbour; {_FIX}"
    if "\nshm /dev/shm " in text_of("/proc/mounts"):  # Docker gives that name to a private one.
        yield "this container has its own shared memory, so topics stay empty; add --ipc host"
