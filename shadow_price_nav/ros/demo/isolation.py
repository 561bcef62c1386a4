"""Keeps simulated fleets from ever reaching a real robot."""

import os
from pathlib import Path

_CONFINABLE = ("rmw_fastrtps_cpp", "rmw_cyclonedds_cpp")
"""These heed the discovery range. rmw_zenoh does not: it joins whatever its router joins."""
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "CYCLONEDDS_URI",
)


def isolate(domain: int) -> None:
    """Confine the nodes started from now on, here or in child processes, to loopback.

    Where no middleware can be confined, they cannot start.
    """
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    os.environ.update(
        RMW_IMPLEMENTATION=_middleware() or _CONFINABLE[0],
        ROS_DOMAIN_ID=str(domain),
        ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
        SKIP_DEFAULT_XML_FILE="1",  # Fast DDS would read a profile in the working folder.
    )
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def missing_middleware() -> str | None:
    """Return why no node can be confined here, in one line; or None."""
    if _middleware() is None:
        return f"Only {' and '.join(_CONFINABLE)} can be kept on loopback, and neither is installed"
    return None


def _middleware() -> str | None:
    """Return the chosen middleware if it can be confined, or else one that is installed."""
    if (chosen := os.environ.get("RMW_IMPLEMENTATION")) in _CONFINABLE:
        return chosen
    paths = [os.environ.get(name, "") for name in ("LD_LIBRARY_PATH", "AMENT_PREFIX_PATH")]
    folders = [Path(folder) for folder in os.pathsep.join(paths).split(os.pathsep) if folder]
    for name in _CONFINABLE:
        places = (f"lib{name}.so", f"share/ament_index/resource_index/packages/{name}")
        if any((folder / place).exists() for folder in folders for place in places):
            return name
    return None
